"""Covariances of epochs, and functions of symmetric matrices."""

from collections.abc import Callable

import numpy as np


def matrix_function(matrices: np.ndarray, function: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """Apply a function to the eigenvalues of positive definite (..., n, n)."""
    values, vectors = np.linalg.eigh(matrices)
    return (vectors * function(np.maximum(values, 1e-12))[..., None, :]) @ vectors.swapaxes(-1, -2)


def whitener(covariance: np.ndarray) -> np.ndarray:
    return matrix_function(covariance, lambda values: values**-0.5)


def shrunk_covariance(centred: np.ndarray) -> np.ndarray:
    """Ledoit and Wolf's estimate from (observations, features), never singular."""
    count, size = centred.shape
    covariance = centred.T @ centred / count
    target = max(np.trace(covariance) / size, 1e-9) * np.eye(size)
    error = (np.mean(np.sum(centred**2, axis=1) ** 2) - np.sum(covariance**2)) / count
    shrinkage = np.clip(error / max(np.sum((covariance - target) ** 2), 1e-18), 1e-4, 1)
    return (1 - shrinkage) * covariance + shrinkage * target


def lagged_covariance(centred: np.ndarray) -> np.ndarray:
    """The channels' covariance at each time lag, tapered: (epochs, samples, channels) to (lags, ch, ch).

    EEG is near enough stationary within an epoch, so all pairs of samples one lag apart share an
    estimate (Sosulski and Tangermann 2022).
    """
    count, samples, channels = centred.shape
    blocks = shrunk_covariance(centred.reshape(count, -1)).reshape(samples, channels, samples, channels)
    return np.array([np.trace(blocks, lag, axis1=0, axis2=2) for lag in range(samples)]) / samples


def block_toeplitz(lags: np.ndarray) -> np.ndarray:
    """The covariance of a flattened epoch, from `lagged_covariance`."""
    samples, channels, _ = lags.shape
    both_ways = np.concatenate([lags[:0:-1].swapaxes(1, 2), lags])
    index = np.arange(samples)
    blocks = both_ways[index[None, :] - index[:, None] + samples - 1]
    return blocks.swapaxes(1, 2).reshape(samples * channels, -1)
