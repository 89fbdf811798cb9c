"""Showing how far long work has come, on standard error."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn


@contextmanager
def progress_bar(title: str, lines: int = 4) -> Iterator[Callable[[float], None]]:
    """Yields a function that takes each further share of the work. A log gets `lines` lines, not a bar."""
    if sys.stderr.isatty():
        columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn()
        with Progress(*columns, TimeRemainingColumn(), console=Console(stderr=True), transient=True) as bar:
            task = bar.add_task(title, total=1)
            yield lambda share: bar.advance(task, share)
        return
    done = 1e-6  # so that rounding cannot lose the last line

    def advance(share: float) -> None:
        nonlocal done
        before, done = done, done + share
        if int(lines * done) > int(lines * before):
            print(f"{title}: {done:.0%}", file=sys.stderr, flush=True)

    yield advance
