"""What all scorers share."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

CLIP = 6.0  # in typical amplitudes; beyond lie blinks and jolts


def clipped(epochs: np.ndarray) -> np.ndarray:
    return np.minimum(np.maximum(epochs, -CLIP), CLIP)


@dataclass(frozen=True)
class Scorer(ABC):
    @abstractmethod
    def score_one(self, epoch: np.ndarray) -> float:
        """A decision waits for this. At its size `dot` costs a third of `@`, and broadcasting is dear."""

    def score(self, epochs: np.ndarray) -> np.ndarray:
        """(epochs, samples, channels) to (epochs,)."""
        return np.array([self.score_one(epoch) for epoch in epochs])
