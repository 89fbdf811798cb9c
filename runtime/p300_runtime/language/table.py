"""A language's words and n-grams, and the file that holds them: a zip of numpy arrays, with no pickle."""

import bisect
import re
import zipfile
import zlib
from array import array
from collections.abc import Sequence
from dataclasses import fields
from itertools import chain, pairwise
from pathlib import Path

import numpy as np

from p300_bridge.errors import NewerVersion, UserError
from p300_runtime.files import replacing
from p300_runtime.language.ngrams import Level, Ngrams
from p300_runtime.language.words import START

ENGLISH_TABLE = Path(__file__).with_name("english.p300lm")
VERSION = 1
MAX_WORDS = 65_000
MAX_LETTERS = 250
MAX_UNPACKED_BYTES = 40_000_000
WORD_LEVELS = 2
CHARACTER_LEVELS = 4
LAST_CHARACTER = "\U0010ffff"


class _Lines(Sequence[str]):
    """A text's lines, in a sixth of the memory that a list of them takes."""

    def __init__(self, text: str) -> None:
        self.text = text
        lengths = (line.end() for line in re.finditer("\n", text + "\n"))
        self._starts = array("I", chain([0], lengths))

    def __len__(self) -> int:
        return len(self._starts) - 1

    def __getitem__(self, index: int) -> str:  # type: ignore[override]
        return self.text[self._starts[index] : self._starts[index + 1] - 1]


class Table:
    def __init__(self, spelled: str, alphabet: str, words: Ngrams, characters: Ngrams) -> None:
        """`spelled` has a word a line, sorted by its lower case. A word's number is its line, and START
        has the one after the last. `alphabet` numbers the characters, and begins with the space.
        """
        self.vocabulary = _Lines(spelled.lower())
        self.alphabet = alphabet
        self.words = words
        self.characters = characters
        self._spelled = _Lines(spelled)

    @property
    def letters(self) -> list[str]:
        """Those of the alphabet, the commonest first."""
        return [self.alphabet[1 + index] for index in np.argsort(self.characters.costs[1:], kind="stable")]

    def span(self, prefix: str) -> tuple[int, int]:
        """The numbers of the words that begin so."""
        start = bisect.bisect_left(self.vocabulary, prefix)
        return start, bisect.bisect_left(self.vocabulary, prefix + LAST_CHARACTER, start)

    def number(self, word: str) -> int | None:
        if word == START:
            return len(self.vocabulary)
        index = bisect.bisect_left(self.vocabulary, word)
        return index if index < len(self.vocabulary) and self.vocabulary[index] == word else None

    def spelling(self, word: str) -> str:
        index = self.number(word)
        if index is None:
            return word
        return self._spelled[index]

    def write(self, path: Path) -> None:
        arrays = {
            "version": np.array([VERSION]),
            "spelled": np.frombuffer(self._spelled.text.encode(), np.uint8),
            "alphabet": np.frombuffer(self.alphabet.encode(), np.uint8),
        }
        for name, ngrams in (("words", self.words), ("characters", self.characters)):
            arrays[name] = ngrams.costs
            for index, level in enumerate(ngrams.levels):
                arrays |= {f"{name}{index}_{item.name}": getattr(level, item.name) for item in fields(Level)}
        with replacing(path) as file:
            np.savez_compressed(file, **arrays)  # type: ignore[arg-type]


def read_table(path: Path = ENGLISH_TABLE) -> Table:
    """Raises UserError for anything but a sound table."""
    if not path.is_file():
        raise UserError(
            f"There is no language model at {path}. Check the path, or make one: p300edge language"
        )
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
                raise ValueError("too large")
            version = int(_array(archive, "version")[0])
            if version > VERSION:
                raise NewerVersion(
                    f"{path} has version {version}, and this p300edge reads up to {VERSION}. Update p300edge."
                )
            return _table(archive)
    except (
        *(zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError),
        *(LookupError, ValueError, TypeError, OverflowError, MemoryError),
    ):
        raise UserError(
            f"{path} is not a language model, or is damaged. Make one with: p300edge language TEXT -o FILE"
        ) from None


def _array(archive: zipfile.ZipFile, name: str) -> np.ndarray:
    with archive.open(f"{name}.npy") as file:
        return np.lib.format.read_array(file, allow_pickle=False)


def _table(archive: zipfile.ZipFile) -> Table:
    spelled, alphabet = (_array(archive, name).tobytes().decode() for name in ("spelled", "alphabet"))
    size = spelled.count("\n") + 1
    if size > MAX_WORDS or not 1 < len(alphabet) <= MAX_LETTERS + 1 or alphabet[0] != " ":
        raise ValueError("past the limits")
    table = Table(
        spelled,
        alphabet,
        _ngrams(archive, "words", size, WORD_LEVELS),
        _ngrams(archive, "characters", len(alphabet), CHARACTER_LEVELS),
    )
    if not _ascending(table.vocabulary):
        raise ValueError("not sorted")
    return table


def _ascending(words: Sequence[str]) -> bool:
    return bool(words[0]) and all(one < other for one, other in pairwise(words))


def _ngrams(archive: zipfile.ZipFile, name: str, size: int, depth: int) -> Ngrams:
    costs = _array(archive, name)
    levels = [
        Level(*(_array(archive, f"{name}{index}_{item.name}") for item in fields(Level)))
        for index in range(depth)
    ]
    if costs.shape != (size,) or costs.dtype != np.uint8 or not all(level.is_sound(size) for level in levels):
        raise ValueError("arrays do not fit")
    return Ngrams(costs, levels)
