"""Markers from an LSL stream, and text onto one."""

import logging
import math
import socket
import time
from collections.abc import Iterator
from typing import Any

from p300_bridge.errors import UserError
from p300_bridge.lsl.library import (
    CONNECT_S,
    OUTPUT_ID_PREFIX,
    Correction,
    Stream,
    find_stream,
    is_still_there,
    load_pylsl,
    lsl_to_host_s,
)
from p300_bridge.lsl.stamps import EEG_SHIFT, is_on_our_clock
from p300_bridge.source import SourceUnavailable

log = logging.getLogger(__name__)

_BUFFERED_HUNDREDS = 100  # of markers; liblsl reserves room for them all
_MOST_PER_READ = 256
_QUIET_S = 3.0
_LONGEST_MARKER = 10_000


def make_marker_inlet(spec: str) -> "MarkerInlet":
    """The inlet that `--markers lsl[:NAME]` names, not yet open."""
    kind, _, name = spec.strip().partition(":")
    if kind.lower() != "lsl":
        raise UserError(f"{spec!r} is not a marker stream. Give lsl or lsl:NAME.")
    return MarkerInlet(name or None)


class MarkerInlet:
    """The stream of that name, or else the only one that looks like a presenter's. Used like a `Source`."""

    def __init__(self, name: str | None = None) -> None:
        load_pylsl()
        self._name = name
        self._open: tuple[Stream, Any, Correction] | None = None
        self._eeg_shift_s = self._shift_s = 0.0
        self._warned = False
        self._heard_s = 0.0
        self._value: str | float = 0

    def open(self) -> Stream:
        """Connect, and give the stream with its `name` and `type`; or raise `SourceUnavailable`."""
        self.close()
        stream = find_stream("marker", self._name, _could_be_markers, _rank)
        try:
            # Silence is normal here, so liblsl's own error must tell that the presenter has quit.
            inlet = load_pylsl().StreamInlet(stream.info, max_buflen=_BUFFERED_HUNDREDS, recover=False)
            inlet.open_stream(CONNECT_S)
            self._open = (stream, inlet, Correction(inlet, stream))
        except RuntimeError as error:
            raise SourceUnavailable(
                f"The LSL stream {stream.name!r} was found and does not answer. Check the sender's firewall."
            ) from error
        self._eeg_shift_s = self._shift_s = 0.0
        self._warned, self._heard_s, self._value = False, time.monotonic(), 0
        return stream

    def read(self, timeout_s: float) -> list[tuple[float, str]]:
        """The markers so far as (time on `time.monotonic`, text), waiting only for the first."""
        if self._open is None:
            raise SourceUnavailable("The LSL marker stream is not connected.")
        stream, inlet, correction = self._open
        markers: list[tuple[float, str]] = []
        try:
            correction_s = correction.seconds()
            for stamp_s, value in _pull(inlet, timeout_s):
                self._heard_s = time.monotonic()
                # A regular stream of numbers is a trigger line, which holds its code and rests at zero.
                is_held = stream.rate_hz and not stream.is_text and value in (0, self._value)
                self._value = value
                if not is_held and (text := _text(value)):
                    markers.append((self._place(stamp_s + correction_s, stream), text))
            is_there = correction.is_local or self._answers(stream)
        except RuntimeError:
            is_there = False
        if not is_there and not markers:
            raise SourceUnavailable(
                f"The LSL marker stream {stream.name!r} has vanished. Start the program that sends it."
            )
        return markers

    def close(self) -> None:
        opened, self._open = self._open, None
        if opened:
            opened[1].close_stream()

    def _answers(self, stream: Stream) -> bool:
        """Another computer can lose its power or its network without closing the connection."""
        if time.monotonic() - self._heard_s < _QUIET_S:
            return True
        self._heard_s = time.monotonic()
        return is_still_there(stream)

    def _place(self, stamp_s: float, stream: Stream) -> float:
        now_s = time.monotonic()
        if EEG_SHIFT.seconds != self._eeg_shift_s:
            self._eeg_shift_s = EEG_SHIFT.seconds
            expected_s = now_s + EEG_SHIFT.lead_s
            self._shift_s = min((0.0, self._eeg_shift_s), key=lambda s: abs(stamp_s + s - expected_s))
        if is_on_our_clock(stamp_s + self._shift_s - now_s - min(0.0, EEG_SHIFT.lead_s)):
            return stamp_s + self._shift_s
        if not self._warned:
            self._warned = True
            log.warning(
                "The time stamps of the LSL marker stream %r are on another clock, %.0f s from LSL's, so its "
                "markers are timed by their arrival. For exact timing, have the sender use local_clock().",
                *(stream.name, stamp_s - now_s),
            )
        return now_s


def _pull(inlet: Any, timeout_s: float) -> Iterator[tuple[float, str | float]]:
    for count in range(_MOST_PER_READ):
        try:
            values, stamp_s = inlet.pull_sample(0.0 if count else timeout_s)
        except UnicodeDecodeError:
            log.warning("A marker that is not UTF-8 text was ignored.")
            continue
        if values is None:
            return
        yield stamp_s, values[0]


def _text(value: str | float) -> str:
    if isinstance(value, str):
        return value[:_LONGEST_MARKER].strip("\0 \r\n")
    return str(int(value)) if math.isfinite(value) and value == int(value) else str(value)


def _could_be_markers(stream: Stream) -> bool:
    return stream.channel_count > 0 and (stream.is_text or not stream.rate_hz or stream.channel_count == 1)


def _rank(stream: Stream) -> int:
    kind = stream.type.lower()
    if "predict" in kind or "predict" in stream.name.lower():
        return 0
    if any(word in kind for word in ("marker", "event", "stim", "trigger")):
        return 2
    return int(not kind.strip() and not stream.rate_hz)


class TextOutlet:
    """An irregular stream of strings. `MarkerInlet` passes over it unless it `presents` flashes."""

    def __init__(self, name: str, type: str = "Markers", *, presents: bool = False) -> None:
        pylsl = load_pylsl()
        source_id = f"{'p300edge-' if presents else OUTPUT_ID_PREFIX}{socket.gethostname()}-{name}"
        try:
            info = pylsl.StreamInfo(name, type, 1, pylsl.IRREGULAR_RATE, pylsl.cf_string, source_id)
            self._outlet = pylsl.StreamOutlet(info)
        except RuntimeError as error:
            raise UserError(
                f"The LSL stream {name!r} cannot be published. Check its name and the network."
            ) from error

    @property
    def has_listener(self) -> bool:
        return self._outlet is not None and self._outlet.have_consumers()

    def push(self, text: str, time_s: float | None = None) -> None:
        """Send `text`, stamped now or at `time_s` on `time.monotonic`."""
        if (outlet := self._outlet) is not None:
            outlet.push_sample([text], (time.monotonic() if time_s is None else time_s) - lsl_to_host_s())

    def close(self) -> None:
        self._outlet = None
