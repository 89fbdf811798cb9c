"""An evaluation's tables, as CSV and as text."""

import csv
import io
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from p300_bridge.errors import UserError
from p300_runtime.files import write_atomically
from p300_train.evaluation.job import Result
from p300_train.report import statistics
from p300_train.report.statistics import Row, grouped

OVERALL = "all"  # in the place of a person


@dataclass(frozen=True)
class Tables:
    results: list[Result]  # of the splits that every model completed, so that all are judged alike
    failures: list[Result]
    overall: list[Row]  # best first
    people: list[Row]
    splits: list[Row]
    repetitions: list[Row]
    comparisons: list[Row]


def tabulate(results: Sequence[Result]) -> Tables:
    failures = [result for result in results if "error" in result]
    working = {result["model"] for result in results if "error" not in result}
    lost = {failure["split"] for failure in failures if failure["model"] in working}
    kept = [result for result in results if result["model"] in working and result["split"] not in lost]
    if not kept:
        raise UserError(f"No split could be evaluated. In {failures[0]['split']}: {failures[0]['error']}")
    overall, people, repetitions = [], [], []
    for model, group in grouped(kept, "model").items():
        overall.append({"model": model, **statistics.figures(group), **statistics.intervals(group)})
        repetitions += [
            {"model": model, "person": OVERALL, **row} for row in statistics.by_repetitions(group)
        ]
        for person, own in grouped(group, "person").items():
            names = {"model": model, "person": person}
            people.append({**names, **statistics.figures(own), **statistics.auc_interval(own)})
            repetitions += [{**names, **row} for row in statistics.by_repetitions(own)]
    splits = [
        {name: one[name] for name in ("model", "person", "split")} | statistics.figures([one]) for one in kept
    ]
    overall.sort(key=lambda row: -row["auc"])
    return Tables(kept, failures, overall, people, splits, repetitions, statistics.comparisons(kept))


def write_csv(tables: Tables, folder: Path) -> None:
    for name in ("overall", "people", "splits", "repetitions", "comparisons"):
        rows, text = getattr(tables, name), io.StringIO()
        if rows:
            csv.writer(text).writerows([list(rows[0]), *([*map(_cell, row.values())] for row in rows)])
        write_atomically(folder / f"{name}.csv", text.getvalue())


def _cell(value: object) -> object:
    if isinstance(value, str) and value.startswith(("=", "+", "-", "@", "\t", "\r")):
        return f"'{value}"  # a folder's name must not run as a spreadsheet's formula
    return round(value, 6) if isinstance(value, float) else value


def shown(row: Row, name: str, form: str) -> str:
    return "–" if row[name] is None else format(row[name], form)


def interval(row: Row, name: str, form: str) -> str:
    low, high = row[f"{name}_low"], row[f"{name}_high"]
    return "" if low is None else f"{low:{form}} to {high:{form}}"


def summary(tables: Tables) -> str:
    """The main figures, for a terminal."""
    lines = [
        ["model", "AUC", "95% interval", "right", "wrong", "none", "idle typed", "s each", "net bits/min"]
    ]
    for row in tables.overall:
        lines.append(
            [
                *(row["model"], shown(row, "auc", ".4f"), interval(row, "auc", ".3f") or "–"),
                *(str(row[name]) for name in ("right", "wrong", "none")),
                f"{row['idle_typed']} of {row['idle']}",
                *(shown(row, "seconds_per_selection", ".2f"), shown(row, "net_bits_per_min", ".1f")),
            ]
        )
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join(
        "  ".join([line[0].ljust(widths[0]), *map(str.rjust, line[1:], widths[1:])]) for line in lines
    )
