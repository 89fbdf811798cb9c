"""Recordings of the simulated person, for the demo and for tests. They prove plumbing, never accuracy."""

import math
from collections.abc import Iterator

import numpy as np

from p300_bridge.errors import UserError
from p300_bridge.person import Person
from p300_runtime.events import FLASH_KINDS, Event, flash_labels
from p300_runtime.recording import Recording

GRID = ("ABCDEF", "GHIJKL", "MNOPQR", "STUVWX", "YZ1234", "56789_")
SYMBOLS = tuple("".join(GRID))
GROUPS = (*(tuple(row) for row in GRID), *zip(*GRID, strict=True))  # rows, then columns


def simulated_recording(
    text: str,
    seed: int = 0,
    repetitions: int = 10,
    rate_hz: float = 250.0,
    *,
    idle_blocks: int = 0,
    strength: float = 1.0,
    individual: int = 0,
    mains_hz: float = 50.0,
    flash_interval_s: float = 0.16,
    pause_s: float = 2.0,
) -> Recording:
    """Cued copy-spelling of `text` by rows and columns, with `idle_blocks` spread among the selections.

    `seed` changes the noise and the order of the flashes; only `individual` changes who is simulated.
    """
    events = tuple(
        Event(round(event.onset_s * rate_hz) / rate_hz, event.kind, event.symbols)
        for event in _copy_spelling(_cues(text, idle_blocks), seed, repetitions, flash_interval_s, pause_s)
    )
    person = Person(seed, strength=strength, mains_hz=mains_hz, individual=individual)
    flashes = [event for event in events if event.kind in FLASH_KINDS]
    for flash, attended in zip(flashes, flash_labels(events), strict=True):
        person.flash(flash.onset_s, bool(attended))
    duration_s = math.ceil(events[-1].onset_s if events else 0) + 2
    samples_uv = person.eeg_uv(np.arange(round(duration_s * rate_hz)) / rate_hz)
    return Recording(samples_uv, rate_hz, person.channels, events, person.name)


def _cues(text: str, idle_blocks: int) -> list[str | None]:
    """The symbol to attend in each block, or None where the person is idle."""
    symbols = text.upper().replace(" ", "_")
    if missing := sorted(set(symbols) - set(SYMBOLS)):
        raise UserError(f"The grid has no {' '.join(missing)}. Use only A to Z, 1 to 9 and spaces.")
    cues: list[str | None] = list(symbols)
    for block in range(idle_blocks, 0, -1):
        cues.insert(math.ceil(block * len(symbols) / idle_blocks), None)
    return cues


def _copy_spelling(
    cues: list[str | None], seed: int, repetitions: int, flash_interval_s: float, pause_s: float
) -> Iterator[Event]:
    rng = np.random.default_rng(seed)
    onset_s = 0.0
    for cue in cues:
        onset_s += pause_s
        yield Event(onset_s, "cue", (cue,)) if cue else Event(onset_s, "idle")
        for _ in range(repetitions):
            for group in rng.permutation(len(GROUPS)):
                yield Event(onset_s, "flash", GROUPS[group])
                onset_s += flash_interval_s
