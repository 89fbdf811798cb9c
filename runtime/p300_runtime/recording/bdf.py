"""A recording on disk: `NAME_eeg.bdf` with `NAME_events.tsv` beside it."""

import logging
import os
from collections.abc import Iterable, Sequence
from dataclasses import replace
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from pathlib import Path
from typing import BinaryIO

import numpy as np

from p300_bridge.errors import UserError
from p300_runtime.files import replacing, write_atomically
from p300_runtime.recording import edf, limits
from p300_runtime.recording.disk import blocks
from p300_runtime.recording.events_file import events_path, format_events, read_events
from p300_runtime.recording.recording import Recording

log = logging.getLogger(__name__)

_DIGITAL = (-(2**23), 2**23 - 1)


def read_recording(path: Path) -> Recording:
    """Open a BDF or EDF file with its events file. The samples stay on disk until rows are asked for."""
    header = edf.read_header(path)
    channels = [_in_microvolts(channel) for channel in header.eeg()]
    if not channels:
        raise UserError(f"{path} has no EEG channel. See what it holds with `p300edge inspect`.")
    events = read_events(events_path(path))
    for warning in header.warnings + events.warnings:
        log.warning("%s: %s", path, warning)
    names = tuple(channel.name for channel in channels)
    return Recording(header.samples(channels), header.rate_hz(channels[0]), names, events.events, str(path))


def _in_microvolts(channel: edf.Channel) -> edf.Channel:
    factor, run = edf.microvolts_per(channel.unit) or 1.0, channel.run
    return replace(channel, run=replace(run, gain=run.gain * factor, offset=run.offset * factor))


def write_recording(recording: Recording, path: Path) -> None:
    """Write the BDF and its events file. Neither takes its place until both are whole on disk.

    Each channel's 24 bits span its own range, so one with a transient costs the others nothing.
    """
    limits.check_rate(recording.name, recording.rate_hz)
    limits.check_channel_count(recording.name, len(recording.channels))
    ranges = _ranges(recording)
    per_record, record_s = _record_shape(recording.rate_hz, len(recording.samples_uv))
    with replacing(path) as file:
        file.write(main_header(len(recording.samples_uv), len(recording.channels), per_record, record_s))
        file.write(channel_header(recording.channels, ranges, per_record, recording.name))
        _write_records(file, recording, np.array(ranges, float), per_record)
        file.flush()
        os.fsync(file.fileno())
        write_atomically(events_path(path), format_events(recording.events))


def _ranges(recording: Recording) -> list[tuple[str, str]]:
    if not len(recording.samples_uv) or not recording.channels:
        raise UserError(f"There are no EEG samples in {recording.name}, so there is nothing to write.")
    extremes = np.array([(block.min(0), block.max(0)) for block in blocks(recording.samples_uv)], float)
    if not (np.abs(extremes) < 1e29).all():
        raise UserError(f"Some samples of {recording.name} are not numbers, or are infinite. Remove them.")
    lows, highs = extremes[:, 0].min(0), extremes[:, 1].max(0)
    margins = np.where(highs - lows > 1e-20, 0, np.maximum(1, np.abs(highs) * 1e-9))  # a flat channel
    return [
        (eight_characters(low, ROUND_FLOOR), eight_characters(high, ROUND_CEILING))
        for low, high in zip(lows, highs + margins, strict=True)
    ]


def eight_characters(number: float, rounding: str) -> str:
    """The nearest number in that direction that fits a header field."""
    roundings = (
        Context(digits, rounding).create_decimal(repr(float(number))).normalize()
        for digits in range(8, 0, -1)
    )
    return next(text for value in roundings for text in (f"{value:f}", f"{value:e}") if len(text) <= 8)


def _record_shape(rate_hz: float, count: int) -> tuple[int, str]:
    """Samples a record, and its duration in eight characters: the right rate, then the least padding."""
    per_record = np.arange(1, max(4096, round(4 * rate_hz)))
    exact_s = per_record / rate_hz
    scale = 10.0 ** (6 - np.floor(np.log10(np.maximum(exact_s, 1))))
    record_s = np.round(exact_s * scale) / scale
    error = np.maximum(np.abs(record_s / exact_s - 1), 1e-12)
    best = np.lexsort((np.abs(np.log(exact_s)), -count % per_record, error))[0]
    return int(per_record[best]), f"{record_s[best]:.6f}".rstrip("0").rstrip(".")


def main_header(count: int, channels: int, per_record: int, record_s: str) -> bytes:
    """The first 256 bytes: all that changes as a recording grows."""
    fields = [
        ("X X X X", 80),  # no name and no date: a recording may be passed on
        (f"Startdate X X X X p300edge={edf.FORMAT_VERSION} samples={count}", 80),
        ("01.01.85", 8),
        ("00.00.00", 8),
        (256 * (channels + 1), 8),
        ("24BIT", 44),
        (-(-count // per_record), 8),
        (record_s, 8),
        (channels, 4),
    ]
    return edf.BDF_MAGIC + _padded(fields)


def channel_header(
    channels: Sequence[str], ranges: list[tuple[str, str]], per_record: int, whose: str
) -> bytes:
    if len({name[:16] for name in channels}) < len(set(channels)):
        raise UserError(
            f"BDF keeps 16 characters of a name, too few for the channels of {whose}. Rename them."
        )
    rows = [
        (name, "", "uV", *physical, *_DIGITAL, "", per_record, "")
        for name, physical in zip(channels, ranges, strict=True)
    ]
    return _padded((row[index], width) for index, width in enumerate(edf.SIGNAL_FIELD_BYTES) for row in rows)


def _padded(fields: Iterable[tuple[object, int]]) -> bytes:
    return "".join([str(value)[:width].ljust(width) for value, width in fields]).encode("ascii", "replace")


def _write_records(file: BinaryIO, recording: Recording, ranges: np.ndarray, per_record: int) -> None:
    low, span = ranges[:, 0], ranges[:, 1] - ranges[:, 0]
    for block in blocks(recording.samples_uv, per_record * (1 + 8192 // per_record)):
        block = np.pad(block, ((0, -len(block) % per_record), (0, 0)), "edge")
        digital = np.rint((block - low) / span * (_DIGITAL[1] - _DIGITAL[0])) + _DIGITAL[0]
        records = digital.reshape(-1, per_record, len(low)).transpose(0, 2, 1).astype("<i4", order="C")
        file.write(records.view(np.uint8).reshape(-1, 4)[:, :3].tobytes())
