from dataclasses import replace

import numpy as np
import pytest
from pyriemann.estimation import XdawnCovariances
from pyriemann.tangentspace import TangentSpace
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score
from sklearn.pipeline import make_pipeline

from p300_bridge.errors import UserError
from p300_runtime.calibration import calibrate, check_model, collect_examples, estimate_delay, update_model
from p300_runtime.calibration.expectation import auc
from p300_runtime.events import flash_labels
from p300_runtime.learning import Learner
from p300_runtime.pipeline import Pipeline, ScoredFlash
from p300_runtime.replay import replay
from p300_runtime.scorers.lda import fit_lda
from p300_runtime.scorers.tangent import fit_tangent
from p300_runtime.simulation import SYMBOLS, simulated_recording


def delayed(recording, delay_s):
    return replace(recording, events=tuple(replace(e, onset_s=e.onset_s + delay_s) for e in recording.events))


def selections(model, recording):
    """Each cue with its scored flashes."""
    pipeline = Pipeline(model, recording.rate_hz, recording.channels)
    for event in recording.events:
        pipeline.push_event(event)
    flashes = [r for r in pipeline.push_samples(recording.samples_uv) if isinstance(r, ScoredFlash)]
    cues = [event.symbols[0] for event in recording.events if event.kind == "cue"]
    size = len(flashes) // len(cues)
    return [(cue, flashes[k * size : (k + 1) * size]) for k, cue in enumerate(cues)]


@pytest.fixture(scope="module")
def halves(calibration):
    examples = collect_examples([calibration])
    return [(examples.epochs[part], examples.labels[part]) for part in (slice(500), slice(510, None))]


def test_auc_is_scikit_learns():
    random = np.random.default_rng(0)
    scores, labels = random.integers(0, 5, 200), random.random(200) < 0.2
    assert auc(scores, labels) == pytest.approx(roc_auc_score(labels, scores))


def test_the_lda_agrees_with_scikit_learns_and_is_no_worse(halves):
    (epochs, labels), (unseen, truth) = halves
    peer = LinearDiscriminantAnalysis("lsqr", "auto").fit(epochs.reshape(len(epochs), -1), labels)
    theirs, ours = (
        peer.decision_function(unseen.reshape(len(unseen), -1)),
        fit_lda(epochs, labels).score(unseen),
    )
    assert np.corrcoef(ours, theirs)[0, 1] > 0.7 and auc(ours, truth) >= auc(theirs, truth)


def test_the_tangent_scorer_agrees_with_pyriemanns(halves):
    (epochs, labels), (unseen, truth) = halves
    peer = make_pipeline(XdawnCovariances(4, estimator="oas"), TangentSpace(), LogisticRegression())
    theirs = peer.fit(epochs.swapaxes(1, 2), labels).decision_function(unseen.swapaxes(1, 2))
    ours = fit_tangent(epochs, labels).score(unseen)
    assert np.corrcoef(ours, theirs)[0, 1] > 0.8 and auc(ours, truth) >= auc(theirs, truth) - 0.02


def test_no_fold_holds_an_epoch_that_overlaps_a_fitted_one(calibration):
    examples = collect_examples([calibration, calibration])
    folds = list(examples.folds())
    assert np.concatenate([held for _, held in folds]).tolist() == list(range(len(examples.labels)))
    for rest, held in folds:
        assert np.abs(examples.onsets_s[rest, None] - examples.onsets_s[held]).min() > examples.epoch.length_s


def test_scores_are_log_likelihood_ratios_on_a_later_run(model, later):
    pairs = zip(replay(model, later).scores, flash_labels(later.events), strict=True)
    scores, labels = map(np.array, zip(*[pair for pair in pairs if pair[1] is not None], strict=True))
    fit = LogisticRegression(class_weight="balanced").fit(scores[:, None], labels)
    assert 0.7 < fit.coef_[0, 0] < 1.4 and abs(fit.intercept_[0]) < 0.7


def test_markers_with_no_response_are_named_and_type_nothing(calibration, later):
    noise = 10 * np.random.default_rng(0).standard_normal(calibration.samples_uv.shape)
    model = calibrate([replace(calibration, samples_uv=noise)])
    assert model.expected.verdict == "none" and "no response" in model.expected.summary
    assert not any(selection.symbol for selection in replay(model, later).selections)


def test_too_few_targets_are_counted():
    with pytest.raises(UserError, match="has 4 usable target flashes"):
        calibrate([simulated_recording("A", repetitions=2)])


def test_a_flat_channel_is_named_and_done_without(calibration, later, caplog):
    samples_uv = calibration.samples_uv.copy()
    samples_uv[:, 1] = 187_500
    model = calibrate([replace(calibration, samples_uv=samples_uv)])
    assert "Cz" in caplog.text and check_model(model, later).auc > 0.88
    with pytest.raises(UserError, match="flat"):
        calibrate([replace(calibration, samples_uv=0 * samples_uv)])


@pytest.mark.parametrize("delay_s", [-0.08, 0, 0.06])
def test_another_screens_delay_is_found(model, later, delay_s):
    assert estimate_delay(model, delayed(later, -delay_s)) == pytest.approx(delay_s, abs=0.015)


def test_a_short_check_moves_the_model_towards_today(model, calibration, later):
    today = delayed(later, -0.05)
    updated = update_model(model, delayed(simulated_recording("JUMPS", seed=5, strength=1.3), -0.05))
    assert check_model(updated, today).auc > check_model(model, today).auc + 0.02


def test_learning_follows_a_changed_response(model, later):
    learner, today = Learner(model), delayed(later, -0.04)
    for cue, flashes in selections(model, delayed(simulated_recording("JUMPS", seed=5, strength=1.3), -0.04)):
        learner.learn(flashes, cue)
    assert check_model(learner.model, today).auc > check_model(model, today).auc + 0.01


def test_wrong_labels_cannot_teach_nonsense(model, calibration, later):
    learner, random = Learner(model), np.random.default_rng(0)
    for _, flashes in selections(model, calibration) * 10:
        learner.learn(flashes, random.choice(SYMBOLS))
    assert check_model(learner.model, later).auc > check_model(model, later).auc - 0.03
