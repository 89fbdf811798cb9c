"""The live path as one object: an amplifier and marked events in; scores, selections and recordings out.

    async with Live(state_dir / "recordings") as live:
        live.subscribe(on_notice)
        live.set_source("cyton", "Fz,Cz,P3,Pz,P4,PO7,Oz,PO8")
        live.set_model(model)
        begun = live.mark(Event(time.monotonic(), "free"), odds)   # a Selection with `index == begun` follows

Use it only on the loop's thread. All times that go in are on `time.monotonic`.
"""

import asyncio
import itertools
import logging
import math
import time
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Self

import numpy as np

from p300_bridge.errors import UserError
from p300_bridge.source import Chunk, Signal, Source, SourceUnavailable
from p300_bridge.sources import make_source
from p300_runtime.channels import match_channels
from p300_runtime.daemon.acquisition import Acquisition
from p300_runtime.daemon.monitor import Monitor
from p300_runtime.daemon.recorder import BUDGET_BYTES, ORDINARY, Recorder
from p300_runtime.daemon.recordings import Recordings
from p300_runtime.daemon.status import Interruption, Latency, PhotodiodeEdge, Status
from p300_runtime.daemon.track import Mark, OddsFrom, Track, Wishes
from p300_runtime.dialects import END
from p300_runtime.events import FLASH_KINDS, SELECTION_KINDS, Event
from p300_runtime.model import Model
from p300_runtime.pipeline import ScoredFlash
from p300_runtime.selection import Selection

log = logging.getLogger(__name__)

Notice = ScoredFlash | Selection | Status | Interruption | PhotodiodeEdge


