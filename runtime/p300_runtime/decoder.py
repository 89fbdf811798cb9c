"""The posterior over the symbols and "idle" during one selection."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

IDLE_PRIOR = 0.5
THRESHOLD = 0.95


@dataclass(frozen=True)
class Odds:
    """What is believed before a selection's first flash, and how sure the choice must be."""

    prior: Mapping[str, float]  # the candidates, given that the person attends one; any positive scale
    idle: float = IDLE_PRIOR  # that they attend none
    threshold: float = THRESHOLD

    @classmethod
    def uniform(cls, symbols: Iterable[str]) -> "Odds":
        return cls(dict.fromkeys(symbols, 1.0))


class Decoder:
    """Note each flash in order with `add_flash`, and give its score, again as it improves, to `observe`."""

    def __init__(self, odds: Odds) -> None:
        self.odds = odds
        self.symbols = tuple(odds.prior)
        self._index = {symbol: index for index, symbol in enumerate(self.symbols)}
        prior = np.array(list(odds.prior.values()), float)
        with np.errstate(divide="ignore"):
            self._log_odds = np.log(np.append((1 - odds.idle) * prior / (prior.sum() or 1), odds.idle))
        self._lit: list[np.ndarray] = []
        self._scores: list[float] = []

    def add_flash(self, onset_s: float, symbols: Iterable[str]) -> int:
        """Returns the flash's number within this selection."""
        self._lit.append(np.array([self._index[s] for s in symbols if s in self._index], np.intp))
        self._scores.append(0.0)
        return len(self._lit) - 1

    def observe(self, flash: int, score: float, separation: float) -> None:
        """Take a flash's log-likelihood ratio in the place of any earlier one, with its stage's d′²."""
        self._log_odds[self._lit[flash]] += score - self._scores[flash]
        self._scores[flash] = score

    def posterior(self) -> dict[str, float]:
        """Each symbol's probability. What is left of 1 is "idle"."""
        weights = np.exp(self._log_odds - self._log_odds.max())
        return dict(zip(self.symbols, (weights[:-1] / weights.sum()).tolist(), strict=True))

    def best(self) -> str | None:
        return self.symbols[self._log_odds[:-1].argmax()] if any(self._scores) and self.symbols else None

    def choice(self) -> str | None:
        """The symbol, once it is sure enough."""
        best = int(self._log_odds.argmax())
        if best == len(self.symbols):
            return None
        doubt = math.log(np.exp(self._log_odds - self._log_odds[best]).sum())
        return self.symbols[best] if doubt <= -math.log(self.odds.threshold) else None
