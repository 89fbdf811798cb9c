"""The daemon's parts, joined."""

import asyncio
import os
import signal
from collections.abc import Sequence
from contextlib import AsyncExitStack, closing, suppress
from dataclasses import dataclass
from pathlib import Path

from p300_bridge.errors import UserError
from p300_runtime.daemon import systemd
from p300_runtime.daemon.live import Live
from p300_runtime.daemon.marker_link import MarkerLink
from p300_runtime.daemon.outputs import JsonLines, Outputs, Terminal
from p300_runtime.daemon.report import Reporter, logging_without_waiting
from p300_runtime.model import load_model


@dataclass(frozen=True)
class Options:
    """The flags of `run`."""

    state_dir: Path
    source: str | None = None
    channels: str | None = None
    markers: str | None = None
    model: Path | None = None
    outputs: Sequence[str] = ()
    language: bool = True
    as_json: bool = False
    port: int | None = None


def run(options: Options) -> None:
    """Serve until SIGTERM or SIGINT."""
    with logging_without_waiting():
        asyncio.run(serve(options))


async def serve(options: Options) -> None:
    endings: asyncio.Queue[str | None] = asyncio.Queue()  # a mistake, or None when asked to stop
    for number in (signal.SIGTERM, signal.SIGINT):
        with suppress(NotImplementedError):  # Windows
            asyncio.get_running_loop().add_signal_handler(number, endings.put_nowait, None)
    async with AsyncExitStack() as parts:
        lines = JsonLines() if options.as_json else None
        # A pipe may end in a log, where typed text does not belong.
        shown = [lines] if lines else [Terminal()] if options.markers and os.isatty(1) else []
        outputs = parts.enter_context(closing(Outputs(*shown)))
        if problems := outputs.choose(options.outputs):
            raise UserError(" ".join(problems.values()))

        options.state_dir.mkdir(0o700, parents=True, exist_ok=True)
        live = await parts.enter_async_context(Live(options.state_dir / "recordings"))
        # With no page on which to mend it, a model for other channels is a mistake on the command line.
        reporter = Reporter(lines, refuse=endings.put_nowait if options.markers else None)
        parts.callback(reporter.close)
        live.subscribe(reporter)
        live.set_source(options.source, options.channels)
        live.set_model(load_model(options.model) if options.model else None)
        markers = None
        if options.markers:
            markers = parts.enter_context(
                closing(MarkerLink(options.markers, live, outputs, options.language))
            )

        systemd.notify("READY=1")
        parts.callback(systemd.notify, "STOPPING=1")
        tasks = [
            asyncio.create_task(
                systemd.feed_watchdog(lambda: live.is_alive and (not markers or markers.is_alive))
            ),
            asyncio.create_task(_announce(reporter, markers)),
        ]
        mistake = await endings.get()
        for task in tasks:
            task.cancel()
    if mistake:
        raise UserError(mistake)


async def _announce(reporter: Reporter, markers: MarkerLink | None) -> None:
    while not reporter.flowing.is_set() or (markers and not markers.opened.is_set()):
        await (markers.opened if markers and reporter.flowing.is_set() else reporter.flowing).wait()
    reporter.emit("ready")
