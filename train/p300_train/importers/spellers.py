"""Events from the per-sample states that BCI2000 and its many exports keep."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from p300_runtime.events import Event
from p300_train.importers.contents import Marker, code_text, onsets

Lit = tuple[str, ...]

STATES = ("StimulusCode", "StimulusType", "StimulusBegin", "Flashing", "PhaseInSequence", "CurrentTarget")
_KEY_STATE = re.compile(r"(.+)_(\d{1,2})_(\d{1,2})")  # bigP3BCI's name, row and column


@dataclass(frozen=True)
class Flash:
    onset_s: float
    symbols: Lit  # empty where the file does not say
    is_target: bool | None


def is_wanted_state(name: str) -> bool:
    return name in STATES or bool(_KEY_STATE.fullmatch(name))


def symbol_names(labels: Sequence[str]) -> list[str]:
    """A distinct symbol for each key's label."""
    symbols: list[str] = []
    for number, label in enumerate(labels, 1):
        symbol = "_".join(code_text(word) if not word.isprintable() else word for word in label.split())
        symbol = "_" if symbol.lower() in ("sp", "space") or label == " " else symbol
        symbols.append(symbol if symbol and symbol not in symbols else f"{symbol}#{number}")
    return symbols


def lines_of(symbols: Sequence[str], columns: int, rows_first: bool) -> dict[int, Lit]:
    """What each code, from 1, lights in a grid that is listed row by row."""
    across = [tuple(symbols[start : start + columns]) for start in range(0, len(symbols), columns)]
    down = [tuple(symbols[start::columns]) for start in range(columns)]
    return dict(enumerate(across + down if rows_first else down + across, 1))


def from_states(
    states: Mapping[str, np.ndarray], rate_hz: float, lines: Mapping[int, Lit]
) -> tuple[list[Marker], list[Event] | None]:
    """The markers and events in (samples,) states named as in `STATES`, of which only the code is needed."""
    codes = states["StimulusCode"]
    keys = _keys(states)
    begins = [states[name] != 0 for name in ("StimulusBegin", "Flashing") if name in states]
    # Some early applications raise StimulusBegin between the stimuli, and not with them.
    begins = [is_on for is_on in begins if (is_on if keys else codes[is_on]).any()]
    showing = begins[0] if begins else codes != 0
    at = onsets(showing if keys else np.where(showing, codes, 0))  # keys say what is lit, whatever the code
    markers = [(int(index) / rate_hz, code_text(codes[index])) for index in at]
    if keys:
        is_lit = np.array([levels[at] != 0 for levels in keys.values()]).T
        lit = [tuple(symbol for symbol, on in zip(keys, row, strict=True) if on) for row in is_lit]
    else:
        lit = [lines.get(code, ()) for code in codes[at].tolist()]
    is_target = (states["StimulusType"][at] != 0).tolist() if "StimulusType" in states else [False] * len(at)
    if not all(lit) and not any(is_target):
        return markers, None  # no speller and no oddball: some other experiment
    flashes = list(map(Flash, (onset_s for onset_s, _ in markers), lit, is_target))
    starts = _selection_starts(at, states.get("PhaseInSequence"), rate_hz)
    cues = dict(enumerate(keys, 1))
    told = [
        cues.get(states["CurrentTarget"][at[start]]) if "CurrentTarget" in states else None
        for start in starts
    ]
    return markers, selections(flashes, starts, told)


def _keys(states: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Each key's own state, by its symbol, row by row."""
    found = sorted(
        (int(key[2]), int(key[3]), key[1], key[0]) for key in map(_KEY_STATE.fullmatch, states) if key
    )
    names = symbol_names([label for _, _, label, _ in found])
    return {name: states[state] for name, (*_, state) in zip(names, found, strict=True)}


def _selection_starts(at: np.ndarray, phase: np.ndarray | None, rate_hz: float) -> list[int]:
    """Which flashes are the first of a selection: by the phase, or else by the pause before them."""
    if len(at) < 2:
        return [0] * len(at)
    if phase is not None and (phase[at] == 2).all():
        is_new = np.diff(np.searchsorted(onsets(phase == 2), at, "right")) > 0
    else:
        is_new = np.diff(at) > np.median(np.diff(at)) + 0.9 * rate_hz
    return [0, *(np.flatnonzero(is_new) + 1).tolist()]


def selections(
    flashes: Sequence[Flash], starts: Sequence[int], told: Sequence[str | None] = ()
) -> list[Event]:
    """Flashes in selections, each cued with the symbol that it is `told`, or that its targets single out.

    Where the targets single out none, the grid is not the one assumed. The labels are then kept, as an
    oddball's, and the symbols are dropped.
    """
    events = []
    for index, (start, stop) in enumerate(zip(starts, [*starts[1:], len(flashes)], strict=False)):
        run = flashes[start:stop]
        targets = [set(flash.symbols) for flash in run if flash.is_target]
        others = {symbol for flash in run if flash.is_target is False for symbol in flash.symbols}
        cues = set.intersection(*targets) - others if targets else set()
        if told and (symbol := told[index]):
            cues = {symbol}
        if not all(flash.symbols for flash in run) or (targets and not cues):
            kinds = {True: "target", False: "nontarget", None: "stimulus"}
            events += [Event(flash.onset_s, kinds[flash.is_target]) for flash in run]
            continue
        events.append(
            Event(run[0].onset_s, "cue", tuple(cues)) if len(cues) == 1 else Event(run[0].onset_s, "free")
        )
        events += [Event(flash.onset_s, "flash", flash.symbols) for flash in run]
    return events
