"""The recent samples with their times, which tie the host's clock to the sample axis."""

import math
from collections import deque

import numpy as np

from p300_bridge.source import Chunk, Signal
from p300_runtime.signal.epochs import HISTORY_S

SAMPLES_KEPT_S = 4.0
_TOLERANCE_S = 1e-6


class Recent:
    """The last `size` rows of a stream."""

    def __init__(self, size: int, *row_shape: int) -> None:
        self._size, self._end = size, 0
        self._rows = np.empty((2 * size, *row_shape))

    @property
    def rows(self) -> np.ndarray:
        return self._rows[max(0, self._end - self._size) : self._end]

    def extend(self, rows: np.ndarray) -> None:
        rows = rows[-self._size :]
        if self._end + len(rows) > len(self._rows):
            self._rows[: self._size], self._end = self.rows, self._size
        self._rows[self._end : self._end + len(rows)] = rows
        self._end += len(rows)

    def clear(self) -> None:
        self._end = 0


class Timeline:
    """Samples are counted from 0, with no room left for gaps."""

    def __init__(self, signal: Signal) -> None:
        self.count = 0
        self.newest_s = -math.inf
        self._times_s = Recent(int(HISTORY_S * signal.rate_hz))
        self._samples_uv = Recent(int(SAMPLES_KEPT_S * signal.rate_hz), len(signal.channels))
        self._gaps = deque([0], maxlen=1000)  # the first sample after each

    @property
    def samples_uv(self) -> np.ndarray:
        """The last few seconds since any gap: (samples, channels)."""
        return self._samples_uv.rows

    def extend(self, chunk: Chunk, after_gap: bool) -> None:
        if after_gap:
            self._gaps.append(self.count)
            self._samples_uv.clear()
            if chunk.times_s[0] <= self.newest_s:  # a player that ran ahead of the clock has started again
                self._times_s.clear()
        self._times_s.extend(chunk.times_s)
        self._samples_uv.extend(chunk.samples_uv)
        self.count += len(chunk.times_s)
        self.newest_s = float(chunk.times_s[-1])

    def place(self, time_s: float) -> tuple[float, bool]:
        """A time's position in samples and True; or, where there is no EEG, the next sample and False."""
        times_s = self._times_s.rows
        row = int(times_s.searchsorted(time_s - _TOLERANCE_S))
        if row == len(times_s):
            return self.count, False
        sample, after_s = self.count - len(times_s) + row, float(times_s[row])
        if after_s - time_s <= _TOLERANCE_S:
            return sample, True
        if not row or sample in self._gaps:
            return sample, False
        return sample - (after_s - time_s) / (after_s - float(times_s[row - 1])), True

    def true_rate_hz(self, least_samples: int) -> float | None:
        times_s = self._times_s.rows[self._gaps[-1] - self.count :]
        if len(times_s) < max(2, least_samples) or times_s[-1] <= times_s[0]:
            return None
        return (len(times_s) - 1) / float(times_s[-1] - times_s[0])
