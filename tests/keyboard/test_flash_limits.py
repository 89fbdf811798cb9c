"""The limits are checked from the outside, on the places that light, with no use of the guard's own sums."""

from fractions import Fraction
from itertools import combinations, pairwise
from random import Random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from p300_bridge.errors import UserError
from p300_runtime.decoder import Decoder, Odds
from p300_runtime.keyboard import (
    JITTER_S,
    PATTERNS,
    Flasher,
    Key,
    Keyboard,
    Page,
    read_layout,
    read_phrases,
)

LETTERS = read_layout().pages[0]
WAKE_PAGE = Page("Asleep", 3, 3, (Key("Wake", "Wake up", (1, 1)),))


def page_after(*symbols):
    keyboard = Keyboard(read_layout(), read_phrases())
    for symbol in symbols:
        keyboard.choose(symbol)
    return keyboard.page


OUR_PAGES = [LETTERS, WAKE_PAGE, page_after("Symbols"), page_after("Phrases"), page_after("A", "Clear")]


@st.composite
def grids(draw):
    rows, columns = draw(st.integers(3, 12)), draw(st.integers(3, 12))
    cells = draw(st.sets(st.tuples(st.integers(0, rows - 1), st.integers(0, columns - 1)), min_size=1))
    return Page("Any", rows, columns, tuple(Key(f"{r},{c}", "x", (r, c)) for r, c in sorted(cells)))


selections = st.tuples(
    st.sampled_from(OUR_PAGES) | grids(),
    st.sampled_from(sorted(PATTERNS)),
    st.floats(0.008, 0.5),  # pace
    st.sampled_from([0.0, 0.01, 0.3, 2.0]),  # pause
    st.integers(1, 60),  # slots
    st.sampled_from([0, 1, 30]),  # how peaked the posterior is
)


def groups_of(page, pattern, slots, posterior=None, pace_s=0.125, seed=0):
    flasher = Flasher(seed)
    flasher.start(page, pattern)
    return [flasher.next_group(slot * pace_s, posterior) for slot in range(slots)]


@settings(max_examples=150)
@given(st.lists(selections, min_size=1, max_size=5), st.integers(0, 1000))
def test_no_sequence_breaks_the_limits(plan, seed):
    flasher, random, now_s = Flasher(seed), Random(seed), 0.0
    spots = [(random.random(), random.random()) for _ in range(60)] + [(0.5, 0.5)]
    lit_at = {spot: [] for spot in spots}
    for page, pattern, pace_s, pause_s, slots, peak in plan:
        flasher.start(page, pattern)
        now_s += pause_s
        posterior = {symbol: random.random() ** peak for symbol in page.symbols}
        for _ in range(slots):
            now_s += pace_s
            group = flasher.next_group(now_s, posterior)
            cells = {key.cell for key in page.keys if key.symbol in group}
            assert len(cells) == len(group)
            assert Fraction(len(cells), page.rows * page.columns) < Fraction(1, 4)
            drawn_s = now_s + random.choice([0, 0.999 * JITTER_S])
            for y, x in spots:
                if (int(y * page.rows), int(x * page.columns)) in cells:
                    lit_at[y, x].append(drawn_s)
    for times_s in map(sorted, lit_at.values()):
        assert all(fourth - first > 1 for first, fourth in zip(times_s, times_s[3:], strict=False))


@pytest.mark.parametrize("pattern", PATTERNS)
def test_a_plan_that_was_abandoned_still_counts(pattern):
    flasher, times_s = Flasher(0), []
    for start_s in (0.0, 0.1, 0.2, 0.3, 0.4):
        flasher.start(WAKE_PAGE, pattern)
        onsets_s = [start_s + slot * 0.05 for slot in range(40)]
        times_s += [onset_s for onset_s in onsets_s if flasher.next_group(onset_s)]
    times_s.sort()
    assert len(times_s) > 3
    assert all(fourth - first > 1 for first, fourth in zip(times_s, times_s[3:], strict=False))


