"""Making a table from text."""

import re
from array import array
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from p300_bridge.errors import UserError
from p300_runtime.language.ngrams import Level, Ngrams, to_costs
from p300_runtime.language.table import CHARACTER_LEVELS, MAX_LETTERS, MAX_WORDS, WORD_LEVELS, Table
from p300_runtime.language.words import START, is_word, tokens

MIN_WORDS = 20
# These keep a table near the size of the English one.
MAX_WORD_NGRAMS = 700_000  # a level
MAX_CHARACTER_NGRAMS = 50_000

_DISCOUNT = 0.8
_CHUNK = 1 << 20
_UNKNOWN = -1
# After a long line, a line break is a book's wrapping and not the end of a sentence.
_WRAPPED = re.compile(r"\n(?<=[^\n]{55}\n)(?=\S)")


def build_table(texts: Iterable[str]) -> Table:
    """Word trigrams and character 5-grams of running text. A text may also be a list of words."""
    numbers = {START: 0}
    written = array("i", [0])
    for text in texts:
        for chunk in _chunks(_WRAPPED.sub(" ", text)):
            written.extend(numbers.setdefault(token, len(numbers)) for token in tokens(chunk))
        written.append(0)
    stream = np.frombuffer(written, np.intc)
    forms = list(numbers)
    spelled = _vocabulary(forms, stream)
    place = {word.lower(): index for index, word in enumerate(spelled)} | {START: len(spelled)}
    stream = np.array([place.get(form.lower(), _UNKNOWN) for form in forms], np.int32)[stream]
    words = _count(stream, len(spelled), len(spelled), WORD_LEVELS, MAX_WORD_NGRAMS)
    return with_characters(spelled, words)


def with_characters(spelled: Sequence[str], words: Ngrams) -> Table:
    """Adds the character n-grams. They are for words that the table lacks, so each word counts once."""
    running = " " + " ".join(spelled).lower() + " "
    alphabet = " " + "".join(sorted(set(running) - {" "}))
    place = {character: index for index, character in enumerate(alphabet)}
    stream = np.array([place[character] for character in running], np.int32)
    characters = _count(stream, len(alphabet), 0, CHARACTER_LEVELS, MAX_CHARACTER_NGRAMS)
    return Table("\n".join(spelled), alphabet, words, characters)


def _chunks(text: str) -> Iterator[str]:
    start = 0
    while start < len(text):
        stop = text.find(" ", start + _CHUNK) + 1 or len(text)
        yield text[start:stop]
        start = stop


def _vocabulary(forms: list[str], stream: np.ndarray) -> list[str]:
    """The commonest words, sorted, each as it is most often written inside a sentence."""
    anywhere = np.bincount(stream, minlength=len(forms)).tolist()
    inside = np.bincount(stream[1:][stream[:-1] != 0], minlength=len(forms)).tolist()
    counts: Counter[str] = Counter()
    spellings: dict[str, str] = {}
    for index in sorted(range(len(forms)), key=inside.__getitem__):
        if is_word(form := forms[index]):
            counts[form.lower()] += anywhere[index]
            spellings[form.lower()] = form if inside[index] else form.lower()
    if len(counts) < MIN_WORDS:
        raise UserError(
            f"A language model needs at least {MIN_WORDS} different words, and the text has {len(counts)}. "
            "Give running text with spaces between its words: a hundred thousand words or more work well."
        )
    letters: Counter[str] = Counter()
    for word, count in counts.most_common(2 * MAX_WORDS):
        for letter in word:
            letters[letter] += count
    alphabet = {letter for letter, _ in letters.most_common(MAX_LETTERS)}
    if sum(letters[letter] for letter in alphabet) < 0.98 * letters.total():
        raise UserError(
            f"The text uses {len(letters)} different letters, and a language model holds {MAX_LETTERS}. "
            "Give text in an alphabet that fits on a grid."
        )
    common = [word for word, _ in counts.most_common() if alphabet.issuperset(word)][:MAX_WORDS]
    return [spellings[word] for word in sorted(common)]


def _count(stream: np.ndarray, size: int, boundary: int, depth: int, limit: int) -> Ngrams:
    """Absolute discounting over a (tokens,) stream. No context reaches back past a boundary."""
    bits = 32 // depth
    usable = (stream >= 0) & (stream < size)
    counts = np.bincount(stream[usable], minlength=size) + 0.5
    packed = stream.clip(0).astype(np.uint64)
    levels = []
    for length in range(1, depth + 1):
        earlier = np.roll(stream, length)
        usable &= earlier != _UNKNOWN
        usable[:length] = False
        packed |= earlier.clip(0).astype(np.uint64) << np.uint64(16 + (length - 1) * bits)
        levels.append(_level(packed[usable], limit))
        usable &= earlier != boundary
    return Ngrams(to_costs(counts / counts.sum()), levels)


def _level(packed: np.ndarray, limit: int) -> Level:
    ngrams, counts = np.unique(packed, return_counts=True)
    contexts = ngrams >> np.uint64(16)
    row = np.unique(contexts, return_inverse=True)[1]
    shares = (counts - _DISCOUNT) / (np.bincount(row, counts)[row] + 1)
    kept = np.lexsort((-shares, -counts))[:limit]
    return Level.from_entries(contexts[kept], ngrams[kept] & np.uint64(0xFFFF), shares[kept])
