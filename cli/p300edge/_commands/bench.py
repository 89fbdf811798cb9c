import json
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer


def bench(
    model: Annotated[
        Path | None, typer.Argument(metavar="[MODEL]", help="A .p300 file. Without it, a built-in one.")
    ] = None,
    budget: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=NUMBER",
            help="Override latency_ms=10, cpu_percent=25, memory_mb=100 or start_s=10. May be repeated.",
        ),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the same as JSON.")] = False,
) -> None:
    """Measure latency, processor time and memory on this machine.

    It needs no amplifier, and exits with status 1 if a figure is over its budget.

    \b
    Example:
      p300edge bench me.p300 --budget latency_ms=5
    """
    from p300_runtime.bench.report import measure, paragraphs, read_budgets
    from p300_runtime.bench.workload import BUILT_IN_MODEL
    from p300_runtime.model import load_model

    budgets = read_budgets(budget or ())
    report = measure(load_model(model or BUILT_IN_MODEL), budgets)
    print(json.dumps(asdict(report)) if as_json else "\n\n".join(paragraphs(report)))
    if not report.ok:
        raise typer.Exit(1)
