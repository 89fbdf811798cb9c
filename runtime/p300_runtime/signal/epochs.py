"""Cutting epochs out of the filtered signal as it arrives."""

import math
from bisect import bisect_right, insort
from dataclasses import dataclass

import numpy as np

from p300_runtime.signal.design import FilterSpec, design_q31
from p300_runtime.signal.q31 import Q31Filter

HISTORY_S = 20.0  # how late a marker may be
BLOCK_S = 1.0  # the most that may be appended at once
BACKLOG_S = 0.25  # the most left unfiltered, which bounds the work between a sample and a decision


@dataclass(frozen=True)
class EpochSpec:
    """The stretch after a flash, in seconds, so that it means the same at any amplifier's rate."""

    start_s: float = 0.05
    length_s: float = 0.6
    rate_hz: float = 40.0

    def __post_init__(self) -> None:
        if not (0 <= self.start_s <= 0.5 and 0.1 <= self.length_s <= 2 and 20 <= self.rate_hz <= 512):
            raise ValueError(f"{self} is outside the supported range")

    @property
    def samples(self) -> int:
        return round(self.length_s * self.rate_hz)

    @property
    def times_s(self) -> np.ndarray:
        return self.start_s + np.arange(self.samples) / self.rate_hz

    @property
    def end_s(self) -> float:
        return self.time_s(self.samples - 1)

    def time_s(self, sample: int) -> float:
        return self.start_s + sample / self.rate_hz


class EpochCutter:
    """Keeps the recent signal. Samples are counted from 0, and time is that count over the rate."""

    def __init__(self, filter: FilterSpec, epoch: EpochSpec, rate_hz: float, step_uv: np.ndarray) -> None:
        self.rate_hz = rate_hz
        self.count = 0
        self.block = int(BLOCK_S * rate_hz)
        self._coefficients, self._step_uv = design_q31(filter, rate_hz), step_uv
        self._filter = Q31Filter(self._coefficients, step_uv)
        self._offsets = epoch.times_s * rate_hz
        self._history = int(HISTORY_S * rate_hz)
        self._raw = np.zeros((self._history + 4 * self.block, len(step_uv)))
        self._filtered = np.zeros_like(self._raw)
        self._first = 0  # the sample in row 0
        self._done = 0  # samples filtered
        self._boundaries = [0]

    def append(self, samples_uv: np.ndarray) -> None:
        """Take up to `block` more (samples, channels)."""
        if self.count - self._done > BACKLOG_S * self.rate_hz:
            self._filter_backlog()
        if self.count + len(samples_uv) > self._first + len(self._raw):
            self._forget()
        row = self.count - self._first
        self._raw[row : row + len(samples_uv)] = samples_uv
        self.count += len(samples_uv)

    def first_sample(self, time_s: float) -> int:
        """The first sample at or after a time; the tolerance absorbs the rounding of onsets in files."""
        return math.ceil(time_s * self.rate_hz - 0.01)

    def add_boundary(self, sample: int) -> None:
        """Start afresh from this sample. If it has been filtered already, do that again."""
        if sample < self._first or sample in self._boundaries:
            return
        insort(self._boundaries, sample)
        self._done = min(self._done, sample)

    def last_sample(self, onset_s: float, samples: int) -> int:
        """The last sample on which the first `samples` of an epoch depend."""
        return int(onset_s * self.rate_hz + self._offsets[samples - 1]) + 1

    def cut(self, onset_s: float, samples: int) -> np.ndarray | None:
        """The first `samples` of an epoch, (samples, channels) in µV, or None if the signal is not whole."""
        start, last = int(onset_s * self.rate_hz + 0.01), self.last_sample(onset_s, samples)
        positions = onset_s * self.rate_hz + self._offsets[:samples]
        if positions[0] < self._first or last >= self.count:
            return None
        if bisect_right(self._boundaries, start) != bisect_right(self._boundaries, last):
            return None
        if last >= self._done:
            self._filter_backlog()
        below = positions.astype(np.intp)
        fraction, rows = (positions - below)[:, None], below - self._first
        before = self._filtered.take(rows, axis=0)
        return before + fraction * (self._filtered[1:].take(rows, axis=0) - before)

    def _filter_backlog(self) -> None:
        while self._done < self.count:
            following = bisect_right(self._boundaries, self._done)
            if self._boundaries[following - 1] == self._done:
                self._filter = Q31Filter(self._coefficients, self._step_uv)
            stop = min([self.count, *self._boundaries[following : following + 1]])
            rows = slice(self._done - self._first, stop - self._first)
            self._filtered[rows] = self._filter.process(self._raw[rows])
            self._done = stop

    def _forget(self) -> None:
        first = self.count - self._history
        kept = slice(first - self._first, self.count - self._first)
        self._raw[: self._history], self._filtered[: self._history] = self._raw[kept], self._filtered[kept]
        self._first = first
        del self._boundaries[: bisect_right(self._boundaries, first) - 1]
