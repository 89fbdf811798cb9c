import json
import string

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from p300_bridge.errors import UserError
from p300_runtime.keyboard import (
    Action,
    Call,
    Edit,
    Finished,
    Keyboard,
    Sleep,
    Speak,
    parse_layout,
    read_layout,
    read_phrases,
)
from p300_runtime.language import LanguageModel, read_table

LAYOUT, TABLE = read_layout(), read_table()
WITHOUT_WORDS = "A B C D E F G\nH I J K L M N\nO P Q R S T U\nV W X Y Z ' _\nDelete"


def new_keyboard(symbols="", saved=None, model=None):
    keyboard = Keyboard(LAYOUT, read_phrases(), model or LanguageModel(TABLE), saved)
    press(keyboard, symbols)
    return keyboard


def press(keyboard, symbols):
    return [effect for symbol in symbols.split() for effect in keyboard.choose(symbol)]


def offers(keyboard):
    return {key.label: key.symbol for key in keyboard.page.keys if key.action is Action.WORD}


def spell(keyboard, text):
    for character in text:
        if character.lower() not in [key.value for key in keyboard.page.keys if key.action is Action.TYPE]:
            keyboard.choose("Symbols" if keyboard.page.name == "Letters" else "Letters")
        if character.isalpha() and character.isupper() != keyboard.capital:
            keyboard.choose("Shift")
        keys = {key.value: key.symbol for key in keyboard.page.keys if key.action is Action.TYPE}
        keyboard.choose(keys[character.lower()])


def test_sentences_begin_with_a_capital():
    assert new_keyboard("H I . _ O K NewLine N O").text == "Hi. Ok\nNo"


@settings(max_examples=15)
@given(st.text(string.ascii_letters + string.digits + string.punctuation + " \n", max_size=20))
def test_any_password_can_be_typed_exactly(text):
    keyboard = new_keyboard()
    spell(keyboard, text)
    assert keyboard.text == text


def test_every_sign_is_on_the_grid():
    keyboard = Keyboard(LAYOUT)
    spell(keyboard, string.punctuation + string.digits)
    assert keyboard.text == string.punctuation + string.digits


def test_a_completion_types_the_rest_and_is_undone_in_one_step():
    keyboard = new_keyboard("T H A N K _ Y O U _ V E R Y _ M")
    before = offers(keyboard)
    word = next(iter(before))
    assert keyboard.choose(before[word]) == [Edit(0, word[1:] + " ")]
    assert {key.symbol: key.label for key in keyboard.page.keys}["Delete"] == "Undo"
    assert keyboard.choose("Delete") == [Edit(len(word), "")]
    assert keyboard.text == "Thank you very m"
    assert offers(keyboard) == before


def test_a_completion_mends_the_case_and_gives_its_space_to_punctuation():
    keyboard = new_keyboard("O N _ W E D")
    assert keyboard.choose(offers(keyboard)["Wednesday"]) == [Edit(3, "Wednesday ")]
    assert keyboard.choose("?") == [Edit(1, "? ")]
    assert keyboard.text == "On Wednesday? "


def test_a_completion_takes_its_mass_from_its_next_letter():
    context = "T H A N K _"
    with_words = new_keyboard(context)
    without = Keyboard(parse_layout(WITHOUT_WORDS), (), LanguageModel(TABLE))
    press(without, context)
    you = with_words.prior[offers(with_words)["you"]]
    assert you > 2 * with_words.prior["Y"]
    assert you + with_words.prior["Y"] == pytest.approx(without.prior["Y"], abs=0.03)


def test_after_a_full_stop_a_space_or_speak_is_expected():
    prior = new_keyboard("H I .").prior
    assert sorted(prior, key=prior.get)[-2:] == ["Speak", "_"]


def test_a_word_that_stays_on_offer_keeps_its_key():
    keyboard, stayed = new_keyboard(), 0
    for symbol in "PLEASE_CALL_THE_PHYSIOTHERAPIST_TOMORROW":
        before = offers(keyboard)
        keyboard.choose(symbol)
        for word in before.keys() & offers(keyboard).keys():
            assert offers(keyboard)[word] == before[word]
            stayed += 1
    assert stayed > 10


def test_delete_is_as_likely_as_the_last_selection_was_doubtful():
    shares = []
    for posterior in (0.999, 0.95, 0.7):
        keyboard = new_keyboard("H")
        keyboard.choose("E", posterior)
        shares.append(keyboard.prior["Delete"])
    assert shares == pytest.approx([0.02, 0.07, 0.3], abs=0.02)
    assert new_keyboard().prior["Delete"] < 0.002


def test_deleted_keys_become_less_likely_at_that_place_only():
    keyboard = new_keyboard("W")
    before = keyboard.prior
    press(keyboard, "H Delete E Delete")
    for symbol in "HE":
        assert keyboard.prior[symbol] / keyboard.prior["A"] < 0.4 * before[symbol] / before["A"]
    press(keyboard, "H")
    assert keyboard.prior == pytest.approx(new_keyboard("W H").prior)


def test_a_deleted_word_can_be_brought_back_until_typing_goes_on():
    keyboard = new_keyboard("G O _ H O M E _")
    assert press(keyboard, "DeleteWord Delete DeleteWord") == [Edit(5, ""), Edit(0, "home "), Edit(5, "")]
    press(keyboard, "X Delete Delete")
    assert keyboard.text == "Go"


def test_a_phrase_is_typed_spoken_and_undone_in_one_step():
    keyboard = new_keyboard("O K Phrases")
    assert press(keyboard, "Phrase3")[:2] == [Edit(0, " Thank you. "), Speak("Thank you.")]
    assert keyboard.page.name == "Letters"
    press(keyboard, "Delete")
    assert keyboard.text == "Ok"


