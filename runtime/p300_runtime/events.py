"""The event vocabulary, shared by files, marker streams and the page."""

from collections.abc import Iterable
from dataclasses import dataclass

SELECTION_KINDS = frozenset({"cue", "free", "idle"})
FLASH_KINDS = frozenset({"flash", "target", "nontarget", "stimulus"})
KINDS = SELECTION_KINDS | FLASH_KINDS | {"boundary", "odds"}  # for the last, see `p300_runtime.odds`


@dataclass(frozen=True, slots=True)
class Event:
    """One row of an events file. A kind outside `KINDS` is another program's code, and is ignored."""

    onset_s: float
    kind: str
    symbols: tuple[str, ...] = ()  # the one cued, or those lit

    @property
    def marker(self) -> str:
        """The event as one string on an LSL marker stream."""
        return " ".join((self.kind, *self.symbols))


def parse_event(onset_s: float, kind: str, value: str = "") -> Event:
    kind = kind.strip()
    if kind.lower() not in KINDS:
        return Event(onset_s, kind)
    kind = kind.lower()
    if kind == "odds":
        return Event(onset_s, kind, tuple(value.split()))
    has_symbols = kind in ("cue", "flash") and value.strip().lower() != "n/a"
    return Event(onset_s, kind, tuple(dict.fromkeys(value.split())) if has_symbols else ())


def parse_marker(onset_s: float, marker: str) -> Event:
    return parse_event(onset_s, *(marker.split(maxsplit=1) or [""]))


def flashed_symbols(events: Iterable[Event]) -> tuple[str, ...]:
    return tuple(sorted({symbol for event in events if event.kind == "flash" for symbol in event.symbols}))


def flash_labels(events: Iterable[Event]) -> list[bool | None]:
    """For each flash, whether the person attended it; None where that is unknown or they were idle."""
    labels: list[bool | None] = []
    cue: tuple[str, ...] = ()
    for event in events:
        if event.kind in SELECTION_KINDS:
            cue = event.symbols
        elif event.kind == "flash":
            labels.append(cue[0] in event.symbols if cue else None)
        elif event.kind in FLASH_KINDS:
            labels.append({"target": True, "nontarget": False}.get(event.kind))
    return labels
