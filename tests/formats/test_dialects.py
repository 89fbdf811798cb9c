import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from p300_runtime.dialects import ANSWER_DUE, END, MarkerTranslator
from p300_runtime.events import KINDS, Event


def translated(markers, translator=None):
    translator = translator or MarkerTranslator()
    return [event for index, marker in enumerate(markers) for event in translator.translate(index, marker)]


def said(events):
    return [event.marker for event in events]


def repetition(lines):
    return [32771, *(code for line in lines for code in (33025 + line, 32779, 32780)), 32772]


def test_our_own_markers_pass_through_and_strangers_are_dropped():
    assert said(translated(["cue W", "hello", "FLASH A  B", "", "free", "7"])) == [
        "cue W",
        "flash A B",
        "free",
    ]


def test_openvibe_codes_during_the_rest_are_the_cue_and_a_flash_is_timed_when_it_comes_on():
    markers = [32777, 33028, 33035, 32778, 32773, *repetition(range(12)), 32774]
    events = translated(markers)
    assert events[:2] == [Event(7, "cue", ("W",)), Event(7, "flash", tuple("ABCDEF"))]
    assert said(events[6:8]) == ["flash 5 6 7 8 9 0", "flash A G M S Y 5"]
    assert [event.kind for event in events] == ["cue", *["flash"] * 12, END]


@pytest.mark.parametrize("side", [3, 5, 6, 7, 8])
@pytest.mark.parametrize("seed", range(3))
def test_an_openvibe_grid_is_learnt_before_any_flash_is_named(side, seed):
    translator = MarkerTranslator()
    order = random.Random(seed).sample(range(2 * side), 2 * side)
    events = translated([32773, *repetition(order)], translator)
    assert len(translator.candidates) == side * side
    assert [event.kind for event in events] == ["free", *["flash"] * 2 * side]
    lit = sorted(symbol for event in events for symbol in event.symbols)
    assert lit == sorted(translator.candidates * 2)


def test_openvibe_flashes_are_not_held_back_after_the_first_repetition():
    translator = MarkerTranslator()
    translated(repetition(range(12)), translator)
    assert translator.translate(50.0, "33026.0") == []
    assert translator.translate(50.06, 32779) == [Event(50.06, "flash", tuple("GHIJKL"))]


def test_openvibe_without_flash_on_codes_is_timed_by_the_lines():
    events = translated([32773, *range(33025, 33037), 32774])
    assert [event.onset_s for event in events if event.kind == "flash"] == list(range(1, 13))


def test_an_openvibe_cue_sent_just_ahead_of_its_rest_is_no_flash():
    translator = MarkerTranslator()
    for code in (33028, 33035, 32777):
        translator.translate(-1.0, code)
    events = translated([32778, 32773, *repetition(range(12))], translator)
    assert [event.kind for event in events] == ["free", *["flash"] * 12]


def test_openvibe_codes_of_other_experiments_make_no_events():
    assert translated([32769, 32773, 33025, 32779, 33026, 32779, 33025, 32779, 32774, 769, 770]) == []


@pytest.mark.parametrize("first", [0, 1])
def test_bci_essentials_items_get_the_same_names_whether_counted_from_0_or_1(first):
    flashes = [f"p300,m,4,{2 + first},{a + first},{b + first}" for a, b in [(1, 2), (0, 3)]]
    events = translated(["Trial Started", *flashes, "Trial Ends", "Training Complete"])
    assert said(events) == ["cue 3", "flash 2 3", "flash 1 4", END]
    assert [event.onset_s for event in events] == [1, 1, 2, 3]


def test_bci_essentials_is_answered_after_a_trial_without_a_target():
    translator = MarkerTranslator()
    events = translated(["Trial Started", "p300,s,3,-1,2", "p300,s,3,-1,3", "Trial Ends"] * 2, translator)
    assert said(events) == ["free", "flash 2", "flash 3", ANSWER_DUE] * 2
    assert translator.candidates == ("1", "2", "3")
    assert translator.reply({"1": 1e-9, "2": 0.6, "3": 0.2}) == "2:[0.0000 0.7500 0.2500]"
    assert translator.reply({"A": 1.0}) is None


MARKERS = st.one_of(
    st.integers(32769, 32781),
    st.integers(33024, 33040),
    st.sampled_from(["Trial Started", "Trial Ends"]),
    st.from_regex(r"p300,[sm],\d,-?\d(,\d){1,3}", fullmatch=True),
    st.text(max_size=12),
)


@given(st.lists(MARKERS, max_size=300))
def test_any_markers_give_only_known_kinds(markers):
    translator = MarkerTranslator()
    for event in translated(markers, translator) + translator.finish():
        assert event.kind in {*KINDS, END, ANSWER_DUE}
        assert len(set(event.symbols)) == len(event.symbols)
