"""Typing on another computer, through a Raspberry Pi's USB keyboard gadget."""

import logging
import os
import select
import stat
import string
import threading
import time
import unicodedata
from collections import deque
from pathlib import Path

from p300_bridge.errors import UserError

log = logging.getLogger(__name__)

DEVICE = Path("/dev/hidg0")
_RELEASE = bytes(8)
_SHIFT = 0x02
_MOST_WAITING = 2000
_PATIENCE_S = 5.0
_RETRY_S = 0.05

# The keys of a US layout from usage 0x04 on; NUL holds the place of a key that we never press.
_PLAIN = string.ascii_lowercase + "1234567890\n\x1b\b\t -=[]\\\0;'`,./"
_SHIFTED = string.ascii_uppercase + '!@#$%^&*()\0\0\0\0\0_+{}|\0:"~<>?'
_PRESSES = {
    character: bytes((modifier, 0, usage, 0, 0, 0, 0, 0))
    for modifier, characters in ((0, _PLAIN), (_SHIFT, _SHIFTED))
    for usage, character in enumerate(characters, 0x04)
    if character != "\0"
}
_LOOKALIKES = {"‘": "'", "’": "'", "“": '"', "”": '"', "–": "-", "—": "-"}


class UsbKeyboard:
    """Presses keys from a thread of its own, so that an absent or sleeping host never holds up the caller.

    Keys that the host has not collected within `patience_s` are dropped: typed later, they would land
    in whatever window happens to be open, or on another computer.
    """

    def __init__(self, device: Path = DEVICE, patience_s: float = _PATIENCE_S) -> None:
        self._device, self._patience_s = Path(device), patience_s
        if self._device.exists() and not _is_device(self._device.stat().st_mode):
            raise UserError(f"{device} is not a USB keyboard gadget. Its usual path is {DEVICE}.")
        self.dropped = 0  # keys that never reached the host
        self._waiting: deque[bytes] = deque()
        self._changed = threading.Condition()
        self._closing = False
        self._descriptor: int | None = None
        self._problem = ""
        self._thread = threading.Thread(target=self._run, name="usb-keyboard", daemon=True)
        self._thread.start()

    def type(self, text: str) -> None:
        """Queue `text`, in which "\\b" is Backspace and "\\n" Enter, and return at once.

        Each character is exactly one key, so that Backspace undoes it: é becomes e, and what a US layout
        has nothing like becomes a question mark.
        """
        with self._changed:
            room = _MOST_WAITING - len(self._waiting)
            self._waiting.extend(map(_press, text[:room]))
            self.dropped += len(text[room:])
            self._changed.notify()

    def close(self) -> None:
        """Type what the host will take at once, and let go."""
        with self._changed:
            self._closing = True
            self._changed.notify()
        self._thread.join()

    def _run(self) -> None:
        key_is_down = False
        while True:
            with self._changed:
                if not key_is_down:
                    self._changed.wait_for(lambda: self._waiting or self._closing)
                report = _RELEASE if key_is_down else self._waiting.popleft() if self._waiting else None
            if report is None:
                break
            if self._send(report):
                key_is_down = not key_is_down
                continue
            self._give_up(0 if key_is_down else 1)  # a release is tried again, or its key would repeat
            if self._closing:
                break
        self._disconnect()

    def _send(self, report: bytes) -> bool:
        start_s = time.monotonic()
        while True:
            try:
                descriptor = self._connect()
                if select.select([], [descriptor], [], _RETRY_S)[1]:
                    os.write(descriptor, report)
                    return True
                self._problem = "the computer collects no keys"
            except OSError as error:
                self._problem = str(error.strerror)
                self._disconnect()
                time.sleep(_RETRY_S)
            if time.monotonic() - start_s > (4 * _RETRY_S if self._closing else self._patience_s):
                return False

    def _give_up(self, in_hand: int) -> None:
        with self._changed:
            count = in_hand + len(self._waiting)
            self._waiting.clear()
            self.dropped += count
        if count:
            log.warning(
                "%d keys were not typed through %s (%s). Check the USB cable, and wake the computer.",
                *(count, self._device, self._problem),
            )

    def _connect(self) -> int:
        if self._descriptor is None:
            self._descriptor = os.open(self._device, os.O_WRONLY | os.O_NONBLOCK | os.O_NOCTTY)
        if not _is_device(os.fstat(self._descriptor).st_mode):
            raise OSError(0, "not a keyboard gadget")
        return self._descriptor

    def _disconnect(self) -> None:
        if self._descriptor is not None:
            os.close(self._descriptor)
            self._descriptor = None


def _is_device(mode: int) -> bool:
    return stat.S_ISCHR(mode) or stat.S_ISFIFO(mode)


def _press(character: str) -> bytes:
    plain = _LOOKALIKES.get(character) or unicodedata.normalize("NFD", character)[0]
    return _PRESSES.get(plain, _PRESSES["?"])
