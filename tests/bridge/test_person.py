import numpy as np
import pytest
from scipy import signal
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.metrics import roc_auc_score

from p300_bridge.errors import UserError
from p300_bridge.person import Person
from p300_runtime.events import flash_labels
from p300_runtime.simulation import simulated_recording


def epochs(recording):
    band = signal.butter(2, (1, 16), "bandpass", fs=recording.rate_hz, output="sos")
    filtered = signal.sosfilt(band, recording.samples_uv, axis=0)
    onsets_s = np.array([event.onset_s for event in recording.events if event.kind == "flash"])
    rows = np.rint((onsets_s[:, None] + np.arange(24) / 40) * recording.rate_hz).astype(int)
    return filtered[rows].reshape(len(rows), -1), flash_labels(recording.events)


def later_run_auc(**options):
    lda = LinearDiscriminantAnalysis(solver="lsqr", shrinkage="auto")
    lda.fit(*epochs(simulated_recording("THE QUICK", seed=1, **options)))
    features, labels = epochs(simulated_recording("BROWN FOX", seed=2, rate_hz=256, **options))
    return roc_auc_score(labels, lda.decision_function(features))


def test_a_single_flash_is_about_as_hard_to_score_as_a_real_one():
    assert 0.87 < later_run_auc() < 0.94


def test_without_strength_nothing_tells_a_target():
    assert 0.43 < later_run_auc(strength=0) < 0.57


def test_the_eeg_does_not_depend_on_how_it_is_asked_for():
    times_s = np.arange(3000) / 250
    whole, pieces = Person(3), Person(3)
    for person in (whole, pieces):
        person.flash(3.9, True)
    parts = [pieces.eeg_uv(part) for part in np.array_split(times_s, 77)]
    np.testing.assert_allclose(np.concatenate(parts), whole.eeg_uv(times_s), atol=1e-9)


def test_a_flash_told_late_still_gets_its_p300():
    times_s = np.arange(500) / 250
    early, late = Person(), Person()
    early.flash(1.0, True)
    late.eeg_uv(times_s[:270])
    late.flash(1.0, True)
    np.testing.assert_allclose(late.eeg_uv(times_s[270:]), early.eeg_uv(times_s[270:]))
    assert (late.eeg_uv(times_s) - Person().eeg_uv(times_s))[:, 3].max() > 2


def test_idle_blocks_are_spread_among_the_cues():
    events = simulated_recording("ab c", repetitions=1, idle_blocks=2).events
    starts = [event.marker for event in events if event.kind != "flash"]
    assert starts == ["cue A", "cue B", "idle", "cue _", "cue C", "idle"]


def test_a_symbol_outside_the_grid_is_named():
    with pytest.raises(UserError, match="no !"):
        simulated_recording("HI!")
