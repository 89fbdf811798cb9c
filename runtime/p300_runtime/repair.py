"""Judging an epoch before it is scored, and rebuilding a failed electrode from the others."""

import numpy as np

from p300_runtime.scorers.base import clipped
from p300_runtime.scorers.covariance import block_toeplitz, regularized

FLAT = 0.1  # RMS, in typical amplitudes; flat and railed channels filter to nothing
WILD = 8.0  # times the median channel's RMS
LOUD, DEAFENING = 5.5, 90.0  # the median channel's mean square, which is usually 2.2
CACHED = 16


class Repairer:
    def __init__(self, background: np.ndarray) -> None:
        """`background` is the epochs' covariance at each lag: (samples, channels, channels)."""
        self._background = regularized(background)
        self._predictors: dict[tuple[int, bytes], np.ndarray] = {}

    def repair(self, epoch: np.ndarray) -> float:
        """Mend a scaled (samples, channels) epoch in place, and say from 0 to 1 how far to trust it.

        No scorer has been fitted on epochs that are loud everywhere, so their scores must count for less.
        """
        power = (np.add.reduce(epoch * epoch) / len(epoch)).tolist()
        ranked = sorted(power)
        median = ranked[len(ranked) // 2]
        low, high = FLAT**2, WILD**2 * max(median, 1.0)
        if not low < median < DEAFENING:
            return 0.0
        if not (low < ranked[0] and ranked[-1] < high):
            failed = np.array([not low < value < high for value in power])
            if 2 * failed.sum() >= len(failed):
                return 0.0
            rebuilt = self._predictor(len(epoch), failed) @ clipped(epoch[:, ~failed]).ravel()
            epoch[:, failed] = rebuilt.reshape(len(epoch), -1)
        return min(LOUD / median, 1.0)

    def _predictor(self, samples: int, failed: np.ndarray) -> np.ndarray:
        """The conditional mean: for a linear scorer, the same as solving again without the channel."""
        key = samples, failed.tobytes()
        if key not in self._predictors:
            if len(self._predictors) >= CACHED:
                del self._predictors[next(iter(self._predictors))]
            covariance, lost = block_toeplitz(self._background[:samples]), np.tile(failed, samples)
            kept = covariance[~lost]
            self._predictors[key] = np.linalg.solve(kept[:, ~lost], kept[:, lost]).T
        return self._predictors[key]
