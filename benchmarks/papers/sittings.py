"""What the papers' experiments share: the recordings, one fit with its test scores, and tables.

P300EDGE_DATA names a folder whose `sittings` each hold calibration_eeg.bdf and test_eeg.bdf with
their events. A network is fitted once and scored in float, so an experiment takes minutes.
"""

import os
import sys
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from p300_runtime.calibration import Examples
from p300_runtime.calibration.examples import cut_epochs
from p300_runtime.calibration.expectation import auc
from p300_runtime.events import flash_labels, flashed_symbols
from p300_runtime.recording import Recording
from p300_runtime.selection import Repetitions
from p300_runtime.signal.q31 import steps_for
from p300_train.blda import fit_blda
from p300_train.evaluation.judging import cued_selections
from p300_train.importers import open_recording
from p300_train.networks.learning import fit_network, prepare_network
from p300_train.options import Options, network_class
from p300_train.training import examples_for


@dataclass(frozen=True)
class Trial:
    """Examples to fit on, and every flash of another recording, scaled alike."""

    examples: Examples
    test: Recording
    epochs: np.ndarray  # (flashes, samples, channels); zeros where unusable

    def scores(self, method: str, options: Options) -> np.ndarray:
        network = network_class(method)
        if network is None:
            return fit_blda(self.examples.epochs, self.examples.labels).score(self.epochs)
        return fit_network(prepare_network(network, self.examples, options), self.examples).score(self.epochs)

    def rates(self, scores: np.ndarray) -> dict[str, float]:
        """Of single flashes, calling one a target when its score is above 0."""
        known = np.array([label is not None for label in flash_labels(self.test.events)])
        labels, scores = np.array(flash_labels(self.test.events), bool)[known], scores[known]
        tpr, fpr = np.mean(scores[labels] > 0), np.mean(scores[~labels] > 0)
        accuracy = np.mean((scores > 0) == labels)
        return {"auc": auc(scores, labels), "tpr": tpr, "fpr": fpr, "accuracy": accuracy} | {
            "balanced": (tpr + 1 - fpr) / 2
        }

    def selections(self, outputs: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
        """For each cue: its index among the symbols, and their mean outputs as (repetitions, symbols)."""
        symbols = flashed_symbols(self.test.events)
        for cue, flashes in cued_selections(self.test.events, outputs.tolist()):
            rounds, sums, counts, means = Repetitions(symbols), np.zeros(len(symbols)), 0, []
            for flash, output in flashes:
                lit = np.isin(symbols, flash.symbols)
                sums, counts = sums + lit * output, counts + lit
                rounds.add_flash(flash.symbols)
                if rounds.count > len(means):
                    means.append(sums / counts)
            yield symbols.index(cue.symbols[0]), np.array(means)


def data_folder() -> Path:
    if "P300EDGE_DATA" not in os.environ:
        sys.exit("Set P300EDGE_DATA to the folder of real recordings.")
    return Path(os.environ["P300EDGE_DATA"])


@cache
def pairs(*patterns: str, both_ways: bool = False) -> list[tuple[Recording, Recording]]:
    """Calibration and test of each matching sitting. Patterns on the command line take their place."""
    found = sorted(
        {path for one in sys.argv[1:] or patterns for path in data_folder().glob(f"sittings/{one}")}
    )
    if not found:
        sys.exit(f"No sitting in {data_folder() / 'sittings'} matches.")
    print(f"\nSittings: {', '.join(path.name for path in found)}{'; both ways' if both_ways else ''}")
    runs = [
        (open_recording(path / "calibration_eeg.bdf"), open_recording(path / "test_eeg.bdf"))
        for path in found
    ]
    return runs + [pair[::-1] for pair in runs if both_ways]


def trials(
    runs: Iterable[tuple[Recording, Recording]],
    method: str,
    options: Options,
    channels: Sequence[str] | None = None,
) -> list[Trial]:
    made = []
    for fit, test in runs:
        seen = examples_for([fit], method, options, channels)
        cut = cut_epochs(test, seen.channels, seen.filter, seen.epoch, steps_for(seen.scale_uv))
        blank = np.zeros(seen.epochs.shape[1:])
        made.append(
            Trial(seen, test, np.array([blank if one is None else one for one in cut]) / seen.scale_uv)
        )
    return made


def mean_rates(tried: Sequence[Trial], scores: Sequence[np.ndarray]) -> dict[str, float]:
    rates = [trial.rates(own) for trial, own in zip(tried, scores, strict=True)]
    return {name: float(np.mean([rate[name] for rate in rates])) for name in rates[0]}


def heading(*cells: object) -> None:
    row(*cells)
    print("|---" * len(cells) + "|")


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
