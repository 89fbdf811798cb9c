"""Bayesian linear discriminant analysis (Hoffmann and others 2008)."""

import numpy as np

from p300_runtime.scorers import Linear
from p300_runtime.scorers.base import clipped

MAX_ITERATIONS = 500


def fit_blda(epochs: np.ndarray, labels: np.ndarray) -> Linear:
    """Ridge regression onto N/N₊ and −N/N₋, with a free bias; the precisions maximize the evidence."""
    features = clipped(epochs).reshape(len(epochs), -1)
    wanted = np.where(labels, 1 / labels.mean(), -1 / (1 - labels.mean()))  # its mean is 0
    centre = features.mean(axis=0)
    left, singular, right = np.linalg.svd(features - centre, full_matrices=False)
    projected = left.T @ wanted
    ridge = 1.0  # the weights' precision over the noise's
    for _ in range(MAX_ITERATIONS):
        weights = singular * projected / (singular**2 + ridge)
        determined = np.sum(singular**2 / (singular**2 + ridge))
        error = np.sum((wanted - left @ (singular * weights)) ** 2)
        weight_precision = determined / max(weights @ weights, 1e-18)
        noise_precision = max(len(labels) - determined, 1.0) / max(error, 1e-9)
        ridge, before = max(weight_precision / noise_precision, 1e-9), ridge
        if abs(ridge - before) < 1e-6 * before:
            break
    weights = right.T @ weights
    return Linear(weights.reshape(epochs.shape[1:]), np.array(-centre @ weights))
