"""From what an importer found, and what the user added, to a checked recording."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from p300_bridge.errors import UserError
from p300_bridge.naming import is_eeg
from p300_bridge.units import microvolts_per
from p300_runtime.channels import are_generic, electrode, match_channels
from p300_runtime.events import FLASH_KINDS, Event
from p300_runtime.recording import Recording, limits
from p300_runtime.recording.disk import DiskSamples, blocks
from p300_runtime.recording.events_file import EventsFile
from p300_runtime.recording.recording import Samples
from p300_train.importers import markers, plausibility
from p300_train.importers.contents import Contents, trigger_markers
from p300_train.importers.plausibility import Problem
from p300_train.importers.spill import SpilledSamples


@dataclass(frozen=True)
class Options:
    """What the user knows and the file does not, or has wrong."""

    channels: Sequence[str] = ()  # those to keep, each NAME or NAME=NEW_NAME
    rate_hz: float | None = None
    unit: str | None = None  # of the file's numbers: a name, or microvolts per unit
    meanings: Mapping[str, str] = field(default_factory=dict)  # for each code, a marker in our vocabulary


@dataclass(frozen=True)
class Imported:
    recording: Recording  # its rate is NaN if nothing gives one, which is a fatal problem
    format: str
    other_channels: tuple[str, ...]
    codes: Mapping[str, int]  # how often each of the file's own markers occurs
    parts: tuple[str, ...]
    problems: tuple[Problem, ...]


def assemble(name: str, contents: Contents, options: Options, beside: EventsFile | None = None) -> Imported:
    """An events file `beside` the EEG takes the place of the markers inside it."""
    limits.check_channel_count(name, len(contents.channels))
    limits.check_event_count(name, len(contents.markers))
    for given_hz in (contents.rate_hz, options.rate_hz):
        if given_hz is not None:
            limits.check_rate(name, given_hz)
    rate_hz = options.rate_hz or contents.rate_hz or math.nan
    warnings = [*contents.warnings, *(beside.warnings if beside else ())]
    contents = _unmasked(contents)
    picked = _pick(contents, options.channels)
    units_uv = np.broadcast_to(_unit_uv(options.unit) or contents.units_uv, len(contents.channels))[
        list(picked)
    ]
    samples_uv: Samples = _Picked(contents.samples, list(picked), units_uv)
    if not (isinstance(contents.samples, DiskSamples) and contents.samples.holds_integers):
        samples_uv = _spilled(samples_uv, len(picked), warnings)
    stretch = (contents.rate_hz or 1) / (options.rate_hz or contents.rate_hz or 1)
    events = _events(contents, options.meanings, stretch, beside)
    recording = Recording(samples_uv, rate_hz, tuple(picked.values()), events, name)
    problems = [Problem(warning) for warning in warnings]
    problems += plausibility.check_samples(recording, float(np.median(units_uv)) if picked else 1.0)
    if math.isnan(rate_hz) and picked:
        problems.append(
            Problem("It does not state its sampling rate. Give it with p300edge convert --rate.", True)
        )
    elif picked and len(samples_uv):
        problems += plausibility.check_stamps(rate_hz, contents.stamped_rate_hz, len(samples_uv))
        problems += plausibility.check_events(recording)
    others = [channel for index, channel in enumerate(contents.channels) if index not in picked]
    codes = Counter(beside.codes if beside else (code for _, code in contents.markers))
    return Imported(
        recording,
        contents.format,
        (*others, *contents.unread_channels),
        codes,
        contents.parts,
        tuple(problems),
    )


def has_flashes(recording: Recording) -> bool:
    return any(event.kind in FLASH_KINDS for event in recording.events)


def _unit_uv(unit: str | None) -> float | None:
    if unit is None:
        return None
    try:
        unit_uv = microvolts_per(unit) or float(unit.replace(",", "."))
    except ValueError:
        unit_uv = math.nan
    if not 1e-12 <= unit_uv <= 1e12:
        raise UserError(
            f"{unit!r} is not a unit. Give V, mV, uV, nV, pV, or the microvolts in one count, as in 0.02235."
        )
    return unit_uv


def _unmasked(contents: Contents) -> Contents:
    """With all that is not EEG marked as such, and the pulses of a nameless trigger as markers."""
    names = contents.channels
    eeg = [index for index, name in enumerate(names) if is_eeg(name) and index not in contents.not_eeg]
    found = list(contents.markers)
    if not contents.is_ours:
        samples = _Picked(contents.samples, eeg, 1.0)
        counters, triggers = plausibility.disguised_channels(samples, tuple(names[index] for index in eeg))
        for position in () if found else sorted(triggers):
            levels = np.concatenate([np.rint(block[:, position]) for block in blocks(samples)])
            found += trigger_markers(levels, contents.rate_hz or 1)
        eeg = [index for position, index in enumerate(eeg) if position not in counters | triggers]
    return replace(contents, markers=found, not_eeg=frozenset(range(len(names))) - set(eeg))


def _pick(contents: Contents, wanted: Sequence[str]) -> dict[int, str]:
    """The channels to keep, by their index, with the names that they will have."""
    names = contents.channels
    eeg = [index for index in range(len(names)) if index not in contents.not_eeg]
    if not wanted:
        return {index: names[index] for index in eeg}
    pairs = [(old.strip(), new.strip()) for old, _, new in (entry.partition("=") for entry in wanted)]
    known = {electrode(name) for name in names}
    offered = [names[index] for index in eeg]
    if (
        len(pairs) == len(eeg)
        and are_generic(offered)
        and not any(new or electrode(old) in known for old, new in pairs)
    ):
        picked = dict(zip(eeg, (old for old, _ in pairs), strict=True))  # names for channels that have none
    else:
        indices = [_find(old, names, eeg) for old, _ in pairs]
        picked = {index: new or names[index] for index, (_, new) in zip(indices, pairs, strict=True)}
    if len({electrode(name) for name in picked.values()}) < len(pairs):
        raise UserError(f"A channel is named twice in {', '.join(wanted)}. Name each once.")
    if strangers := [name for name in picked.values() if not is_eeg(name)]:
        raise UserError(
            f"By its name, {strangers[0]} is not EEG. "
            f"If it is an electrode, say which, as in '{strangers[0]}=POz'."
        )
    return picked


def _find(wanted: str, names: Sequence[str], eeg: Sequence[int]) -> int:
    if any(electrode(name) == electrode(wanted) for name in names):
        same = [index for index, name in enumerate(names) if electrode(name) == electrode(wanted)]
        return same[match_channels([wanted], [names[index] for index in same])[0]]
    if wanted.isdecimal() and len(wanted) < 5 and 1 <= int(wanted) <= len(eeg):
        return eeg[int(wanted) - 1]
    raise UserError(f"There is no channel {wanted!r}. Choose from: {', '.join(names)}.")


@dataclass(frozen=True)
class _Picked:
    samples: Samples
    columns: list[int]
    factors: np.ndarray | float

    def __len__(self) -> int:
        return len(self.samples)

    def __getitem__(self, rows: slice, /) -> np.ndarray:
        return np.ascontiguousarray(self.samples[rows][:, self.columns], np.float64) * self.factors


def _spilled(samples_uv: Samples, channel_count: int, warnings: list[str]) -> SpilledSamples:
    spilled, missing = SpilledSamples(channel_count), 0
    for block, count in _bridged(samples_uv, channel_count):
        spilled.append(block)
        missing += count
    if missing:
        warnings.append(
            f"{missing:,} values are missing or not numbers. Each was replaced by the one before it."
        )
    return spilled


def _bridged(samples_uv: Samples, channel_count: int) -> Iterator[tuple[np.ndarray, int]]:
    start = samples_uv[:8192]  # before its first value, a channel is held at that value
    is_good = np.abs(start) < 1e25
    last = np.where(is_good, start, 0)[is_good.argmax(0), range(channel_count)][None] if len(start) else start
    for block in blocks(samples_uv):
        is_bad = ~(np.abs(block) < 1e25)
        if is_bad.any():
            newest = np.maximum.accumulate(np.where(is_bad, 0, np.arange(1, len(block) + 1)[:, None]))
            block = np.take_along_axis(np.concatenate([last, block]), newest, axis=0)
        last = block[-1:]
        yield block, int(is_bad.sum())


def _events(
    contents: Contents, meanings: Mapping[str, str], stretch: float, beside: EventsFile | None
) -> tuple[Event, ...]:
    """`stretch` is what another rate does to the onsets inside the file."""
    if beside:
        own: Sequence[Event] | None = beside.events
        found = [(event.onset_s, code) for event, code in zip(beside.events, beside.codes, strict=True)]
    else:
        own = contents.events and [
            replace(event, onset_s=event.onset_s * stretch) for event in contents.events
        ]
        found = [(onset_s * stretch, code) for onset_s, code in contents.markers if math.isfinite(onset_s)]
        found.sort(key=lambda marker: marker[0])
        meanings = meanings or contents.usual_meanings
    mapped = markers.mapped_codes((code for _, code in found), meanings)
    if own and not mapped and any(event.kind in FLASH_KINDS for event in own):
        events = list(own)
    elif beside and not mapped and not any(code[:1].isdigit() or "," in code for code in beside.codes):
        events = list(beside.events)
    else:
        events = markers.translate(found, mapped)
    marked = {round(event.onset_s, 4) for event in events if event.kind == "boundary"}
    gaps = [Event(onset_s * stretch, "boundary") for onset_s in contents.boundaries_s]
    return tuple(
        sorted([gap for gap in gaps if round(gap.onset_s, 4) not in marked] + events, key=lambda e: e.onset_s)
    )
