"""The flash pattern that lights what is in doubt."""

from collections.abc import Mapping, Set
from random import Random

import numpy as np

from p300_runtime.keyboard.guard import max_lit
from p300_runtime.keyboard.keys import Page
from p300_runtime.keyboard.patterns import Group

# A key rests between its flashes, for a time drawn from this range: a target that follows
# another closely evokes less, and so does one that comes like clockwork.
REST_S = (0.4, 0.6)
# From choosing a group to its score being in the posterior.
IN_FLIGHT_S = 0.9
# What one flash that tells two keys apart leaves of the doubt between them.
_LEFT_IN_DOUBT = 0.45
# The weight of "no key at all" beside the keys, whose weights are the roots of their probabilities.
_IDLE_WEIGHT = 0.5
# The share of the keys' weight to light at once. A half would tell most, but leave none rested.
_LIT_SHARE = 0.2
# However unlikely a key is, the person looking at it must see it flash: its weight grows as it waits.
_PER_CUBIC_S = 0.01


class Adaptive:
    """Lights the group that best tells the likely keys from each other.

    The chance of confusing keys i and j is bounded by sqrt(p_i p_j), and falls by a constant factor
    with each flash that lights only one of them (the Bhattacharyya bound). Flashes whose scores are
    still to come are counted in advance, and the group is grown key by key to cut the most of what
    is left. Unlikely keys cost almost nothing to add, so they keep flashing too.
    """

    def __init__(self, page: Page, random: Random) -> None:
        self._symbols = page.symbols
        self._max_lit = max_lit(page)
        self._random = random
        self._rested_at_s = np.full(len(page.keys), -np.inf)
        self._lit_at_s = np.zeros(len(page.keys))
        self._in_flight: list[tuple[float, np.ndarray]] = []

    def next_group(self, onset_s: float, posterior: Mapping[str, float], allowed: Set[str]) -> Group:
        if not self._in_flight:
            self._lit_at_s = np.full(len(self._symbols), onset_s - REST_S[1])
        self._in_flight = [flash for flash in self._in_flight if onset_s - flash[0] < IN_FLIGHT_S]
        ready = np.array([symbol in allowed for symbol in self._symbols]) & (self._rested_at_s <= onset_s)
        shares = np.nan_to_num(np.array([posterior.get(symbol, 0.0) for symbol in self._symbols])).clip(1e-12)
        weights = np.sqrt(shares / shares.sum())
        weights += _PER_CUBIC_S * (onset_s - self._lit_at_s).clip(0, 10) ** 3
        # Chance breaks ties, which would otherwise keep the same keys together.
        weights *= [self._random.uniform(0.9, 1.1) for _ in self._symbols]
        lit = self._grow(weights, ready)
        self._in_flight.append((onset_s, lit))
        self._lit_at_s[lit] = onset_s
        self._rested_at_s[lit] = [onset_s + self._random.uniform(*REST_S) for _ in range(lit.sum())]
        return tuple(self._symbols[index] for index in np.flatnonzero(lit))

    def _grow(self, weights: np.ndarray, ready: np.ndarray) -> np.ndarray:
        """Which keys to light, as a (keys,) mask."""
        flown = np.array([lit for _, lit in self._in_flight], float).reshape(-1, len(weights))
        times_lit = flown.sum(axis=0)
        told_apart = times_lit[:, None] + times_lit - 2 * flown.T @ flown
        doubt = np.outer(weights, weights) * _LEFT_IN_DOUBT**told_apart
        np.fill_diagonal(doubt, 0)
        gain = doubt.sum(axis=1) + _IDLE_WEIGHT * weights * _LEFT_IN_DOUBT**times_lit
        lit = np.zeros(len(weights), bool)
        for _ in range(self._max_lit):
            best = int(np.argmax(np.where(ready & ~lit, gain, -np.inf)))
            if lit[best] or not ready[best] or gain[best] <= 0:
                break
            lit[best] = True
            gain -= doubt[best] / _LIT_SHARE
        return lit
