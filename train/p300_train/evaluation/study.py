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
REPORT, JOBS = "report.html", "jobs"  # in an evaluation's own folder

_CALIBRATION, _TEST = re.compile(r"calib|train", re.I), re.compile(r"(?<![a-z])test|online", re.I)
_SUBJECT, _VISIT = (re.compile(rf"(?<![a-z0-9]){key}-[a-z0-9]+", re.I) for key in ("sub", "ses"))
_PURPOSE_FOLDER = re.compile(r"calib(ration)?s?|train(ing)?|test(s|ing)?|online", re.I)
_VISIT_FOLDER = re.compile(r"ses-.+|(se|ses|session|day|visit|run)[ _-]?\d+|\d{4}-?\d\d-?\d\d.*|eeg", re.I)


@dataclass(frozen=True)
class Run:
    """One recording's place in a study."""

    path: Path
    name: str
    person: str
    sitting: str
    is_calibration: bool
    channels: tuple[str, ...]


def find_runs(folders: Sequence[Path], patterns: Sequence[str] = ()) -> list[Run]:
    """Every labelled recording, each person's in the order made. Each pattern's matches are one person."""
    homes = {path: _home(path, root) for root in map(_root, folders) for path in _files(root)}
    channels, copies = {}, _Copies()
    for path in sorted(homes, key=_order):
        try:
            recording = open_recording(path)
            copies.check(recording)
            channels[path] = recording.channels
        except UserError as error:
            log.warning("Left out: %s", error)
    if not channels:
        raise UserError(
            f"There is no usable recording in {', '.join(map(str, folders))}. Name folders that hold cued "
            "recordings, such as NAME_eeg.bdf with NAME_events.tsv; `p300edge convert` makes those."
        )
    base = commonpath([homes[path].parent for path in channels])
    for pattern in patterns:
        if not any(_matches(path.relative_to(base), pattern) for path in channels):
            raise UserError(f"No recording matches --person {pattern!r}. Check it, and put it in quotes.")
    runs = []
    for path, names in channels.items():
        place = path.relative_to(base)
        person = _person(place, patterns) or homes[path].relative_to(base).as_posix()
        runs.append(Run(path, place.as_posix(), person, _sitting(place, person), _stage(place) == 0, names))
    return runs


def _root(folder: Path) -> Path:
    if not folder.is_dir():
        raise UserError(f"{folder} is not a folder. Name the folders that hold the recordings.")
    return folder.resolve()


def _home(path: Path, root: Path) -> Path:
    """The person's folder: one inside `root`, or `root` itself if it holds recordings or visits."""
    first, *deeper = path.relative_to(root).parts
    is_person = deeper and not (_VISIT_FOLDER.fullmatch(first) or _PURPOSE_FOLDER.fullmatch(first))
    return root / first if is_person else root


def _files(root: Path) -> Iterator[Path]:
    waiting, visited, count = [root], set(), 0
    while waiting:
        folder = waiting.pop()
        if folder.resolve() in visited:
            continue
        visited.add(folder.resolve())
        has_tables = (folder / JOBS).is_dir() and (folder / REPORT).exists()
        suffixes = set(SUFFIXES) - ({".csv"} if has_tables else set())
        for path in sorted(folder.glob("[!.]*")):
            if path.is_dir():
                waiting.append(path)
            elif path.suffix.lower() in suffixes and not path.stem.lower().startswith(("readme", "licen")):
                count += 1
                if count > MAX_RECORDINGS:
                    raise UserError(f"{root} holds over {MAX_RECORDINGS} recordings. Name fewer folders.")
                yield path


def _stage(path: Path) -> int:
    """0 for a calibration, 2 for a test and 1 for any other run, by its name or else its folder's."""
    for name in (path.stem, *filter(_PURPOSE_FOLDER.fullmatch, path.parts[-3:-1])):
        if _CALIBRATION.search(name) or _TEST.search(name):
            return 0 if _CALIBRATION.search(name) else 2
    return 1


def _visit(path: Path) -> list[str]:
    """The folders and the `ses-` label that the runs of one sitting share."""
    folders = [name for name in path.parent.parts if not _PURPOSE_FOLDER.fullmatch(name)]
    return folders + [label for label in _VISIT.findall(path.name) if label not in folders]


def _order(path: Path) -> tuple[object, ...]:
    """Run 2 comes before run 10, and our own format before the file that it was converted from."""
    return [*map(_natural, _visit(path))], _stage(path), _natural(path.stem), path.suffix.lower() != ".bdf"


def _natural(text: str) -> list[object]:
    return [int(part) if k % 2 else part for k, part in enumerate(re.split(r"([0-9]+)", text.lower()))]


def _matches(place: Path, pattern: str) -> bool:
    return any(fnmatchcase(name, pattern) for name in (*place.parts, place.as_posix()))


def _person(place: Path, patterns: Sequence[str]) -> str | None:
    for pattern in patterns:
        if _matches(place, pattern):
            return pattern.strip("*?_- ") or pattern
    return next(iter(_SUBJECT.findall(place.as_posix())), None)


def _sitting(place: Path, person: str) -> str:
    visit = "/".join(_visit(place))
    return visit if person in visit else f"{visit} {person}".strip()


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
