"""Where typed text goes. No output can block or end the daemon."""

import json
import logging
import os
import shutil
import subprocess
import sys
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial
from pathlib import Path

from p300_bridge.errors import UserError
from p300_bridge.keyboard import DEVICE, UsbKeyboard
from p300_runtime.daemon.threads import Worker

log = logging.getLogger(__name__)

SELECTIONS_STREAM_NAME = "p300edge-selections"
SELECTIONS_STREAM_TYPE = "Selections"
_LONGEST_SPEECH_S = 300


class Output:
    """Each output takes what concerns it, and returns at once."""

    def edit(self, erased: int, typed: str) -> None:
        """Erase that many characters, then type these."""

    def speak(self, text: str) -> None:
        """Say this aloud."""

    def select(self, symbol: str) -> None:
        """This symbol was chosen."""

    def pass_over(self, abandoned: bool) -> None:
        """A selection ended with nothing chosen."""

    def close(self) -> None:
        """Let go, within about a second."""


class Pipe:
    """Writes to a descriptor that may stall or close, as standard output does. It drops what cannot wait."""

    def __init__(self, descriptor: int) -> None:
        # If it was closed before we started, its number now belongs to some file or socket of ours.
        was_closed = {1: sys.__stdout__, 2: sys.__stderr__}.get(descriptor, True) is None
        self._descriptor = -1 if was_closed else descriptor
        self._worker = Worker(f"writer to descriptor {descriptor}", 2000)

    def write(self, text: str) -> None:
        self._worker.submit(partial(self._write, text.encode(errors="replace")))

    def close(self) -> None:
        self._worker.close(0.5)

    def _write(self, content: bytes) -> None:
        with suppress(OSError):  # the reader has gone, which is no reason to stop spelling
            while content:
                content = content[os.write(self._descriptor, content) :]


class JsonLines(Output):
    def __init__(self, descriptor: int = 1) -> None:
        self._pipe = Pipe(descriptor)

    def emit(self, event: str, **fields: object) -> None:
        self._pipe.write(json.dumps({"event": event, **fields}) + "\n")

    def edit(self, erased: int, typed: str) -> None:
        self.emit("edit", erased=erased, typed=typed)

    def speak(self, text: str) -> None:
        self.emit("speak", text=text)

    def select(self, symbol: str) -> None:
        self.emit("selection", symbol=symbol)

    def pass_over(self, abandoned: bool) -> None:
        self.emit("abandoned" if abandoned else "undecided")

    def close(self) -> None:
        self._pipe.close()


class Terminal(Output):
    """Shows each symbol on a line of its own, since the log shares the screen."""

    def __init__(self) -> None:
        self._pipe = Pipe(1)

    def select(self, symbol: str) -> None:
        self._pipe.write("".join(filter(str.isprintable, symbol)) + "\n")

    def close(self) -> None:
        self._pipe.close()


class LslSelections(Output):
    def __init__(self, name: str = SELECTIONS_STREAM_NAME) -> None:
        from p300_bridge.lsl.markers import TextOutlet

        self._outlet = TextOutlet(name, SELECTIONS_STREAM_TYPE)

    def select(self, symbol: str) -> None:
        self._outlet.push(symbol)

    def close(self) -> None:
        self._outlet.close()


class Usb(Output):
    def __init__(self, device: Path = DEVICE) -> None:
        self._keyboard = UsbKeyboard(device)

    def edit(self, erased: int, typed: str) -> None:
        self._keyboard.type("\b" * erased + typed)

    def close(self) -> None:
        self._keyboard.close()


class Speech(Output):
    """The text goes to espeak-ng through a pipe, so it is never an option and no process list shows it."""

    def __init__(self, voice: str | None = None) -> None:
        program = shutil.which("espeak-ng")
        if not program:
            raise UserError("Speech on the device needs espeak-ng. Run `sudo apt install espeak-ng`.")
        self._command = [program, "--stdin", "-b", "1", *(["-v", voice] if voice else [])]
        self._worker = Worker("speech", 20)
        self._speaking: subprocess.Popen[bytes] | None = None
        self._closed = False

    def speak(self, text: str) -> None:
        self._worker.submit(partial(self._say, text))

    def close(self) -> None:
        self._closed = True
        if speaking := self._speaking:
            speaking.kill()
        self._worker.close()

    def _say(self, text: str) -> None:
        if self._closed:
            return
        # espeak-ng takes control characters for commands, and what follows [[ for phonemes.
        plain = "".join(c if c.isprintable() else " " for c in text).replace("[", "[ ")
        quiet = subprocess.DEVNULL
        with subprocess.Popen(self._command, stdin=subprocess.PIPE, stdout=quiet, stderr=quiet) as process:
            self._speaking = process
            try:
                process.communicate(plain.encode(), _LONGEST_SPEECH_S)
            except subprocess.TimeoutExpired:
                process.kill()
        if process.returncode and not self._closed:
            log.warning("espeak-ng could not speak. Check the loudspeaker with `espeak-ng hello`.")


OUTPUTS: dict[str, Callable[[], Output]] = {"usb": Usb, "speech": Speech, "lsl": LslSelections}


class Outputs(Output):
    """Passes everything on to the outputs that are switched on."""

    def __init__(self, *always: Output) -> None:
        self._always = always
        self._chosen: dict[str, Output] = {}

    def choose(self, names: Iterable[str]) -> dict[str, str]:
        """Switch on these of `OUTPUTS`, and the others off. For each that cannot start, gives the reason."""
        wanted, problems = set(names), {}
        for name in self._chosen.keys() - wanted:
            self._chosen.pop(name).close()
        for name in sorted(wanted - self._chosen.keys()):
            try:
                if name not in OUTPUTS:
                    raise UserError(f"{name!r} is not an output. Give one of: {', '.join(OUTPUTS)}.")
                self._chosen[name] = OUTPUTS[name]()
            except UserError as problem:
                problems[name] = str(problem)
        return problems

    def edit(self, erased: int, typed: str) -> None:
        self._each(lambda output: output.edit(erased, typed))

    def speak(self, text: str) -> None:
        self._each(lambda output: output.speak(text))

    def select(self, symbol: str) -> None:
        self._each(lambda output: output.select(symbol))

    def pass_over(self, abandoned: bool) -> None:
        self._each(lambda output: output.pass_over(abandoned))

    def close(self) -> None:
        self._each(lambda output: output.close())

    def _each(self, act: Callable[[Output], None]) -> None:
        for output in (*self._always, *self._chosen.values()):
            try:
                act(output)
            except Exception as error:
                # Only its kind: the text of an error can quote what the person typed.
                log.error("The output %s failed with %s.", type(output).__name__, type(error).__name__)
