"""The daemon's parts, joined."""

import asyncio
import os
import signal
from collections.abc import Mapping
from contextlib import AsyncExitStack, closing, suppress
from dataclasses import dataclass, field
from pathlib import Path

from p300_bridge.errors import UserError
from p300_bridge.sources import make_source
from p300_runtime.daemon import systemd
from p300_runtime.daemon.live import Live
from p300_runtime.daemon.marker_link import MarkerLink
from p300_runtime.daemon.outputs import JsonLines, Outputs, Terminal
from p300_runtime.daemon.report import Reporter, logging_without_waiting
from p300_runtime.model import load_model
from p300_runtime.page.audience import Audience
from p300_runtime.page.delivery import Delivery, Watching
from p300_runtime.page.opening import Address, open_page
from p300_runtime.page.parts import Parts
from p300_runtime.page.presenter import Presenter
from p300_runtime.page.speller import Speller
from p300_runtime.state import State, default_state_dir


@dataclass(frozen=True)
class Options:
    """The flags of `run`."""

    state_dir: Path | None = None
    settings: Mapping[str, object] = field(default_factory=dict)  # those that flags override
    address: Address = field(default_factory=Address)
    markers: str | None = None
    model: Path | None = None
    as_json: bool = False


def run(options: Options) -> None:
    """Serve until SIGTERM or SIGINT."""
    with logging_without_waiting():
        asyncio.run(serve(options))


async def serve(options: Options) -> None:
    stop = asyncio.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        with suppress(NotImplementedError):  # Windows
            asyncio.get_running_loop().add_signal_handler(number, stop.set)
    async with AsyncExitStack() as stack:
        lines = JsonLines() if options.as_json else None
        # With --markers, nobody may be at the page to mend it, so a model for other channels is refused.
        reporter = Reporter(lines, on_refusal=stop.set if options.markers else None)
        parts = await _assemble(options, stack, lines)
        live = parts.live
        stack.callback(reporter.close)
        live.subscribe(reporter)
        speller = Speller(parts, outside=bool(options.markers))
        parts.delivery.require(options.settings)
        markers = None
        if options.markers:
            link = MarkerLink(options.markers, live, parts.delivery.outputs, parts.state.settings.prediction)
            markers = stack.enter_context(closing(link))
        url, port = await stack.enter_async_context(open_page(speller, options.address))
        reporter.emit("listening", url=url, port=port)

        systemd.notify("READY=1")
        stack.callback(systemd.notify, "STOPPING=1")
        running = asyncio.create_task(speller.run())
        running.add_done_callback(lambda _: stop.set())
        tasks = [
            running,
            asyncio.create_task(
                systemd.feed_watchdog(lambda: live.is_alive and (not markers or markers.is_alive))
            ),
            asyncio.create_task(_announce(reporter, markers)),
        ]
        await stop.wait()
        for task in tasks:
            task.cancel()
            with suppress(asyncio.CancelledError):
                await task
    if reporter.refusal:
        raise UserError(reporter.refusal)


async def _assemble(options: Options, stack: AsyncExitStack, lines: JsonLines | None) -> Parts:
    given = load_model(options.model) if options.model else None
    # Several may follow outside presenters at once, so none of them takes the usual directory for itself.
    owner = bool(options.state_dir) or not options.markers
    state = stack.enter_context(
        closing(State(options.state_dir or default_state_dir(), options.settings, owner))
    )
    if options.markers or options.settings.keys() & {"source", "channels"}:
        make_source(state.settings.source, state.settings.channels)  # refuses a mistake on the command line
    if not owner:
        state.disk.notices.append("With --markers and no --state-dir, nothing is recorded or saved.")
    if given:
        state.person.models.use_given(given)
    audience = Audience()
    # A pipe may end in a log, where typed text does not belong.
    shown = [lines] if lines else [Terminal()] if options.markers and os.isatty(1) else []
    outputs = stack.enter_context(closing(Outputs(*shown, *[Watching(audience)] * bool(options.markers))))
    live = await stack.enter_async_context(Live(state.root / "recordings"))
    return Parts(state, live, audience, Presenter(live, audience), Delivery(audience, outputs, lines))


async def _announce(reporter: Reporter, markers: MarkerLink | None) -> None:
    await reporter.flowing.wait()
    if markers:
        await markers.opened.wait()
    reporter.emit("ready")
