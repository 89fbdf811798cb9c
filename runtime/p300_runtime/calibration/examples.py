"""Labelled epochs from recordings, cut by the same causal path that spells."""

import logging
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from p300_bridge.errors import UserError
from p300_runtime.channels import match_channels
from p300_runtime.events import FLASH_KINDS, flash_labels, flashed_symbols
from p300_runtime.recording import Recording
from p300_runtime.signal.design import FilterSpec
from p300_runtime.signal.epochs import EpochCutter, EpochSpec
from p300_runtime.signal.q31 import steps_for

log = logging.getLogger(__name__)

MIN_TARGETS = 20
MIN_CHANNELS, MAX_CHANNELS = 2, 64
FLAT_UV = 1e-9


@dataclass(frozen=True)
class Examples:
    epochs: np.ndarray  # (epochs, samples, channels), divided by `scale_uv` and not clipped
    labels: np.ndarray  # (epochs,), true for targets
    onsets_s: np.ndarray  # (epochs,), increasing, with the recordings laid end to end
    scale_uv: np.ndarray  # (channels,)
    channels: tuple[str, ...]
    rate_hz: float
    symbols: tuple[str, ...]
    filter: FilterSpec
    epoch: EpochSpec

    def folds(self, count: int = 5) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Indices to fit on and to hold out: contiguous blocks, with no overlapping epochs across them."""
        shares = np.array_split(np.flatnonzero(self.labels), count)
        for held in np.split(np.arange(len(self.labels)), [share[0] for share in shares[1:]]):
            first_s, last_s = self.onsets_s[held[[0, -1]]]
            apart = np.maximum(first_s - self.onsets_s, self.onsets_s - last_s) > self.epoch.length_s
            yield np.flatnonzero(apart), held


def collect_examples(
    recordings: Sequence[Recording],
    filter: FilterSpec | None = None,
    epoch: EpochSpec | None = None,
    channels: Sequence[str] | None = None,
) -> Examples:
    """Every usable labelled epoch. The channels default to the first recording's."""
    filter, epoch = filter or FilterSpec(), epoch or EpochSpec()
    names = tuple(channels or recordings[0].channels)
    if not MIN_CHANNELS <= len(names) <= MAX_CHANNELS:
        raise UserError(
            f"{recordings[0].name} has {len(names)} EEG channels, and a model takes {MIN_CHANNELS} to "
            f"{MAX_CHANNELS}. Pick them with `p300edge convert --channels`."
        )
    # The filter's integer step follows the EEG's amplitude, which only filtering shows.
    scale_uv = _rough_scale_uv(recordings[0], names)
    for _ in range(2):
        epochs_uv, labels, onsets_s = labelled_epochs(recordings, names, filter, epoch, steps_for(scale_uv))
        check_enough(recordings, labels)
        scale_uv = np.maximum(np.median(np.abs(epochs_uv), axis=(0, 1)), FLAT_UV)
    flat = scale_uv <= FLAT_UV
    if flat.any():
        _report_flat(recordings, [name for name, is_flat in zip(names, flat, strict=True) if is_flat], names)
        scale_uv[flat] = np.median(scale_uv[~flat])
    symbols = flashed_symbols(event for recording in recordings for event in recording.events)
    rate_hz = recordings[0].rate_hz
    return Examples(epochs_uv / scale_uv, labels, onsets_s, scale_uv, names, rate_hz, symbols, filter, epoch)


def cut_epochs(
    recording: Recording, channels: Sequence[str], filter: FilterSpec, epoch: EpochSpec, step_uv: np.ndarray
) -> list[np.ndarray | None]:
    """For each flash, its (samples, channels) in µV, or None where the signal is not whole."""
    columns = match_channels(channels, recording.channels)
    cutter = EpochCutter(filter, epoch, recording.rate_hz, step_uv)
    for event in recording.events:
        if event.kind == "boundary":
            cutter.add_boundary(cutter.first_sample(event.onset_s))
    waiting = deque(event.onset_s for event in recording.events if event.kind in FLASH_KINDS)
    epochs: list[np.ndarray | None] = []
    for start in range(0, len(recording.samples_uv), cutter.block):
        cutter.append(recording.samples_uv[start : start + cutter.block][:, columns])
        while waiting and cutter.last_sample(waiting[0], epoch.samples) < cutter.count:
            epochs.append(cutter.cut(waiting.popleft(), epoch.samples))
    return epochs + [None] * len(waiting)


def labelled_epochs(
    recordings: Sequence[Recording],
    channels: Sequence[str],
    filter: FilterSpec,
    epoch: EpochSpec,
    step_uv: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    epochs, labels, onsets_s, start_s = [], [], [], 0.0
    for recording in recordings:
        flashes = [event for event in recording.events if event.kind in FLASH_KINDS]
        cut = cut_epochs(recording, channels, filter, epoch, step_uv)
        for flash, samples, label in zip(flashes, cut, flash_labels(recording.events), strict=True):
            if samples is not None and label is not None:
                epochs.append(samples)
                labels.append(label)
                onsets_s.append(start_s + flash.onset_s)
        start_s += recording.duration_s + epoch.length_s
    return np.array(epochs), np.array(labels, bool), np.array(onsets_s)


def _rough_scale_uv(recording: Recording, channels: Sequence[str]) -> np.ndarray:
    middle = len(recording.samples_uv) // 2
    stretch = recording.samples_uv[max(middle - 5000, 0) : middle + 5000]
    changes = np.abs(np.diff(np.nan_to_num(stretch[:, match_channels(channels, recording.channels)]), axis=0))
    scale_uv = np.median(changes, axis=0) if len(changes) else np.zeros(len(channels))
    return np.where(scale_uv > FLAT_UV, scale_uv, 1.0)


def check_enough(recordings: Sequence[Recording], labels: np.ndarray) -> None:
    targets = int(labels.sum())
    if min(targets, len(labels) - targets) < MIN_TARGETS:
        raise UserError(
            f"{_named(recordings)} has {targets} usable target flashes and {len(labels) - targets} others, "
            f"and a model needs at least {MIN_TARGETS} of each. Record a longer calibration, and check that "
            "its events have `cue` and `flash` rows, or `target` and `nontarget` rows, within the EEG."
        )


def _report_flat(recordings: Sequence[Recording], flat: list[str], channels: Sequence[str]) -> None:
    problem = f"In {_named(recordings)}, {', '.join(flat)} stayed flat or railed"
    if 2 * len(flat) >= len(channels):
        raise UserError(f"{problem}. Check the electrodes, the reference and the ground, and record again.")
    log.warning("%s. The model does without; check those electrodes before the next calibration.", problem)


def _named(recordings: Sequence[Recording]) -> str:
    return recordings[0].name + (f" with {len(recordings) - 1} more" if len(recordings) > 1 else "")
