"""One signal's samples and marks, in one order for both the recording and the pipeline.

Each file has a pipeline of its own, which gets exactly the numbers and onsets that the file gives back.
That is why a replay decides as the daemon did.
"""

import heapq
import logging
import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from p300_bridge.errors import UserError
from p300_bridge.source import Chunk, Signal
from p300_runtime.daemon.growing_file import Layout, choose_layout
from p300_runtime.daemon.recorder import ORDINARY, Recorder, Tape
from p300_runtime.daemon.spelling import Spelling, is_update
from p300_runtime.daemon.timeline import Timeline
from p300_runtime.decoder import Odds
from p300_runtime.dialects import END
from p300_runtime.events import FLASH_KINDS, SELECTION_KINDS, Event
from p300_runtime.model import Model
from p300_runtime.odds import odds_event
from p300_runtime.pipeline import Result, ScoredFlash
from p300_runtime.recording import limits
from p300_runtime.selection import Selection
from p300_runtime.signal.epochs import HISTORY_S

log = logging.getLogger(__name__)

OddsFrom = Odds | Callable[[Sequence[str]], Odds] | None

FILE_BYTES = 25_000_000  # 70 minutes of a Cyton; a new file begins at the next quiet moment
_OVERDUE = 4  # times that, when it begins whatever is happening; far below the reader's limits
_MOST_EVENTS = limits.MAX_EVENTS // 4
_MOST_EVENT_BYTES = limits.MAX_EVENTS_FILE_BYTES // 4
_MOST_PENDING = 20_000
_FIRST_LOOK_S = 0.5  # of signal, to choose the range of a source that does not state one
_QUIET_S = 1.0
_DESERTED_S = 60.0  # an open selection with no flash for this long is not worth waiting for
_RETRY_S = 30.0
_MOST_AHEAD_S = 2.0


@dataclass(frozen=True, order=True)
class Mark:
    time_s: float
    number: int
    event: Event = field(compare=False)
    odds: OddsFrom = field(compare=False, default=None)
    made_s: float = field(compare=False, default_factory=time.monotonic)


@dataclass
class Wishes:
    """What outlasts a change of amplifier."""

    model: Model | None = None
    kind: str | None = ORDINARY  # of the recording; None for no recording
    chosen: list[str] = field(default_factory=list)  # the latest symbols, for the language model
    latest_mark_s: float = -math.inf


