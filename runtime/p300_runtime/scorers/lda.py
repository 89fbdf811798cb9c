"""Block-Toeplitz linear discriminant analysis, made robust, for a response whose latency varies.

The epoch is whitened sample by sample, so its first samples can be scored before the rest arrive.
The score is the likelihood ratio of "the response, at one of several latencies" to "no response".
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from p300_runtime.scorers.base import Scorer, clipped
from p300_runtime.scorers.covariance import block_toeplitz, lagged_covariance, regularized, whitener

LATENCIES = np.linspace(-2.2, 2.2, 7)  # in standard deviations
LOG_PRIOR = -(LATENCIES**2) / 2 - np.logaddexp.reduce(-(LATENCIES**2) / 2)
JITTER = (0.01, 0.045)  # that deviation at the epoch's start and end, as a share of its length
USUAL = 0.2  # how far the noise is taken to be as in calibration, whatever this epoch looks like
OWN = 0.2  # how far its spatial pattern is taken from this epoch


@dataclass(frozen=True)
class Lda(Scorer):
    means: np.ndarray  # (2, samples, channels): non-target, target
    counts: np.ndarray  # (2,): epochs behind each mean
    lags: np.ndarray  # (samples, channels, channels): the background's covariance at each lag
    typical: np.ndarray  # (): the median epoch's mean square, once whitened

    def score_one(self, epoch: np.ndarray) -> float:
        """Also takes an epoch that lacks its last samples."""
        samples, channels = epoch.shape
        mean, whitener, responses, energies, identity = self._for_length(samples)
        flat = (clipped(epoch) - mean).ravel().dot(whitener)
        white = flat.reshape(samples, channels)
        # A blink or a loose electrode is loud in one direction, and only that one is then distrusted.
        level = USUAL * samples * float(self.typical) + (1 - USUAL) / channels * float(flat.dot(flat))
        trust = np.linalg.inv(white.T.dot(white) + (1 - OWN) / OWN * level * identity)
        ratios = (white.dot(trust).ravel().dot(responses) - trust.ravel().dot(energies) + LOG_PRIOR).tolist()
        top = max(ratios)
        return top + math.log(sum([math.exp(ratio - top) for ratio in ratios]))

    def loudness(self, epochs: np.ndarray) -> np.ndarray:
        """Each epoch's mean square once whitened, over the median one's in calibration."""
        white = (clipped(epochs) - self.means[0]).reshape(len(epochs), -1) @ self._whitener
        return np.mean(white**2, axis=1) / self.typical

    def resemblance(self, other: "Lda") -> float:
        """The cosine between the two responses, against this one's background."""
        mine, theirs = ((lda.means[1] - lda.means[0]).ravel() @ self._whitener for lda in (self, other))
        return float(mine @ theirs / (np.linalg.norm(mine) * np.linalg.norm(theirs)))

    @property
    def _covariance(self) -> np.ndarray:
        return block_toeplitz(regularized(self.lags))

    @cached_property
    def _whitener(self) -> np.ndarray:
        """Upper triangular, so that no whitened sample depends on a later one."""
        return np.linalg.inv(np.linalg.cholesky(self._covariance)).T.copy()

    @cached_property
    def _shifted(self) -> np.ndarray:
        """The whitened response at each latency: (latencies, samples, channels)."""
        response = _denoised(self.means[1] - self.means[0], self._covariance, float(np.sum(1 / self.counts)))
        times = np.arange(len(response))[:, None]
        jitter = len(response) * np.linspace(*JITTER, len(response))[:, None]
        shifted = np.sinc(times - times.T - LATENCIES[:, None, None] * jitter) @ response
        return (shifted.reshape(len(LATENCIES), -1) @ self._whitener).reshape(shifted.shape)

    @cached_property
    def _by_length(self) -> dict[int, tuple[np.ndarray, ...]]:
        return {}

    def _for_length(self, samples: int) -> tuple[np.ndarray, ...]:
        """The mean and whitener of the first samples; as columns, each shifted response and half its
        spatial energy, both scaled for an unnormalized covariance; and the channels' identity matrix.
        """
        if samples not in self._by_length:
            shifted, mean = self._shifted[:, :samples], self.means[0, :samples]
            scale = samples * float(self.typical) / OWN
            columns = [
                scale * p.reshape(len(p), -1).T for p in (shifted, shifted.swapaxes(1, 2) @ shifted / 2)
            ]
            parts = mean, self._whitener[: mean.size, : mean.size], *columns, np.eye(mean.shape[1])
            self._by_length[samples] = tuple(map(np.ascontiguousarray, parts))
        return self._by_length[samples]


def fit_lda(epochs: np.ndarray, labels: np.ndarray) -> Lda:
    """`epochs` is (epochs, samples, channels) and `labels` is true for targets."""
    epochs, trust = clipped(epochs), np.ones(len(epochs))
    counts = np.array([np.sum(~labels), np.sum(labels)], float)
    for _ in range(2):
        means = np.array([np.average(epochs[of], axis=0, weights=trust[of]) for of in (~labels, labels)])
        lags = lagged_covariance((epochs - means[labels.astype(int)]) * np.sqrt(trust)[:, None, None])
        lda = Lda(means, counts, lags, np.array(1.0))
        loudness = lda.loudness(epochs)
        typical = max(float(np.median(loudness)), 1e-9)
        trust = trust_in(loudness / typical)
    return replace(lda, typical=np.array(typical))


def trust_in(loudness: np.ndarray) -> np.ndarray:
    """The weight that Student's t gives an epoch this many times louder than the median one."""
    return 1 / (USUAL + (1 - USUAL) * loudness)


def _denoised(response: np.ndarray, covariance: np.ndarray, noise: float) -> np.ndarray:
    """The posterior mean of a (samples, channels) average whose error is `noise` times `covariance`.

    The prior comes from the average itself: smooth, from few sources, and strong only at some times.
    """
    samples, channels = response.shape
    spatial = covariance[:channels, :channels]
    white = whitener(spatial)
    left, values, right = np.linalg.svd(response @ white, full_matrices=False)
    sources = (left * values**3 / (values**2 + samples * noise)) @ right
    rough = sources @ np.linalg.inv(white)
    distance = np.subtract.outer(np.arange(samples), np.arange(samples)) ** 2.0
    window = np.exp(-distance / 8)
    power = window @ np.sum(sources**2, axis=1) / window.sum(axis=1) + 1e-12
    temporal = np.exp(-distance / 2) * np.sqrt(np.outer(power, power)) / power.mean()
    prior = np.kron(temporal, rough.T @ rough / samples + 0.02 * noise * spatial)
    return (prior @ np.linalg.solve(prior + noise * covariance, response.ravel())).reshape(response.shape)
