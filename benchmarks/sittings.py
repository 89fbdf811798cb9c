"""The real sittings that the accuracy benchmarks share, and how their results are counted."""

import math
import os
import re
import sys
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np

from p300_runtime.calibration.expectation import auc
from p300_runtime.events import SELECTION_KINDS, flashed_symbols
from p300_runtime.recording import read_recording
from p300_runtime.replay import labelled_scores
from p300_runtime.selection import Repetitions

PAUSE_S = 2.0


def sittings(group="sittings"):
    """Each sitting's name, with its calibration and its later run."""
    if "P300EDGE_DATA" not in os.environ:
        sys.exit("Set P300EDGE_DATA to the folder of recordings that docs/accuracy.md describes.")
    for folder in sorted((Path(os.environ["P300EDGE_DATA"]) / group).iterdir()):
        print(folder.name, end=" ", file=sys.stderr, flush=True)
        yield folder.name, *(read_recording(folder / f"{run}_eeg.bdf") for run in ("calibration", "test"))
    print(file=sys.stderr)


def person(sitting):
    """panel-a1 and panel-a2 are visits by one person."""
    return re.sub(r"(?<=-[a-z])\d+$", "", sitting)


def blocks(recording):
    """Each selection's first event, with its flashes."""
    found = []
    for event in recording.events:
        if event.kind in SELECTION_KINDS:
            found.append((event, []))
        elif event.kind == "flash" and found:
            found[-1][1].append(event)
    return found


def restarted(recording, skipped):
    """The recording with every selection begun so many repetitions later."""
    events = [event for event in recording.events if event.kind == "boundary"]
    for start, flashes in blocks(recording):
        rounds, first = Repetitions(flashed_symbols(flashes)), 0
        while rounds.count < skipped:
            rounds.add_flash(flashes[first].symbols)
            first += 1
        events += [replace(start, onset_s=flashes[first].onset_s), *flashes[first:]]
    return replace(recording, events=tuple(sorted(events, key=lambda event: event.onset_s)))


def run_auc(recording, scores):
    return auc(*labelled_scores(scores, recording.events))


def tally(recording, decisions):
    """Count (symbol, decided_at_s) for each selection against the cues."""
    counts, bits = Counter(), math.log2(len(flashed_symbols(recording.events)) or 1)
    for (start, _), (symbol, decided_at_s) in zip(blocks(recording), decisions, strict=True):
        if start.kind == "idle":
            counts.update(idle=1, idle_typed=symbol is not None)
        else:
            verdict = "none" if symbol is None else "right" if (symbol,) == start.symbols else "wrong"
            counts.update({verdict: 1, "cued": 1, "minutes": (decided_at_s - start.onset_s + PAUSE_S) / 60})
            counts.update(bits={"right": bits, "wrong": -bits, "none": 0}[verdict])
    return counts


def ratio_with_interval(pairs, digits):
    """The ratio of sums over people's (numerator, denominator), and its 95% bootstrap interval."""
    pairs = np.array([pair for pair in pairs if pair[1]], float)
    drawn = pairs[np.random.default_rng(0).integers(len(pairs), size=(5000, len(pairs)))].sum(axis=1)
    low, high = np.percentile(drawn[:, 0] / drawn[:, 1], [2.5, 97.5])
    return f"{pairs[:, 0].sum() / pairs[:, 1].sum():.{digits}f} ({low:.{digits}f} to {high:.{digits}f})"
