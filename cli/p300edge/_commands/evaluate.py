import logging
from pathlib import Path
from typing import Annotated

import typer

log = logging.getLogger(__name__)


def evaluate(
    folders: Annotated[
        list[Path], typer.Argument(metavar="FOLDER...", help="Cued recordings, in a folder for each person.")
    ],
    models: Annotated[
        list[str] | None,
        typer.Option(
            "--model",
            metavar="NAME,...",
            help="Models as `train` names them, with options after colons, as in dbn:paper or vib:beta=0.1. "
            "The default is fused,classical.",
        ),
    ] = None,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FOLDER", help="Where to write, and to resume from.")
    ] = Path("report"),
    protocol: Annotated[
        str,
        typer.Option(
            metavar="later|recording|person",
            help="Test on each sitting's later runs, leave one recording out, or leave one person out.",
        ),
    ] = "later",
    people: Annotated[
        list[str] | None,
        typer.Option(
            "--person",
            metavar="PATTERN",
            help="Folders or files whose names match are one person's, as in 'anna-*'. May be repeated.",
        ),
    ] = None,
    jobs: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Jobs at once. The default is one a core.")
    ] = None,
    cluster: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run the jobs on this Dask scheduler's workers.")
    ] = None,
) -> None:
    """Compare models over people, and write CSV tables and a report.

    Run the same command again to resume an evaluation that was interrupted.

    \b
    Example:
      p300edge evaluate recordings/ --model fused,eegnet,blda -o report
    """
    from p300_train.evaluation.job import Job, parse_entrant
    from p300_train.evaluation.running import run_jobs
    from p300_train.evaluation.splits import make_splits
    from p300_train.evaluation.study import JOBS, REPORT, find_runs
    from p300_train.progress import progress_bar
    from p300_train.report.page import write_page
    from p300_train.report.tables import summary, tabulate, write_csv

    labels = dict.fromkeys(label.strip() for label in ",".join(models or ["fused,classical"]).split(","))
    entrants = [parse_entrant(label) for label in labels]
    splits = make_splits(find_runs(folders, people or ()), protocol)
    tested = dict.fromkeys(split.person for split in splits)
    log.info("Splits: %d. People: %d (%s).", len(splits), len(tested), ", ".join(tested))
    work = [Job(entrant, split) for entrant in entrants for split in splits]
    with progress_bar("Evaluating", lines=20) as progress:
        tables = tabulate(run_jobs(work, output / JOBS, progress, jobs, cluster))
    for failure in tables.failures:
        log.warning("Left out, since %(model)s failed on %(split)s: %(error)s", failure)
    write_csv(tables, output)
    write_page(tables, splits, protocol, output / REPORT)
    print(summary(tables))
    print(f"Wrote {output / REPORT}, with the CSV tables beside it.")
