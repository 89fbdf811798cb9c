"""Build the English table that ships in the package, from PocketSphinx's word trigrams.

    pip install --no-deps pocketsphinx==5.1.1
    python scripts/build_english_table.py

PocketSphinx cannot export its model, so this reads the binary trie (its src/lm/lm_trie.c has the layout).
"""

import argparse
import codecs
import importlib.util
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from p300_runtime.language.build import with_characters
from p300_runtime.language.ngrams import Level, Ngrams, to_costs
from p300_runtime.language.table import ENGLISH_TABLE, Table

WORDS = 50_000
BIGRAMS = 650_000
TRIGRAMS = 650_000
CARE_WORD_PROBABILITY = 4e-5
CAPITALIZED = """I I'd I'll I'm I've Monday Tuesday Wednesday Thursday Friday Saturday Sunday
January February April June July August September October November December Christmas Easter English OK"""

MAGIC = b"Trie Language Model"
NATS_PER_UNIT = np.log(1.0001)
BINS = 1 << 16


@dataclass(frozen=True)
class Entries:
    """The n-grams of one order, in the trie's order. It is reversed: a parent lacks the *first* word."""

    words: np.ndarray  # (n-grams, order)
    probabilities: np.ndarray
    backoffs: np.ndarray
    parents: np.ndarray


def bit_field(data: np.ndarray, count: int, record_bits: int, offset: int, bits: int) -> np.ndarray:
    """One field of each of `count` records that are packed bit to bit, the lowest first."""
    position = np.arange(count, dtype=np.int64) * record_bits + offset
    window = sum(data[(position >> 3) + byte].astype(np.int64) << (8 * byte) for byte in range(5))
    return (window >> (position & 7)) & ((1 << bits) - 1)


