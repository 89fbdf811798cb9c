"""The one causal path from samples and events to scores and selections.

It knows no clock, thread or file. Time is the count of samples over the nominal rate, and the
results do not depend on how samples are chunked or on how they interleave with events.
"""

import heapq
import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from p300_runtime.channels import match_channels
from p300_runtime.decoder import Odds
from p300_runtime.events import FLASH_KINDS, SELECTION_KINDS, Event
from p300_runtime.model import Model
from p300_runtime.repair import Repairer
from p300_runtime.selection import OpenSelection, Selection
from p300_runtime.signal.epochs import EpochCutter
from p300_runtime.signal.q31 import steps_for

MAX_PATIENCE_S = 3.0


@dataclass(frozen=True)
class ScoredFlash:
    index: int  # counted from 0 over all flashes, in the order given
    onset_s: float
    symbols: tuple[str, ...]
    score: float | None  # the log-likelihood ratio; None where the epoch was unusable
    epoch: np.ndarray | None = field(repr=False, compare=False)  # (samples, channels), scaled


Result = ScoredFlash | Selection


@dataclass(frozen=True)
class _Flash:
    index: int
    event: Event
    selection: OpenSelection | None  # where it counts, and as which of that one's flashes
    number: int


class Pipeline:
    def __init__(
        self,
        model: Model,
        rate_hz: float,
        channels: Sequence[str],
        odds: Callable[[Sequence[str]], Odds] | None = None,
        repetitions: int | None = None,
    ) -> None:
        """`odds` is asked as each selection begins, with the symbols chosen so far.

        It defaults to even odds on the model's symbols. `model` may later be replaced by an
        update of itself: one with the same channels, filter, epoch and scale.
        """
        self.model = model
        self._columns = match_channels(model.channels, channels)
        self._cutter = EpochCutter(model.filter, model.epoch, rate_hz, steps_for(model.scale_uv))
        self._repairer = Repairer(model.background)
        self._odds = odds or (lambda chosen: Odds.uniform(model.symbols))
        self._repetitions = repetitions
        self._agenda: list[tuple[int, int, float, int, Callable[[], None]]] = []
        self._order, self._flashes, self._selections = itertools.count(), itertools.count(), itertools.count()
        self._open: list[OpenSelection] = []
        self._chosen: list[str] = []
        self._results: list[Result] = []
        self._patience = 0

    @property
    def now_s(self) -> float:
        """The time that the next sample will have."""
        return self._cutter.count / self._cutter.rate_hz

    def posterior(self) -> dict[str, float] | None:
        """The symbols' probabilities in the selection under way. What is left of 1 is "idle"."""
        return self._open[-1].decoder.posterior() if self._open else None

    def push_samples(self, samples_uv: np.ndarray) -> list[Result]:
        """Take the next (samples, channels), with the columns that `channels` named."""
        for start in range(0, len(samples_uv), self._cutter.block):
            self._cutter.append(samples_uv[start : start + self._cutter.block].take(self._columns, axis=1))
            self._work(self._cutter.count - self._patience)
        return self._take_results()

    def push_event(self, event: Event, odds: Odds | None = None) -> list[Result]:
        """Take the next event, early or late. `odds` overrides the usual ones for a selection that it begins.

        A gap in the EEG is a `boundary` at `now_s`, pushed before the samples that follow it.
        """
        sample = self._cutter.first_sample(event.onset_s)
        if event.kind == "boundary":
            self._cutter.add_boundary(sample)
            self._plan(sample - 1, partial(self._abandon, event.onset_s), event.onset_s)
        elif event.kind in SELECTION_KINDS:
            self._patience = 0
            self._plan(sample - 1, partial(self._begin, event.onset_s, odds), event.onset_s)
        elif event.kind in FLASH_KINDS:
            self._plan(sample - 1, partial(self._flash, next(self._flashes), event), event.onset_s)
            # When markers come late, wait as long for the next, so as to weigh them all in their true order.
            late = self._cutter.count - self._cutter.last_sample(event.onset_s, self.model.stages[0].samples)
            self._patience = min(max(self._patience, late), int(MAX_PATIENCE_S * self._cutter.rate_hz))
        self._work(self._cutter.count - self._patience)
        return self._take_results()

    def close_selection(self, time_s: float) -> list[Result]:
        """No flash follows this time in the current selection: end it once its last epoch is in."""
        self._plan(self._cutter.first_sample(time_s) - 1, self._close, time_s)
        self._work(self._cutter.count - self._patience)
        return self._take_results()

    def finish(self) -> list[Result]:
        """The signal has ended: settle all that is pending."""
        self._work(math.inf)
        self._close()
        return self._take_results()

    def _plan(self, sample: int, task: Callable[[], None], onset_s: float | None = None) -> None:
        """Run a task once this sample is in: scoring first, then events by onset, then as they came."""
        heapq.heappush(self._agenda, (sample, onset_s is not None, onset_s or 0.0, next(self._order), task))

    def _work(self, until: float) -> None:
        while self._agenda and self._agenda[0][0] < until:
            heapq.heappop(self._agenda)[-1]()

    def _take_results(self) -> list[Result]:
        results, self._results = self._results, []
        return results

    def _begin(self, onset_s: float, odds: Odds | None) -> None:
        self._close()
        odds = odds or self._odds(self._chosen)
        self._open.append(OpenSelection(next(self._selections), onset_s, odds, self._repetitions))

    def _close(self) -> None:
        for selection in list(self._open):
            selection.closed = True
            self._settle(selection, selection.verdict())

    def _abandon(self, onset_s: float) -> None:
        for selection in [selection for selection in self._open if selection.flashes]:
            selection.latest_s = max(selection.latest_s, onset_s)
            self._settle(selection, selection.end(None, abandoned=True))

    def _settle(self, selection: OpenSelection, verdict: Selection | None) -> None:
        if verdict is not None:
            self._open.remove(selection)
            self._results.append(verdict)
            if verdict.symbol is not None:
                self._chosen = [*self._chosen[-200:], verdict.symbol]

    def _flash(self, index: int, event: Event) -> None:
        number = self._open[-1].add_flash(event.onset_s, event.symbols) if self._open else None
        flash = _Flash(index, event, None if number is None else self._open[-1], number or 0)
        last = len(self.model.stages) - 1
        for stage in [last] if number is None or self._repetitions else range(last + 1):
            sample = self._cutter.last_sample(event.onset_s, self.model.stages[stage].samples)
            self._plan(sample, partial(self._score, flash, stage, sample))

    def _score(self, flash: _Flash, number: int, sample: int) -> None:
        stage, selection, event = self.model.stages[number], flash.selection, flash.event
        final = number == len(self.model.stages) - 1
        if not final and (selection is None or selection.ended):
            return
        epoch, trust = self._epoch(event.onset_s, stage.samples)
        score = None if epoch is None else trust * stage.score_one(epoch)
        if final:
            self._results.append(ScoredFlash(flash.index, event.onset_s, event.symbols, score, epoch))
        if selection is not None and not selection.ended:
            selection.unfinished -= final
            selection.latest_s = max(
                selection.latest_s, min(sample, self._cutter.count - 1) / self._cutter.rate_hz
            )
            selection.decoder.observe(flash.number, score or 0.0, trust * stage.separation)
            self._settle(selection, selection.verdict())

    def _epoch(self, onset_s: float, samples: int) -> tuple[np.ndarray | None, float]:
        """The scaled epoch, or None if it is unusable, and how far to trust it."""
        epoch = self._cutter.cut(onset_s, samples)
        if epoch is None:
            return None, 0.0
        epoch /= self.model.scale_uv
        trust = self._repairer.repair(epoch)
        return epoch if trust else None, trust
