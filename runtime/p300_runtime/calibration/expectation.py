"""Estimating how well a person will type, by drawing their held-out scores for a 6 × 6 grid."""

import numpy as np

from p300_runtime.decoder import Odds
from p300_runtime.model import Expectation

SIDE, REPETITIONS, SELECTIONS = 6, 20, 300
PAUSE_S = 2.0
EPOCH_S = 0.5  # the wait for the deciding flash's response


def auc(scores: np.ndarray, labels: np.ndarray) -> float:
    """The chance that a target scores above a non-target, ties counting half."""
    others = np.sort(scores[~labels])
    ranks = np.searchsorted(others, scores[labels], "left") + np.searchsorted(others, scores[labels], "right")
    return float(ranks.mean() / (2 * len(others)))


def expectation(scores: np.ndarray, labels: np.ndarray, onsets_s: np.ndarray) -> Expectation:
    """`scores` are log-likelihood ratios from fits that had not seen their epochs."""
    random = np.random.default_rng(0)
    lines = np.vstack([np.repeat(np.eye(SIDE), SIDE, axis=1), np.tile(np.eye(SIDE), SIDE)])
    order = random.random((SELECTIONS, REPETITIONS, 2 * SIDE)).argsort(axis=2).reshape(SELECTIONS, -1)
    lit = lines[order].astype(np.float32)  # (selections, flashes, symbols); symbol 0 is attended
    drawn = [random.choice(scores[of], order.shape) for of in (labels, ~labels)]
    evidence = np.cumsum(lit * np.where(lit[:, :, 0], *drawn)[:, :, None].astype(np.float32), axis=1)
    odds = Odds.uniform(map(str, range(SIDE * SIDE)))
    weight = np.exp(np.clip(evidence, -60, 60)) * (1 - odds.idle) / SIDE**2
    sure = weight.max(axis=2) >= odds.threshold * (weight.sum(axis=2) + odds.idle)
    decided = sure.any(axis=1)
    stop = np.where(decided, sure.argmax(axis=1), order.shape[1] - 1)
    right = decided & (evidence[np.arange(SELECTIONS), stop].argmax(axis=1) == 0)
    seconds = stop.mean() * np.median(np.diff(onsets_s)) + EPOCH_S + PAUSE_S
    return Expectation(
        auc=round(auc(scores, labels), 4),
        accuracy=round(float(right.mean()), 2),
        seconds_per_selection=round(float(seconds), 1),
        targets=int(labels.sum()),
        nontargets=int(np.sum(~labels)),
    )
