"""A weighted sum of the clipped epoch."""

from dataclasses import dataclass

import numpy as np

from p300_runtime.scorers.base import Scorer, clipped


@dataclass(frozen=True)
class Linear(Scorer):
    weights: np.ndarray  # (samples, channels)
    bias: np.ndarray  # ()

    def score_one(self, epoch: np.ndarray) -> float:
        return float(clipped(epoch).ravel().dot(self.weights.ravel())) + float(self.bias)