@pytest.mark.parametrize("pattern", PATTERNS)
@pytest.mark.parametrize("page", OUR_PAGES, ids=lambda page: page.name)
@pytest.mark.parametrize("pace_s", [0.05, 0.125, 0.25])
def test_every_key_keeps_flashing_however_unlikely(page, pattern, pace_s):
    posterior = dict.fromkeys(page.symbols, 1e-9) | {page.symbols[0]: 1.0}
    groups = groups_of(page, pattern, round(15 / pace_s), posterior, pace_s)
    lit = {symbol: [slot for slot, group in enumerate(groups) if symbol in group] for symbol in page.symbols}
    for slots in lit.values():
        assert max(b - a for a, b in pairwise([0, *slots, len(groups)])) * pace_s <= 5


@pytest.mark.parametrize("pattern", PATTERNS)
@pytest.mark.parametrize("page", OUR_PAGES, ids=lambda page: page.name)
@pytest.mark.parametrize("pace_s", [0.125, 0.25])
def test_a_key_that_the_prior_is_against_can_still_be_chosen(page, pattern, pace_s):
    for wanted in page.symbols[::-5]:
        decoder = Decoder(Odds(dict.fromkeys(page.symbols, 0.001) | {page.symbols[0]: 0.9}))
        flasher = Flasher(0)
        flasher.start(page, pattern)
        for slot in range(round(20 / pace_s)):
            group = flasher.next_group(slot * pace_s, decoder.posterior())
            decoder.observe(decoder.add_flash(slot * pace_s, group), 2.0 if wanted in group else -2.0, 4.0)
            if decoder.choice():
                break
        assert decoder.choice() == wanted


def test_rows_and_columns_are_whole_and_each_comes_once_a_round():
    lines = [{key.symbol for key in LETTERS.keys if key.cell[axis] == n} for axis in (0, 1) for n in range(7)]
    groups = groups_of(LETTERS, "rows-and-columns", 42)
    for start in (0, 14, 28):
        assert sorted(map(sorted, groups[start : start + 14])) == sorted(map(sorted, lines))
    assert groups[:14] != groups[14:28]


@given(st.sampled_from(OUR_PAGES) | grids(), st.integers(0, 1000))
def test_scattered_never_lights_neighbours_together(page, seed):
    cells = {key.symbol: key.cell for key in page.keys}
    for group in groups_of(page, "scattered", 40, seed=seed):
        for (y1, x1), (y2, x2) in combinations(map(cells.get, group), 2):
            assert max(abs(y1 - y2), abs(x1 - x2)) > 1


def test_adaptive_lights_two_rivals_apart_and_often():
    posterior = dict.fromkeys(LETTERS.symbols, 1e-4) | {"A": 0.45, "B": 0.45}
    groups = groups_of(LETTERS, "adaptive", 80, posterior)
    assert not any({"A", "B"} <= set(group) for group in groups)
    slots = [slot for slot, group in enumerate(groups) if "A" in group]
    assert len(slots) > 1.25 * 80 / 7
    assert min(b - a for a, b in pairwise(slots)) * 0.125 >= 0.4


@pytest.mark.parametrize("posterior", [None, {"A": float("nan")}, {"A": 0.0}, {"Gone": 1.0}])
def test_adaptive_goes_on_without_a_usable_posterior(posterior):
    assert {symbol for group in groups_of(LETTERS, "adaptive", 16, posterior) for symbol in group} == set(
        LETTERS.symbols
    )


@pytest.mark.parametrize("pattern", PATTERNS)
def test_the_wake_key_flashes_seldom_and_irregularly(pattern):
    slots = [slot for slot, group in enumerate(groups_of(WAKE_PAGE, pattern, 240)) if group]
    gaps = [b - a for a, b in pairwise(slots)]
    assert 240 / 9 <= len(slots) <= 240 / 5
    assert len(set(gaps)) >= 4
    assert min(gaps) > 1


def test_an_unknown_pattern_is_refused_with_the_choices():
    with pytest.raises(UserError, match="rows-and-columns"):
        Flasher().start(LETTERS, "spiral")
