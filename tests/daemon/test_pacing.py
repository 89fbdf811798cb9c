import threading
import time

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from p300_bridge.source import Chunk
from p300_runtime.daemon import pacing
from p300_runtime.daemon.pacing import REST_S, Pacer

PERIOD_S = 0.004


def chunk_ending(newest_s, count=5):
    return Chunk(np.zeros((count, 8)), newest_s - PERIOD_S * np.arange(count)[::-1])


def reads(pacer, until_s, delay_s=0.0):
    """Each read's time and newest sample, from an amplifier whose samples arrive this much later."""
    read_s, made = 0.0, []
    while read_s < until_s:
        newest_s = (read_s - delay_s) // PERIOD_S * PERIOD_S
        made.append((read_s, newest_s))
        read_s = pacer.next_read_s(chunk_ending(newest_s), PERIOD_S, read_s)
    return made


@given(st.lists(st.floats(0.05, 3), max_size=40), st.floats(0, 0.03))
def test_an_urgent_sample_is_read_within_a_period_of_its_arrival(times_s, delay_s):
    pacer = Pacer()
    for time_s in times_s:
        pacer.hurry_at(time_s, 1)
    made = reads(pacer, 3.5, delay_s)
    for time_s in times_s:
        arrival_s = (time_s // PERIOD_S + 1) * PERIOD_S + delay_s
        assert next(read_s for read_s, newest_s in made if newest_s >= time_s) <= arrival_s + PERIOD_S + 1e-9
    assert np.diff([read_s for read_s, _ in made]).max() <= REST_S + 1e-9


def test_a_prompt_amplifier_is_read_once_for_each_urgent_sample_and_then_seldom():
    pacer = Pacer()
    for number in range(10):
        pacer.hurry_at(0.101 + 0.1 * number, 1)
        pacer.hurry_at(0.151 + 0.1 * number, 2)
    pacer.forget(2)
    times_s = [read_s for read_s, _ in reads(pacer, 1.5)]
    assert times_s == pytest.approx([0, *(0.105 + 0.1 * np.arange(10)), 1.205, 1.405])


def test_a_backlog_is_read_without_rest():
    assert Pacer().next_read_s(chunk_ending(10.0, count=500), PERIOD_S, 10.0) == 10.0


def test_a_late_marker_ends_the_rest(monkeypatch):
    monkeypatch.setattr(pacing, "REST_S", 3600.0)
    pacer = Pacer()
    resting = threading.Thread(
        target=pacer.rest, args=(chunk_ending(time.monotonic()), PERIOD_S), daemon=True
    )
    resting.start()
    resting.join(0.1)
    assert resting.is_alive()
    for _ in range(3):
        pacer.hurry_at(time.monotonic(), 1)
    resting.join(30)
    assert not resting.is_alive()
