"""Shojaedini, Morabbi and Keyvanpour (2018): their CNN under four optimizers, leaving one recording out."""

from dataclasses import replace

import numpy as np
from scipy.signal import butter, sosfiltfilt
from sittings import heading, mean_rates, pairs, row, trials

from p300_runtime.events import FLASH_KINDS, flash_labels
from p300_train.options import OPTIMIZERS, Options


def zero_phase_epochs(recording, times_s):
    """Through the paper's sixth-order forward-backward filter, which no device could run live."""
    sections = butter(3, (1, 12), "bandpass", fs=recording.rate_hz, output="sos")
    samples_uv = recording.samples_uv[0 : len(recording.samples_uv)]
    joins = [
        round(event.onset_s * recording.rate_hz) for event in recording.events if event.kind == "boundary"
    ]
    stretches = [stretch for stretch in np.split(samples_uv, joins) if len(stretch)]
    filtered = np.vstack([sosfiltfilt(sections, stretch, axis=0) for stretch in stretches])
    onsets_s = np.array([event.onset_s for event in recording.events if event.kind in FLASH_KINDS])
    rows = np.rint((onsets_s[:, None] + times_s) * recording.rate_hz).astype(int)
    return filtered[np.minimum(rows, len(filtered) - 1)], onsets_s


def as_published(trial, fit):
    seen, labels = trial.examples, flash_labels(fit.events)
    known = np.array([label is not None for label in labels])
    epochs_uv, onsets_s = zero_phase_epochs(fit, seen.epoch.times_s)
    examples = replace(
        seen,
        epochs=epochs_uv[known] / seen.scale_uv,
        labels=np.array(labels, bool)[known],
        onsets_s=onsets_s[known],
    )
    return replace(
        trial, examples=examples, epochs=zero_phase_epochs(trial.test, seen.epoch.times_s)[0] / seen.scale_uv
    )


def main():
    runs = pairs("panel-a1", "panel-c", "bci2000", both_ways=True)
    heading("Settings", "Optimizer", "AUC", "TPR", "FPR", "TNR", "FNR", "Balanced accuracy")
    for paper in (True, False):
        tried = trials(runs, "cnn", Options(paper))
        if paper:
            tried = [as_published(trial, fit) for trial, (fit, _) in zip(tried, runs, strict=True)]
        for optimizer in OPTIMIZERS:
            rates = mean_rates(
                tried, [trial.scores("cnn", Options(paper, optimizer=optimizer)) for trial in tried]
            )
            shares = rates["tpr"], rates["fpr"], 1 - rates["fpr"], 1 - rates["tpr"], rates["balanced"]
            row(
                "published" if paper else "default",
                optimizer,
                f"{rates['auc']:.3f}",
                *(f"{s:.1%}" for s in shares),
            )


if __name__ == "__main__":
    main()
