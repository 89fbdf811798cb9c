"""Examples from several recordings, which may be of different people and amplifiers."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from p300_runtime.calibration import Examples, collect_examples
from p300_runtime.calibration.examples import MIN_TARGETS
from p300_runtime.events import flash_labels
from p300_runtime.recording import Recording
from p300_runtime.signal.design import FilterSpec
from p300_runtime.signal.epochs import EpochSpec

ALIKE = 2.0  # the most by which a channel's amplitude may differ between recordings that share one scale


def pool_examples(
    recordings: Sequence[Recording],
    filter: FilterSpec | None = None,
    epoch: EpochSpec | None = None,
    channels: Sequence[str] | None = None,
) -> Examples:
    """Like `collect_examples`, but recordings of unlike amplitudes are each scaled by their own.

    The scale for later use is then the last recording's.
    """
    channels = channels or recordings[0].channels
    if len(recordings) > 1 and all(map(_stands_alone, recordings)):
        parts = [collect_examples([recording], filter, epoch, channels) for recording in recordings]
        if np.ptp(np.log([part.scale_uv for part in parts]), axis=0).max() > np.log(ALIKE):
            return _joined(parts)
    return collect_examples(recordings, filter, epoch, channels)


def subset(examples: Examples, indices: np.ndarray) -> Examples:
    return replace(
        examples,
        epochs=examples.epochs[indices],
        labels=examples.labels[indices],
        onsets_s=examples.onsets_s[indices],
    )


def _stands_alone(recording: Recording) -> bool:
    labels = flash_labels(recording.events)
    return min(labels.count(True), labels.count(False)) >= 1.5 * MIN_TARGETS  # some may be unusable


def _joined(parts: Sequence[Examples]) -> Examples:
    starts_s = np.cumsum([0.0] + [part.onsets_s[-1] + 2 * part.epoch.length_s for part in parts[:-1]])
    return replace(
        parts[-1],
        epochs=np.concatenate([part.epochs for part in parts]),
        labels=np.concatenate([part.labels for part in parts]),
        onsets_s=np.concatenate([part.onsets_s + start for part, start in zip(parts, starts_s, strict=True)]),
    )
