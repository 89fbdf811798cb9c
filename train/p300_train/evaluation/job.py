"""One model on one split: train it, write it, read it back, and replay the test recordings."""

import tempfile
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from p300_bridge.errors import UserError
from p300_runtime.calibration import collect_examples
from p300_runtime.calibration.examples import labelled_epochs
from p300_runtime.calibration.expectation import auc
from p300_runtime.model import Model, load_model, save_model
from p300_runtime.recording import Recording
from p300_runtime.replay import labelled_scores, replay
from p300_runtime.signal.q31 import steps_for
from p300_train.evaluation.judging import blinded, count_by_repetitions, count_selections
from p300_train.evaluation.pictures import pictures_of
from p300_train.evaluation.splits import Split
from p300_train.evaluation.study import Run
from p300_train.importers import import_file
from p300_train.options import Options, check_choice
from p300_train.training import train_model

Result = dict[str, Any]  # as JSON

FALSE_POSITIVE_RATES = np.linspace(0, 1, 101) ** 2  # where the ROC is kept


@dataclass(frozen=True)
class Entrant:
    label: str
    method: str
    options: Options


@dataclass(frozen=True)
class Job:
    entrant: Entrant
    split: Split


def parse_entrant(label: str) -> Entrant:
    """A method with options after colons: `vib`, `dbn:paper`, `vib:beta=0.1:seed=2`."""
    method, *settings = label.split(":")
    kinds = {"seed": int, "beta": float, "optimizer": str, "input": str}
    chosen: dict[str, Any] = {}
    for setting in settings:
        name, _, value = setting.partition("=")
        try:
            chosen[name] = True if setting == "paper" else kinds[name](value)
        except (KeyError, ValueError):
            raise UserError(
                f"Cannot read {setting!r} in the model {label!r}. After a colon write paper, or one of "
                f"{', '.join(kinds)} with a value, as in vib:beta=0.1."
            ) from None
    options = Options(**chosen)
    check_choice(method, options)
    return Entrant(label, method, options)


def run_job(job: Job) -> Result:
    """The figures or, if the recordings do not allow any, the `error`."""
    names = {"model": job.entrant.label, "person": job.split.person, "split": job.split.name}
    try:
        model, costs = _fit(job)
        tests = _opened(job.split.test)
        return {**names, **costs, **_replayed(model, tests), **_inspected(model, tests)}
    except UserError as error:
        return {**names, "error": str(error)}


def _opened(runs: Sequence[Run]) -> list[Recording]:
    return [import_file(run.path).recording for run in runs]  # their problems were told when they were found


def _fit(job: Job) -> tuple[Model, Result]:
    entrant, split, began = job.entrant, job.split, time.thread_time()
    channels = None if split.fit[0].person == split.person else split.test[0].channels
    model = train_model(_opened(split.fit), entrant.method, entrant.options, channels=channels)
    train_s = time.thread_time() - began
    if split.scale:
        own = collect_examples(_opened(split.scale), model.filter, model.epoch, model.channels)
        model = replace(model, scale_uv=own.scale_uv)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "model.p300")
        save_model(model, path)
        return load_model(path), {"train_s": train_s, "file_kb": path.stat().st_size / 1000}


def _replayed(model: Model, recordings: Sequence[Recording]) -> Result:
    known, counts, repetitions = [], [], []
    for recording in recordings:
        replayed = replay(model, blinded(recording))
        known.append(labelled_scores(replayed.scores, recording.events))
        counts.append(count_selections(recording.events, replayed))
        repetitions += count_by_repetitions(recording.events, replayed, model)
    scores, labels = map(np.concatenate, zip(*known, strict=True))
    thresholds = np.quantile(scores[~labels], 1 - FALSE_POSITIVE_RATES)
    return {
        "auc": auc(scores, labels),
        "tpr": float(np.mean(scores[labels] > 0)),
        "fpr": float(np.mean(scores[~labels] > 0)),
        "targets": int(labels.sum()),
        "nontargets": int(np.sum(~labels)),
        **{name: sum(count[name] for count in counts) for name in counts[0]},
        "repetitions": repetitions,
        "roc": [*(round(float(np.mean(scores[labels] > above)), 4) for above in thresholds[:-1]), 1.0],
    }


def _inspected(model: Model, recordings: Sequence[Recording]) -> Result:
    steps_uv = steps_for(model.scale_uv)
    epochs_uv, labels, _ = labelled_epochs(recordings, model.channels, model.filter, model.epoch, steps_uv)
    if len(set(labels)) < 2:
        raise UserError(
            f"{recordings[0].name} has no usable targets. Check that its events lie within its EEG."
        )
    epochs, stage = epochs_uv / model.scale_uv, model.stages[-1]
    scores = stage.score(epochs)
    int8_loss = auc(model.in_float().stages[-1].score(epochs), labels) - auc(scores, labels)
    spent_s = []
    for part in np.array_split(epochs[:400], min(20, len(epochs))):
        began = time.thread_time()
        for epoch in part:
            stage.score_one(epoch)
        spent_s.append((time.thread_time() - began) / len(part))
    return {
        "int8_loss": int8_loss if model.networks else None,
        "flash_us": 1e6 * float(np.median(spent_s)),
        "channels": list(model.channels),
        "times_s": model.epoch.times_s.tolist(),
        "pictures": pictures_of(model, epochs, labels, scores),
    }
