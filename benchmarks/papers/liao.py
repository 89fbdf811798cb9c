"""Liao, Xu and Yu (2021): the sweep of β, and characters right against CNN-1 and BN3."""

import numpy as np
from scipy.special import expit
from sittings import heading, mean_rates, pairs, row, trials

from p300_train.options import Options

BETAS = (0.0, 0.0001, 0.001, 0.01, 0.1, 1.0)
SHOWN = (1, 5, 10, 15)  # repetitions


def report(tried, method, options):
    scores = [trial.scores(method, options) for trial in tried]
    # The symbol whose flashes have the highest summed probability is where the best row and column cross.
    right = [
        [means[min(k, len(means)) - 1].argmax() == cue for k in SHOWN]
        for trial, own in zip(tried, scores, strict=True)
        for cue, means in trial.selections(expit(own))
    ]
    row(
        *(
            "published" if options.paper else "default",
            method,
            "" if options.beta is None else f"{options.beta:g}",
        ),
        f"{mean_rates(tried, scores)['auc']:.3f}",
        *(f"{count} of {len(right)}" for count in np.sum(right, axis=0)),
    )


def main():
    runs = pairs("guger-*", "bci2000", "wadsworth")
    heading("Settings", "Model", "β", "AUC", *(f"Right at {k}" for k in SHOWN))
    for paper in (True, False):
        tried = trials(runs, "vib", Options(paper))
        for beta in BETAS:
            report(tried, "vib", Options(paper, beta=beta))
        report(tried, "bn3", Options(paper))
        report(trials(runs, "cnn1", Options(paper)), "cnn1", Options(paper))


if __name__ == "__main__":
    main()
