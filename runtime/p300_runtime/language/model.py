"""The next character and the likeliest words, from a table and the person's own words."""

import bisect
from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from p300_runtime.language.personal import PersonalWords
from p300_runtime.language.table import CHARACTER_LEVELS, LAST_CHARACTER, Table, read_table
from p300_runtime.language.words import context_of, word_in_progress

_COMPLETIONS = 40
# The character n-grams get this share before a word begins, and more as it turns out to be unknown...
_UNKNOWN_WORD = 0.02
# ...and never less than this.
_MIN_UNKNOWN = 0.005
# How many of the person's own words it takes to weigh as much as the table: after 0, 1 and 2 words...
_TABLE_WEIGHTS = (1000, 30, 10)
# ...and the most that they can ever weigh.
_MAX_PERSONAL = (0.15, 0.35, 0.7)


@dataclass(frozen=True, slots=True)
class Completion:
    probability: float
    next_character: str


@dataclass(frozen=True)
class Prediction:
    characters: dict[str, float]  # in lower case, and " " for the end of the word; sums to 1
    completions: dict[str, Completion]  # the likeliest words that go on from here, in lower case

    def reweighted(self, weights: Mapping[str, float]) -> "Prediction":
        """With some words made less likely by these factors."""
        characters = dict(self.characters)
        for word, completion in self.completions.items():
            characters[completion.next_character] -= completion.probability * (1 - weights.get(word, 1.0))
        total = sum(characters.values())
        return Prediction(
            {character: share / total for character, share in characters.items()},
            {
                word: Completion(item.probability * weights.get(word, 1.0) / total, item.next_character)
                for word, item in self.completions.items()
            },
        )


class LanguageModel:
    def __init__(self, table: Table | None = None, personal: PersonalWords | None = None) -> None:
        """English unless given a table from `read_table`. What `personal` learns counts at once."""
        self.table = table or read_table()
        self.personal = personal or PersonalWords()
        self._character_numbers = {character: index for index, character in enumerate(self.table.alphabet)}

    def knows(self, letters: Collection[str]) -> bool:
        """Whether these lower-case letters are enough to write most of this language."""
        shares = self.table.characters.probabilities((), 1, len(self.table.alphabet))
        present = [letter in letters for letter in self.table.alphabet[1:]]
        return bool(shares[present].sum() > 0.75 * shares.sum())

    def spelling(self, word: str) -> str:
        """A completion with its capitals."""
        return self.personal.spelling(word) or self.table.spelling(word)

    def predict(self, text: str) -> Prediction:
        begun = word_in_progress(text)
        return self.predict_word(context_of(text.removesuffix(begun)), begun.lower())

    def predict_word(self, context: tuple[str, ...], prefix: str, limit: int = _COMPLETIONS) -> Prediction:
        """After up to two words of `context` and the start of the next, all in lower case."""
        start, stop = self.table.span(prefix)
        masses = self.table.words.probabilities([self.table.number(word) for word in context], start, stop)
        table_share, own = self._personal(context, prefix)
        masses *= table_share
        characters = self._by_next_character(prefix, start, masses)
        for word, mass in own.items():
            characters[word[len(prefix) : len(prefix) + 1] or " "] += mass

        known = sum(characters.values())
        spelled, likelihood = self._spell(prefix)
        unknown = max(_UNKNOWN_WORD * likelihood, _MIN_UNKNOWN * known)
        for character, share in zip(self.table.alphabet, spelled.tolist(), strict=True):
            characters[character] += unknown * share
        total = known + unknown
        words = self._likeliest(start, masses, own, limit) if limit else {}
        words.pop(prefix, None)
        return Prediction(
            {character: mass / total for character, mass in characters.items()},
            {word: Completion(mass / total, word[len(prefix)]) for word, mass in words.items()},
        )

    def _personal(self, context: tuple[str, ...], prefix: str) -> tuple[float, dict[str, float]]:
        """The share that is left to the table, and the masses of the person's words that fit."""
        left = 1.0
        own: dict[str, float] = defaultdict(float)
        for length in range(len(context), -1, -1):
            counts = self.personal.following(context[len(context) - length :])
            total = sum(counts.values())
            share = min(total / (total + _TABLE_WEIGHTS[length]), _MAX_PERSONAL[length])
            for word, count in counts.items():
                if word.startswith(prefix):
                    own[word] += left * share * count / total
            left *= 1 - share
        return left, own

    def _by_next_character(self, prefix: str, start: int, masses: np.ndarray) -> dict[str, float]:
        """The words that go on with one character lie together, as the vocabulary is sorted."""
        vocabulary = self.table.vocabulary
        characters: dict[str, float] = defaultdict(float)
        first, stop = start, start + len(masses)
        while first < stop:
            character = vocabulary[first][len(prefix) : len(prefix) + 1]
            last = bisect.bisect_left(vocabulary, prefix + character + LAST_CHARACTER, first + 1, stop)
            last = last if character else first + 1
            characters[character or " "] += float(masses[first - start : last - start].sum())
            first = last
        return characters

    def _spell(self, prefix: str) -> tuple[np.ndarray, float]:
        """By the character n-grams alone: the next character's probabilities, and that of the prefix."""
        history: list[int | None] = [0]
        likelihood = 1.0
        for character in prefix:
            number = self._character_numbers.get(character)
            if number is not None:
                likelihood *= self.table.characters.probabilities(history, number, number + 1)[0]
            history = [*history, number][-CHARACTER_LEVELS:]
        shares = self.table.characters.probabilities(history, 0, len(self.table.alphabet))
        return shares, max(float(likelihood), 1e-200)

    def _likeliest(
        self, start: int, masses: np.ndarray, own: dict[str, float], limit: int
    ) -> dict[str, float]:
        best = np.argpartition(-masses, limit)[:limit] if len(masses) > limit else range(len(masses))
        words = {self.table.vocabulary[start + index]: float(masses[index]) for index in best}
        for word in sorted(own, key=lambda word: -own[word])[:limit]:
            number = self.table.number(word)
            words[word] = 0.0 if number is None else float(masses[number - start])
        return {word: mass + own.get(word, 0.0) for word, mass in sorted(words.items())}
