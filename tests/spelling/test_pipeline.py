from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from p300_bridge.errors import UserError
from p300_runtime.calibration import calibrate
from p300_runtime.events import Event
from p300_runtime.pipeline import Pipeline, ScoredFlash
from p300_runtime.replay import replay
from p300_runtime.simulation import simulated_recording

ANSWERS = ["H", "I", "_", "5", None]


def symbols(result):
    return [selection.symbol for selection in result.selections]


def with_events(recording, *extra):
    return replace(recording, events=tuple(sorted([*recording.events, *extra], key=lambda e: e.onset_s)))


def test_spells_what_was_attended_and_nothing_when_idle(model, later):
    assert symbols(replay(model, later)) == ANSWERS


def test_a_cue_never_informs_the_decision(model, later):
    events = [Event(e.onset_s, "cue", ("Z",)) if e.kind in ("cue", "idle") else e for e in later.events]
    assert replay(model, replace(later, events=tuple(events))) == replay(model, later)


def test_eeg_after_a_decision_never_changes_it(model, later):
    for made in replay(model, later).selections[:4]:
        samples_uv = later.samples_uv.copy()
        samples_uv[round(made.decided_at_s * later.rate_hz) + 1 :] = 1e6
        assert replay(model, replace(later, samples_uv=samples_uv)).selections[made.index] == made


def live(model, recording, size, lateness_s):
    """Symbols and scores when samples come `size` at a time and markers this late."""
    pipeline, events, results = (
        Pipeline(model, recording.rate_hz, recording.channels),
        list(recording.events),
        [],
    )
    for start in range(0, len(recording.samples_uv), size):
        while events and events[0].onset_s + lateness_s <= (start + size) / recording.rate_hz:
            results += pipeline.push_event(events.pop(0))
        results += pipeline.push_samples(recording.samples_uv[start : start + size])
    results += [result for event in events for result in pipeline.push_event(event)] + pipeline.finish()
    return (
        [result for result in results if not isinstance(result, ScoredFlash)],
        [result.score for result in results if isinstance(result, ScoredFlash)],
    )


def test_chunking_and_early_or_late_markers_change_nothing(model):
    recording = simulated_recording("OK", seed=3, repetitions=6, strength=1.3)
    expected = replay(model, recording)

    @settings(max_examples=15)
    @given(st.integers(1, 400), st.floats(-3, 2.5))
    def check(size, lateness_s):
        assert live(model, recording, size, lateness_s) == (expected.selections, expected.scores)

    check()


def test_a_late_boundary_restarts_the_filter_where_it_belongs(model, later):
    recording = with_events(later, Event(later.events[130].onset_s + 0.05, "boundary"))
    assert live(model, recording, 10, 2.0)[1][128:] == replay(model, recording).scores[128:]


def test_a_boundary_abandons_the_selection_and_spoils_only_the_epochs_across_it(model, later):
    at_s = later.events[0].onset_s + 1.0
    samples_uv = later.samples_uv.copy()
    samples_uv[round(at_s * later.rate_hz) :] += 30_000
    result = replay(model, with_events(replace(later, samples_uv=samples_uv), Event(at_s, "boundary")))
    assert symbols(result) == [None, *ANSWERS[1:]] and result.selections[0].abandoned
    spoilt = [onset_s for onset_s, score in zip(result.onsets_s, result.scores, strict=True) if score is None]
    assert spoilt == [
        onset_s for onset_s in result.onsets_s if at_s - model.epoch.end_s - 0.004 < onset_s < at_s
    ]


def test_flashes_outside_the_eeg_are_reported_unscored(model, later):
    result = replay(
        model, with_events(later, Event(-5, "stimulus"), Event(1e4, "free"), Event(1e4, "stimulus"))
    )
    assert result.scores[0] is None and result.scores[-1] is None and None not in result.scores[1:-1]
    assert symbols(result) == [*ANSWERS, None]


def test_the_fixed_rule_answers_after_exactly_that_many_repetitions(model, later):
    result = replay(model, later, repetitions=8)
    assert symbols(result)[:4] == ANSWERS[:4] and symbols(result)[4] is not None
    assert result.selections[0].decided_at_s == pytest.approx(
        result.onsets_s[95] + model.epoch.end_s, abs=0.01
    )


def test_channels_are_matched_by_name(model, later):
    turned = replace(later, samples_uv=later.samples_uv[:, ::-1], channels=later.channels[::-1])
    assert replay(model, turned) == replay(model, later)
    with pytest.raises(UserError, match="P3"):
        replay(model, replace(later, channels=("Fz", "C3", "Cz", "C4", "Pz", "PO7", "Oz", "PO8")))


@pytest.mark.parametrize("rate_hz", [125, 2048])
def test_a_model_serves_another_rate(model, rate_hz):
    assert symbols(replay(model, simulated_recording("OK", 3, rate_hz=rate_hz, strength=1.3))) == ["O", "K"]


@pytest.mark.parametrize("count", [4, 32])
def test_few_or_many_channels(calibration, later, count):
    def montage(recording, seed):
        noise = np.random.default_rng(seed).standard_normal((len(recording.samples_uv), count))
        samples_uv = recording.samples_uv[:, (np.arange(count) * 2 + 1) % 9 % 8] + 3 * noise
        return replace(recording, samples_uv=samples_uv, channels=tuple(f"E{k}" for k in range(count)))

    made = symbols(replay(calibrate([montage(calibration, 0)]), montage(later, 1), repetitions=10))
    assert made[:4] == ANSWERS[:4]


@pytest.mark.parametrize("fault", ["flat", "railed", "loose", "missing"])
def test_typing_goes_on_when_an_electrode_fails(model, later, fault):
    samples_uv = later.samples_uv.copy()
    loose = 3000 * np.random.default_rng(0).standard_normal(len(samples_uv) - 1000)
    samples_uv[1000:, 3] = {"flat": 0, "railed": 187_500, "loose": loose, "missing": np.nan}[fault]
    assert symbols(replay(model, replace(later, samples_uv=samples_uv))) == ANSWERS


@pytest.mark.parametrize("noise_uv", [0, 40, 100, 300, 1e5])
def test_a_dead_or_noisy_cap_types_nothing(model, later, noise_uv):
    samples_uv = noise_uv * np.random.default_rng(0).standard_normal(later.samples_uv.shape)
    assert symbols(replay(model, replace(later, samples_uv=samples_uv))) == [None] * 5


def test_jolts_timed_like_responses_type_nothing(model):
    idle = simulated_recording("", seed=4, idle_blocks=1, repetitions=2)
    samples_uv, shape = idle.samples_uv.copy(), model.response_uv[1] - model.response_uv[0]
    times_s = np.arange(len(samples_uv)) / idle.rate_hz
    for flash in [event for event in idle.events if "Q" in event.symbols][:2]:
        since_s = times_s - flash.onset_s
        samples_uv += 200 * np.column_stack(
            [np.interp(since_s, model.epoch.times_s, y, 0, 0) for y in shape.T]
        )
    assert symbols(replay(model, replace(idle, samples_uv=samples_uv))) == [None]
