import codecs
import re
import string
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from p300_runtime.decoder import Decoder, Odds
from p300_runtime.language import ENGLISH_TABLE, LanguageModel, symbol_prior

MODEL = LanguageModel()
GRID = [*string.ascii_uppercase, *"123456789_"]
SCRIPTS = Path(__file__).parents[2] / "scripts"


def bits(text, grid=GRID):
    prior = symbol_prior(grid, MODEL)
    return np.array([-np.log2(prior.prior(text[:at])[grid.index(symbol)]) for at, symbol in enumerate(text)])


def listed(name):
    lines = (SCRIPTS / name).read_text().splitlines()
    return [word for line in lines if not line.startswith("#") for word in line.split()]


@pytest.mark.parametrize(
    ("first", "second", "word", "expected"),
    [("i", "would", "like", 0.0829), ("glass", "of", "water", 0.2103), ("to", "the", "hospital", 0.00608)],
)
def test_words_are_as_likely_as_pocketsphinx_itself_says(first, second, word, expected):
    table = MODEL.table
    number = table.number(word)
    (probability,) = table.words.probabilities(
        [table.number(first), table.number(second)], number, number + 1
    )
    assert probability == pytest.approx(expected, rel=0.1)


def test_everyday_sentences_take_under_1_6_bits_a_character():
    phrases = (SCRIPTS.parent / "benchmarks" / "tuning_sentences.txt").read_text().splitlines()
    shares = [MODEL.predict(text[:at]).characters[text[at]] for text in phrases for at in range(len(text))]
    assert -np.log2(shares).mean() <= 1.6


@given(st.text() | st.text("abet' .İ"))
def test_after_any_text_every_letter_is_possible_and_words_fit_within_their_letter(text):
    prediction = MODEL.predict(text)
    assert sum(prediction.characters.values()) == pytest.approx(1)
    for character in string.ascii_lowercase + " ":
        words = [
            word.probability for word in prediction.completions.values() if word.next_character == character
        ]
        assert prediction.characters[character] > sum(words) * (1 - 1e-9)


def test_words_of_daily_care_are_known():
    assert set(map(str.lower, listed("care_words.txt"))) <= set(MODEL.table.vocabulary)
    assert "bedpan" in MODEL.predict("I need the bed").completions


def test_no_slur_is_in_the_table():
    slur = re.compile("|".join(codecs.decode(word, "rot13") for word in listed("slurs.rot13")))
    assert slur.fullmatch(codecs.decode("ergneqf", "rot13"))
    assert not [word for word in MODEL.table.vocabulary if slur.fullmatch(word.removesuffix("'s"))]


def test_the_licence_lies_beside_the_table():
    assert "Carnegie Mellon University" in ENGLISH_TABLE.with_suffix(".LICENSE").read_text()


@pytest.mark.parametrize(
    "symbols", ["Left Right Up Down On Open Close", "1 2 3 4", "A B C D", "А Б В Г Д", "X"]
)
def test_other_symbols_get_even_odds_and_no_table_is_read(symbols):
    program = f"""
import sys
from p300_runtime.language import symbol_prior
sys.addaudithook(lambda event, args: event == "open" and ".p300lm" in str(args[0]) and print("opened"))
symbols = {symbols.split()!a}
print(set(symbol_prior(symbols).prior(symbols[:2]).tolist()) == {{1 / len(symbols)}})
"""
    assert subprocess.run([sys.executable, "-c", program], capture_output=True, text=True).stdout == "True\n"


def test_a_grid_of_another_language_gets_even_odds():
    assert np.ptp(symbol_prior([*string.ascii_uppercase, *"ÄÖÜ_"]).prior(["T", "H"])) == 0


def test_a_sentence_is_foreseen_in_either_case():
    text = "I_WOULD_LIKE_SOME_WATER"
    assert bits(text).mean() < 1.6
    assert bits(text.lower(), [symbol.lower() for symbol in GRID]) == pytest.approx(bits(text))


@pytest.mark.parametrize("text", ["T3OF", "6MK?", "LUKAS", "QZJXKVWPQHXZ", "HAMPIECAKE", "CATDOGFISHWATER"])
def test_codes_names_and_words_run_together_cost_little_more_than_even_odds(text):
    costs = bits(text, [*GRID[:-2], "?", "_"]) - np.log2(36)
    assert costs.mean() < 1
    assert costs.max() < 4


def test_a_wrong_letter_or_a_missing_apostrophe_does_not_spoil_what_follows():
    assert bits("I_WOUXD_LIKE_SOME")[6:].sum() < bits("I_WOULD_LIKE_SOME")[6:].sum() + 2
    assert bits("I_DONT_KNOW")[5:].mean() < 1


def test_a_delete_key_takes_back_a_letter():
    prior = symbol_prior([*GRID, "Delete"], MODEL)
    assert prior.prior(["T", "X", "Delete", "H"]) == pytest.approx(prior.prior(["T", "H"]))


def test_a_window_that_slides_over_a_long_text_gives_what_the_whole_would():
    text = list("WE_WENT_DOWN_TO_THE_RIVER_AND_WATCHED_THE_BOATS_UNTIL_IT_GOT_TOO_DARK_TO_SEE_ANYTHIN")
    sliding = symbol_prior(GRID, MODEL)
    shares = [sliding.prior(text[max(0, stop - 50) : stop]) for stop in range(len(text) + 1)]
    assert shares[-5].tolist() == symbol_prior(GRID, MODEL).prior(text[:-4]).tolist()
    assert GRID[shares[-1].argmax()] == "G"


@given(st.lists(st.sampled_from([*GRID, ".", "Left"]), max_size=12) | st.just(list("THANK_YO")))
def test_the_prior_alone_never_types_even_for_someone_known_to_attend(typed):
    shares = symbol_prior(GRID, MODEL).prior(typed)
    assert shares.sum() == pytest.approx(1)
    assert shares.min() > 2e-4
    decoder = Decoder(Odds(dict(zip(GRID, shares, strict=True)), idle=0.0))
    decoder.observe(decoder.add_flash(0.0, GRID), 5.0, 4.0)  # a response that tells no symbol from another
    assert decoder.choice() is None
