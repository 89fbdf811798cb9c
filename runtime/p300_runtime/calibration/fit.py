"""From labelled epochs to a model whose scores are log-likelihood ratios."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from p300_runtime.calibration.examples import Examples, collect_examples
from p300_runtime.calibration.expectation import expectation
from p300_runtime.model import Model, Stage
from p300_runtime.recording import Recording
from p300_runtime.scorers import Lda, Scorer
from p300_runtime.scorers.covariance import lagged_covariance
from p300_runtime.scorers.lda import fit_lda
from p300_runtime.scorers.linear import clipped
from p300_runtime.scorers.tangent import fit_tangent

EARLY_S = (0.35, 0.45)  # a flash is first scored this soon, and then revised


@dataclass(frozen=True)
class Fitted:
    scorer: Scorer  # fitted on all the examples
    held_out: np.ndarray  # (epochs,): each example's score from a fit that had not seen it


def calibrate(recordings: Sequence[Recording]) -> Model:
    examples = collect_examples(recordings)
    return assemble_model("classical", examples, classical_scorers(examples))


def classical_scorers(examples: Examples) -> list[Fitted]:
    return [cross_fit(fit, examples) for fit in (fit_lda, fit_tangent)]


def cross_fit(fit: Callable[[np.ndarray, np.ndarray], Scorer], examples: Examples) -> Fitted:
    held_out = np.empty(len(examples.labels))
    for rest, held in examples.folds():
        held_out[held] = fit(examples.epochs[rest], examples.labels[rest]).score(examples.epochs[held])
    return Fitted(fit(examples.epochs, examples.labels), held_out)


def assemble_model(name: str, examples: Examples, fitted: Sequence[Fitted]) -> Model:
    """Fuse fitted scorers into a model. One that includes the LDA also scores unfinished epochs with it."""
    stages = []
    if any(isinstance(one.scorer, Lda) for one in fitted):
        for early_s in EARLY_S:
            samples = int(np.sum(examples.epoch.times_s <= early_s + 1e-9))
            early = replace(examples, epochs=examples.epochs[:, :samples])
            stages.append(_fuse(early, [cross_fit(fit_lda, early)])[0])
    whole, held_out = _fuse(examples, fitted)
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


def _fuse(examples: Examples, fitted: Sequence[Fitted]) -> tuple[Stage, np.ndarray]:
    """Sum the standardized scores, and scale the sum as two Gaussians of one variance."""
    scores, labels = np.column_stack([one.held_out for one in fitted]), examples.labels
    weights = 1 / np.maximum(scores.std(axis=0), 1e-12)
    total = scores @ weights
    low, high = total[~labels].mean(), total[labels].mean()
    variance = max(np.mean((total - np.where(labels, high, low)) ** 2), 1e-12)
    slope = max(high - low, 0.0) / variance
    bias = -slope * (low + high) / 2
    scorers = tuple(one.scorer for one in fitted)
    separation = float(slope * (high - low))
    stage = Stage(
        examples.epochs.shape[1], scorers, tuple((slope * weights).tolist()), float(bias), separation
    )
    return stage, slope * total + bias
