"""From labelled epochs to a model whose scores are log-likelihood ratios."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from p300_runtime.calibration.examples import Examples, collect_examples
from p300_runtime.calibration.expectation import expectation
from p300_runtime.model import Model, Stage
from p300_runtime.recording import Recording
from p300_runtime.scorers import Lda, Network, Scorer, Tangent
from p300_runtime.scorers.base import clipped
from p300_runtime.scorers.covariance import lagged_covariance
from p300_runtime.scorers.lda import fit_lda
from p300_runtime.scorers.tangent import fit_tangent

EARLY_S = (0.35, 0.45)  # a flash is first scored this soon, and then revised
SHARES: dict[type, float] = {Lda: 1.0, Network: 0.35, Tangent: 0.1}  # of the fused score
# The final fit has a quarter more data than a held-out one, which matters most when the response is weak.
MORE_DATA = 0.25


@dataclass(frozen=True)
class Fitted:
    scorer: Scorer  # fitted on all the examples
    held_out: np.ndarray  # (epochs,): each example's score from a fit that had not seen it
    early: Mapping[int, np.ndarray] = field(default_factory=dict)  # the same, from only so many samples


def calibrate(recordings: Sequence[Recording]) -> Model:
    examples = collect_examples(recordings)
    return assemble_model("classical", examples, classical_scorers(examples))


def classical_scorers(examples: Examples) -> list[Fitted]:
    return [cross_fit(fit, examples) for fit in (fit_lda, fit_tangent)]


def cross_fit(fit: Callable[[np.ndarray, np.ndarray], Scorer], examples: Examples) -> Fitted:
    epochs, labels = examples.epochs, examples.labels
    whole = fit(epochs, labels)
    early = [int(np.sum(examples.epoch.times_s <= early_s + 1e-9)) for early_s in EARLY_S]
    lengths = [n for n in early if 0 < n < epochs.shape[1] and isinstance(whole, Lda)] + [epochs.shape[1]]
    held_out = {samples: np.empty(len(labels)) for samples in lengths}
    for rest, held in examples.folds():
        scorer = fit(epochs[rest], labels[rest])
        for samples, scores in held_out.items():
            scores[held] = scorer.score(epochs[held, :samples])
    return Fitted(whole, held_out.pop(epochs.shape[1]), held_out)


def assemble_model(name: str, examples: Examples, fitted: Sequence[Fitted]) -> Model:
    """Fuse fitted scorers into a model. The first, if it can, also scores unfinished epochs."""
    stages = [
        _fuse(samples, [Fitted(fitted[0].scorer, scores)], examples.labels)[0]
        for samples, scores in fitted[0].early.items()
    ]
    whole, held_out = _fuse(examples.epoch.samples, fitted, examples.labels)
    epochs, labels = clipped(examples.epochs), examples.labels
    return Model(
        name=name,
        channels=examples.channels,
        rate_hz=examples.rate_hz,
        filter=examples.filter,
        epoch=examples.epoch,
        scale_uv=examples.scale_uv,
        background=lagged_covariance(epochs),
        response_uv=np.array([epochs[of].mean(axis=0) for of in (~labels, labels)]) * examples.scale_uv,
        stages=(*stages, whole),
        symbols=examples.symbols,
        expected=expectation(held_out, labels, examples.onsets_s),
    )


def _fuse(samples: int, fitted: Sequence[Fitted], labels: np.ndarray) -> tuple[Stage, np.ndarray]:
    """Sum the standardized scores, and scale the sum as two Gaussians of one variance."""
    scores = np.column_stack([one.held_out for one in fitted])
    weights = np.array([SHARES.get(type(one.scorer), 1.0) for one in fitted]) / np.maximum(
        scores.std(axis=0), 1e-12
    )
    total = scores @ weights
    low, high = total[~labels].mean(), total[labels].mean()
    variance = max(np.mean((total - np.where(labels, high, low)) ** 2), 1e-12)
    slope = max(high - low, 0.0) / variance
    slope *= 1 + MORE_DATA / (1 + slope * (high - low))
    bias = -slope * (low + high) / 2
    scorers = tuple(one.scorer for one in fitted)
    separation = float(slope * (high - low))
    stage = Stage(samples, scorers, tuple((slope * weights).tolist()), float(bias), separation)
    return stage, slope * total + bias
