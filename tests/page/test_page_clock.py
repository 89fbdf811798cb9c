import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from p300_runtime.page.clock import PageClock


def errors_s(seed, offset_s, drift, jitter_s, trips=600):
    """After each round trip from the moment at which the clock calls itself ready."""
    random, clock, errors = np.random.default_rng(seed), PageClock(), []
    for sent_s in np.arange(trips) * 0.05:
        out_s, back_s = 0.002 + random.uniform(0, jitter_s, 2)
        read_s = sent_s + out_s
        assert clock.add(sent_s, read_s * (1 + drift) + offset_s, read_s + back_s)
        if clock.ready:
            errors.append(clock.to_host(read_s * (1 + drift) + offset_s) - read_s)
    return np.abs(errors)


@pytest.mark.parametrize("seed", range(5))
def test_a_tenth_of_a_second_of_jitter_leaves_under_4_ms(seed):
    assert np.percentile(errors_s(seed, -1234.5, 5e-5, 0.1), 95) < 0.004


@given(st.floats(-1e7, 1e7), st.floats(-1e-4, 1e-4))
def test_on_a_steady_link_any_offset_and_drift_are_followed(offset_s, drift):
    assert errors_s(0, offset_s, drift, 0.001, trips=60).max() < 0.001


@pytest.mark.parametrize("jump_s", [-30.0, -0.05, 0.05, 3600.0])
def test_a_jump_is_noticed_and_the_clock_is_timed_afresh(jump_s):
    clock = PageClock()
    for second in range(10):
        clock.add(second, second + 0.001, second + 0.002)
    assert clock.ready
    assert not clock.add(10, 10.001 + jump_s, 10.002)
    assert not clock.ready
    assert clock.to_host(11 + jump_s) == pytest.approx(11, abs=0.001)
    assert clock.to_page(11) == pytest.approx(11 + jump_s, abs=0.001)
