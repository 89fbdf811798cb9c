"""Replaying a recording without its answers, and holding the result against them."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

from p300_runtime.decoder import Decoder, Odds
from p300_runtime.events import FLASH_KINDS, SELECTION_KINDS, Event, flashed_symbols
from p300_runtime.model import Model
from p300_runtime.recording import Recording
from p300_runtime.replay import Replay
from p300_runtime.selection import Repetitions

PAUSE_S = 2.0  # charged to every selection, for finding the next symbol
MAX_REPETITIONS = 30

_MASKS = {"cue": "free", "idle": "free", "target": "stimulus", "nontarget": "stimulus"}


def blinded(recording: Recording) -> Recording:
    events = [
        Event(event.onset_s, _MASKS[event.kind]) if event.kind in _MASKS else event
        for event in recording.events
        if event.kind != "odds"
    ]
    return replace(recording, events=tuple(events))


def count_selections(events: Sequence[Event], replayed: Replay) -> dict[str, float]:
    """Sums over the selections. In `net_bits` a wrong symbol cancels a right one: it must be corrected."""
    counts = dict.fromkeys(("right", "wrong", "none", "idle", "idle_typed", "seconds"), 0.0)
    starts = [event for event in events if event.kind in SELECTION_KINDS]
    for start, made in zip(starts, replayed.selections, strict=True):
        if start.kind == "idle":
            counts["idle"] += 1
            counts["idle_typed"] += made.symbol is not None
        elif start.symbols:
            counts[{None: "none", start.symbols[0]: "right"}.get(made.symbol, "wrong")] += 1
            counts["seconds"] += made.decided_at_s - start.onset_s + PAUSE_S
    bits = math.log2(len(flashed_symbols(events)) or 1)
    return {**counts, "net_bits": (counts["right"] - counts["wrong"]) * bits}


def count_by_repetitions(events: Sequence[Event], replayed: Replay, model: Model) -> list[dict[str, float]]:
    """What `replay --repetitions N` would give for N = 1, 2, ...: selections, how many right, their time."""
    symbols, counts = flashed_symbols(events), [Counter[str]() for _ in range(MAX_REPETITIONS)]
    sums_s = [0.0] * MAX_REPETITIONS
    for cue, flashes in cued_selections(events, replayed.scores):
        decoder, rounds = Decoder(Odds.uniform(symbols)), Repetitions(symbols)
        for flash, score in flashes:
            number, before = decoder.add_flash(flash.onset_s, flash.symbols), rounds.count
            decoder.observe(number, score or 0.0, 0.0 if score is None else model.stages[-1].separation)
            rounds.add_flash(flash.symbols)
            if before < rounds.count <= MAX_REPETITIONS:
                counts[before].update(selections=1, right=decoder.best() == cue.symbols[0])
                sums_s[before] += flash.onset_s + model.epoch.end_s - cue.onset_s + PAUSE_S
    return [
        {"repetitions": index + 1, **count, "seconds": sums_s[index], "symbols": len(symbols)}
        for index, count in enumerate(counts)
        if count
    ]


def cued_selections(
    events: Sequence[Event], scores: Sequence[float | None]
) -> Iterator[tuple[Event, list[tuple[Event, float | None]]]]:
    """Each cue, with its flashes and their scores. `scores` has one entry for every flash."""
    selections: list[tuple[Event, list[tuple[Event, float | None]]]] = []
    remaining = iter(scores)
    for event in events:
        if event.kind in SELECTION_KINDS:
            selections.append((event, []))
        elif event.kind in FLASH_KINDS:
            score = next(remaining)
            if selections:
                selections[-1][1].append((event, score))
    return (selection for selection in selections if selection[0].symbols)


def wolpaw_bits(symbols: float, accuracy: float) -> float:
    """The information in one selection (Wolpaw's formula), taken as 0 at or below chance."""
    if accuracy * symbols <= 1:
        return 0.0
    missed = (1 - accuracy) * math.log2((1 - accuracy) / (symbols - 1)) if accuracy < 1 else 0.0
    return math.log2(symbols) + accuracy * math.log2(accuracy) + missed
