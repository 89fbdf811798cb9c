"""The figures of a group of results, their intervals over people, and paired tests between models."""

from collections.abc import Sequence
from itertools import combinations
from typing import Any

import numpy as np
from scipy.stats import t, wilcoxon

from p300_train.evaluation.job import Result
from p300_train.evaluation.judging import wolpaw_bits

Row = dict[str, Any]

COUNTS = ("right", "wrong", "none", "idle", "idle_typed")


def grouped(results: Sequence[Row], key: str) -> dict[Any, list[Row]]:
    groups: dict[Any, list[Row]] = {}
    for result in results:
        groups.setdefault(result[key], []).append(result)
    return groups


def figures(results: Sequence[Result]) -> Row:
    """Rates of single flashes are means over the splits; those of selections come from their totals."""
    mean = {name: _mean(results, name) for name in ("auc", "tpr", "fpr")}
    total = {name: sum(result[name] for result in results) for name in (*COUNTS, "seconds", "net_bits")}
    cued = total["right"] + total["wrong"] + total["none"]
    return {
        "auc": mean["auc"],
        "balanced_accuracy": (mean["tpr"] + 1 - mean["fpr"]) / 2,
        "tpr": mean["tpr"],
        "fpr": mean["fpr"],
        **{name: int(total[name]) for name in COUNTS},
        "seconds_per_selection": total["seconds"] / cued if cued else None,
        "net_bits_per_min": 60 * total["net_bits"] / total["seconds"] if cued else None,
        "int8_loss": None if results[0]["int8_loss"] is None else _mean(results, "int8_loss"),
        **{name: _mean(results, name) for name in ("file_kb", "flash_us", "train_s")},
    }


def intervals(results: Sequence[Result]) -> Row:
    """95% intervals over people, each with all their splits. One person gives none."""
    people = list(grouped(results, "person").values())

    def sums(name: str) -> np.ndarray:
        return np.array([sum(result[name] for result in own) for own in people])

    splits = np.array([len(own) for own in people])
    ratios = {
        "auc": (sums("auc"), splits, (0, 1)),
        "balanced_accuracy": ((sums("tpr") + splits - sums("fpr")) / 2, splits, (0, 1)),
        "net_bits_per_min": (60 * sums("net_bits"), sums("seconds"), (-np.inf, np.inf)),
    }
    return {
        f"{name}_{end}": value
        for name, ratio in ratios.items()
        for end, value in zip(("low", "high"), ratio_interval(*ratio), strict=True)
    }


def ratio_interval(
    above: np.ndarray, below: np.ndarray, limits: tuple[float, float] = (-np.inf, np.inf)
) -> Sequence[float | None]:
    """Student's 95% interval for the ratio of two sums over people. With few people it is rightly wide."""
    above, below = above[below > 0], below[below > 0]
    if len(below) < 2:
        return None, None
    ratio = above.sum() / below.sum()
    error = np.std(above - ratio * below, ddof=1) / below.mean() / np.sqrt(len(below))
    margin = t.ppf(0.975, len(below) - 1) * error
    return np.clip([ratio - margin, ratio + margin], *limits).tolist()


def auc_interval(results: Sequence[Result]) -> Row:
    """One person's 95% interval, by Hanley and McNeil's formula, which takes the flashes as independent."""
    area, targets, others = (
        np.array([r[name] for r in results]) for name in ("auc", "targets", "nontargets")
    )
    pairs = (targets - 1) * (area / (2 - area) - area**2) + (others - 1) * (
        2 * area**2 / (1 + area) - area**2
    )
    margin = 1.96 * np.sqrt(np.sum((area * (1 - area) + pairs) / (targets * others))) / len(results)
    return {"auc_low": max(area.mean() - margin, 0.0), "auc_high": min(area.mean() + margin, 1.0)}


def comparisons(results: Sequence[Result]) -> list[Row]:
    """For each pair of models, Wilcoxon's signed-rank test on people's AUCs, with Holm's correction."""
    areas = {
        model: np.array([_mean(own, "auc") for own in grouped(group, "person").values()])
        for model, group in grouped(results, "model").items()
    }
    rows: list[Row] = []
    for better, worse in combinations(sorted(areas, key=lambda model: -areas[model].mean()), 2):
        gains = areas[better] - areas[worse]
        low, high = ratio_interval(gains, np.ones(len(gains)))
        chance = float(wilcoxon(gains).pvalue) if np.count_nonzero(gains) > 1 else 1.0
        rows.append(
            {"model": better, "against": worse, "auc_gain": float(gains.mean()), "low": low, "high": high}
            | {"wins": int(np.sum(gains > 0)), "people": len(gains), "p": chance}
        )
    highest = 0.0
    for rank, row in enumerate(sorted(rows, key=lambda row: row["p"])):
        row["p_holm"] = highest = max(highest, min((len(rows) - rank) * row["p"], 1.0))
    return rows


def by_repetitions(results: Sequence[Result]) -> list[Row]:
    """Symbols right after each count of repetitions, and the mean over people of the Wolpaw bit rate."""
    counts = [{**count, "person": result["person"]} for result in results for count in result["repetitions"]]
    rows = []
    for repetitions, group in sorted(grouped(counts, "repetitions").items()):
        right, selections = (sum(count[name] for count in group) for name in ("right", "selections"))
        rate = np.mean([_bit_rate(own) for own in grouped(group, "person").values()])
        rows.append(
            {"repetitions": repetitions, "selections": selections, "right": right}
            | {"accuracy": right / selections, "wolpaw_bits_per_min": float(rate)}
        )
    return rows


def _bit_rate(counts: Sequence[Row]) -> float:
    bits = 0.0
    for symbols, group in grouped(counts, "symbols").items():
        selections = sum(count["selections"] for count in group)
        bits += selections * wolpaw_bits(symbols, sum(count["right"] for count in group) / selections)
    return 60 * bits / sum(count["seconds"] for count in counts)


def _mean(results: Sequence[Result], name: str) -> float:
    return float(np.mean([result[name] for result in results]))
