"""Rebuilding a failed electrode's part of an epoch from the other electrodes."""

import numpy as np

from p300_runtime.scorers.covariance import block_toeplitz, regularized
from p300_runtime.scorers.linear import clipped

FLAT = 0.1  # RMS, in typical amplitudes; flat and railed channels filter to nothing
WILD = 8.0  # times the median channel's RMS
CACHED = 16


class Repairer:
    def __init__(self, background: np.ndarray) -> None:
        """`background` is the epochs' covariance at each lag: (samples, channels, channels)."""
        self._background = regularized(background)
        self._predictors: dict[tuple[int, bytes], np.ndarray] = {}

    def repair(self, epoch: np.ndarray) -> np.ndarray | None:
        """The scaled (samples, channels) epoch, mended in place; None if half its channels have failed."""
        power = (np.add.reduce(epoch * epoch) / len(epoch)).tolist()
        ranked = sorted(power)
        low, high = FLAT**2, WILD**2 * max(ranked[len(ranked) // 2], 1.0)
        if low < ranked[0] and ranked[-1] < high:
            return epoch
        failed = np.array([not low < value < high for value in power])
        if 2 * failed.sum() >= len(failed):
            return None
        rebuilt = self._predictor(len(epoch), failed) @ clipped(epoch[:, ~failed]).ravel()
        epoch[:, failed] = rebuilt.reshape(len(epoch), -1)
        return epoch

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
