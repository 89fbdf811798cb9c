"""All of `bench`'s measurements, held against the budgets."""

import logging
import math
import sys
import tempfile
import time
from collections.abc import Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path

from p300_bridge.errors import UserError
from p300_runtime.bench.hardware import Hardware, describe_hardware, throttling
from p300_runtime.bench.process import SPELLING_S, Usage, measure_daemon
from p300_runtime.bench.rig import Rig, lumps
from p300_runtime.bench.stages import Stage, stages
from p300_runtime.bench.workload import fitted_to_workload
from p300_runtime.daemon.status import Latency
from p300_runtime.model import Model

log = logging.getLogger(__name__)

WHOLE_PATH = "bytes to decision"
ROUNDS = 1000
WARM_UP_ROUNDS = 100
# For the slowest supported board.
BUDGETS = {"latency_ms": 10.0, "cpu_percent": 25.0, "memory_mb": 100.0, "start_s": 10.0}
_WORDING = {
    "latency_ms": "Last sample to decision, 99th percentile (ms)",
    "cpu_percent": "Processor time while spelling (% of a core)",
    "memory_mb": "Peak memory of the daemon (MB)",
    "start_s": "Start to ready (s)",
}


@dataclass(frozen=True)
class Figure:
    value: float | None  # None if it could not be measured
    budget: float
    ok: bool


@dataclass(frozen=True)
class Report:
    hardware: Hardware
    model: str
    stages: dict[str, dict[str, Latency]]  # by int8 or float, then by stage
    daemon: Usage
    figures: dict[str, Figure]
    ok: bool


def read_budgets(overrides: Iterable[str]) -> dict[str, float]:
    budgets = dict(BUDGETS)
    for override in overrides:
        name, _, text = override.partition("=")
        try:
            value = float(text)
        except ValueError:
            value = math.nan
        if name not in budgets or not 0 <= value < math.inf:
            raise UserError(
                f"{override!r} is not a budget. Write NAME=NUMBER, with one of: {', '.join(BUDGETS)}."
            )
        budgets[name] = value
    return budgets


def measure(
    model: Model, budgets: dict[str, float], spelling_s: float = SPELLING_S, rounds: int = ROUNDS
) -> Report:
    if sys.platform != "linux":
        raise UserError("bench reads memory and processor time from Linux's /proc. Run it on the device.")
    hardware, model = describe_hardware(), fitted_to_workload(model)
    with tempfile.TemporaryDirectory(prefix="p300edge-bench-") as name:
        log.info("Timing each stage, on a simulated person.")
        times = {
            "int8": time_stages(model, Path(name), rounds),
            "float": time_stages(model.in_float(), Path(name), rounds),
        }
        log.info("Running the daemon behind an emulated amplifier, for about %.0f s.", spelling_s + 5)
        usage = measure_daemon(model, Path(name), spelling_s)
    values = {
        "latency_ms": times["int8"][WHOLE_PATH].p99_ms,
        "cpu_percent": usage.cpu_percent,
        "memory_mb": usage.memory_mb,
        "start_s": usage.start_s,
    }
    figures = {
        key: Figure(value, budgets[key], (value or 0) <= budgets[key]) for key, value in values.items()
    }
    ok = all(figure.ok for figure in figures.values())
    label = model.name if model.networks else f"{model.name} (no network, so int8 and float are the same)"
    return Report(replace(hardware, throttling=throttling()), label, times, usage, figures, ok)


def time_stages(model: Model, folder: Path, rounds: int) -> dict[str, Latency]:
    times_s = {name: _times_s(stage, rounds) for name, stage in stages(model).items()}
    with closing(Rig(model, folder / "recordings")) as rig:
        times_s[WHOLE_PATH] = rig.latencies_s(lumps(), WARM_UP_ROUNDS + rounds)
    return {name: latency for name, each in times_s.items() if (latency := Latency.of(each[WARM_UP_ROUNDS:]))}


def _times_s(stage: Stage, rounds: int) -> list[float]:
    times_s = []
    for _ in range(WARM_UP_ROUNDS + rounds):
        start_s = time.perf_counter()
        stage()
        times_s.append(time.perf_counter() - start_s)
    return times_s


def markdown_table(rows: list[list[str]]) -> str:
    """Also legible as it is. The first row is the header, and the first column names each row."""
    widths = [max(3, *map(len, column)) for column in zip(*rows, strict=True)]
    rule = ["-" * widths[0], *("-" * (width - 1) + ":" for width in widths[1:])]
    return "\n".join(
        f"| {' | '.join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])])} |"
        for row in [rows[0], rule, *rows[1:]]
    )


def paragraphs(report: Report) -> Iterator[str]:
    machine = report.hardware
    yield "\n".join(_about(report))
    rows = [["Stage, in ms", "int8: median", "99%", "worst", "float: median", "99%", "worst"]]
    for name in report.stages["int8"]:
        both = [times[name] for times in report.stages.values()]
        rows.append(
            [name, *(f"{ms:.3f}" for one in both for ms in (one.median_ms, one.p99_ms, one.worst_ms))]
        )
    yield markdown_table(rows)
    rows = [["Figure", "Measured", "Budget", "Verdict"]]
    for key, figure in report.figures.items():
        measured = (
            ["-", "needs liblsl"]
            if figure.value is None
            else [f"{figure.value:.2f}", "ok" if figure.ok else "OVER"]
        )
        rows.append([_WORDING[key], measured[0], f"{figure.budget:g}", measured[1]])
    yield markdown_table(rows)
    if latency := report.daemon.latency_ms:
        yield (
            "In real time, waking for each flash, the daemon itself measured "
            f"{latency['median_ms']:.2f} ms at the median and {latency['worst_ms']:.2f} ms at worst."
        )
    if machine.load > machine.cores / 2:
        yield f"Other programs were busy (load {machine.load:g}), so these times are too long."


def _about(report: Report) -> Iterator[str]:
    machine = report.hardware
    yield (
        f"Machine: {machine.board or machine.processor}, {machine.architecture}, {machine.cores} cores, "
        f"{machine.memory_mb:,} MB, Python {machine.python}"
    )
    if machine.throttling is not None:
        advice = ". Use a stronger power supply, or cool the board." if machine.throttling else "none"
        yield f"Throttling: {', '.join(machine.throttling)}{advice}"
    yield f"Model: {report.model}, fed by a simulated person"