class Live:
    """Works with no amplifier, and with no model: then it only records and judges the electrodes."""

    def __init__(self, recordings: Path, budget_bytes: int = BUDGET_BYTES) -> None:
        """Ordinary recordings in that folder are deleted, oldest first, to keep them within the budget."""
        self.status = Status()  # replaced, and sent to the subscribers, on each change: about once a second
        self._loop = asyncio.get_running_loop()
        self._recorder = Recorder(recordings, budget_bytes)
        self._wishes = Wishes()
        self.recordings = Recordings(self._recorder, self._wishes, lambda: self._track, self._publish_soon)
        self._acquisition: Acquisition | None = None
        self._track: Track | None = None
        self._monitor: Monitor | None = None
        self._subscribers: list[Callable[[Notice], object]] = []
        self._outbox: deque[Notice] = deque()
        self._early: deque[Mark] = deque(maxlen=100)
        self._numbers = itertools.count(1)
        self._latencies_s: deque[float] = deque(maxlen=500)
        self._undecided: int | None = None  # the latest selection, until it ends
        self._lost = 0
        self._is_lit = False

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        """Stop the amplifier and close the recording."""
        self._subscribers.clear()
        if self._acquisition:
            self._acquisition.stop()
        if self._track:
            self._track.end_file()
        self._recorder.close(3.0)
        if self._acquisition:
            self._acquisition.join(1.5)

    @property
    def is_alive(self) -> bool:
        """False if the acquisition thread has died or hangs. An absent amplifier is no fault."""
        return self._acquisition is None or self._acquisition.is_alive

    @property
    def model(self) -> Model | None:
        return self._wishes.model

    def subscribe(self, callback: Callable[[Notice], object]) -> Callable[[], None]:
        """Have every notice passed to `callback`, until the function that is returned is called.

        It is called from the loop, never from inside a call to `Live`, and may itself call `Live`.
        With an amplifier and a model that fits it, each flash gives one `ScoredFlash` and each `cue`, `free`
        or `idle` one `Selection`. Their `index` is what `mark` returned; their times are the file's.
        """
        self._subscribers.append(callback)
        return lambda: self._subscribers.remove(callback) if callback in self._subscribers else None

    def set_source(self, spec: str | Source | None, channels: Sequence[str] | str | None = None) -> None:
        """Use this amplifier, waiting for it and reconnecting as needed. A bad `spec` raises `UserError`."""
        source = make_source(spec, channels) if isinstance(spec, str) else spec
        earlier = self._acquisition
        if earlier:
            earlier.stop()
        self._acquisition = Acquisition(source, self, earlier) if source else None
        self.lost("Looking for the amplifier." if source else Status.message)

    def set_model(self, model: Model | None) -> None:
        """An update of the model in use takes over at once. Any other abandons the open selection."""
        if model:  # so that no flash waits for a network to load
            for stage in model.stages:
                stage.score(model.response_uv[1:] / model.scale_uv)
        self._wishes.model = model
        if self._track:
            self._track.use_model()
        self._expect_scale()
        self._refresh()

    def mark(self, event: Event, odds: OddsFrom = None) -> int:
        """Record and weigh an event, whose onset may be ahead of the samples or up to 20 s behind.

        `odds` belong to a selection that it begins: `Odds`, or a function of the symbols chosen so far.
        They default to even ones on the model's symbols. Returns the `index` that its result will have.
        """
        mark = Mark(event.onset_s, next(self._numbers), event, odds)
        self._wishes.latest_mark_s = max(self._wishes.latest_mark_s, event.onset_s)
        if self._track:
            self._track.mark(mark)
        else:  # a presenter may be a moment ahead of the amplifier
            self._early.append(mark)
        if event.kind in SELECTION_KINDS:
            self._undecided = mark.number
        elif event.kind in FLASH_KINDS and self._undecided and self._acquisition and self.model:
            for stage in self.model.stages:
                due_s = event.onset_s + self.model.epoch.time_s(stage.samples - 1)
                self._acquisition.pacer.hurry_at(due_s, self._undecided)
        self._publish_soon()
        return mark.number

    def close_selection(self) -> None:
        """No flash follows those marked: end the selection, sure or not, once its last epoch is in."""
        self.mark(Event(self._wishes.latest_mark_s + 0.001, END))

    def abandon(self) -> None:
        """End the open selection now with nothing chosen, and record a boundary."""
        if self._track:
            self._track.abandon()
        self._early.clear()
        self._wishes.latest_mark_s = -math.inf
        self._publish_soon()

    def posterior(self) -> dict[str, float] | None:
        """The symbols' probabilities in the selection under way. What is left of 1 is "idle"."""
        return self._track.spelling.pipeline.posterior() if self._track and self._track.spelling else None

    async def measure_impedance(self) -> dict[str, float]:
        """Each electrode's ohms, or a `UserError`. It needs a Cyton, and stops the signal for about 15 s."""
        acquisition, track = self._acquisition, self._track
        measure = acquisition and getattr(acquisition.source, "impedances_ohm", None)
        if not acquisition or not measure:
            raise UserError("Only a Cyton can measure impedance. Go by the quality of the signal instead.")
        if self._wishes.kind not in (None, ORDINARY) or (
            track and track.spelling and track.spelling.is_selecting
        ):
            raise UserError("Impedance cannot be measured while spelling or calibrating. Pause first.")

        def job() -> dict[str, float]:
            self._loop.call_soon_threadsafe(self.lost, "Measuring the electrodes' impedance.")
            return dict(measure())

        try:
            return await acquisition.borrow(job)
        except SourceUnavailable as problem:
            raise UserError(str(problem)) from problem

    # What follows is for the acquisition thread's messages.

    def opened(self, signal: Signal) -> None:
        track = self._track
        if track and replace(track.signal, name=signal.name) == signal:
            track.resume(signal)
        else:
            if track:
                track.end_file()
                self._outbox.extend(track.results)
            self._track = Track(signal, self._recorder, self._wishes)
            while self._early:
                self._track.mark(self._early.popleft())
        self._monitor = Monitor(signal)
        self._expect_scale()
        self._refresh(signal=signal, message=f"Waiting for samples from the {signal.name}.")

    def received(self, chunk: Chunk, arrival_s: float) -> None:
        track, monitor = self._track, self._monitor
        assert track and monitor
        track.take(chunk)
        if not self.status.connected:
            self._refresh(connected=True, message=f"Receiving from the {track.signal.name}.")
        elif chunk.after_gap:
            self._interrupted(
                Interruption(f"The signal had a gap of {chunk.lost / track.signal.rate_hz:.1f} s.", True)
            )
        if track.results:
            self._publish()
            self._latencies_s.append(time.monotonic() - arrival_s)
        # The decision is out, so the rest is in no hurry.
        if track.tape:
            track.tape.flush()
        if chunk.photodiode is not None:
            self._find_edges(chunk.photodiode, chunk.times_s)
        self._lost += chunk.lost
        if monitor.take(chunk, chunk.after_gap):
            track.tend()
            self._refresh()

    def lost(self, message: str) -> None:
        if self._track:
            self._track.interrupt()
        if self.status.connected:
            self._interrupted(Interruption(message))
        self._refresh(connected=False, message=message)

    def _interrupted(self, interruption: Interruption) -> None:
        self._outbox.append(interruption)
        self._refresh(interruptions=self.status.interruptions + 1)

    def _find_edges(self, is_lit: np.ndarray, times_s: np.ndarray) -> None:
        if np.count_nonzero(is_lit) != len(is_lit) * self._is_lit:
            for index in np.flatnonzero(np.diff(is_lit, prepend=self._is_lit)):
                self._outbox.append(PhotodiodeEdge(float(times_s[index]), bool(is_lit[index])))
            self._is_lit = bool(is_lit[-1])
            self._publish_soon()

    def _expect_scale(self) -> None:
        if self._monitor and self._track:
            if self.model and self._track.spelling:
                columns = match_channels(self.model.channels, self._track.signal.channels)
                self._monitor.expect(columns, self.model.scale_uv.tolist())
            else:
                self._monitor.expect((), ())

    def _refresh(self, **changes: object) -> None:
        status, track, monitor = replace(self.status, **changes), self._track, self._monitor  # type: ignore[arg-type]
        status = replace(
            status,
            lost=self._lost,
            latency=Latency.of(self._latencies_s),
            recording_warning=self._recorder.warning,
        )
        if track and monitor:
            status = replace(
                status,
                true_rate_hz=track.timeline.true_rate_hz(2 * int(track.signal.rate_hz)),
                loss=monitor.loss,
                quality=monitor.quality.report() if status.connected else (),
                model_problem=track.model_problem or monitor.unit_problem,
            )
        if status != self.status:
            self.status = status
            self._outbox.append(status)
        self._publish_soon()

    def _publish_soon(self) -> None:
        if self._outbox or (self._track and self._track.results):
            self._loop.call_soon(self._publish)

    def _publish(self) -> None:
        if self._track:
            self._outbox.extend(self._track.results)
            self._track.results.clear()
        while self._outbox:
            notice = self._outbox.popleft()
            if isinstance(notice, Selection):
                notice = self._concluded(notice)
            for callback in list(self._subscribers):
                try:
                    callback(notice)
                except Exception:  # the others, and the signal, go on
                    log.exception("A part of the daemon failed on a %s.", type(notice).__name__)

    def _concluded(self, selection: Selection) -> Selection:
        if selection.index == self._undecided:
            self._undecided = None
        if self._acquisition:
            self._acquisition.pacer.forget(selection.index)
        if selection.symbol and self._monitor and self._monitor.thousands_off():
            return replace(selection, symbol=None, abandoned=True)
        return selection
