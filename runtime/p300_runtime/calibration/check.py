"""An earlier model against a new cued recording: the short check on another day or screen."""

from dataclasses import replace

import numpy as np

from p300_runtime.calibration.examples import check_enough, labelled_epochs
from p300_runtime.calibration.expectation import expectation
from p300_runtime.learning import adapted
from p300_runtime.model import Expectation, Model
from p300_runtime.recording import Recording
from p300_runtime.repair import Repairer
from p300_runtime.signal.epochs import EpochSpec
from p300_runtime.signal.q31 import steps_for

DELAYS_S = np.arange(-15, 16) / 100
FINE_RATE_HZ = 200.0
CLEAR_GAIN = 1.5  # standard errors by which a delay must beat none
TARGETS_PER_UPDATE = 15


def check_model(model: Model, recording: Recording) -> Expectation:
    epochs, labels, onsets_s = _examples(model, recording)
    return expectation(model.stages[-1].score(epochs), labels, onsets_s)


def update_model(model: Model, recording: Recording) -> Model:
    """The model after learning from the recording, each part of which is scored before it is learnt."""
    epochs, labels, onsets_s = _examples(model, recording)
    scores = np.empty(len(labels))
    for part in np.array_split(np.arange(len(labels)), max(labels.sum() // TARGETS_PER_UPDATE, 1)):
        scores[part] = model.stages[-1].score(epochs[part])
        if labels[part].any() and not labels[part].all():
            model = adapted(model, epochs[part], labels[part])
    return replace(model, expected=expectation(scores, labels, onsets_s))


def estimate_delay(model: Model, recording: Recording) -> float:
    """Seconds by which the responses come later than the model expects; 0 unless that is clear."""
    events = [
        e if e.kind == "boundary" else replace(e, onset_s=e.onset_s + DELAYS_S[0]) for e in recording.events
    ]
    wide = EpochSpec(model.epoch.start_s, model.epoch.length_s + DELAYS_S[-1] - DELAYS_S[0], FINE_RATE_HZ)
    earlier, step_uv = replace(recording, events=tuple(events)), steps_for(model.scale_uv)
    epochs_uv, labels, _ = labelled_epochs([earlier], model.channels, model.filter, wide, step_uv)
    check_enough([recording], labels)
    contrasts = np.empty(len(DELAYS_S))  # how far targets outscore the rest, in standard errors
    for index, delay_s in enumerate(DELAYS_S):
        rows = np.rint((model.epoch.times_s - wide.start_s + delay_s - DELAYS_S[0]) * FINE_RATE_HZ).astype(
            int
        )
        scores = model.stages[-1].scorers[0].score(epochs_uv.take(rows, axis=1, mode="clip") / model.scale_uv)
        error = max(scores[~labels].std(), 1e-12) / labels.sum() ** 0.5
        contrasts[index] = (scores[labels].mean() - scores[~labels].mean()) / error
    clear = contrasts.max() > max(contrasts[DELAYS_S == 0][0] + CLEAR_GAIN, 4.0)
    return float(DELAYS_S[contrasts.argmax()]) if clear else 0.0


def _examples(model: Model, recording: Recording) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    step_uv, repairer = steps_for(model.scale_uv), Repairer(model.background)
    epochs_uv, labels, onsets_s = labelled_epochs(
        [recording], model.channels, model.filter, model.epoch, step_uv
    )
    epochs = [epoch_uv / model.scale_uv for epoch_uv in epochs_uv]
    usable = np.array([repairer.repair(epoch) > 0 for epoch in epochs], bool)
    check_enough([recording], labels[usable])
    return np.array(epochs)[usable], labels[usable], onsets_s[usable]
