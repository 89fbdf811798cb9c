"""A recording that is written as it goes, and that opens whenever the writing stops."""

import os
import time
from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR
from pathlib import Path

import numpy as np

from p300_bridge.series import median
from p300_bridge.source import Signal
from p300_runtime.events import Event
from p300_runtime.recording import bdf, edf, events_path
from p300_runtime.recording.disk import INT24, Run
from p300_runtime.recording.events_file import format_events

USUAL_STEP_UV = 0.125  # 24 bits then span a volt either way
_LOWEST, _HIGHEST = -(2**23), 2**23 - 1
_SYNC_S = 4.0  # bounds what a power cut loses, and spares the card


@dataclass(frozen=True)
class Layout:
    """The numbers that one file can hold. The live path gets these, so that a replay meets the same."""

    channels: tuple[str, ...]
    per_record: int
    record_s: str
    ranges_uv: tuple[tuple[str, str], ...]
    step_uv: np.ndarray  # (channels,)
    offset_uv: np.ndarray  # (channels,)

    @property
    def rate_hz(self) -> float:
        return round(self.per_record / float(self.record_s), 6)

    def counts(self, samples_uv: np.ndarray) -> np.ndarray:
        """(samples, channels) as the whole numbers to store, still in floating point."""
        counts = np.rint((samples_uv - self.offset_uv) / self.step_uv)
        return np.fmin(np.fmax(counts, _LOWEST, out=counts), _HIGHEST, out=counts)

    def microvolts(self, counts: np.ndarray) -> np.ndarray:
        return counts * self.step_uv + self.offset_uv

    def suits(self, signal: Signal, recent_uv: np.ndarray) -> bool:
        """False once a channel has left its range, or has become too faint for its step."""
        if signal.full_scale_uv:
            return True
        beyond = np.abs(median(recent_uv) - self.offset_uv) > self.step_uv * _HIGHEST
        wanted_uv = _steps_uv(recent_uv)
        misfit = (self.step_uv > 8 * wanted_uv) | (self.step_uv < wanted_uv / 1000)
        return not (beyond | misfit & (np.ptp(recent_uv, axis=0) > 0)).any()


def choose_layout(signal: Signal, recent_uv: np.ndarray) -> Layout:
    """The converter's own range where it is known; otherwise one that suits these (samples, channels)."""
    if signal.full_scale_uv:
        middles, reaches = np.zeros(len(signal.channels)), np.full(len(signal.channels), signal.full_scale_uv)
    else:
        middles = np.clip(np.nan_to_num(median(recent_uv)), -1e18, 1e18)
        reaches = np.maximum(_steps_uv(recent_uv) * 2**23, np.abs(middles) / 100)
    ranges = tuple(
        (bdf.eight_characters(low, ROUND_FLOOR), bdf.eight_characters(high, ROUND_CEILING))
        for low, high in zip(middles - reaches, middles + reaches, strict=True)
    )
    runs = [edf.scaled(Run(0, INT24), [*map(float, pair)], (_LOWEST, _HIGHEST)) for pair in ranges]
    steps, offsets = np.array([(run.gain, run.offset) for run in runs]).T.copy()
    return Layout(signal.channels, *_record_shape(signal.rate_hz), ranges, steps, offsets)


def _steps_uv(recent_uv: np.ndarray) -> np.ndarray:
    """The usual step, unless a channel's gain makes that too coarse or leaves too little range."""
    noise_uv = median(np.abs(np.diff(recent_uv, axis=0, prepend=recent_uv[:1])))
    known = (noise_uv > 1e-12) & (noise_uv < 1e15)
    return np.where(known, np.clip(USUAL_STEP_UV, noise_uv / 4096, noise_uv / 4), USUAL_STEP_UV)


def _record_shape(rate_hz: float) -> tuple[int, str]:
    """A record of about half a second, whose duration in eight characters gives the rate best."""
    counts = range(max(1, int(0.25 * rate_hz)), int(0.75 * rate_hz) + 2)

    def flaw(count: int) -> tuple[float, float]:
        record_s = count / rate_hz
        return round(abs(round(record_s, 6) / record_s - 1), 12), abs(record_s - 0.5)

    best = min(counts, key=flaw)
    return best, f"{best / rate_hz:.6f}".rstrip("0").rstrip(".")


class GrowingFile:
    """`NAME_eeg.bdf` and its events file. Raises OSError; both files are whole after each call."""

    def __init__(self, path: Path, layout: Layout) -> None:
        self.path = path
        self._layout = layout
        self._count, self._synced_s = 0, time.monotonic()
        # Names that cannot be stored are refused before any file is made.
        self._channel_header = bdf.channel_header(
            layout.channels, list(layout.ranges_uv), layout.per_record, "the amplifier"
        )
        self._events = _Appender(events_path(path))
        self._eeg: _Appender | None = None

    def write(self, counts: np.ndarray, events: list[Event]) -> None:
        """Add (samples, channels) counts: whole records, except at the very end."""
        if events or not self._events.size:
            text = format_events(events)
            self._events.append(
                (text.partition("\n")[2] if self._events.size else text).encode(errors="replace")
            )
        if not len(counts):
            return
        per_record, channels = self._layout.per_record, counts.shape[1]
        header = bdf.main_header(self._count + len(counts), channels, per_record, self._layout.record_s)
        missing = -len(counts) % per_record
        padded = np.pad(counts, ((0, missing), (0, 0)), "edge") if missing else counts
        records = padded.reshape(-1, per_record, channels).transpose(0, 2, 1).astype("<i4", order="C")
        content = records.view(np.uint8).reshape(-1, 4)[:, :3].tobytes()
        if self._eeg is None:
            self._eeg = _Appender(self.path)
            self._eeg.append(header + self._channel_header + content)
        else:
            self._eeg.append(content)
            self._eeg.overwrite(header)
        self._count += len(counts)
        if time.monotonic() - self._synced_s > _SYNC_S:
            self._events.sync()
            self._eeg.sync()
            self._synced_s = time.monotonic()

    def close(self) -> bool:
        """Whether there is a recording. One without samples is removed."""
        try:
            self._events.close()
        finally:
            if self._eeg:
                self._eeg.close()
        if not self._count:
            self.path.unlink(missing_ok=True)
            events_path(self.path).unlink(missing_ok=True)
        return self._count > 0


class _Appender:
    def __init__(self, path: Path) -> None:
        self.size = 0
        self._file = open(path, "xb", 0, opener=lambda name, flags: os.open(name, flags, 0o600))  # noqa: SIM115

    def append(self, content: bytes) -> None:
        """All of it or none, so that a full disk leaves no half row."""
        try:
            self._file.seek(self.size)
            rest = memoryview(content)
            while rest:
                rest = rest[self._file.write(rest) :]
        except OSError:
            self._file.truncate(self.size)
            raise
        self.size += len(content)

    def overwrite(self, start: bytes) -> None:
        self._file.seek(0)
        self._file.write(start)

    def sync(self) -> None:
        os.fsync(self._file.fileno())

    def close(self) -> None:
        with self._file:
            self.sync()
