"""Flash patterns that light every key equally often."""

import math
from collections.abc import Mapping, Set
from random import Random
from typing import Protocol

from p300_runtime.keyboard.guard import max_lit
from p300_runtime.keyboard.keys import Key, Page

Group = tuple[str, ...]

# A flash evokes a P300 only if it is rare and cannot be foreseen, so a small page gets blank slots.
_MIN_SLOTS = 6


class Pattern(Protocol):
    """Chooses the groups of one selection. It is made from the page and a source of randomness."""

    def next_group(self, onset_s: float, posterior: Mapping[str, float], allowed: Set[str]) -> Group: ...


class _Repeating:
    """Goes through all keys in rounds. A group that the limits forbid waits for its turn, whole."""

    def __init__(self, page: Page, random: Random) -> None:
        self._page = page
        self._random = random
        self._waiting: list[Group] = []
        self._previous: Group = ()

    def _round(self) -> list[list[Key]]:
        raise NotImplementedError

    def next_group(self, onset_s: float, posterior: Mapping[str, float], allowed: Set[str]) -> Group:
        if not self._waiting:
            self._waiting = [part for keys in self._round() if keys for part in self._split(keys)]
            self._waiting += [()] * (_MIN_SLOTS - len(self._waiting))
            self._random.shuffle(self._waiting)
        possible = [group for group in self._waiting if allowed >= set(group)]
        # The second of two flashes in a row evokes little.
        self._previous = min(possible, key=lambda group: bool(set(group) & set(self._previous)), default=())
        if possible:
            self._waiting.remove(self._previous)
        return self._previous

    def _split(self, keys: list[Key]) -> list[Group]:
        parts = math.ceil(len(keys) / max_lit(self._page))
        return [tuple(key.symbol for key in keys[part::parts]) for part in range(parts)]


class RowsAndColumns(_Repeating):
    """Every row, then every column, in random order. One that would light too much goes in parts."""

    _axis = 1

    def _round(self) -> list[list[Key]]:
        self._axis = 1 - self._axis
        lines = range(max(self._page.rows, self._page.columns))
        return [[key for key in self._page.keys if key.cell[self._axis] == line] for line in lines]


class Scattered(_Repeating):
    """Random groups in which no two keys touch, not even at a corner.

    Keys that shared a group in one round are kept apart in the next, as a row and a column would.
    """

    _last_group: Mapping[str, int] = {}

    def _round(self) -> list[list[Key]]:
        keys = self._random.sample(self._page.keys, len(self._page.keys))
        groups: list[list[Key]] = [[] for _ in range(max(_MIN_SLOTS, math.ceil(math.sqrt(len(keys)))))]
        for key in keys:
            free = [group for group in groups if not any(_touch(key, other) for other in group)]
            if free:
                min(free, key=lambda group: (self._met(key, group), len(group))).append(key)
            else:
                groups.append([key])
        self._last_group = {key.symbol: index for index, group in enumerate(groups) for key in group}
        return groups

    def _met(self, key: Key, group: list[Key]) -> int:
        last = self._last_group
        return sum(last[key.symbol] == last[other.symbol] for other in group) if last else 0


def _touch(one: Key, other: Key) -> bool:
    return abs(one.cell[0] - other.cell[0]) <= 1 and abs(one.cell[1] - other.cell[1]) <= 1
