import numpy as np
import pytest

from p300_bridge.errors import UserError
from p300_bridge.photodiode import EdgeFinder
from p300_bridge.source import Chunk

ONSETS_S = 1 + 0.175 * np.arange(100)
TIMES_S = np.arange(5000) / 250


def edges_of(lit_s, inverted=False, blinking=False):
    since_s = TIMES_S[:, None] - lit_s
    pin = ((since_s >= 0) & (since_s < 0.1) & ~(blinking & (since_s % 0.02 > 0.012))).any(axis=1) ^ inverted
    edges = EdgeFinder()
    for rows in np.array_split(np.arange(len(TIMES_S)), 700):
        edges.feed(Chunk(np.zeros((len(rows), 8)), TIMES_S[rows], photodiode=pin[rows]))
    return edges


@pytest.mark.parametrize("sensor", [{}, {"inverted": True}, {"blinking": True}], ids=str)
@pytest.mark.parametrize("delay_s", [-0.01, 0.045, 0.2])
def test_delay_and_jitter_are_recovered(delay_s, sensor):
    lit_s = ONSETS_S + delay_s + np.random.default_rng(0).normal(0, 0.005, 100)
    timing = edges_of(np.delete(lit_s, [10, 50]), **sensor).timing(list(ONSETS_S))
    assert timing.delay_s == pytest.approx(delay_s, abs=0.002)
    assert timing.jitter_s == pytest.approx(0.005, abs=0.001)
    assert (timing.seen, timing.missed) == (98, 2)


def test_a_photodiode_that_sees_nothing_is_explained():
    with pytest.raises(UserError, match=r"saw 0 of 100.*D12"):
        edges_of(np.empty(0)).timing(list(ONSETS_S))
