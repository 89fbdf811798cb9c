"""Covariances of epochs, and functions of symmetric matrices."""

from collections.abc import Callable

import numpy as np


def matrix_function(matrices: np.ndarray, function: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """Apply a function to the eigenvalues of positive definite (..., n, n)."""
    values, vectors = np.linalg.eigh(matrices)
    return (vectors * function(np.maximum(values, 1e-12))[..., None, :]) @ vectors.swapaxes(-1, -2)


def whitener(covariance: np.ndarray) -> np.ndarray:
    return matrix_function(covariance, lambda values: values**-0.5)


def lagged_covariance(centred: np.ndarray) -> np.ndarray:
    """The channels' covariance at each time lag, tapered: (epochs, samples, channels) to (lags, ch, ch).

    EEG is near enough stationary within an epoch, so all pairs of samples one lag apart share an
    estimate (Sosulski and Tangermann 2022).
    """
    count, samples, channels = centred.shape
    flat = centred.reshape(count, -1)
    blocks = (flat.T @ flat / count).reshape(samples, channels, samples, channels)
    return np.array([np.trace(blocks, lag, axis1=0, axis2=2) for lag in range(samples)]) / samples


def regularized(lags: np.ndarray) -> np.ndarray:
    """`lagged_covariance` shrunk towards one spectrum for all sources, with a floor in every direction."""
    channels = lags.shape[1]
    spatial = lags[0] + (0.02 * np.trace(lags[0]) / channels + 1e-9) * np.eye(channels)
    correlation = np.einsum("lij,ij->l", lags, np.linalg.inv(spatial)) / channels
    shrunk = 0.8 * lags + 0.2 * correlation[:, None, None] * spatial
    shrunk[0] += 0.12 * spatial
    return shrunk


def block_toeplitz(lags: np.ndarray) -> np.ndarray:
    """The covariance of a flattened epoch, from `lagged_covariance`."""
    samples, channels, _ = lags.shape
    both_ways = np.concatenate([lags[:0:-1].swapaxes(1, 2), lags])
    index = np.arange(samples)
    blocks = both_ways[index[None, :] - index[:, None] + samples - 1]
    return blocks.swapaxes(1, 2).reshape(samples * channels, -1)
