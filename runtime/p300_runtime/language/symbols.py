"""The prior for a speller that someone else presents, whose symbols may or may not spell English.

Nothing is known of what is being typed: sentences, words run together, names, or codes. A few readings
of the symbols so far compete, one of them that this is not language at all, and each counts for as
much as it has foreseen.
"""

import string
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Protocol

import numpy as np

from p300_runtime.language.model import LanguageModel
from p300_runtime.language.words import MAX_WORD, START, trimmed

# No symbol starts higher, so that the brain signal has the last word.
CEILING = 0.9

_SPACES = ("_", "space", "sp")
_DELETES = ("delete", "del", "backspace", "bs", "bksp")
_MIN_LETTERS = 20
_READINGS = 6
_REMEMBERED = 40
# With no evidence yet, that the symbols are not language; and, at each symbol, that this changes.
_RANDOM_AT_FIRST = 0.2
_TURNS_RANDOM = 0.01
_TURNS_TO_WORDS = 0.1
# That a symbol is not the one that was meant, or is a digit or a sign.
_SLIP = 0.02
# That the next word follows with no space: after a space, at first, and after a word that did so.
_JOINS = (0.01, 0.2, 0.85)
_PUNCTUATION = 0.05
_DELETE_SHARE = 0.05
_NEGLIGIBLE = 0.002


class SymbolPrior(Protocol):
    def prior(self, typed: Sequence[str]) -> np.ndarray:
        """(candidates,) probabilities of the next symbol, given the symbols chosen so far."""


def symbol_prior(candidates: Sequence[str], model: LanguageModel | None = None) -> SymbolPrior:
    """English, or `model`, if the candidates hold its alphabet. Otherwise uniform, and nothing is loaded."""
    letters = {symbol.lower() for symbol in candidates}
    if model is None and len(letters & set(string.ascii_lowercase)) >= _MIN_LETTERS:
        # A few more letters than English has are the sign of another language.
        foreign = any(len(letter) == 1 and letter.isalpha() and not letter.isascii() for letter in letters)
        model = None if foreign else LanguageModel()
    return _Spelling(candidates, model) if model and model.knows(letters) else _Uniform(len(candidates))


def capped(shares: Sequence[float] | np.ndarray, ceiling: float) -> np.ndarray:
    """Normalized, with what the largest has above the ceiling shared among the others."""
    result = np.array(shares, float) / np.sum(shares)
    top = int(result.argmax())
    if result[top] > ceiling and len(result) > 1:
        result *= (1 - ceiling) / (1 - result[top])
        result[top] = ceiling
    return result


@dataclass(frozen=True)
class _Uniform:
    size: int

    def prior(self, typed: Sequence[str]) -> np.ndarray:
        return np.ones(self.size) / self.size


@dataclass(frozen=True, slots=True)
class _Reading:
    context: tuple[str, ...]
    prefix: str
    joins: float

    def after(self, character: str) -> "_Reading":
        if character == " ":
            return self.next_word(_JOINS[0])
        return _Reading(self.context, (self.prefix + character)[-MAX_WORD:], self.joins)

    def next_word(self, joins: float) -> "_Reading":
        return _Reading(trimmed((*self.context, self.prefix)) if self.prefix else self.context, "", joins)


# The weight of each reading; None is the one that this is not language.
_Belief = dict[_Reading | None, float]
_AT_FIRST: _Belief = {None: _RANDOM_AT_FIRST, _Reading((START,), "", _JOINS[1]): 1 - _RANDOM_AT_FIRST}


class _Spelling:
    def __init__(self, candidates: Sequence[str], model: LanguageModel) -> None:
        self._model = model
        self._characters = [_character(symbol) for symbol in candidates]
        self._deletes = np.array([symbol.lower() in _DELETES for symbol in candidates])
        # Where there are both `a` and `A`, they share the letter.
        self._parts = np.array([1 / self._characters.count(character) for character in self._characters])
        self._expected = lru_cache(64)(self._predict)
        self._beliefs: dict[tuple[str, ...], _Belief] = {}

    def prior(self, typed: Sequence[str]) -> np.ndarray:
        text: list[str] = []
        for symbol in typed:
            if symbol.lower() in _DELETES:
                del text[-1:]
            else:
                text.append(_character(symbol))
        expected: dict[str, float] = defaultdict(float)
        for _, character, weight in self._continuations(self._belief(text)):
            expected[character] += weight
        shares = np.array([expected[character] for character in self._characters]) * (1 - _SLIP) * self._parts
        shares += (1 - shares.sum()) / len(shares)
        if text:
            shares[self._deletes] += _DELETE_SHARE
        return capped(shares, CEILING)

    def _belief(self, text: list[str]) -> _Belief:
        """Goes on from the latest point seen before, even if the text has lost its start since."""

        def tail(stop: int) -> tuple[str, ...]:
            return tuple(text[max(0, stop - _REMEMBERED) : stop])

        known = next((stop for stop in range(len(text), 0, -1) if tail(stop) in self._beliefs), 0)
        belief = self._beliefs[tail(known)] if known else _AT_FIRST
        for stop in range(known + 1, len(text) + 1):
            belief = self._beliefs[tail(stop)] = self._updated(belief, text[stop - 1])
        self._beliefs = dict(list(self._beliefs.items())[-_REMEMBERED:])
        return belief

    def _predict(self, reading: _Reading) -> dict[str, float]:
        return self._model.predict_word(reading.context, reading.prefix, 0).characters

    def _continuations(self, belief: _Belief) -> Iterator[tuple[_Reading, str, float]]:
        """Each character that may be meant next, with the reading that it continues, and its weight."""
        for reading, weight in belief.items():
            if reading is None:
                continue
            shares = dict(self._expected(reading))
            # What is not typed: a space between words run together, or an apostrophe on a grid with none.
            joined = shares[" "] * (reading.joins if " " in self._characters else 1.0)
            shares[" "] -= joined
            skipped = 0.0 if "'" in self._characters else shares.pop("'", 0.0)
            yield from ((reading, character, weight * share) for character, share in shares.items())
            for other, part in ((reading.next_word(_JOINS[2]), joined), (reading.after("'"), skipped)):
                if weight * part > _NEGLIGIBLE:
                    following = self._expected(other).items()
                    yield from ((other, character, weight * part * share) for character, share in following)

    def _updated(self, belief: _Belief, typed: str) -> _Belief:
        chance = 1 / len(self._characters)
        weights: _Belief = defaultdict(float)
        for reading, meant, weight in self._continuations(belief):
            if meant == typed or weight > _NEGLIGIBLE:
                weights[reading.after(meant)] += weight * ((1 - _SLIP) * (meant == typed) + _SLIP * chance)
        if typed in (".", "?", "!", ","):
            for ended, weight in belief.items():
                if ended:
                    following = ended.after(" ") if typed == "," else _Reading((START,), "", ended.joins)
                    weights[following] += weight * self._expected(ended)[" "] * _PUNCTUATION
        random = belief[None] * chance
        restart = _TURNS_TO_WORDS * random
        weights[_Reading((START,), "", _JOINS[1])] += restart
        best = sorted(weights.items(), key=lambda item: -item[1])[:_READINGS]
        words = sum(weight for _, weight in best)
        total = words + random - restart
        result = {reading: (1 - _TURNS_RANDOM) * weight / total for reading, weight in best}
        return {**result, None: 1 - sum(result.values())}


def _character(symbol: str) -> str:
    return " " if symbol.lower() in _SPACES else symbol.lower()
