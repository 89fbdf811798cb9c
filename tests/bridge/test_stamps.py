"""LSL's stamps, in simulated time. Each sample's value is its true time."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from p300_bridge.lsl.stamps import StampClock
from tests.bridge.reading import joined

TRUE_S = 5000 + np.arange(30 * 250) / 251.5
EVEN_S = 5000 + np.arange(30 * 250) / 250


def timed(true_s, stamps_s, size=7, speed=1):
    clock, chunks = StampClock(250, "the stream"), []
    for start in range(0, len(true_s), size):
        part = slice(start, start + size)
        now_s = true_s[0] + (true_s[part][-1] - true_s[0]) / speed
        chunks += clock.feed(true_s[part, None], stamps_s[part], now_s)
    samples, times_s = joined(chunks)
    assert (np.diff(times_s) > 0).all()
    return chunks, times_s - samples[:, 0]


def lump_ends(size):
    return np.minimum(np.arange(len(TRUE_S)) // size * size + size - 1, len(TRUE_S) - 1)


@pytest.mark.parametrize("size", [1, 7, 512])
@pytest.mark.parametrize("true_s", [EVEN_S, TRUE_S])
def test_even_stamps_are_kept_exactly_however_fast_they_come(true_s, size):
    true_s = true_s[: 1500 * size]
    chunks, errors_s = timed(true_s, true_s, size, speed=50)
    assert len(errors_s) == len(true_s)
    assert not errors_s.any()
    assert not any(chunk.after_gap or chunk.lost for chunk in chunks)


def test_jittered_stamps_are_smoothed():
    chunks, errors_s = timed(TRUE_S, TRUE_S + np.random.default_rng(0).normal(0, 0.005, len(TRUE_S)))
    assert np.abs(errors_s[500:]).max() < 0.003
    assert not any(chunk.after_gap for chunk in chunks)


@pytest.mark.parametrize("size", [4, 12, 125])
@pytest.mark.parametrize("spacing_s", [0, 2e-5, 1 / 250], ids=["shared", "burst", "dated back"])
def test_stamps_taken_when_a_lump_arrived_are_spread_out(size, spacing_s):
    ends = lump_ends(size)
    late_s = np.random.default_rng(0).exponential(0.002, len(TRUE_S))[ends]
    chunks, errors_s = timed(TRUE_S, TRUE_S[ends] + late_s - (ends - np.arange(len(ends))) * spacing_s)
    assert np.abs(errors_s[1250:] - 0.0014).max() < 0.004
    assert not any(chunk.after_gap or chunk.lost for chunk in chunks if chunk.times_s[0] > 5003)


def test_a_short_gap_is_bridged_and_a_long_one_marked():
    kept_s = np.delete(TRUE_S, [500, *range(1000, 1020), *range(3000, 3050), *range(5000, 6000)])
    chunks, errors_s = timed(kept_s, kept_s)
    assert [chunk.times_s[0] for chunk in chunks if chunk.after_gap] == [TRUE_S[3050], TRUE_S[6000]]
    assert sum(chunk.lost for chunk in chunks) == pytest.approx(1071, abs=7)
    assert len(errors_s) == len(TRUE_S) - 1050
    assert np.abs(errors_s).max() < 1e-9


@pytest.mark.parametrize("missing", [30, 50, 200])
def test_a_gap_among_jittered_stamps_is_marked(missing):
    kept_s = np.delete(TRUE_S, range(4000, 4000 + missing))
    chunks, errors_s = timed(kept_s, kept_s + np.random.default_rng(0).normal(0, 0.003, len(kept_s)))
    assert sum(chunk.after_gap for chunk in chunks) == 1
    assert np.abs(errors_s[500:]).max() < 0.008


@pytest.mark.parametrize("stall_s", [0.15, 0.6, 3])
def test_a_sender_that_stalls_and_catches_up_causes_no_gap(stall_s):
    stamps_s = TRUE_S + np.random.default_rng(0).normal(0, 0.003, len(TRUE_S))
    backlog = np.arange(4000, 4000 + round(250 * stall_s) // 5 * 5)
    stamps_s[backlog] = TRUE_S[backlog[-1]] - (4 - backlog % 5) / 250
    chunks, errors_s = timed(TRUE_S, stamps_s)
    assert not any(chunk.after_gap for chunk in chunks)
    assert np.abs(errors_s[500:]).max() < 0.02


@pytest.mark.parametrize("back_s", [5, 4000])
def test_stamps_that_jump_back_are_reported_and_time_goes_on(back_s, caplog):
    chunks, errors_s = timed(EVEN_S, EVEN_S - back_s * (np.arange(len(EVEN_S)) >= 3000))
    assert sum(chunk.after_gap for chunk in chunks) == 1
    assert np.abs(errors_s).max() < 0.03
    assert "jumped back" in caplog.text


@pytest.mark.parametrize("back_s", [0.15, 1, 60])
def test_a_passing_jump_back_leaves_no_shift(back_s):
    rows = np.arange(len(EVEN_S))
    chunks, errors_s = timed(EVEN_S, EVEN_S - back_s * ((rows >= 3000) & (rows < 3100)))
    assert any(chunk.after_gap for chunk in chunks)
    assert not errors_s[-2000:].any()


@pytest.mark.parametrize("offset_s", [-5000, 1.8e9])
def test_stamps_on_another_clock_are_reported_and_moved(offset_s, caplog):
    _, errors_s = timed(EVEN_S, EVEN_S + offset_s)
    assert np.abs(errors_s).max() < 0.001
    assert caplog.text.count("another clock") == 1


def test_a_wrong_nominal_rate_is_reported_and_the_stamps_are_followed(caplog):
    true_s = 5000 + np.arange(6000) / 200
    _, errors_s = timed(true_s, true_s)
    assert np.abs(errors_s[500:]).max() < 0.001
    assert "say 200 Hz" in caplog.text


@given(st.lists(st.floats() | st.floats(4999, 5001), min_size=1, max_size=100), st.integers(1, 30))
def test_any_stamps_give_increasing_times(stamps_s, size):
    clock, chunks = StampClock(250, "the stream"), []
    for part in np.array_split(np.array(stamps_s), size):
        chunks += clock.feed(np.zeros((len(part), 2)), part, 5000)
    assert not chunks or (np.diff(joined(chunks)[1]) > 0).all()


def unstamped_at_four_times_the_speed(lateness_s):
    """A chunk's last sample gets the time of the push, and liblsl dates the others back at 250 Hz."""
    pushed_s = 5000 + (EVEN_S - 5000) / 4
    ends = lump_ends(10)
    late_s = np.random.default_rng(0).uniform(0, lateness_s, len(ends))[ends]
    return timed(pushed_s, pushed_s[ends] + late_s - (EVEN_S[ends] - EVEN_S), size=10)


def test_a_punctual_fast_player_without_stamps_is_timed_by_its_pushes():
    _, errors_s = unstamped_at_four_times_the_speed(0.0002)
    assert len(errors_s) > 0.9 * len(EVEN_S)
    assert np.abs(errors_s[1000:]).max() < 0.001


def test_an_unpunctual_fast_player_without_stamps_is_not_passed_on(caplog):
    _, errors_s = unstamped_at_four_times_the_speed(0.015)
    assert len(errors_s) < 0.1 * len(EVEN_S)
    assert "must stamp samples and markers" in caplog.text
