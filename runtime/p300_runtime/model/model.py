"""Everything that is fitted to one person."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from p300_runtime.scorers import Network, Scorer
from p300_runtime.signal.design import FilterSpec
from p300_runtime.signal.epochs import EpochSpec


@dataclass(frozen=True)
class Stage:
    """Scores the first `samples` of an epoch as a log-likelihood ratio of target to non-target."""

    samples: int
    scorers: tuple[Scorer, ...]
    weights: tuple[float, ...]
    bias: float
    separation: float  # d′²: the ratio's variance, and the distance between its two classes' means

    def score_one(self, epoch: np.ndarray) -> float:
        """A scaled epoch of just this stage's samples."""
        total = self.bias
        for weight, scorer in zip(self.weights, self.scorers, strict=True):
            total += weight * scorer.score_one(epoch)
        return total

    def score(self, epochs: np.ndarray) -> np.ndarray:
        """Scaled (epochs, samples, channels) to (epochs,)."""
        total = np.full(len(epochs), self.bias)
        for weight, scorer in zip(self.weights, self.scorers, strict=True):
            total += weight * scorer.score(epochs[:, : self.samples])
        return total


@dataclass(frozen=True)
class Expectation:
    """How well the person should type, estimated from held-out parts of the calibration."""

    auc: float
    accuracy: float  # share of selections right, on a 6 × 6 grid with no language prior
    seconds_per_selection: float  # pause included
    targets: int
    nontargets: int

    @property
    def verdict(self) -> str:
        """One of good, fair, poor, none."""
        if self.auc - 0.5 < 3 * (1 / (12 * self.targets) + 1 / (12 * self.nontargets)) ** 0.5:
            return "none"
        return "good" if self.auc >= 0.88 else "fair" if self.auc >= 0.78 else "poor"

    @property
    def summary(self) -> str:
        if self.verdict == "none":
            return (
                "The flashes produced no response that could be told from chance, so this model will not "
                "type. Check the electrodes, that the person attended the cued symbols, and that the "
                "markers are on the EEG's clock. Then calibrate again."
            )
        advice = {
            "good": "Typing should work well",
            "fair": "Typing should work, with some patience",
            "poor": "Typing will be slow, so check the electrodes and calibrate for longer",
        }[self.verdict]
        return (
            f"{advice}: expect about {min(round(100 * self.accuracy), 99)} of 100 letters right, at "
            f"{self.seconds_per_selection:.0f} seconds each before word prediction."
        )


@dataclass(frozen=True)
class Model:
    name: str  # the method: fused, classical, vib, ...
    channels: tuple[str, ...]
    rate_hz: float  # of the calibration; the model serves other rates too
    filter: FilterSpec
    epoch: EpochSpec
    scale_uv: np.ndarray  # (channels,): each one's typical amplitude after the filter
    background: np.ndarray  # (samples, channels, channels): covariance by lag, to rebuild a failed channel
    response_uv: np.ndarray  # (2, samples, channels): the mean non-target and target epochs
    stages: tuple[Stage, ...]  # ever longer; the last sees the whole epoch
    symbols: tuple[str, ...]  # those flashed in the calibration
    expected: Expectation
    # What training needs to fine-tune this model. The runtime only carries them along.
    training: Mapping[str, object] = field(default_factory=dict)  # as JSON
    parameters: Mapping[str, np.ndarray] = field(default_factory=dict)

    @property
    def networks(self) -> list[Network]:
        return [scorer for stage in self.stages for scorer in stage.scorers if isinstance(scorer, Network)]

    def in_float(self) -> "Model":
        """This model with its networks' float graphs in the place of the int8 ones."""
        stages = [
            replace(
                stage, scorers=tuple(s.in_float() if isinstance(s, Network) else s for s in stage.scorers)
            )
            for stage in self.stages
        ]
        return replace(self, stages=tuple(stages))
