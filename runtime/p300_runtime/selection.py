"""One selection's course: its flashes, its decoder, and when it ends."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from p300_runtime.decoder import Decoder, Odds


@dataclass(frozen=True)
class Selection:
    """How a selection ended."""

    index: int  # counted from 0 over all `cue`, `free` and `idle` events
    symbol: str | None
    decided_at_s: float  # the last sample that the decision used, or when it was given up
    posterior: Mapping[str, float]  # what is left of 1 is "idle"
    abandoned: bool = False  # a boundary cut it short


class Repetitions:
    """Counts rounds of flashes. A round lights every candidate, evenly, and tells each from all others."""

    def __init__(self, candidates: Sequence[str]) -> None:
        self.count = 0
        self._flashes = 0
        self._lit: dict[str, tuple[int, ...]] = dict.fromkeys(candidates, ())

    def add_flash(self, symbols: Sequence[str]) -> None:
        self._flashes += 1
        for symbol in self._lit.keys() & symbols:
            self._lit[symbol] += (self._flashes,)
        times = {len(flashes) for flashes in self._lit.values()} or {0}
        even = min(times) >= (1 if len(times) == 1 else 2)
        if even and len(set(self._lit.values())) == len(self._lit):
            self.count += 1
            self._lit = dict.fromkeys(self._lit, ())


class OpenSelection:
    """Stops when the decoder is sure or, given `repetitions`, takes the best symbol after that many."""

    def __init__(self, index: int, onset_s: float, odds: Odds, repetitions: int | None) -> None:
        self.index = index
        self.decoder = Decoder(odds)
        self.flashes = 0
        self.unfinished = 0  # flashes whose last score is still to come
        self.closed = False  # no more flashes will join
        self.ended = False
        self.latest_s = onset_s  # the last sample used
        self._wanted = repetitions
        self._rounds = Repetitions(self.decoder.symbols)

    def add_flash(self, onset_s: float, symbols: Sequence[str]) -> int | None:
        """The flash's number for the decoder, or None if it no longer counts."""
        if self.ended or self.closed:
            return None
        self.flashes += 1
        self.unfinished += 1
        if self._wanted:
            self._rounds.add_flash(symbols)
            self.closed = self._rounds.count >= self._wanted
        return self.decoder.add_flash(onset_s, symbols)

    def verdict(self) -> Selection | None:
        """How it ends, if it ends now."""
        if self.ended:
            return None
        symbol = None if self._wanted else self.decoder.choice()
        if symbol is None and (self.unfinished or not self.closed):
            return None
        return self.end(self.decoder.best() if self._wanted else symbol)

    def end(self, symbol: str | None, abandoned: bool = False) -> Selection:
        self.ended = True
        return Selection(self.index, symbol, self.latest_s, self.decoder.posterior(), abandoned)
