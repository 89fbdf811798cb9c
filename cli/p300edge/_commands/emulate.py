import logging
import math
import signal
import threading
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from p300_bridge.errors import UserError

if TYPE_CHECKING:
    from p300_bridge.emulators.emulator import Emulator
    from p300_bridge.emulators.playback import Eeg

log = logging.getLogger(__name__)

_LINGER_S = 3.0  # for the listener to collect the end


class Device(StrEnum):
    cyton = "cyton"
    unicorn = "unicorn"
    lsl = "lsl"


def emulate(
    device: Annotated[Device, typer.Argument(metavar="AMPLIFIER", help="cyton, unicorn or lsl.")],
    recording: Annotated[
        Path | None,
        typer.Argument(metavar="[RECORDING]", help="What to play. Without it, a simulated person."),
    ] = None,
    markers: Annotated[
        bool, typer.Option("--markers", help="Also publish the events on LSL, as `lsl` always does.")
    ] = False,
    name: Annotated[
        str,
        typer.Option("--name", metavar="NAME", help="The LSL stream's name. The events go to NAME-markers."),
    ] = "p300edge-emulator",
    link: Annotated[
        Path | None, typer.Option(metavar="PATH", help="Where to make the link to the serial port.")
    ] = None,
    speed: Annotated[
        float, typer.Option(min=0.1, max=100, metavar="N", help="Times real time; for lsl only.")
    ] = 1.0,
    drift: Annotated[
        float, typer.Option(min=-3, max=3, metavar="PERCENT", help="Sample this much too fast.")
    ] = 0.0,
    offset: Annotated[
        float, typer.Option(min=-1000, max=1000, metavar="MV", help="Add electrode offsets of this size.")
    ] = 0.0,
    loss: Annotated[
        float, typer.Option(min=0, max=100, metavar="PERCENT", help="Lose this share of the samples.")
    ] = 0.0,
    lumps: Annotated[
        float, typer.Option(min=0, max=1000, metavar="MS", help="Deliver the samples this often.")
    ] = 16.0,
    unplug: Annotated[
        list[str] | None,
        typer.Option(metavar="AT:FOR", help="Vanish AT that second FOR so many seconds. May be repeated."),
    ] = None,
) -> None:
    """Play a recording or a simulated person as an amplifier.

    Prints the serial port, or the LSL stream's name, and starts once a listener has connected.
    The simulated person copies HELLO WORLD when events are published, and otherwise rests.

    \b
    Example:
      p300edge emulate cyton test_eeg.bdf --markers --link /tmp/cyton --drift 0.6 --loss 1 &
      p300edge run --source cyton:/tmp/cyton --markers lsl --model me.p300
    """
    from p300_bridge.emulators.playback import Faults

    if any(map(math.isnan, (speed, drift, offset, loss, lumps))) or not name.strip():
        raise UserError("An option is empty or not a number. See `p300edge emulate --help`.")
    if device != Device.lsl and speed != 1:
        raise UserError("A serial amplifier has no time stamps, so it plays in real time. Leave out --speed.")
    if device == Device.lsl and link:
        raise UserError("An LSL stream has no serial port. Leave out --link, or choose its name with --name.")
    faults = Faults(drift / 100, 1000 * offset, loss / 100, lumps / 1000, tuple(map(_span_s, unplug or ())))
    eeg, events = _load(recording, markers or device == Device.lsl)
    if device == Device.lsl:
        from p300_bridge.emulators.lsl import LslEmulator

        _play(LslEmulator(eeg, faults, name=name, markers=events, speed=speed), name)
        return
    from p300_bridge.emulators.cyton import CytonEmulator
    from p300_bridge.emulators.unicorn import UnicornEmulator

    log.info("The %s's inputs carry, in order: %s.", device.title(), ", ".join(eeg.channels[:8]))
    kind = CytonEmulator if device == Device.cyton else UnicornEmulator
    emulator = kind(eeg, faults, link=link, markers=events, marker_name=f"{name}-markers")
    _play(emulator, emulator.port)


def _span_s(text: str) -> tuple[float, float]:
    try:
        start_s, length_s = map(float, text.split(":"))
    except ValueError:
        start_s = length_s = -1.0
    if not (start_s >= 0 and length_s > 0):
        raise UserError(f"--unplug is {text!r}. Give two numbers of seconds, as in 20:5.")
    return start_s, start_s + length_s


def _load(path: Path | None, with_events: bool) -> tuple["Eeg", list[tuple[float, str]] | None]:
    from p300_bridge.emulators.playback import Playback
    from p300_bridge.person import Person
    from p300_runtime.simulation import simulated_recording

    if path:
        from p300_train.importers import open_recording

        played = open_recording(path)
    elif with_events:
        played = simulated_recording("HELLO WORLD", seed=1)
    else:
        return Person(), None
    if with_events and not played.events:
        log.warning("There are no events in %s, so no markers are published.", played.name)
    events = [(event.onset_s, event.marker) for event in played.events] if with_events else []
    return Playback(played.samples_uv, played.rate_hz, played.channels, played.name), events or None


def _play(emulator: "Emulator", address: str) -> None:
    interrupted = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: interrupted.set())
    with emulator:
        print(address, flush=True)
        log.info("Waiting for a listener, to play %s. Ctrl-C stops.", emulator.eeg.name)
        for stage, news in ((emulator.playing, "Playing."), (emulator.finished, "Played to the end.")):
            while not (stage.wait(0.1) or emulator.finished.is_set()):
                if interrupted.is_set():
                    return
            log.info(news)
        interrupted.wait(_LINGER_S)