def read_trie(path: Path) -> tuple[list[str], Entries, Entries, Entries]:
    content = path.read_bytes()
    if not content.startswith(MAGIC + b"\3"):
        raise SystemExit(f"{path} is not a PocketSphinx trigram model.")
    at = len(MAGIC) + 1

    def take(dtype: str | list[tuple[str, str]], count: int) -> np.ndarray:
        nonlocal at
        values = np.frombuffer(content, dtype, count, at)
        at += values.nbytes
        return values

    def probability(units: np.ndarray) -> np.ndarray:
        return np.exp(units.astype(float) * NATS_PER_UNIT)

    ones, twos, threes, _ = take("<u4", 4).tolist()
    bigram_bins, backoff_bins, trigram_bins = probability(take("<f4", 3 * BINS)).reshape(3, BINS)
    first = take([("probability", "<f4"), ("backoff", "<f4"), ("next", "<u4")], ones + 1)
    word_bits, next_bits = ones.bit_length(), threes.bit_length()
    middle_bits, last_bits = word_bits + 32 + next_bits, word_bits + 16
    middle = take("u1", ((twos + 1) * middle_bits + 7) // 8 + 8)
    last = take("u1", ((threes + 1) * last_bits + 7) // 8 + 8)
    vocabulary = content[at + 4 :].decode().split("\0")[:ones]

    numbers = np.arange(ones)
    unigrams = Entries(
        numbers[:, None], probability(first["probability"][:-1]), probability(first["backoff"][:-1]), numbers
    )
    # The header counts more bigrams than the trie holds.
    parents = np.repeat(numbers, np.diff(first["next"].astype(np.int64)))
    twos = len(parents)
    bigrams = Entries(
        np.column_stack([bit_field(middle, twos, middle_bits, 0, word_bits), parents]),
        bigram_bins[bit_field(middle, twos, middle_bits, word_bits + 16, 16)],
        backoff_bins[bit_field(middle, twos, middle_bits, word_bits, 16)],
        parents,
    )
    children = np.diff(bit_field(middle, twos + 1, middle_bits, word_bits + 32, next_bits))
    parents = np.repeat(np.arange(twos), children)
    trigrams = Entries(
        np.column_stack([bit_field(last, len(parents), last_bits, 0, word_bits), bigrams.words[parents]]),
        trigram_bins[bit_field(last, len(parents), last_bits, word_bits, 16)],
        np.ones(len(parents)),
        parents,
    )
    return vocabulary, unigrams, bigrams, trigrams


def listed(name: str) -> list[str]:
    lines = Path(__file__).with_name(name).read_text(encoding="utf-8").splitlines()
    return [word for line in lines if not line.startswith("#") for word in line.split()]


def choose_words(vocabulary: list[str], probabilities: np.ndarray) -> dict[str, float]:
    """The words to keep, sorted, with their probabilities."""
    slur = re.compile(f"({'|'.join(codecs.decode(word, 'rot13') for word in listed('slurs.rot13'))})('s|')?")
    chosen = {
        vocabulary[index]: probabilities[index]
        for index in np.argsort(-probabilities, kind="stable")
        if re.fullmatch(r"[a-z]+('[a-z]+)*", vocabulary[index]) and not slur.fullmatch(vocabulary[index])
    }
    chosen = dict(list(chosen.items())[:WORDS])
    for word in map(str.lower, listed("care_words.txt")):
        chosen[word] = max(chosen.get(word, 0.0), CARE_WORD_PROBABILITY)
    return dict(sorted(chosen.items()))


def prune(words: np.ndarray, shares: np.ndarray, worth: np.ndarray, start: int, limit: int) -> Level:
    """`words` is (n-grams, order), in the new numbers: -1 for a word that is left out."""
    usable = (words >= 0).all(axis=1) & (words[:, -1] != start) & (shares > 0)
    kept = np.flatnonzero(usable)[np.argsort(-worth[usable], kind="stable")[:limit]]
    contexts = words[kept, -2] | (words[kept, -3] << 16 if words.shape[1] == 3 else 0)
    return Level.from_entries(contexts, words[kept, -1], shares[kept])


def build(path: Path) -> Table:
    vocabulary, unigrams, bigrams, trigrams = read_trie(path)
    chosen = choose_words(vocabulary, unigrams.probabilities)
    place = {word: index for index, word in enumerate(chosen)} | {"<s>": len(chosen)}
    renumbered = np.array([place.get(word, -1) for word in vocabulary])

    # A sentence starts as often as one ends.
    seen = unigrams.probabilities.copy()
    end = vocabulary.index("</s>")
    seen[vocabulary.index("<s>")] = seen[end]
    keys = bigrams.words[:, 1] << 20 | bigrams.words[:, 0]
    order = np.argsort(keys, kind="stable")
    wanted = trigrams.words[:, 1] << 20 | trigrams.words[:, 0]
    history = order[np.searchsorted(keys[order], wanted).clip(max=len(keys) - 1)]

    levels = []
    for entries, lower, backoffs, history_seen, limit in (
        (bigrams, unigrams, unigrams.backoffs[bigrams.words[:, 0]], seen[bigrams.words[:, 0]], BIGRAMS),
        (
            trigrams,
            bigrams,
            np.where(keys[history] == wanted, bigrams.backoffs[history], 1.0),
            seen[trigrams.words[:, 0]] * bigrams.probabilities[history],
            TRIGRAMS,
        ),
    ):
        # Backed-off probabilities become what each n-gram adds; the worth is the entropy that it saves.
        backed_off = backoffs * lower.probabilities[entries.parents]
        shares = entries.probabilities - backed_off
        worth = history_seen * entries.probabilities * np.log(entries.probabilities / backed_off)
        # The table predicts words only, so the mass of the sentence's end is shared among them.
        contexts = entries.words[:, :-1] @ (1 << 20) ** np.arange(entries.words.shape[1] - 1)
        row = np.unique(contexts, return_inverse=True)[1]
        ends = np.bincount(row, shares.clip(0) * (entries.words[:, -1] == end))
        shares /= 1 - ends[row].clip(max=0.99)
        levels.append(prune(renumbered[entries.words], shares, worth, len(chosen), limit))

    spellings = {word.lower(): word for word in [*listed("care_words.txt"), *CAPITALIZED.split()]}
    words = Ngrams(to_costs(np.array(list(chosen.values()))), levels)
    return with_characters([spellings.get(word, word) for word in chosen], words)


def installed_model() -> Path:
    package = importlib.util.find_spec("pocketsphinx")
    if package is None or package.origin is None:
        raise SystemExit("This needs PocketSphinx's model: pip install --no-deps pocketsphinx==5.1.1")
    return Path(package.origin).parent / "model" / "en-us" / "en-us.lm.bin"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("-o", "--output", type=Path, default=ENGLISH_TABLE)
    output = parser.parse_args().output
    table = build(installed_model())
    table.write(output)
    print(f"{output}: {len(table.vocabulary):,} words, {output.stat().st_size / 1e6:.1f} MB")
