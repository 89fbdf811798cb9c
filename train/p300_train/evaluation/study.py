"""Making sense of folders of recordings: whose they are, and in which order they were made."""

import logging
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from os.path import commonpath
from pathlib import Path

import numpy as np

from p300_bridge.errors import UserError
from p300_runtime.events import FLASH_KINDS, flash_labels
from p300_runtime.recording import Recording
from p300_train.importers import open_recording

log = logging.getLogger(__name__)

SUFFIXES = (".bdf", ".edf", ".gdf", ".xdf", ".vhdr", ".fif", ".dat", ".mat", ".csv", ".txt")
MAX_RECORDINGS = 20_000
REPORT = "report.html"  # marks a folder that holds results and no recordings

_CALIBRATION, _TEST = re.compile(r"calib|train", re.I), re.compile(r"(?<![a-z])test|online", re.I)
_SUBJECT, _VISIT = (re.compile(rf"(?<![a-z0-9]){key}-[a-z0-9]+", re.I) for key in ("sub", "ses"))


@dataclass(frozen=True)
class Run:
    """One recording's place in a study."""

    path: Path
    name: str
    person: str
    sitting: str
    channels: tuple[str, ...]

    @property
    def is_calibration(self) -> bool:
        return bool(_CALIBRATION.search(self.path.stem))


def find_runs(folders: Sequence[Path], patterns: Sequence[str] = ()) -> list[Run]:
    """Every labelled recording, each person's in the order made. Each pattern's matches are one person."""
    places = _places(folders)
    for pattern in patterns:
        if not any(_matches(place, pattern) for place in places.values()):
            raise UserError(
                f"No folder or file matches --person {pattern!r}. Check it, and put it in quotes."
            )
    runs, copies = [], _Copies()
    for path, place in sorted(places.items(), key=lambda item: _order(item[1])):
        try:
            recording = open_recording(path)
            copies.check(recording)
        except UserError as error:
            log.warning("Left out: %s", error)
            continue
        person = _person(place, patterns)
        runs.append(Run(path, place.as_posix(), person, _sitting(place, person), recording.channels))
    if not runs:
        raise UserError(
            f"There is no usable recording in {', '.join(map(str, folders))}. Name folders that hold cued "
            "recordings, such as NAME_eeg.bdf with NAME_events.tsv; `p300edge convert` makes those."
        )
    return runs


def _places(folders: Sequence[Path]) -> dict[Path, Path]:
    """Each file, and its path from the people's folders down."""
    for folder in folders:
        if not folder.is_dir():
            raise UserError(f"{folder} is not a folder. Name the folders that hold the recordings.")
    roots = list(dict.fromkeys(folder.resolve() for folder in folders))
    paths = dict.fromkeys(path for root in roots for path in _files(root))
    base = Path(commonpath(roots))
    if any(path.parent == base for path in paths) or _SUBJECT.fullmatch(base.name):
        base = base.parent  # it is one person's folder
    return {path: path.relative_to(base) for path in paths}


def _files(root: Path) -> Iterator[Path]:
    waiting, visited, count = [root], set(), 0
    while waiting:
        folder = waiting.pop()
        if folder.resolve() in visited or (folder != root and (folder / REPORT).exists()):
            continue
        visited.add(folder.resolve())
        for path in sorted(folder.glob("[!.]*")):
            if path.is_dir():
                waiting.append(path)
            elif path.suffix.lower() in SUFFIXES and not path.stem.lower().startswith(("readme", "licen")):
                count += 1
                if count > MAX_RECORDINGS:
                    raise UserError(f"{root} holds over {MAX_RECORDINGS} recordings. Name fewer folders.")
                yield path


def _order(place: Path) -> tuple[object, ...]:
    """Within a visit: calibrations, other runs, tests; and run 2 before run 10."""
    stage = 0 if _CALIBRATION.search(place.stem) else 2 if _TEST.search(place.stem) else 1
    visit = _VISIT.search(place.name)
    texts = [*map(_natural, place.parent.parts)], _natural(visit[0] if visit else "")
    return *texts, stage, _natural(place.stem), place.suffix.lower() != ".bdf"


def _natural(text: str) -> list[object]:
    return [int(part) if k % 2 else part for k, part in enumerate(re.split(r"([0-9]+)", text.lower()))]


def _matches(place: Path, pattern: str) -> bool:
    return any(fnmatchcase(name, pattern) for name in (*place.parts, place.as_posix()))


def _person(place: Path, patterns: Sequence[str]) -> str:
    for pattern in patterns:
        if _matches(place, pattern):
            return pattern.strip("*?_- ") or pattern
    subject = _SUBJECT.search(place.as_posix())
    return subject[0] if subject else place.parts[0]


def _sitting(place: Path, person: str) -> str:
    folder, visit = place.parent.as_posix(), _VISIT.search(place.name)
    extra = [label for label in (person, visit[0] if visit else "") if label not in folder]
    return " ".join([folder, *extra])


class _Copies:
    """Tells a recording that was seen before, even in another format, so that none is on both sides."""

    def __init__(self) -> None:
        self._seen: dict[bytes, list[tuple[str, np.ndarray]]] = {}

    def check(self, recording: Recording) -> None:
        labels = flash_labels(recording.events)
        if True not in labels or False not in labels:
            raise UserError(f"{recording.name} does not say which of its flashes were attended.")
        onset_s = next(event.onset_s for event in recording.events if event.kind in FLASH_KINDS)
        first = max(round(onset_s * recording.rate_hz), 0)
        changes = np.sign(np.diff(np.nan_to_num(recording.samples_uv[first : first + 257]), axis=0))
        alike = self._seen.setdefault(bytes(label is True for label in labels), [])
        for name, other in alike:
            if other.shape == changes.shape and np.mean(other == changes) > 0.97:
                raise UserError(f"{recording.name} is a copy of {name}.")
        alike.append((recording.name, changes))