def test_every_phrase_is_reached_and_every_page_has_a_way_back_and_a_call_key():
    phrases = [f"Number {number}" for number in range(30)]
    keyboard, seen = Keyboard(LAYOUT, phrases), []
    for symbol in ("Phrases", "More", "More"):
        keyboard.choose(symbol)
        seen += [key.label for key in keyboard.page.keys if key.action is Action.PHRASE]
        assert {"Back", "Call"} <= set(keyboard.page.symbols)
    assert seen == phrases


def test_clearing_takes_two_selections_and_erases_nothing_elsewhere():
    keyboard = new_keyboard("H I Clear")
    assert keyboard.confirming
    assert keyboard.prior["Keep"] > keyboard.prior["Clear"]
    press(keyboard, "Keep")
    assert (keyboard.text, keyboard.confirming) == ("Hi", False)
    assert press(keyboard, "Clear Clear") == [Finished("Hi")]
    assert (keyboard.text, keyboard.confirming) == ("", False)


def test_speak_says_what_is_new_and_then_the_whole_line():
    keyboard = new_keyboard()
    assert press(keyboard, "Speak Call Sleep") == [Call(), Sleep()]
    assert press(keyboard, "H I Speak")[-2:] == [Speak("Hi"), Finished("Hi")]
    assert press(keyboard, "_ M U M Speak")[-2:] == [Speak("mum"), Finished("mum")]
    assert press(keyboard, "Speak") == [Speak("Hi mum")]


def test_speak_says_a_sentence_that_a_new_line_has_ended():
    assert press(new_keyboard("H I NewLine"), "Speak") == [Speak("Hi")]


def test_a_word_that_speak_cut_short_is_said_and_finished_whole():
    assert press(new_keyboard("W A Speak T E R"), "Speak") == [Speak("Water"), Finished("Water")]


def test_a_learned_name_is_offered_until_it_is_forgotten():
    model = LanguageModel(TABLE)
    model.personal.learn("Please call Zyanya.")
    keyboard = new_keyboard("A S K _ Z", model=model)
    assert "Zyanya" in offers(keyboard)
    model.personal.forget("Zyanya")
    keyboard.refresh()
    assert "Zyanya" not in offers(keyboard)
    assert "zyanya" not in json.dumps(keyboard.save()).lower()


def test_letters_that_the_model_does_not_know_are_typed_with_even_odds():
    keyboard = Keyboard(parse_layout("Word1,Word2\nд,а,н\nе,т,_"), (), LanguageModel(TABLE))
    press(keyboard, "Д А")
    assert keyboard.text == "Да"
    assert keyboard.prior == pytest.approx(dict.fromkeys("ДАНЕТ_", 1 / 6))


def test_without_language_the_rare_commands_are_no_likelier_than_a_letter():
    prior = Keyboard(LAYOUT).prior
    assert len({round(prior[letter], 9) for letter in string.ascii_uppercase}) == 1
    assert prior["Clear"] <= prior["A"]


@settings(max_examples=40)
@given(st.lists(st.tuples(st.integers(0, 99), st.floats(0, 1) | st.just(float("nan"))), max_size=40))
def test_after_any_selections_prior_outputs_and_saved_state_agree(choices):
    model = LanguageModel(TABLE)
    keyboard, host = new_keyboard(model=model), ""
    for number, posterior in choices:
        symbols = keyboard.page.symbols
        often = [symbol for symbol in ("Delete", "Word1", "DeleteWord", ".", "Speak") if symbol in symbols]
        pool = often if often and number % 3 == 0 else symbols
        symbol = pool[number % len(pool)]
        cleared = keyboard.confirming and symbol == "Clear"
        for effect in keyboard.choose(symbol, posterior):
            if isinstance(effect, Edit):
                assert effect.erased <= len(host)
                host = host[: len(host) - effect.erased] + effect.typed
        host = "" if cleared else host
        assert host == keyboard.text
        assert tuple(keyboard.prior) == keyboard.page.symbols
        assert sum(keyboard.prior.values()) == pytest.approx(1)
        assert all(0.001 < share < 0.91 for share in keyboard.prior.values())
        restored = new_keyboard(saved=json.loads(json.dumps(keyboard.save())), model=model)
        assert (restored.save(), restored.page, restored.prior) == (
            keyboard.save(),
            keyboard.page,
            keyboard.prior,
        )


@pytest.mark.parametrize("field", ["page", "shifted", "finished", "offered", "rejected", "doubt", "steps"])
@pytest.mark.parametrize("junk", [None, "x", -5, [1], [{"symbol": "A"}], {}])
def test_damage_beside_the_text_never_loses_the_text(field, junk):
    keyboard = new_keyboard(saved=new_keyboard("H I").save() | {field: junk})
    assert keyboard.text == "Hi"
    press(keyboard, "Delete Speak")
    assert keyboard.text == "H"


def test_saved_text_opens_on_another_layout():
    saved = new_keyboard("H I Symbols").save()
    keyboard = Keyboard(parse_layout("A,B,Delete"), saved=saved)
    press(keyboard, "Delete A")
    assert keyboard.text == "Ha"


@pytest.mark.parametrize(("saved", "cause"), [({"version": 2}, "Update"), ([], "damaged"), ({}, "damaged")])
def test_a_newer_or_foreign_state_is_refused(saved, cause):
    with pytest.raises(UserError, match=cause):
        new_keyboard(saved=saved)
