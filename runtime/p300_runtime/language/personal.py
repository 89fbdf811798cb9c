"""The person's own words and turns of phrase, learned on the device."""

import bisect
import json
from pathlib import Path

from p300_bridge.errors import NewerVersion, UserError
from p300_runtime.files import write_atomically
from p300_runtime.language.table import LAST_CHARACTER
from p300_runtime.language.words import START, is_word, tokens, trimmed
from p300_runtime.text import read_text

VERSION = 1
MAX_NGRAMS = 15_000
MAX_BYTES = 8_000_000

# When room runs out, a word counts this many times more than a pair or a triple.
_WORD_WORTH = 10
_AROUND_WORDS = "\"'()[].,;:?!¿¡«»“”„‘’…।؟"


class PersonalWords:
    """Counts of words, pairs and triples. As private as speech: it is saved for its owner alone."""

    def __init__(self) -> None:
        self._counts: dict[str, int] = {}  # by `_key`, the longest unused first
        self._spellings: dict[str, str] = {}  # of the words that have capitals
        self._sorted: list[str] = []
        self._words: dict[str, int] = {}  # kept apart, as every prediction needs them all

    @property
    def words(self) -> list[str]:
        """What has been learned, the most used first."""
        counts = self.following(())
        return [self.spelling(word) or word for word in sorted(counts, key=lambda word: -counts[word])]

    def spelling(self, word: str) -> str | None:
        return self._spellings.get(word)

    def following(self, context: tuple[str, ...]) -> dict[str, int]:
        """How often each word came after these zero, one or two words."""
        return self._after(context) if context else self._words

    def _after(self, context: tuple[str, ...]) -> dict[str, int]:
        head = _key(context, "")
        start = bisect.bisect_left(self._sorted, head)
        stop = bisect.bisect_left(self._sorted, head + LAST_CHARACTER, start)
        return {key[len(head) :]: self._counts[key] for key in self._sorted[start:stop]}

    def learn(self, text: str) -> None:
        """Count the words of finished text. What looks like a password or an address is passed over."""
        context: tuple[str, ...] = (START,)
        for token in tokens(_without_secrets(text)):
            word = token.lower()
            if is_word(token):
                for length in range(len(context) + 1):
                    key = _key(context[len(context) - length :], word)
                    self._counts[key] = self._counts.pop(key, 0) + 1
                # A capital at the start of a sentence, or shouting, says nothing about the word.
                if token == word:
                    self._spellings.pop(word, None)
                elif context != (START,) and not token.isupper():
                    self._spellings[word] = token
            context = trimmed((*context, word if is_word(token) else START))
        self._tidy()

    def forget(self, word: str) -> None:
        """Remove a word, with every pair and triple that holds it."""
        word = word.strip().lower()
        self._counts = {key: count for key, count in self._counts.items() if word not in key.split(" ")}
        self._tidy()

    def forget_all(self) -> None:
        self._counts = {}
        self._tidy()

    def _tidy(self) -> None:
        if (excess := len(self._counts) - MAX_NGRAMS) > 0:
            worth = {key: n * (_WORD_WORTH if key[1] == " " else 1) for key, n in self._counts.items()}
            # Half goes by age alone, so that old habits cannot fill the room for good.
            oldest = list(worth)[: len(worth) // 2 + excess]
            for key in sorted(oldest, key=worth.__getitem__)[:excess]:
                del self._counts[key]
        self._spellings = {
            word: form for word, form in self._spellings.items() if _key((), word) in self._counts
        }
        self._sorted = sorted(self._counts)
        self._words = self._after(())

    def write(self, path: Path) -> None:
        data = {"version": VERSION, "counts": self._counts, "spellings": self._spellings}
        write_atomically(path, json.dumps(data, ensure_ascii=False), mode=0o600)

    @classmethod
    def read(cls, path: Path) -> "PersonalWords":
        """Empty if there is no such file yet. Raises UserError if it is damaged or from a newer version."""
        personal = cls()
        if not path.exists():
            return personal
        damaged = UserError(
            f"{path} is not a list of learned words, or is damaged. Remove it to start afresh."
        )
        try:
            data = json.loads(read_text(path, MAX_BYTES))
            if data["version"] > VERSION:
                raise NewerVersion(
                    f"{path} has version {data['version']}, and this p300edge reads up to {VERSION}. "
                    "Update p300edge."
                )
            personal._counts, personal._spellings = data["counts"], data["spellings"]
            counts_sound = all(_is_key(key) and 0 < n < 1e9 for key, n in personal._counts.items())
            if not counts_sound or any(form.lower() != word for word, form in personal._spellings.items()):
                raise damaged
        except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
            raise damaged from None
        personal._tidy()
        return personal


def _key(context: tuple[str, ...], word: str) -> str:
    """Always three fields, so that the words after one context sort together."""
    return " ".join(("",) * (2 - len(context)) + (*context, word))


def _is_key(key: str) -> bool:
    *context, word = key.split(" ")
    return len(context) == 2 and is_word(word) and tokens(word) == [word] and "".join(context).isprintable()


def _without_secrets(text: str) -> str:
    """Drops a word that has digits, signs or a capital inside, or stands bare on its line."""

    def is_plain(item: str) -> bool:
        parts = item.strip(_AROUND_WORDS).replace("’", "'").split("-")
        return all(tokens(part) == [part] and is_word(part) and _plain_case(part) for part in parts)

    lines = (line.split() for line in text.split("\n") if not line.strip().isalpha())
    return "\n".join(" ".join(item if is_plain(item) else START for item in line) for line in lines)


def _plain_case(word: str) -> bool:
    return word.isupper() or all(part[1:] == part[1:].lower() for part in word.split("'"))
