"""What every importer is given, and what it hands back."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from p300_bridge.errors import UserError
from p300_runtime.events import Event
from p300_runtime.recording import limits
from p300_runtime.recording.recording import Samples

Marker = tuple[float, str]  # an onset in seconds, and a code as the file has it


@dataclass(frozen=True)
class Contents:
    """A file as it stands, before the user's options and our checks."""

    format: str
    samples: Samples  # (samples, channels), in each channel's own unit
    rate_hz: float | None  # None where the file does not say; onsets then count samples
    channels: tuple[str, ...]
    markers: Sequence[Marker] = ()
    events: Sequence[Event] | None = None  # where the format itself says what its markers mean
    boundaries_s: Sequence[float] = ()
    units_uv: Sequence[float] | float = 1.0  # microvolts in the declared unit, of each channel or of all
    not_eeg: frozenset[int] = frozenset()  # channels whose declared type or unit is something else
    unread_channels: tuple[str, ...] = ()  # those that `samples` leaves out
    usual_meanings: Mapping[str, str] = field(default_factory=dict)  # of its codes, unless the user maps them
    stamped_rate_hz: float | None = None  # what its time stamps say
    parts: tuple[str, ...] = ()  # where the file holds several recordings
    warnings: tuple[str, ...] = ()
    is_ours: bool = False  # written by p300edge, and so holding nothing but EEG


def code_text(code: object) -> str:
    """One spelling for 2, "2.0" and " 2 ", and nothing that would steer a terminal."""
    text = "".join(filter(str.isprintable, " ".join(str(code)[:10_000].split())))
    try:
        number = float(text)
    except ValueError:
        return text
    return str(int(number)) if number.is_integer() and abs(number) < 1e15 else text


def onsets(levels: np.ndarray) -> np.ndarray:
    """The indices at which a per-sample code changes to something other than 0."""
    levels = np.nan_to_num(levels)
    found = np.flatnonzero((levels != 0) & (levels != np.concatenate([[0], levels[:-1]])))
    limits.check_event_count("A marker channel", len(found))
    return found


def trigger_markers(levels: np.ndarray, rate_hz: float) -> list[Marker]:
    """The pulses of a trigger channel. One that rests at another level than 0 is read the same."""
    if len(levels) and np.mean(levels == levels[0]) > 0.5 and not (levels == 0).any():
        levels = np.where(levels == levels[0], 0, levels)
    return [(int(index) / rate_hz, code_text(levels[index])) for index in onsets(levels)]


def choose_part(path: Path, part: str | None, names: Sequence[str]) -> str | None:
    """The one of `names` that the user asked for as FILE:PART."""
    if part is None:
        return None
    for name in names:
        if name.casefold() == part.casefold():
            return name
    parts = f"Its parts are {', '.join(names)}" if names else "Leave out the colon and what follows it"
    raise UserError(f"{path} has no part called {part!r}. {parts}.")


def one_of(path: Path, part: str | None, parts: Mapping[str, Contents]) -> Contents:
    """The part that was asked for, or else all of them end to end."""
    if name := choose_part(path, part, list(parts)):
        return parts[name]
    if not parts:
        raise UserError(f"{path} holds no recording. Check that it is the right file.")
    first, *others = parts.values()
    if not others:
        return first
    example = f"{path.name}:{next(iter(parts))}"
    if any((other.channels, other.rate_hz) != (first.channels, first.rate_hz) for other in others):
        raise UserError(f"{path} holds unlike recordings: {', '.join(parts)}. Name one, as in {example}.")
    warning = (
        f"The file holds several recordings ({', '.join(parts)}), which were joined. "
        f"To calibrate on one and test on another, name it, as in {example}."
    )
    whole = joined(list(parts.values()))
    return replace(whole, parts=tuple(parts), warnings=(warning, *whole.warnings))


def joined(pieces: Sequence[Contents]) -> Contents:
    """Recordings with the same channels and rate, with a boundary between each two."""
    markers: list[Marker] = []
    events: list[Event] = []
    boundaries_s: list[float] = []
    count = 0
    for piece in pieces:
        start_s = count / (piece.rate_hz or 1)
        markers += [(start_s + onset_s, code) for onset_s, code in piece.markers]
        events += [replace(event, onset_s=start_s + event.onset_s) for event in piece.events or ()]
        boundaries_s += [start_s] * bool(count) + [start_s + onset_s for onset_s in piece.boundaries_s]
        count += len(piece.samples)
    return replace(
        pieces[0],
        samples=np.concatenate([piece.samples[:] for piece in pieces]),
        markers=markers,
        events=events or None,
        boundaries_s=boundaries_s,
        warnings=tuple(dict.fromkeys(warning for piece in pieces for warning in piece.warnings)),
    )
