"""A `Pipeline` whose results carry the numbers of the marks that caused them."""

import itertools
from dataclasses import replace

import numpy as np

from p300_runtime.decoder import Odds
from p300_runtime.events import FLASH_KINDS, SELECTION_KINDS, Event
from p300_runtime.model import Model
from p300_runtime.pipeline import Pipeline, Result, ScoredFlash
from p300_runtime.selection import Selection


class Spelling:
    def __init__(self, model: Model, rate_hz: float, channels: tuple[str, ...], start_s: float) -> None:
        """`start_s` is its first sample's time in the recording. An unfit model raises `UserError`."""
        self.pipeline = Pipeline(model, rate_hz, channels)
        self._start_s = start_s
        self._flash_marks: dict[int, int] = {}
        self._flashes = itertools.count()
        # The pipeline numbers selections as their onsets pass, and events come here in order of onset.
        self._selection_marks: dict[int, int] = {}
        self._selections = itertools.count()
        self._abandoned: set[int] = set()

    @property
    def is_selecting(self) -> bool:
        return bool(self._selection_marks)

    def push_samples(self, samples_uv: np.ndarray) -> list[Result]:
        return self._numbered(self.pipeline.push_samples(samples_uv))

    def push_event(self, mark: int, event: Event, odds: Odds | None) -> list[Result]:
        if self._start_s:
            if event.kind in FLASH_KINDS and event.onset_s < self._start_s:
                return [ScoredFlash(mark, event.onset_s, event.symbols, None, None)]
            event = replace(event, onset_s=max(0.0, event.onset_s - self._start_s))
        if event.kind in FLASH_KINDS:
            self._flash_marks[next(self._flashes)] = mark
        elif event.kind in SELECTION_KINDS:
            self._selection_marks[next(self._selections)] = mark
        return self._numbered(self.pipeline.push_event(event, odds))

    def close_selection(self, time_s: float) -> list[Result]:
        return self._numbered(self.pipeline.close_selection(time_s - self._start_s))

    def disown_selections(self) -> None:
        """Whatever the open selections may still come to, they end as abandoned."""
        self._abandoned.update(self._selection_marks)

    def settle(self) -> list[Result]:
        """No sample follows for now: score what can be scored, and end the open selections."""
        return self._numbered(self.pipeline.finish())

    def _numbered(self, results: list[Result]) -> list[Result]:
        return [self._flash(r) if isinstance(r, ScoredFlash) else self._selection(r) for r in results]

    def _flash(self, flash: ScoredFlash) -> ScoredFlash:
        mark = self._flash_marks.pop(flash.index)
        return ScoredFlash(mark, flash.onset_s + self._start_s, flash.symbols, flash.score, flash.epoch)

    def _selection(self, selection: Selection) -> Selection:
        if selection.index in self._abandoned:
            self._abandoned.remove(selection.index)
            selection = replace(selection, symbol=None, abandoned=True)
        mark = self._selection_marks.pop(selection.index)
        return replace(selection, index=mark, decided_at_s=selection.decided_at_s + self._start_s)


def is_update(old: Model, new: Model) -> bool:
    """Whether `new` can take the place of `old` in a running pipeline."""
    return (
        (old.channels, old.filter, old.epoch) == (new.channels, new.filter, new.epoch)
        and np.array_equal(old.scale_uv, new.scale_uv)
        and [stage.samples for stage in old.stages] == [stage.samples for stage in new.stages]
    )
