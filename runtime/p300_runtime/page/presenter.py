"""Flashing on one page: groups go out ahead of time, and what was really drawn is marked in the EEG."""

import asyncio
import itertools
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field

from p300_runtime.daemon.live import Live, Notice
from p300_runtime.daemon.status import Interruption, Status
from p300_runtime.decoder import Odds
from p300_runtime.events import Event
from p300_runtime.keyboard import Flasher, Page
from p300_runtime.page.audience import Audience, Client, Message
from p300_runtime.pipeline import ScoredFlash
from p300_runtime.selection import Selection

LONGEST_FLASH_S = 0.1
STALL_S = 1.5  # with no word from the page
# A drawn onset further than this from its plan is a fault of the page's clock, not a late frame.
FURTHEST_S = 0.7
VERDICT_S = 5.0


@dataclass(frozen=True)
class Plan:
    """One selection's flashes. They go on until `enough` says so, or a free selection is decided."""

    page: Page
    pattern: str
    interval_s: float
    enough: Callable[["Showing"], bool]
    delay_s: float = 0.0  # this screen's, over that of the one on which the model was calibrated
    cue: str | None = None
    odds: Odds | None = None
    on_drawn: Callable[[tuple[str, ...]], None] = lambda symbols: None


@dataclass
class Showing:
    """How a plan is going."""

    plan: Plan
    mark: int
    began_s: float = field(default_factory=time.monotonic)
    planned: dict[int, tuple[float, tuple[str, ...]]] = field(default_factory=dict)  # not yet reported
    drawn: dict[int, tuple[str, ...]] = field(default_factory=dict)  # by their marks
    scored: list[ScoredFlash] = field(default_factory=list)
    selection: Selection | None = None
    abandoned: bool = False

    @property
    def elapsed_s(self) -> float:
        return time.monotonic() - self.began_s

    @property
    def symbol(self) -> str | None:
        """What was chosen."""
        return self.selection.symbol if self.selection and not self.abandoned else None

    @property
    def is_over(self) -> bool:
        return self.abandoned or self.selection is not None


