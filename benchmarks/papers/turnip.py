"""Turnip and Soetraprawata (2013): BPNN against BLDA, by accuracy and bit rate, on 4 and 8 electrodes."""

import numpy as np
from scipy.special import expit
from sittings import heading, mean_rates, pairs, row, trials

from p300_train.evaluation.judging import wolpaw_bits
from p300_train.networks.bpnn import best_or_none
from p300_train.options import Options

MIDLINE = ("Fz", "Cz", "Pz", "Oz")
SHOWN = (1, 2, 5, 10)  # repetitions


def course(trial, outputs):
    """The share of selections right after each repetition, and the best bit rate, with no pause."""
    cues, means = zip(*trial.selections(outputs), strict=True)
    means = np.array([one[: min(map(len, means))] for one in means])
    right = (means.argmax(axis=2) == np.array(cues)[:, None]).mean(axis=0)
    symbols = means.shape[2]
    flashes = len({event.symbols for event in trial.test.events if event.kind == "flash"})
    round_s = flashes * np.median(np.diff(trial.examples.onsets_s))
    return right, max(60 * wolpaw_bits(symbols, share) / (round_s * (k + 1)) for k, share in enumerate(right))


def rejection(tried, outputs):
    """After two repetitions: the shares of selections that are rejected, and that are accepted but wrong."""
    made = [
        (cue, best_or_none(means[1]))
        for trial, own in zip(tried, outputs, strict=True)
        for cue, means in trial.selections(own)
    ]
    rejected, wrong = np.mean([(choice is None, choice not in (None, cue)) for cue, choice in made], axis=0)
    return f"{rejected:.0%}, {wrong:.0%}"


def main():
    runs = pairs("panel-*", both_ways=True)
    heading(
        "Settings",
        "Electrodes",
        "Model",
        "AUC",
        *(f"Right at {k}" for k in SHOWN),
        "Best bits/min",
        "Rejected, wrong",
    )
    for paper in (True, False):
        for channels in (MIDLINE, None):
            tried = trials(runs, "bpnn", Options(paper), channels)
            for method in ("bpnn", "blda"):
                scores = [trial.scores(method, Options(paper)) for trial in tried]
                outputs = [expit(own) for own in scores] if method == "bpnn" else scores
                rights, rates = zip(*map(course, tried, outputs), strict=True)
                row(
                    *("published" if paper else "default", len(tried[0].examples.channels), method),
                    f"{mean_rates(tried, scores)['auc']:.3f}",
                    *(f"{np.mean([right[k - 1] for right in rights]):.0%}" for k in SHOWN),
                    f"{np.mean(rates):.1f}",
                    rejection(tried, outputs) if method == "bpnn" else "",
                )


if __name__ == "__main__":
    main()
