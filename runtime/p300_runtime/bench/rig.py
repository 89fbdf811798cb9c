"""The daemon's own path from a Cyton's bytes to decisions, driven as fast as it will go."""

import asyncio
import math
import time
from collections import deque
from collections.abc import Iterator
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np

from p300_bridge.clock import CounterClock
from p300_bridge.errors import UserError
from p300_bridge.frames import CYTON, RATE_HZ, Frames, cyton_frame
from p300_bridge.source import Chunk, Signal
from p300_runtime.bench.workload import columns_for, spelling
from p300_runtime.daemon.live import Live, Notice
from p300_runtime.daemon.recorder import BUDGET_BYTES
from p300_runtime.events import FLASH_KINDS, Event
from p300_runtime.model import Model
from p300_runtime.odds import usual_odds
from p300_runtime.pipeline import ScoredFlash
from p300_runtime.selection import Selection
from p300_runtime.simulation import SYMBOLS

LUMP_SAMPLES = 4  # what the dongle's driver hands over at a time, by default
_FRAME_BYTES = 33


@dataclass(frozen=True)
class Lump:
    data: bytes
    arrival_s: float
    events: tuple[Event, ...]  # whose onsets have passed since the last lump


@cache
def _frames() -> bytes:
    samples_uv = spelling().samples_uv[:]
    whole_turns = len(samples_uv) // 256 * 256  # of the counter, so that the bytes can be played in a loop
    return b"".join(cyton_frame(index, samples_uv[index]) for index in range(whole_turns))


def lumps(samples: int = LUMP_SAMPLES) -> Iterator[Lump]:
    """The workload, over and over. `samples` must divide 256."""
    frames, size = _frames(), samples * _FRAME_BYTES
    events: dict[int, list[Event]] = {}
    for event in spelling().events:
        events.setdefault(math.ceil(event.onset_s * RATE_HZ) // samples, []).append(event)
    start_s = 0.0
    while True:
        for number in range(len(frames) // size):
            moved = tuple(replace(event, onset_s=start_s + event.onset_s) for event in events.get(number, ()))
            arrival_s = start_s + ((number + 1) * samples - 1) / RATE_HZ
            yield Lump(frames[number * size : (number + 1) * size], arrival_s, moved)
        start_s += len(frames) / _FRAME_BYTES / RATE_HZ


class Parser:
    def __init__(self) -> None:
        self._rest = self._previous = b""

    def parse(self, data: bytes) -> Frames:
        frames, self._rest = CYTON.split(self._rest + data, self._previous)
        self._previous = frames[-1]
        return CYTON.decode(frames)


class Rig:
    """A `Live` that records into `folder`, with a serial port's work done here, and no waiting."""

    def __init__(self, model: Model, folder: Path, budget_bytes: int = BUDGET_BYTES) -> None:
        self.flashes = self.symbols = 0  # scored, and chosen
        self.signal_s = 0.0  # how much has been delivered
        self._told_s = math.nan  # when a subscriber last heard a result, on `time.perf_counter`
        self._epoch_s, self._ends_s = model.epoch.end_s, deque[float]()
        self._odds = usual_odds(SYMBOLS, language=True)
        self._parser, self._clock = Parser(), CounterClock(RATE_HZ, CYTON.counter_modulus)
        self._columns = np.array(columns_for(model))
        self._runner = asyncio.Runner()
        self.live = self._runner.run(_started(folder, budget_bytes))
        self.live.subscribe(self._count)
        self.live.set_model(model)
        self.live.opened(Signal("workload", RATE_HZ, model.channels, CYTON.full_scale_uv))

    def last_lump_of_an_epoch(self, feed: Iterator[Lump]) -> Lump:
        """Deliver all that comes before it."""
        for lump in feed:
            for event in lump.events:
                is_flash = event.kind in FLASH_KINDS
                self.live.mark(event, None if is_flash else self._odds)
                self._ends_s += [event.onset_s + self._epoch_s] * is_flash
            if self._ends_s and self._ends_s[0] < lump.arrival_s:
                self._ends_s.popleft()
                break
            self.deliver(lump)
        # In real time, the loop and the disk have long caught up when the next lump comes.
        with suppress(UserError):  # nothing is written yet
            self._runner.get_loop().run_until_complete(self.live.recordings.so_far())
        return lump

    def deliver(self, lump: Lump) -> None:
        frames, self.signal_s = self._parser.parse(lump.data), lump.arrival_s
        for timed in self._clock.feed(frames.counters, frames.samples_uv, lump.arrival_s):
            chunk = Chunk(timed.rows.take(self._columns, axis=1), timed.times_s, timed.after_gap, timed.lost)
            self.live.received(chunk, time.monotonic())

    def latencies_s(self, feed: Iterator[Lump], count: int) -> list[float]:
        """For each of the next flashes: from its epoch's last bytes to its score and any decision."""
        times_s: list[float] = []
        while len(times_s) < count:
            lump, start_s = self.last_lump_of_an_epoch(feed), time.perf_counter()
            self.deliver(lump)
            if self._told_s > start_s:
                times_s.append(self._told_s - start_s)
        return times_s

    def close(self) -> None:
        with closing(self._runner):
            self._runner.run(self.live.__aexit__())

    def _count(self, notice: Notice) -> None:
        if isinstance(notice, ScoredFlash | Selection):
            self._told_s = time.perf_counter()
            self.flashes += isinstance(notice, ScoredFlash) and notice.score is not None
            self.symbols += isinstance(notice, Selection) and notice.symbol is not None


async def _started(folder: Path, budget_bytes: int) -> Live:
    return Live(folder, budget_bytes)
