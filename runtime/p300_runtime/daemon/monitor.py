"""Watching a signal: its electrodes, its loss, and whether its size fits the model."""

import math
import statistics
from collections import deque
from collections.abc import Sequence

from p300_bridge.source import Chunk, Signal
from p300_runtime.quality import QualityMonitor

_LOSS_WINDOW = 10  # seconds
_IMPLAUSIBLE = 200.0  # times larger or smaller than in the calibration; the least mistake of unit is 1,000
_PERSISTENCE = 3  # seconds, since an amplifier's start can ring for one or two
_MISTAKES = {
    -2: "a million times smaller than in the calibration. The stream is probably in volts",
    -1: "a thousand times smaller than in the calibration. The stream is probably in millivolts",
    1: "a thousand times larger than in the calibration. Either the electrodes are off, or the stream is in "
    "nanovolts, or it calls its microvolts millivolts",
    2: "a million times larger than in the calibration. The stream probably calls its microvolts volts",
}


class Monitor:
    def __init__(self, signal: Signal) -> None:
        self.quality = QualityMonitor(signal.channels, signal.rate_hz, signal.full_scale_uv)
        self._rate_hz = signal.rate_hz
        self._seconds: deque[tuple[int, int]] = deque(maxlen=_LOSS_WINDOW)  # samples due, and lost
        self._samples = self._due = self._lost = 0
        self._scales_uv: dict[int, float] = {}
        self._misfit_seconds = 0

    @property
    def loss(self) -> float:
        return min(1.0, sum(lost for _, lost in self._seconds) / (sum(due for due, _ in self._seconds) or 1))

    @property
    def unit_problem(self) -> str | None:
        thousands = self.thousands_off() if self._misfit_seconds >= _PERSISTENCE else 0
        if not thousands:
            return None
        return (
            f"The signal is about {_MISTAKES[thousands]}. Nothing is typed until it fits. "
            "Have the sender give microvolts or declare its true unit, or calibrate with this stream."
        )

    def expect(self, columns: Sequence[int], scales_uv: Sequence[float]) -> None:
        """The model's typical amplitude for each of these channels."""
        self._scales_uv, self._misfit_seconds = dict(zip(columns, scales_uv, strict=True)), 0

    def take(self, chunk: Chunk, after_gap: bool) -> bool:
        """True about once in each second of signal."""
        self.quality.feed(chunk.samples_uv, after_gap)
        self._samples += len(chunk.times_s)
        self._due += len(chunk.times_s) + chunk.lost * after_gap  # bridged samples are in the chunk
        self._lost += chunk.lost
        if self._samples < self._rate_hz:
            return False
        self._seconds.append((self._due, self._lost))
        self._samples = self._due = self._lost = 0
        self._misfit_seconds = self._misfit_seconds + 1 if self.thousands_off() else 0
        return True

    def thousands_off(self) -> int:
        """The power of 1,000 by which most channels now differ from the calibration, from -2 to 2."""
        report = self.quality.report()
        if not report or not self._scales_uv:
            return 0
        ratio = statistics.median(report[column].rms_uv / scale for column, scale in self._scales_uv.items())
        is_constant = ratio < 1e-9  # flat or railed, which is no matter of units
        if is_constant or 1 / _IMPLAUSIBLE < ratio < _IMPLAUSIBLE:
            return 0
        return max(-2, min(2, round(math.log(ratio, 1000))))
