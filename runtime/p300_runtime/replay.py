"""The live path, run over a recording."""

import logging
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from p300_runtime.events import Event, flash_labels, flashed_symbols
from p300_runtime.model import Model
from p300_runtime.odds import odds_from_event, usual_odds
from p300_runtime.pipeline import Pipeline, Result, ScoredFlash
from p300_runtime.recording import Recording
from p300_runtime.selection import Selection

log = logging.getLogger(__name__)

BLOCK_S = 10.0


@dataclass(frozen=True)
class Replay:
    onsets_s: list[float]  # of every flash, in order
    scores: list[float | None]
    selections: list[Selection]


def replay(
    model: Model, recording: Recording, language: bool = False, repetitions: int | None = None
) -> Replay:
    odds = usual_odds(flashed_symbols(recording.events), language)
    pipeline = Pipeline(model, recording.rate_hz, recording.channels, odds, repetitions)
    flashes, selections = {}, []
    for result in _play(pipeline, recording, language):
        if isinstance(result, ScoredFlash):
            flashes[result.index] = result.onset_s, result.score
        else:
            selections.append(result)
    ordered = [flashes[index] for index in range(len(flashes))]
    if 2 * sum(score is None for _, score in ordered) > len(ordered):
        log.warning(
            "Most flashes in %s could not be scored: the EEG is missing there, flat, or far louder than in "
            "the calibration. Check its unit, its electrodes and its onsets with `p300edge inspect`.",
            recording.name,
        )
    selections.sort(key=lambda selection: selection.index)
    return Replay([onset_s for onset_s, _ in ordered], [score for _, score in ordered], selections)


def labelled_scores(scores: Sequence[float | None], events: Sequence[Event]) -> tuple[np.ndarray, np.ndarray]:
    """The scores and labels of the flashes whose label is known. An unscored flash counts as 0."""
    pairs = zip(scores, flash_labels(events), strict=True)
    known = [(score or 0.0, label) for score, label in pairs if label is not None]
    return np.array([score for score, _ in known]), np.array([label for _, label in known], bool)


def _play(pipeline: Pipeline, recording: Recording, language: bool) -> Iterator[Result]:
    events, block, odds = deque(recording.events), int(BLOCK_S * recording.rate_hz), None
    for start in range(0, len(recording.samples_uv) + block, block):
        ended = start >= len(recording.samples_uv)
        while events and (ended or events[0].onset_s <= (start + block + 1) / recording.rate_hz):
            event = events.popleft()
            yield from pipeline.push_event(event, odds)
            odds = odds_from_event(event, language)
        yield from (
            pipeline.finish() if ended else pipeline.push_samples(recording.samples_uv[start : start + block])
        )