class Track:
    """Appends what comes of its samples and marks to `results`."""

    def __init__(self, signal: Signal, recorder: Recorder, wishes: Wishes) -> None:
        self.signal = signal
        self.timeline = Timeline(signal)
        self.results: list[Result] = []
        self.tape: Tape | None = None
        self.spelling: Spelling | None = None
        self.model_problem: str | None = None
        self._recorder, self._wishes = recorder, wishes
        self._layout: Layout | None = None
        self._early: list[Chunk] = []
        self._pending: list[Mark] = []
        self.connected = self._flowing = True  # after a reconnection, the second waits for a sample
        self._first = self._fed = 0  # the file's first sample, and the next that it will get
        self._begun = self._flashed = -math.inf  # where the latest selection and flash lie
        self._events = self._event_bytes = 0
        self._warned_of_clocks = False
        self.use_model()

    def take(self, chunk: Chunk) -> None:
        if self._layout is not None:
            self._take(chunk, self._layout)
            return
        self._flowing = True
        self._early.append(chunk)
        samples_uv = np.concatenate([early.samples_uv for early in self._early])
        if self.signal.full_scale_uv or len(samples_uv) >= _FIRST_LOOK_S * self.signal.rate_hz:
            self._begin_file(samples_uv)
            chunks, self._early = self._early, []
            for early in chunks:
                self.take(early)

    def mark(self, mark: Mark) -> None:
        heapq.heappush(self._pending, mark)
        while self._pending and (
            self._pending[0].time_s <= self.timeline.newest_s
            or not self.connected
            or len(self._pending) > _MOST_PENDING
        ):
            self._place(heapq.heappop(self._pending))

    def interrupt(self) -> None:
        """The samples have stopped."""
        self._early.clear()
        self._break_off()
        self.connected = self._flowing = False
        if self.spelling and self._flashed >= self._begun:
            self._collect(self.spelling.settle())

    def resume(self, signal: Signal) -> None:
        self.signal, self.connected = signal, True

    def abandon(self) -> None:
        self._break_off()
        if self.spelling:
            self.spelling.disown_selections()
            self._collect(self.spelling.close_selection(self._onset_s(self._fed)))

    def use_model(self) -> None:
        """Follow `wishes.model`."""
        old, new = self.spelling, self._wishes.model
        if old and new and is_update(old.pipeline.model, new):
            old.pipeline.model = new
        elif self._fed > self._first and self._wishes.kind in (None, ORDINARY) and new:
            self.renew()
        else:
            self._end_spelling()
            self._begin_spelling()

    def renew(self) -> None:
        """Begin a new file, of the kind that is now wished for, with a new pipeline."""
        if self._layout is not None:
            self.end_file()
            self._begin_file(self.timeline.samples_uv)

    def end_file(self) -> None:
        self._end_spelling()
        self.stop_recording()

    def stop_recording(self) -> None:
        if self.tape:
            self.tape.close()
        self.tape = None

    def tend(self) -> None:
        """Begin a new file if one is due and nobody would notice. Call it about once a second."""
        if self._layout is None:
            return
        self._check_clocks()
        rate_hz, count = self.signal.rate_hz, self._fed - self._first
        fullness = 3 * count * len(self.signal.channels) / min(FILE_BYTES, self._recorder.budget_bytes / 4)
        if self._events > _MOST_EVENTS or self._event_bytes > _MOST_EVENT_BYTES:
            self.renew()
        elif self._wishes.kind not in (None, ORDINARY):
            if fullness > 1 and 3 * count * len(self.signal.channels) > limits.MAX_FILE_BYTES / 4:
                self.renew()
        elif 3 * count * len(self.signal.channels) > _OVERDUE * FILE_BYTES:
            self.renew()
        elif self._is_quiet(hurried=fullness > 2):
            stopped = self.tape is None or (not self.tape.is_open and count > _RETRY_S * rate_hz)
            recent_uv = self.timeline.samples_uv
            unsuited = min(count, len(recent_uv)) > 3 * rate_hz and not self._layout.suits(
                self.signal, recent_uv
            )
            if fullness > 1 or unsuited or (stopped and self._wishes.kind):
                self.renew()

    def _is_quiet(self, hurried: bool) -> bool:
        since_s = (self._fed - max(self._flashed, self._begun)) / self.signal.rate_hz
        if self.spelling and self.spelling.is_selecting:
            return since_s > _DESERTED_S
        return since_s > _QUIET_S or (hurried and self.spelling is not None)

    def _begin_file(self, recent_uv: np.ndarray) -> None:
        self._layout = choose_layout(self.signal, recent_uv)
        self._first, self._events, self._event_bytes = self._fed, 0, 0
        self.tape = Tape(self._recorder, self._wishes.kind, self._layout) if self._wishes.kind else None
        self._begin_spelling()

    def _begin_spelling(self) -> None:
        self.spelling = self.model_problem = None
        if self._wishes.model:
            rate_hz = self._layout.rate_hz if self._layout else self.signal.rate_hz
            try:
                self.spelling = Spelling(
                    self._wishes.model, rate_hz, self.signal.channels, (self._fed - self._first) / rate_hz
                )
            except UserError as problem:
                self.model_problem = str(problem)

    def _end_spelling(self) -> None:
        if self.spelling:
            self.spelling.disown_selections()
            self._collect(self.spelling.settle())
        self.spelling = None

    def _take(self, chunk: Chunk, layout: Layout) -> None:
        after_gap = chunk.after_gap or not self._flowing
        if chunk.after_gap and self._flowing:
            self._put(0, Event(self._onset_s(self._fed), "boundary"))
        self._flowing = True
        self.timeline.extend(chunk, after_gap)
        counts = layout.counts(chunk.samples_uv)
        while self._pending and self._pending[0].time_s <= self.timeline.newest_s:
            mark = heapq.heappop(self._pending)
            if callable(mark.odds):  # they depend on what was chosen up to this very sample
                before = max(0, math.ceil(self.timeline.place(mark.time_s)[0]) - self._fed)
                self._feed(counts[:before], layout)
                counts = counts[before:]
            self._place(mark)
        self._feed(counts, layout)

    def _feed(self, counts: np.ndarray, layout: Layout) -> None:
        self._fed += len(counts)
        if self.tape:
            self.tape.add_counts(counts)
        if self.spelling:
            self._collect(self.spelling.push_samples(layout.microvolts(counts)))

    def _break_off(self) -> None:
        while self._pending:
            self._place(heapq.heappop(self._pending))
        if self._flowing and self._fed > self._first:
            self._put(0, Event(self._onset_s(self._fed), "boundary"))

    def _place(self, mark: Mark) -> None:
        event = mark.event
        position, has_eeg = self.timeline.place(mark.time_s)
        if self._layout is None:
            self.results += _unplaced(mark) if self.spelling else []
        elif event.kind == END:
            if self.spelling:
                self._collect(self.spelling.close_selection(self._onset_s(max(position, self._begun))))
        elif event.kind not in FLASH_KINDS:
            position = max(position, self._begun, self._first, -math.inf if has_eeg else self._flashed + 1)
            position = min(position, self.timeline.count)
            self._begun = position if event.kind in SELECTION_KINDS else self._begun
            self._put(mark.number, Event(self._onset_s(position), event.kind, event.symbols), mark.odds)
        elif has_eeg and position >= self._first:
            self._flashed = max(self._flashed, position)
            self._put(mark.number, Event(self._onset_s(position), event.kind, event.symbols))
        else:
            if position > 0 and self.timeline.newest_s - mark.time_s > HISTORY_S:
                self._warn_of_clocks(self.timeline.newest_s - mark.time_s, "behind")
            self.results += _unplaced(mark) if self.spelling else []

    def _put(self, number: int, event: Event, odds: OddsFrom = None) -> None:
        odds = odds(self._wishes.chosen) if callable(odds) else odds
        if self.tape:
            for row in [odds_event(event.onset_s, odds), event] if odds else [event]:
                self.tape.add_event(row)
                self._events += 1
                self._event_bytes += 30 + 2 * len(row.marker)
        if self.spelling:
            self._collect(self.spelling.push_event(number, event, odds))

    def _onset_s(self, position: float) -> float:
        assert self._layout is not None
        return round(max(0.0, position - self._first) / self._layout.rate_hz, 6)

    def _collect(self, results: list[Result]) -> None:
        for result in results:
            if isinstance(result, Selection) and result.symbol is not None:
                self._wishes.chosen = [*self._wishes.chosen[-200:], result.symbol]
        self.results += results

    def _check_clocks(self) -> None:
        """Give up on marks that the samples are not going to reach."""
        now_s, newest_s = time.monotonic(), self.timeline.newest_s
        for mark in self._pending[:1]:
            is_from_the_future = mark.time_s - mark.made_s > _MOST_AHEAD_S and newest_s < now_s
            if is_from_the_future and now_s - mark.made_s > _QUIET_S:
                self._warn_of_clocks(mark.time_s - mark.made_s, "ahead of")
            if now_s - mark.made_s > HISTORY_S:
                self._warn_of_clocks(mark.time_s - newest_s, "ahead of")
                self.abandon()

    def _warn_of_clocks(self, seconds: float, where: str) -> None:
        if not self._warned_of_clocks:
            self._warned_of_clocks = True
            log.warning(
                "The markers are stamped %.0f s %s the EEG. If the two are on different clocks, nothing can "
                "be spelled: have both senders stamp with LSL's local_clock().",
                *(seconds, where),
            )


def _unplaced(mark: Mark) -> list[Result]:
    """What comes of a mark that meets no EEG."""
    if mark.event.kind in FLASH_KINDS:
        return [ScoredFlash(mark.number, math.nan, mark.event.symbols, None, None)]
    return [Selection(mark.number, None, math.nan, {}, True)] if mark.event.kind in SELECTION_KINDS else []
