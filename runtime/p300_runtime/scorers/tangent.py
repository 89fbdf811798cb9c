"""xDAWN covariances in the tangent space (Barachant and Congedo), with logistic regression."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from p300_runtime.scorers.base import Scorer
from p300_runtime.scorers.covariance import matrix_function, whitener

FILTERS_PER_CLASS = 4
RIDGE = 1e-3  # keeps a covariance definite when a channel has been rebuilt from the others
FLOOR = 0.05  # added to every variance


@dataclass(frozen=True)
class Tangent(Scorer):
    filters: np.ndarray  # (channels, filters)
    templates: np.ndarray  # (samples, filters): the filtered class means
    reference: np.ndarray  # (n, n): whitens by the mean covariance, with n = 2 × filters
    weights: np.ndarray  # (n, n)

    def score_one(self, epoch: np.ndarray) -> float:
        filters, templates, floor = self._whitened
        stacked = epoch.dot(filters) + templates
        values, vectors = np.linalg.eigh(stacked.T.dot(stacked) + floor)
        logarithms = np.log(np.maximum(values, 1e-12))
        return sum((self.weights.dot(vectors) * vectors).dot(logarithms).tolist())

    @cached_property
    def _whitened(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The terms of `_covariances`, each with the reference applied."""
        of_templates, of_filters = np.split(self.reference / len(self.templates) ** 0.5, 2)
        return (
            self.filters @ of_filters,
            self.templates @ of_templates,
            FLOOR * self.reference @ self.reference,
        )


def fit_tangent(epochs: np.ndarray, labels: np.ndarray) -> Tangent:
    """`epochs` is (epochs, samples, channels) and `labels` is true for targets."""
    flat = epochs.reshape(-1, epochs.shape[2])
    white = whitener(np.cov(flat.T) + RIDGE * np.eye(flat.shape[1]))
    means = [epochs[of].mean(axis=0) for of in (~labels, labels)]
    banks = [white @ np.linalg.svd(mean @ white)[2][:FILTERS_PER_CLASS].T for mean in means]
    filters = np.hstack(banks)
    templates = np.hstack([mean @ bank for mean, bank in zip(means, banks, strict=True)])
    covariances = _covariances(epochs, filters, templates)
    reference = whitener(matrix_function(matrix_function(covariances, np.log).mean(axis=0), np.exp))
    logarithms = matrix_function(reference @ covariances @ reference, np.log)
    weights = _logistic_regression(logarithms.reshape(len(epochs), -1), labels)
    return Tangent(filters, templates, reference, weights.reshape(reference.shape))


def _covariances(epochs: np.ndarray, filters: np.ndarray, templates: np.ndarray) -> np.ndarray:
    count, samples, _ = epochs.shape
    size = filters.shape[1]
    stacked = np.empty((count, samples, 2 * size))
    stacked[:, :, :size], stacked[:, :, size:] = templates, epochs @ filters
    covariances = stacked.swapaxes(1, 2) @ stacked / samples
    return covariances + FLOOR * np.eye(2 * size)


def _logistic_regression(features: np.ndarray, labels: np.ndarray, penalty: float = 1.0) -> np.ndarray:
    """Weights by Newton's method, with a free intercept that is not returned."""
    design = np.column_stack([features - features.mean(axis=0), np.ones(len(features))])
    ridge = np.append(np.full(features.shape[1], penalty), 1e-6)
    weights = np.zeros(design.shape[1])
    for _ in range(8):
        chance = 0.5 + 0.5 * np.tanh(design @ weights / 2)
        curvature = (design.T * (chance * (1 - chance))) @ design + np.diag(ridge)
        weights -= np.linalg.solve(curvature, design.T @ (chance - labels) + ridge * weights)
    return weights[:-1]
