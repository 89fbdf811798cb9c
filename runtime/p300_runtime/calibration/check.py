"""An earlier model against a new cued recording: the short check on another day or screen."""

from dataclasses import replace

import numpy as np

from p300_runtime.calibration.examples import check_enough, labelled_epochs
from p300_runtime.calibration.expectation import expectation
from p300_runtime.learning import adapted
from p300_runtime.model import Expectation, Model
from p300_runtime.recording import Recording
from p300_runtime.repair import Repairer
from p300_runtime.signal.q31 import steps_for

DELAYS_S = np.arange(-15, 16) / 100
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
    contrasts = np.array([_contrast(model, _delayed(recording, delay_s)) for delay_s in DELAYS_S])
    clear = contrasts.max() > max(contrasts[DELAYS_S == 0][0] + CLEAR_GAIN, 4.0)
    return float(DELAYS_S[contrasts.argmax()]) if clear else 0.0


def _delayed(recording: Recording, delay_s: float) -> Recording:
    events = [
        e if e.kind == "boundary" else replace(e, onset_s=e.onset_s + delay_s) for e in recording.events
    ]
    return replace(recording, events=tuple(events))


def _contrast(model: Model, recording: Recording) -> float:
    """How far targets outscore the rest, in standard errors."""
    epochs, labels, _ = _examples(model, recording)
    scores = model.stages[-1].scorers[0].score(epochs)
    return float(
        (scores[labels].mean() - scores[~labels].mean()) * labels.sum() ** 0.5 / scores[~labels].std()
    )


def _examples(model: Model, recording: Recording) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    step_uv, repairer = steps_for(model.scale_uv), Repairer(model.background)
    epochs_uv, labels, onsets_s = labelled_epochs(
        [recording], model.channels, model.filter, model.epoch, step_uv
    )
    epochs = [repairer.repair(epoch_uv / model.scale_uv) for epoch_uv in epochs_uv]
    usable = np.array([epoch is not None for epoch in epochs], bool)
    check_enough([recording], labels[usable])
    return np.array([epoch for epoch in epochs if epoch is not None]), labels[usable], onsets_s[usable]
