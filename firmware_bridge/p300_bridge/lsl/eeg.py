"""EEG from an LSL stream."""

import time
from collections import deque
from collections.abc import Sequence

import numpy as np

from p300_bridge.lsl.library import CONNECT_S, Correction, Stream, find_stream, is_still_there, load_pylsl
from p300_bridge.lsl.metadata import UnitGuess, read_layout
from p300_bridge.lsl.stamps import EEG_SHIFT, StampClock
from p300_bridge.naming import name_inputs, unicorn_labels
from p300_bridge.source import Chunk, Signal, SourceUnavailable

_MOST_CHANNELS = 1024
_HIGHEST_RATE_HZ = 50_000
_BUFFERED_VALUES = 800_000  # 400 s of 8 channels, for a fast player; liblsl reserves room for all of it
_PULL = 512
_QUIET_S = 1.5  # then we ask whether the stream still exists
_SILENT_S = 5.0
_SLEW_S = 5e-5  # per read, so that a new clock correction does not look like jitter


class LslSource:
    """The stream of that name, or else the only one that looks like EEG."""

    def __init__(self, name: str | None = None, channels: Sequence[str] | None = None) -> None:
        load_pylsl()
        self._name, self._channels = name, channels
        self._inlet: _Inlet | None = None

    def open(self) -> Signal:
        self.close()
        stream = find_stream("EEG", self._name, _is_signal, _rank)
        try:
            self._inlet = _Inlet(stream, self._channels)
        except RuntimeError as error:
            raise SourceUnavailable(
                f"The LSL stream {stream.name!r} was found and does not answer. Check the sender's firewall."
            ) from error
        return self._inlet.signal

    def read(self, timeout_s: float) -> Chunk | None:
        if self._inlet is None:
            raise SourceUnavailable("The LSL stream is not connected.")
        return self._inlet.read(timeout_s)

    def close(self) -> None:
        inlet, self._inlet = self._inlet, None
        if inlet:
            inlet.close()


def _is_signal(stream: Stream) -> bool:
    in_range = 1 <= stream.rate_hz <= _HIGHEST_RATE_HZ and 0 < stream.channel_count <= _MOST_CHANNELS
    return in_range and not stream.is_text


def _rank(stream: Stream) -> int:
    kind = stream.type.strip().lower()
    if kind == "eeg":
        return 3
    if any(word in kind for word in ("quality", "marker", "imped", "power")):
        return 0
    if "eeg" in kind or kind in ("exg", "signal"):  # the last is OpenViBE's
        return 2
    if unicorn_labels(stream.name, stream.channel_count):  # of type "Data"
        return 2
    return int(not kind and "eeg" in stream.name.lower())


class _Inlet:
    def __init__(self, stream: Stream, channels: Sequence[str] | None) -> None:
        self._stream = stream
        buffered_s = max(10, min(3600, int(_BUFFERED_VALUES / stream.rate_hz / stream.channel_count)))
        # Without recovery, liblsl would discard the samples still queued when the sender quits.
        self._inlet = load_pylsl().StreamInlet(stream.info, max_buflen=buffered_s, recover=True)
        layout = read_layout(self._inlet.info(CONNECT_S))
        if not layout.columns:
            raise SourceUnavailable(f"The LSL stream {stream} has no EEG channel. Choose one with lsl:NAME.")
        kept, names = name_inputs(layout.names, channels)
        self._columns, self._uv_per_unit = np.take(layout.columns, kept), layout.uv_per_unit[kept]
        self._guess = None if layout.has_units else UnitGuess(stream.rate_hz)
        self.signal = Signal(f"LSL stream {stream.name!r}", stream.rate_hz, names)
        self._correction = Correction(self._inlet, stream)
        self._correction_s = self._correction.seconds()
        self._clock = StampClock(stream.rate_hz, f"the {self.signal.name}", EEG_SHIFT)
        self._buffer = np.empty((_PULL, stream.channel_count), np.dtype(self._inlet.value_type))
        self._finite_uv = np.zeros(len(names))
        self._chunks: deque[Chunk] = deque()
        self._inlet.open_stream(CONNECT_S)
        self._heard_s = self._checked_s = time.monotonic()

    def read(self, timeout_s: float) -> Chunk | None:
        deadline_s = time.monotonic() + timeout_s
        while not self._chunks:
            try:
                if not self._pull(min(max(0.0, deadline_s - time.monotonic()), _QUIET_S)):
                    self._check_alive()
            except RuntimeError as error:
                raise self._vanished() from error
            if time.monotonic() >= deadline_s:
                break
        return self._chunks.popleft() if self._chunks else None

    def close(self) -> None:
        EEG_SHIFT.seconds = EEG_SHIFT.lead_s = 0.0
        self._inlet.close_stream()
        del self._inlet, self._correction  # a traceback may keep this object, and must not keep the socket

    def _pull(self, timeout_s: float) -> bool:
        # A timed pull waits until it is full, so wait for one sample and then take what else there is.
        _, first = self._inlet.pull_chunk(timeout_s, 1, self._buffer[:1])
        if not len(first):
            return False
        _, rest = self._inlet.pull_chunk(0.0, _PULL - 1, self._buffer[1:])
        self._heard_s = self._checked_s = time.monotonic()
        change_s = self._correction.seconds() - self._correction_s
        self._correction_s += change_s if abs(change_s) > 0.1 else min(max(change_s, -_SLEW_S), _SLEW_S)
        stamps_s = np.array([*first, *rest]) + self._correction_s
        samples_uv = self._finite(self._buffer[: len(stamps_s), self._columns] * self._uv_per_unit)
        if self._guess:
            samples_uv, stamps_s = self._guess.convert(samples_uv, stamps_s)
        self._chunks.extend(self._clock.feed(samples_uv, stamps_s, self._heard_s))
        return True

    def _finite(self, samples_uv: np.ndarray) -> np.ndarray:
        """Hold each channel's last number through NaN and infinity, so that a dead one shows as flat."""
        if not np.isfinite(samples_uv).all():
            rows = np.vstack((self._finite_uv, samples_uv))
            latest = np.maximum.accumulate(np.isfinite(rows) * np.arange(len(rows))[:, None])
            samples_uv = np.take_along_axis(rows, latest, axis=0)[1:]
        self._finite_uv = samples_uv[-1]
        return samples_uv

    def _check_alive(self) -> None:
        if time.monotonic() - self._heard_s > _SILENT_S:
            raise SourceUnavailable(
                f"The {self.signal.name} sends no samples. Check the amplifier and its battery."
            )
        if time.monotonic() - self._checked_s > _QUIET_S:
            if not is_still_there(self._stream) and not self._pull(0.0):
                raise self._vanished()
            self._checked_s = time.monotonic()

    def _vanished(self) -> SourceUnavailable:
        return SourceUnavailable(f"The {self.signal.name} has vanished. Start the program that sends it.")