class Presenter:
    def __init__(self, live: Live, audience: Audience) -> None:
        self._live, self._audience = live, audience
        self.client: Client | None = None
        self.tab: str | None = None  # these two outlast a connection
        self.screen = ""
        self.paused = False
        self.dropped_frames = self.missed_flashes = self.abandoned = 0
        self.onsets_s: deque[float] = deque(maxlen=300)  # of the latest flashes, as drawn
        self._flasher = Flasher()
        self._showing: Showing | None = None
        self._numbers = itertools.count()
        self._pings: dict[int, float] = {}
        self._heard_s = 0.0
        self._changed, self._claimed = asyncio.Event(), asyncio.Event()
        live.subscribe(self._on_notice)

    @property
    def obstacle(self) -> str:
        """Why nothing can flash now, pausing aside; empty if it can."""
        status, client = self._live.status, self.client
        if client is None:
            return "The screen that showed the flashes has gone. They go on when it is back."
        if not client.visible:
            return "The page that shows the flashes is hidden. They go on when it is in front again."
        if not status.connected:
            return f"There is no signal. {status.message} The flashes go on when it is back."
        if time.monotonic() - self._heard_s > STALL_S:
            return "The screen that shows the flashes is not answering."
        return "" if client.clock.ready else "Timing the connection to this screen…"

    def claim(self, client: Client) -> None:
        if client is not self.client:
            self.abandon()
            self.client, self.tab, self.screen = client, client.tab, client.screen
            self._pings.clear()
            self._claimed.set()
            self._heard_s = time.monotonic()

    def release(self, client: Client) -> None:
        if client is self.client:
            self.abandon()
            self.client = None
            self._claimed.clear()

    def dismiss(self) -> None:
        """Nothing is presented any more."""
        self.client, self.tab, self.paused = None, None, False
        self._claimed.clear()

    def pause(self, paused: bool) -> None:
        self.paused = paused
        if paused:
            self.abandon()

    def abandon(self) -> None:
        """End the selection under way, if any, with nothing chosen."""
        if self._showing and not self._showing.is_over:
            self._showing.abandoned = True
            self.abandoned += 1
            self._live.abandon()
            self._changed.set()

    async def keep_time(self) -> None:
        """Map the presenting page's clock for as long as the daemon runs."""
        while True:
            await self._claimed.wait()
            await asyncio.sleep(self.client.clock.trip_every_s if self.client else 0)
            if self.client and len(self._pings) < 4:
                number = next(self._numbers)
                self._pings[number] = time.monotonic()
                self.client.send("ping", n=number)

    def report(self, client: Client, message: Message) -> None:
        """Take one of the presenting page's `pong`, `drawn`, `missed`, `stall` and `visible`."""
        kind = message["type"]
        if kind == "visible":
            client.visible = message.get("visible") is True
        if client is not self.client:
            return
        self._heard_s = time.monotonic()
        if kind == "pong":
            sent_s = self._pings.pop(int(_number(message, "n")), None)
            if sent_s and not client.clock.add(sent_s, _number(message, "at") / 1000, self._heard_s):
                self.abandon()
        elif kind in ("drawn", "missed"):
            self._take_flash(client, message)
        elif kind == "stall" or not client.visible:
            self.abandon()

    async def settle(self, pause_s: float, unless: Callable[[], bool] = lambda: False) -> bool:
        """Wait until flashing has been possible for a whole pause. False if `unless` came true first."""
        since_s = time.monotonic()
        while not unless():
            self._audience.show(waiting=self.obstacle)
            if self.paused or self.obstacle:
                since_s = time.monotonic()
            elif time.monotonic() - since_s >= pause_s:
                return True
            await asyncio.sleep(0.05)
        return False

    async def present(self, plan: Plan) -> Showing:
        """Call it straight after `settle`."""
        client = self.client
        assert client is not None
        begin = Event(time.monotonic() + plan.delay_s, *(("cue", (plan.cue,)) if plan.cue else ("free", ())))
        showing = self._showing = Showing(plan, self._live.mark(begin, plan.odds))
        try:
            await self._send_groups(showing, client)
            await self._until(showing, lambda: not showing.planned, FURTHEST_S + STALL_S)
            if not showing.is_over:
                self._live.close_selection()
                await self._until(showing, lambda: plan.cue is not None, VERDICT_S)
        except BaseException:
            self.abandon()
            raise
        finally:
            self._showing = None
            client.send("cancel")
        return showing

    async def _send_groups(self, showing: Showing, client: Client) -> None:
        plan = showing.plan
        self._flasher.start(plan.page, plan.pattern)
        lead_s = min(0.08 + client.clock.slow_trip_s, 0.6)
        onset_s, prior = 0.0, plan.odds.prior if plan.odds else None
        while not (showing.is_over or plan.enough(showing)):
            now_s = time.monotonic()
            if self.obstacle or any(
                now_s - at_s > FURTHEST_S + STALL_S for at_s, _ in showing.planned.values()
            ):
                self.abandon()
                return
            # After a hiccup of our own, the beat starts afresh rather than catching up.
            onset_s = onset_s if onset_s > now_s + lead_s / 2 else now_s + lead_s
            posterior = self._live.posterior() if showing.drawn else None
            if group := self._flasher.next_group(onset_s, posterior or prior):
                number = next(self._numbers)
                showing.planned[number] = onset_s, group
                times_ms = {
                    "at": client.clock.to_page(onset_s),
                    "for": min(LONGEST_FLASH_S, 0.6 * plan.interval_s),
                }
                client.send(
                    "flash", flash=number, symbols=group, **{k: 1000 * s for k, s in times_ms.items()}
                )
            onset_s += plan.interval_s
            await self._wait(lambda: showing.is_over, onset_s - lead_s - time.monotonic())

    async def _until(self, showing: Showing, done: Callable[[], bool], timeout_s: float) -> None:
        if not await self._wait(lambda: showing.is_over or done(), timeout_s):
            self.abandon()

    async def _wait(self, done: Callable[[], bool], timeout_s: float) -> bool:
        with suppress(TimeoutError):
            async with asyncio.timeout(max(timeout_s, 0)):
                while not done():
                    self._changed.clear()
                    await self._changed.wait()
        return done()

    def _take_flash(self, client: Client, message: Message) -> None:
        showing, number = self._showing, int(_number(message, "flash"))
        if showing is None or showing.abandoned or number not in showing.planned:
            return
        planned_s, symbols = showing.planned.pop(number)
        self._changed.set()
        if message["type"] == "missed":
            self.missed_flashes += 1
            return
        onset_s = client.clock.to_host(_number(message, "at") / 1000)
        if abs(onset_s - planned_s) > FURTHEST_S:
            self.abandon()
            return
        self.dropped_frames += min(max(int(_number(message, "dropped")), 0), 1000)
        self.onsets_s.append(onset_s)
        showing.drawn[self._live.mark(Event(onset_s + showing.plan.delay_s, "flash", symbols))] = symbols
        showing.plan.on_drawn(symbols)
        for follower in self._audience.clients:
            if follower.follows_flashes:
                follower.send("lit", symbols=symbols, onset_s=onset_s)

    def _on_notice(self, notice: Notice) -> None:
        showing = self._showing
        if showing is None or showing.is_over:
            return
        if isinstance(notice, Interruption) or (isinstance(notice, Status) and not notice.connected):
            self.abandon()
        elif isinstance(notice, ScoredFlash) and notice.index in showing.drawn:
            showing.scored.append(notice)
        elif isinstance(notice, Selection) and notice.index == showing.mark and showing.plan.cue is None:
            showing.selection, showing.abandoned = notice, notice.abandoned
            self._changed.set()


def _number(message: Message, name: str) -> float:
    value = message.get(name, 0)
    if not isinstance(value, int | float) or not abs(value) < 1e15:
        raise ValueError(f"{name} is not a number")
    return value
