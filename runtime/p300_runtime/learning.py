"""Moving a model towards new labelled epochs, from a short check or from what the person has typed.

Only the LDA and the scale of the scores move. Old epochs fade, so the model follows the person.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from p300_runtime.model import Model, Stage
from p300_runtime.pipeline import ScoredFlash
from p300_runtime.scorers import Lda
from p300_runtime.scorers.base import clipped
from p300_runtime.scorers.covariance import lagged_covariance
from p300_runtime.scorers.lda import trust_in

MEMORY = 200.0  # targets; the past never counts for more
MAX_LOUDNESS = 4.0  # a selection this much noisier than the calibration teaches nothing
MIN_RESEMBLANCE = 0.5  # cosine between the learnt response and the one that learning began with


class Learner:
    """Learns from confident selections that were not deleted.

    Such labels come from the model itself, which could talk itself into nonsense. So the model that
    learning began with must agree with each selection, and the response must go on resembling its own.
    """

    def __init__(self, model: Model, calibrated: Model | None = None) -> None:
        """`calibrated` is the model that learning began with, if `model` has learnt on earlier days."""
        self.model, self._first = model, calibrated or model

    def learn(self, flashes: Sequence[ScoredFlash], symbol: str) -> Model:
        """The model after one selection's flashes; the same object if they were turned down."""
        first = _lda(self._first)
        usable = [(flash.epoch, symbol in flash.symbols) for flash in flashes if flash.epoch is not None]
        epochs, labels = np.array([epoch for epoch, _ in usable]), np.array([lit for _, lit in usable], bool)
        if first is None or labels.all() or not labels.any():
            return self.model
        scores = self._first.stages[-1].score(epochs)
        if (
            scores[labels].mean() <= scores[~labels].mean()
            or np.median(first.loudness(epochs)) > MAX_LOUDNESS
        ):
            return self.model
        learnt = adapted(self.model, epochs, labels)
        if first.resemblance(_lda(learnt) or first) >= MIN_RESEMBLANCE:
            self.model = learnt
        return self.model


def adapted(model: Model, epochs: np.ndarray, labels: np.ndarray) -> Model:
    """`epochs` is scaled (epochs, samples, channels), with both classes among them."""
    old = _lda(model)
    remembered = min(float(old.counts[1]) if old else model.expected.targets, MEMORY)
    share = float(labels.sum() / (labels.sum() + remembered))
    stages = [_rescaled(stage, stage.score(epochs), labels, share) for stage in model.stages]
    if old is None:
        return replace(model, stages=tuple(stages))
    new = _blended(old, clipped(epochs), labels)
    new.score(epochs[:1])  # solves it now, rather than at the next flash
    stages = [
        replace(stage, scorers=tuple(new if s is old else s for s in stage.scorers)) for stage in stages
    ]
    return replace(model, stages=tuple(stages), response_uv=new.means * model.scale_uv)


def _lda(model: Model) -> Lda | None:
    return next((scorer for scorer in model.stages[-1].scorers if isinstance(scorer, Lda)), None)


def _blended(old: Lda, epochs: np.ndarray, labels: np.ndarray) -> Lda:
    loudness = old.loudness(epochs)
    trust = trust_in(loudness / np.clip(np.median(loudness), 0.5, 2.0))
    classes = np.array([~labels, labels]) * trust
    remembered = old.counts * min(1.0, MEMORY / old.counts[1])
    counts = remembered + classes.sum(axis=1)
    sums = old.means * remembered[:, None, None] + np.tensordot(classes, epochs, axes=1)
    means = sums / counts[:, None, None]
    lags = lagged_covariance((epochs - means[labels.astype(int)]) * np.sqrt(trust)[:, None, None])
    share = len(epochs) / (len(epochs) + remembered.sum())
    return Lda(means, counts, old.lags + share * (lags - old.lags), old.typical)


def _rescaled(stage: Stage, scores: np.ndarray, labels: np.ndarray, share: float) -> Stage:
    """Keep the scores log-likelihood ratios, by how they came out on epochs not yet learnt."""
    low = (1 - share) * -stage.separation / 2 + share * scores[~labels].mean()
    high = (1 - share) * stage.separation / 2 + share * scores[labels].mean()
    variance = (1 - share) * stage.separation + share * np.mean((scores - np.where(labels, high, low)) ** 2)
    if high <= low or variance <= 0:
        return stage
    slope = float((high - low) / variance)
    return replace(
        stage,
        weights=tuple(slope * weight for weight in stage.weights),
        bias=slope * float(stage.bias - (low + high) / 2),
        separation=slope * float(high - low),
    )
