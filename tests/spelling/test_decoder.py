import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from p300_runtime.decoder import Decoder, Odds
from p300_runtime.odds import odds_event, odds_from_event
from p300_runtime.rest import nobody_attends, nobody_wakes, wake_odds
from p300_runtime.selection import Repetitions
from p300_runtime.simulation import GROUPS, SYMBOLS

flashes = st.lists(st.tuples(st.sampled_from(GROUPS), st.floats(-500, 500)), max_size=40)


def fed(flashes, odds=None):
    decoder = Decoder(odds or Odds.uniform(SYMBOLS))
    for number, (group, score) in enumerate(flashes):
        decoder.observe(decoder.add_flash(number / 5, group), score, 4.0)
    return decoder


def select(attended, random, odds=None):
    """One selection by an ideal person whose scores have d′ = 2."""
    decoder = Decoder(odds or Odds.uniform(SYMBOLS))
    for number, line in enumerate(np.concatenate([random.permutation(12) for _ in range(12)])):
        score = random.normal(2 if attended in GROUPS[line] else -2, 2)
        decoder.observe(decoder.add_flash(number * 0.6, GROUPS[line]), score, 4.0)
        if decoder.choice():
            break
    return decoder


@given(flashes)
def test_the_posterior_is_a_probability_and_the_choice_is_its_mode(flashes):
    decoder = fed(flashes)
    posterior = decoder.posterior()
    assert min(posterior.values()) >= 0 and sum(posterior.values()) <= 1 + 1e-9
    if decoder.choice():
        assert posterior[decoder.choice()] == max(posterior.values()) > 0.9


@given(flashes, st.floats(-50, 50))
def test_a_revised_score_replaces_the_earlier_one(flashes, early):
    decoder = fed([(group, early) for group, _ in flashes])
    for number, (_, score) in enumerate(flashes):
        decoder.observe(number, score, 4.0)
    assert decoder.posterior() == pytest.approx(fed(flashes).posterior(), abs=1e-6)


def test_sure_choices_are_right_about_as_often_as_claimed():
    random = np.random.default_rng(0)
    made = [select("Q", random) for _ in range(300)]
    claimed = np.mean([max(decoder.posterior().values()) for decoder in made])
    assert np.mean([decoder.choice() == "Q" for decoder in made]) == pytest.approx(claimed, abs=0.025)


def test_idling_rarely_types_and_never_wakes():
    random = np.random.default_rng(0)
    assert sum(select(None, random).choice() is not None for _ in range(100)) <= 4
    assert not any(select(None, random, wake_odds(SYMBOLS)).choice() for _ in range(50))
    assert select("Q", random, wake_odds(SYMBOLS)).choice() == "Q"


def test_idling_is_noticed_but_not_at_once():
    posterior = fed([(group, -4.0) for group in GROUPS * 2]).posterior()
    assert nobody_attends(posterior, 10) and not nobody_attends(posterior, 2)
    assert not nobody_attends(fed([]).posterior(), 10)


@pytest.mark.parametrize("level", [0.0, 1.0, 5.0])
def test_scores_that_all_run_high_type_nothing(level):
    random, decoder = np.random.default_rng(0), Decoder(Odds.uniform(SYMBOLS))
    for number, group in enumerate(GROUPS * 15):
        decoder.observe(decoder.add_flash(number / 5, group), random.normal(level, 1), 4.0)
        assert decoder.choice() is None


def test_asleep_a_rest_is_forgotten_soon_and_an_attempt_to_wake_is_not():
    resting = fed([(group, -4.0) for group in GROUPS * 2], wake_odds(SYMBOLS)).posterior()["A"]
    trying = fed(
        [(group, 2.0 if "A" in group else -2.0) for group in GROUPS * 2], wake_odds(SYMBOLS)
    ).posterior()["A"]
    assert nobody_wakes(resting, 10) and not nobody_wakes(trying, 10) and nobody_wakes(trying, 31)


def test_a_prior_alone_types_nothing():
    decoder = Decoder(Odds({"A": 1.0, "B": 1e-9}, idle=0.0))
    assert decoder.choice() is None and decoder.best() is None


def test_one_missed_flash_does_not_rule_a_symbol_out():
    row, column = GROUPS[0], GROUPS[6]
    assert fed([(GROUPS[3], 0), (row, -400), *[(row, 3), (column, 3), (GROUPS[3], -3)] * 6]).choice() == "A"


def test_a_weak_score_just_after_the_last_flash_counts_less_against_a_symbol():
    def belief(gap_s):
        decoder = Decoder(Odds.uniform("AB"))
        decoder.add_flash(0, "A")
        decoder.observe(decoder.add_flash(gap_s, "A"), -2.0, 4.0)
        return decoder.posterior()["A"]

    assert belief(0.1) > 2 * belief(1.0)


@pytest.mark.parametrize("groups", [GROUPS, [(symbol,) for symbol in SYMBOLS]])
def test_a_repetition_is_one_round_of_the_groups(groups):
    rounds, random = Repetitions(SYMBOLS), np.random.default_rng(0)
    for done in range(3):
        for line in random.permutation(len(groups)):
            assert rounds.count == done
            rounds.add_flash(groups[line])
    assert rounds.count == 3


def test_recorded_odds_come_back_exactly():
    odds = Odds({"A": 1 / 3, "=": 0.25, "Word1": 1e-7}, idle=0.4, threshold=0.999)
    assert odds_from_event(odds_event(1.0, odds), language=True) == odds
    assert odds_from_event(odds_event(1.0, odds), language=False).prior == dict.fromkeys(odds.prior, 1.0)
