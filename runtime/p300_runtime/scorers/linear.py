"""A weighted sum of the clipped epoch."""

from dataclasses import dataclass

import numpy as np

CLIP = 6.0  # in typical amplitudes; beyond lie blinks and jolts


def clipped(epochs: np.ndarray) -> np.ndarray:
    return np.minimum(np.maximum(epochs, -CLIP), CLIP)


@dataclass(frozen=True)
class Linear:
    weights: np.ndarray  # (samples, channels)
    bias: np.ndarray  # ()

    def score(self, epochs: np.ndarray) -> np.ndarray:
        return clipped(epochs).reshape(len(epochs), -1) @ self.weights.ravel() + self.bias
