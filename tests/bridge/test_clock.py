"""The counter's clock, in simulated time. Each sample's value is its true time."""

import numpy as np
import pytest

from p300_bridge.clock import CounterClock

PERIOD_S = 1 / 250


def deliver(true_s, lump_s, arrives=None, counters=None, stall=(0, 0), jitter_s=0.002, piece=130):
    """A host that collects what is due every `lump_s`, and is woken a little late."""
    rng = np.random.default_rng(0)
    counters = np.arange(len(true_s)) % 256 if counters is None else counters
    waiting = np.flatnonzero(np.ones(len(true_s)) if arrives is None else arrives)
    clock, timed = CounterClock(250, 256), []
    for tick_s in np.arange(true_s[0], true_s[-1], lump_s):
        if stall[0] <= tick_s < stall[1]:
            continue
        count = min(np.searchsorted(true_s[waiting], tick_s), 130)  # a backlog comes a buffer at a time
        lump, waiting = waiting[:count], waiting[count:]
        arrival_s = tick_s + rng.exponential(jitter_s)
        for start in range(0, count, piece):
            rows = lump[start : start + piece]
            timed += clock.feed(counters[rows], true_s[rows, None], arrival_s)
    return timed


def worst_error_s(timed):
    times_s = np.concatenate([part.times_s for part in timed])
    assert (np.diff(times_s) > 0).all()
    errors_s = times_s - np.concatenate([part.rows[:, 0] for part in timed])
    return np.abs(errors_s - np.median(errors_s)).max()


def board(seconds, drift=0.01):
    return 1000 + np.arange(seconds * 250) / (250 * (1 + drift))


@pytest.mark.parametrize("lump_s", [0.016, 0.05, 0.12, 0.25, 0.5])
@pytest.mark.parametrize("drift", [-0.01, 0.01])
def test_every_sample_is_within_a_period_of_the_truth(drift, lump_s):
    timed = deliver(board(60, drift), lump_s, jitter_s=0.0005)
    assert worst_error_s(timed) < PERIOD_S
    assert not any(part.after_gap or part.lost for part in timed)
    assert timed[0].rows[0, 0] == 1000


@pytest.mark.parametrize("lump_s", [0.016, 0.25, 0.5])
def test_so_it_is_on_a_busy_host_after_the_first_seconds(lump_s):
    timed = deliver(board(60), lump_s, jitter_s=0.002)
    assert worst_error_s([part for part in timed if part.times_s[0] > 1010]) < PERIOD_S
    assert worst_error_s(timed) < 2 * PERIOD_S


@pytest.mark.parametrize("piece", [1, 15, 62])
@pytest.mark.parametrize("lump_s", [0.1, 0.3, 0.5])
def test_so_it_is_when_a_lump_is_read_in_pieces(lump_s, piece):
    timed = deliver(board(20), lump_s, jitter_s=0.0005, piece=piece)
    assert worst_error_s(timed) < PERIOD_S
    assert not any(part.after_gap for part in timed)


def test_an_oscillator_that_warms_up_is_followed():
    rates_hz = np.linspace(250, 250.625, 300 * 250)
    assert worst_error_s(deliver(1000 + np.cumsum(1 / rates_hz), 0.05)) < PERIOD_S


def test_short_gaps_are_bridged_and_counted():
    true_s = board(30)
    arrives = np.random.default_rng(1).random(len(true_s)) > 0.02
    arrives[3000:3020], arrives[:5], arrives[-50:] = False, True, True
    timed = deliver(true_s, 0.016, arrives)
    assert sum(part.lost for part in timed) == (~arrives).sum()
    assert not any(part.after_gap for part in timed)
    assert worst_error_s(timed) < PERIOD_S


@pytest.mark.parametrize("lump_s", [0.016, 0.1])
@pytest.mark.parametrize("missing", [60, 255, 256, 259, 512, 1000])
def test_a_long_gap_is_a_boundary_even_when_the_counter_hides_it(missing, lump_s):
    true_s = board(30)
    arrives = np.ones(len(true_s), bool)
    arrives[4000 : 4000 + missing] = False
    timed = deliver(true_s, lump_s, arrives)
    (after,) = [part for part in timed if part.after_gap]
    assert after.rows[0, 0] == pytest.approx(true_s[4000 + missing], abs=0.02)
    assert sum(part.lost for part in timed) == pytest.approx(missing, abs=5)
    assert worst_error_s(timed) < PERIOD_S


@pytest.mark.parametrize("restart", [4000, 4090])
def test_a_counter_that_starts_again_does_not_shift_time(restart):
    true_s = board(40)
    counters = np.concatenate((np.arange(restart), np.arange(len(true_s) - restart))) % 256
    timed = deliver(true_s, 0.016, counters=counters)
    assert worst_error_s([part for part in timed if part.times_s[0] > true_s[restart] + 1.5]) < PERIOD_S


@pytest.mark.parametrize("stall_s", [0.4, 1.024, 5])
def test_a_stalled_host_is_not_a_gap(stall_s):
    timed = deliver(board(30), 0.016, stall=(1015, 1015 + stall_s))
    assert not any(part.after_gap or part.lost for part in timed)
    assert worst_error_s(timed) < PERIOD_S


def test_samples_that_were_timed_by_late_arrivals_end_in_a_boundary():
    clock, timed = CounterClock(250, 256), []
    for index in range(0, 1500, 4):
        true_s = (index + 3) / 250
        arrival_s = true_s + 0.25 if true_s < 2 else max(true_s, 2.25)
        rows = np.arange(index, index + 4)
        timed += clock.feed(rows % 256, rows[:, None] * 1.0, arrival_s)
    gap = next(number for number, piece in enumerate(timed) if piece.after_gap)
    assert timed[gap - 1].rows[-1, 0] < 2.1 * 250
    for piece in timed[gap:]:
        np.testing.assert_allclose(piece.times_s, piece.rows[:, 0] / 250, atol=0.004)
