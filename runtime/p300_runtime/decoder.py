"""The posterior over the symbols and "idle" during one selection, and the rule for stopping."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

IDLE_PRIOR = 0.4
THRESHOLD = 0.95
# A response that follows another closely is weaker: seconds since the symbol was last lit, and the gain.
RECOVERY_S, RECOVERY_GAIN = np.array([0.1, 0.25, 0.6, 1.5]), np.array([0.35, 0.85, 1.0, 1.1])
FIRST_FLASH_WEIGHT = 0.3  # the start of flashing draws a response whatever is lit
LAPSE = 0.03  # the chance of missing an attended flash, so that one blink cannot rule a symbol out
# This share of "idle" expects responses as often as an attended symbol would draw them, but to any flash.
# It explains noise, startle and a wandering gaze at least as well as any one symbol does.
RESTLESS, RESTLESS_GAIN = 0.06, 0.8
# When evidence comes slowly, waiting costs more than correcting. Between these counts of flashes
# per symbol, the doubt allowed grows by these factors: in all, and about idling.
PATIENT_LOOKS, IMPATIENT_LOOKS = 4.0, 30.0
IMPATIENCE, IDLE_IMPATIENCE = 5.0, 3.0

Gain = TypeVar("Gain", float, np.ndarray)


@dataclass(frozen=True)
class Odds:
    """What is believed before a selection's first flash, and how sure the choice must be."""

    prior: Mapping[str, float]  # the candidates, given that the person attends one; any positive scale
    idle: float = IDLE_PRIOR  # that they attend none
    threshold: float = THRESHOLD

    @classmethod
    def uniform(cls, symbols: Iterable[str]) -> "Odds":
        return cls(dict.fromkeys(symbols, 1.0))


@dataclass(slots=True)
class _Flash:
    lit: np.ndarray  # indices of its symbols
    gain: np.ndarray  # of the response, were each of them the attended one
    share: float  # the chance that it draws a response from someone restless
    evidence: np.ndarray | float = 0.0  # what it has added to their log odds
    restless: float = 0.0  # and to those of restless idling


class Decoder:
    """Note each flash in order with `add_flash`, and give its score, again as it improves, to `observe`."""

    def __init__(self, odds: Odds) -> None:
        self.odds = odds
        self.symbols = tuple(odds.prior)
        self._index = {symbol: index for index, symbol in enumerate(self.symbols)}
        prior = np.array(list(odds.prior.values()), float)
        with np.errstate(divide="ignore"):  # "idle" comes last
            self._log_odds = np.log(np.append((1 - odds.idle) * prior / (prior.sum() or 1), odds.idle))
        self._log_idle, self._restless = float(self._log_odds[-1]), 0.0
        self._last_lit_s = np.full(len(prior), -1e9)
        self._flashes: list[_Flash] = []
        self._looks = 0.0
        self._informed = False

    def add_flash(self, onset_s: float, symbols: Iterable[str]) -> int:
        """Returns the flash's number within this selection."""
        lit = np.array([self._index[symbol] for symbol in symbols if symbol in self._index], np.intp)
        gain = np.interp(onset_s - self._last_lit_s[lit], RECOVERY_S, RECOVERY_GAIN)
        share = len(lit) / max(len(self.symbols), 1)
        self._flashes.append(_Flash(lit, gain, min(max(share, 0.02), 0.5)))
        self._last_lit_s[lit] = onset_s
        self._looks += share
        return len(self._flashes) - 1

    def observe(self, flash: int, score: float, separation: float) -> None:
        """Take a flash's log-likelihood ratio, with its stage's d′², in the place of any earlier one."""
        seen = self._flashes[flash]
        if flash == 0:
            score, separation = FIRST_FLASH_WEIGHT * score, FIRST_FLASH_WEIGHT * separation
        evidence = np.logaddexp(_at_gain(seen.gain, score, separation) + math.log(1 - LAPSE), math.log(LAPSE))
        self._log_odds[seen.lit] += evidence - seen.evidence
        restless = _mixed(_at_gain(RESTLESS_GAIN, score, separation), seen.share)
        self._restless += restless - seen.restless
        self._log_odds[-1] = self._log_idle + _mixed(self._restless, RESTLESS)
        seen.evidence, seen.restless = evidence, restless
        self._informed |= separation > 0 and len(seen.lit) > 0

    def posterior(self) -> dict[str, float]:
        """Each symbol's probability. What is left of 1 is "idle"."""
        weights = np.exp(self._log_odds - self._log_odds.max())
        return dict(zip(self.symbols, (weights[:-1] / weights.sum()).tolist(), strict=True))

    def best(self) -> str | None:
        """The likeliest symbol however unsure, or None before any evidence."""
        return self.symbols[self._log_odds[:-1].argmax()] if self._informed else None

    def choice(self) -> str | None:
        """The symbol, once it is sure enough."""
        best = int(self._log_odds.argmax())
        if best == len(self.symbols) or not self._informed:
            return None
        weights = np.exp(self._log_odds - self._log_odds[best])
        total, doubt = float(np.add.reduce(weights)), 1 - self.odds.threshold
        waited = min(max((self._looks - PATIENT_LOOKS) / (IMPATIENT_LOOKS - PATIENT_LOOKS), 0.0), 1.0)
        allowed = max(min(doubt * (1 + (IMPATIENCE - 1) * waited), 0.3), doubt)
        idle_odds = doubt / (1 - doubt) * (1 + (IDLE_IMPATIENCE - 1) * waited)
        sure = 1 / total >= 1 - allowed and weights[-1] <= idle_odds
        return self.symbols[best] if sure else None


def _at_gain(gain: Gain, score: float, separation: float) -> Gain:
    """For Gaussian scores, the log-likelihood ratio of a response `gain` times the usual one."""
    return gain * (score + separation / 2 - gain * (separation / 2))


def _mixed(log_ratio: float, share: float) -> float:
    """The log of a likelihood ratio that holds with probability `share`, and is otherwise 1."""
    top = max(log_ratio, 0.0)
    return top + math.log(share * math.exp(log_ratio - top) + (1 - share) * math.exp(-top))
