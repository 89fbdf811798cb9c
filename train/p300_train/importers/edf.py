"""EDF and BDF, with the markers that other programs keep inside: annotations, a trigger channel, states."""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from p300_bridge.units import microvolts_per
from p300_runtime.events import Event
from p300_runtime.recording import limits
from p300_runtime.recording.disk import Run, blocks, value_bytes
from p300_runtime.recording.edf import Channel, Header, read_header
from p300_train.importers import spellers
from p300_train.importers.contents import Contents, Marker, code_text, trigger_markers

TRIGGER_NAME = re.compile(r"(?i)(status|trig\w*|trg|stim?\b.*|stim_?chan\w*|markers?|events?)\s*\d*")
_ANNOTATION = re.compile(rb"([-+]\d{1,12}(?:\.\d*)?)(?:\x15[\d.]*)?\x14(.*)", re.DOTALL)


def read(path: Path, part: str | None) -> Contents:
    header = read_header(path)
    contents = from_header(header)
    if header.sample_count is not None:
        return replace(contents, is_ours=True)
    rate_hz = contents.rate_hz or 1.0
    markers, boundaries_s = _annotations(header)
    triggers = [channel for channel in header.channels if TRIGGER_NAME.fullmatch(channel.name)]
    markers += [marker for channel in triggers for marker in _pulses(header, channel)]
    events: list[Event] | None = None
    states = [channel for channel in header.channels if spellers.is_wanted_state(channel.name)]
    if any(state.name == "StimulusCode" for state in states) and len({s.per_record for s in states}) == 1:
        levels = {state.name: _levels(header, state) for state in states}
        markers, events = spellers.from_states(levels, header.rate_hz(states[0]), {})
        keys = {index for index, name in enumerate(contents.channels) if name in levels and name[:3] != "EEG"}
        contents = replace(
            contents, format=f"{header.format} with BCI2000's states", not_eeg=contents.not_eeg | keys
        )
    boundaries_s = [round(onset_s * rate_hz) / rate_hz for onset_s in boundaries_s]
    return replace(contents, markers=markers, events=events, boundaries_s=boundaries_s)


def from_header(header: Header) -> Contents:
    """The channels that share the EEG's rate, without markers."""
    eeg = set(header.eeg())
    per_record = next(iter(eeg)).per_record if eeg else -1
    channels = [channel for channel in header.channels if channel.per_record == per_record]
    return Contents(
        header.format,
        header.samples(channels),
        header.rate_hz(channels[0]) if channels else None,
        tuple(channel.name for channel in channels),
        units_uv=[microvolts_per(channel.unit) or 1.0 for channel in channels],
        not_eeg=frozenset(index for index, channel in enumerate(channels) if channel not in eeg),
        unread_channels=tuple(
            c.name for c in header.channels if c.per_record != per_record and "Annotations" not in c.name
        ),
        warnings=header.warnings,
    )


def _levels(header: Header, channel: Channel) -> np.ndarray:
    """(samples,) whole numbers, in the smallest type that holds them: a speller has a state for each key."""
    pieces = [np.rint(block[:, 0]).astype(np.int32) for block in blocks(header.samples([channel]), 1 << 16)]
    levels = np.concatenate([np.empty(0, np.int32), *pieces])
    return levels.astype(np.uint8) if ((levels >= 0) & (levels < 256)).all() else levels


def _pulses(header: Header, channel: Channel) -> list[Marker]:
    if not channel.per_record:
        return []
    if not (header.format.startswith("BDF") and channel.name.lower() == "status"):
        return trigger_markers(_levels(header, channel), header.rate_hz(channel))
    # BioSemi's codes are the stored bits, whatever the range says; the upper eight are not codes.
    # Libraries that scale every channel alike show themselves: scaled, their levels are whole numbers.
    levels = _levels(header, replace(channel, run=Run(channel.run.start_byte, channel.run.dtype)))
    scaled = np.unique(levels) * channel.run.gain + channel.run.offset
    whole = np.rint(scaled)
    if len(set(whole)) == len(whole) and (np.abs(scaled - whole) <= min(abs(channel.run.gain), 0.1)).all():
        levels = _levels(header, channel)
    return trigger_markers(levels.astype(np.int32) & 0xFFFF, header.rate_hz(channel))


def _annotations(header: Header) -> tuple[list[Marker], list[float]]:
    """The annotations, timed as if no record were missing, and the gaps between records."""
    found: list[Marker] = []
    starts_s: dict[int, float] = {}  # of each record that says
    for record, onset_s, texts in _annotation_lists(header):
        if texts[0] == "":
            starts_s.setdefault(record, onset_s)
        found += [(onset_s, code) for code in map(code_text, texts) if code]
        limits.check_event_count(header.records.path, len(found))
    if not starts_s:
        return found, []
    stated_s = np.array(list(starts_s.values()))
    counted_s = np.array(list(starts_s)) * float(header.record_s)
    shifts_s = stated_s - counted_s
    if not header.format.endswith("+D"):
        return [(onset_s - float(shifts_s[0]), code) for onset_s, code in found], []
    records = np.maximum(np.searchsorted(stated_s, [onset_s for onset_s, _ in found], "right") - 1, 0)
    markers = [
        (onset_s - float(shifts_s[record]), code)
        for (onset_s, code), record in zip(found, records, strict=True)
    ]
    return markers, counted_s[1:][np.abs(np.diff(shifts_s)) > 0.002].tolist()


def _annotation_lists(header: Header) -> Iterator[tuple[int, float, list[str]]]:
    records = header.records
    channels = [channel for channel in header.channels if "Annotations" in channel.name]
    with records.path.open("rb") as file:
        for record in range(records.count if channels else 0):
            for channel in channels:
                size = channel.per_record * value_bytes(channel.run.dtype)
                content = records.read(file, record * records.record_bytes + channel.run.start_byte, size)
                for entry in filter(
                    None, map(_ANNOTATION.fullmatch, content.tobytes().rstrip(b"\0").split(b"\0"))
                ):
                    yield record, float(entry[1]), entry[2].decode(errors="replace").split("\x14")
