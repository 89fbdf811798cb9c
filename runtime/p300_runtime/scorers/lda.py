"""Block-Toeplitz linear discriminant analysis that distrusts unusual epochs."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from p300_runtime.scorers.covariance import block_toeplitz, lagged_covariance, whitener
from p300_runtime.scorers.linear import clipped


@dataclass(frozen=True)
class Lda:
    means: np.ndarray  # (2, samples, channels): non-target, target
    counts: np.ndarray  # (2,): epochs behind each mean
    lags: np.ndarray  # (samples, channels, channels): the background's covariance at each lag
    typical: np.ndarray  # (): the median squared Mahalanobis distance

    def score(self, epochs: np.ndarray) -> np.ndarray:
        centred = clipped(epochs).reshape(len(epochs), -1) - self._centre
        return (centred @ self._weights) * _trust(self._distances(centred) / self.typical)

    def _distances(self, centred: np.ndarray) -> np.ndarray:
        return np.add.reduce((centred @ self._precision) * centred, axis=1)

    @cached_property
    def _centre(self) -> np.ndarray:
        return self.means.mean(axis=0).ravel()

    @cached_property
    def _precision(self) -> np.ndarray:
        return np.linalg.inv(block_toeplitz(self.lags))

    @cached_property
    def _weights(self) -> np.ndarray:
        white = whitener(self.lags[0])
        left, values, right = np.linalg.svd((self.means[1] - self.means[0]) @ white, full_matrices=False)
        # The response has few sources, so the small singular values are mostly noise.
        noise = len(self.lags) * np.sum(1 / self.counts)
        values *= values**2 / (values**2 + 2 * noise)
        return self._precision @ ((left * values) @ right @ np.linalg.inv(white)).ravel()


def fit_lda(epochs: np.ndarray, labels: np.ndarray) -> Lda:
    """`epochs` is (epochs, samples, channels) and `labels` is true for targets."""
    epochs, trust = clipped(epochs), np.ones(len(epochs))
    counts = np.array([np.sum(~labels), np.sum(labels)], float)
    for _ in range(2):
        means = np.array([np.average(epochs[of], axis=0, weights=trust[of]) for of in (~labels, labels)])
        lags = lagged_covariance((epochs - means[labels.astype(int)]) * np.sqrt(trust)[:, None, None])
        lda = Lda(means, counts, lags, np.array(1.0))
        distances = lda._distances(epochs.reshape(len(epochs), -1) - lda._centre)
        typical = np.array(max(np.median(distances), 1e-9))
        trust = _trust(distances / typical)
    return Lda(means, counts, lags, typical)


def _trust(strangeness: np.ndarray) -> np.ndarray:
    """The weight that Student's t gives an epoch this many times further out than the median one."""
    return 1 / (0.3 + 0.7 * strangeness)
