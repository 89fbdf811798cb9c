"""Opening any program's recording. A new format is one module and one line in `_FORMATS`."""

import importlib
import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from p300_bridge.errors import UserError
from p300_runtime.recording import Recording, events_path, limits
from p300_runtime.recording.events_file import read_events
from p300_train.importers.assembly import Imported, Options, assemble, has_flashes
from p300_train.importers.contents import Contents, choose_part
from p300_train.importers.markers import listed
from p300_train.importers.plausibility import Problem

__all__ = ["Imported", "Options", "import_file", "open_recording", "split_part", "usable"]

log = logging.getLogger(__name__)

# How a file begins, and the module whose `read(path, part)` opens it. The first match counts.
_FORMATS = (
    (rb"\xffBIOSEMI|0 {7}[^\n]*\Z", "edf"),
    (rb"GDF \d", "gdf"),
    (rb"XDF:", "xdf"),
    (rb"(BCI2000V=|HeaderLen=)", "bci2000"),
    (rb"MATLAB \d|.{124}(\x00\x01IM|\x01\x00MI)", "matlab"),
    (rb"(\xef\xbb\xbf)?Brain ?Vision|\0\0\0\x64\0\0\0\x1f|\x1f\x8b", "mne_files"),
    (rb"(\xef\xbb\xbf)?\s*\[\s*\{", "colorado"),
    (rb".{0,99}?(\xa0.{31}[\xc0-\xcf]){3}", "cyton"),
    (rb"", "text_files"),
)


def open_recording(path: Path) -> Recording:
    """The recording in a file of any format, or in its part `FILE:PART`. Doubts about it go to the log."""
    imported = import_file(path)
    expected = events_path(path)
    is_ours = imported.format in ("BDF", "EDF") and path.stem.lower().endswith("_eeg")
    if is_ours and not imported.codes and not expected.exists():
        raise UserError(f"The events file of {path} is missing. Put {expected.name} in the same folder.")
    return usable(imported)


def usable(imported: Imported) -> Recording:
    """The recording, unless something makes all work on it pointless."""
    name = imported.recording.name
    for problem in imported.problems:
        if problem.is_fatal:
            raise UserError(f"{name}: {problem.message}")
    for problem in imported.problems:
        log.warning("%s: %s", name, problem.message)
    return imported.recording


def import_file(path: Path, options: Options | None = None) -> Imported:
    """All that can be told of a file, problems included. Only one that cannot be read at all is refused."""
    file, part = split_part(path)
    with _reading(file), np.errstate(all="ignore"):
        contents = _read(file, part)
        beside = events_path(file)
        # `convert a.csv -o a_eeg.bdf` leaves an a_events.tsv that is not about a.csv.
        is_paired = file.stem.lower().endswith("_eeg") or file.suffix.lower() in (".bdf", ".edf")
        is_paired = beside.exists() and part is None and (is_paired or not contents.markers)
        imported = assemble(
            str(path), contents, options or Options(), read_events(beside) if is_paired else None
        )
    if has_flashes(imported.recording) or not imported.recording.channels:
        return imported
    if imported.codes:
        advice = f"Say what its codes ({listed(imported.codes, 8)}) mean with p300edge convert --map."
    else:
        advice = (
            f"{beside.name} lists none."
            if is_paired
            else f"It has no markers, and no {beside.name} beside it."
        )
    return replace(imported, problems=(*imported.problems, Problem(f"It holds no flashes. {advice}")))


def split_part(path: Path) -> tuple[Path, str | None]:
    """The file and the part that `FILE:PART` names."""
    for colon in () if path.exists() else re.finditer(":", str(path)):
        file = Path(str(path)[: colon.start()])
        if file.is_file():
            return file, str(path)[colon.end() :]
    if not path.exists():
        raise UserError(f"There is no file {path}. Check the path.")
    if not path.is_file():
        inside = sorted(path.glob("*_eeg.*")) if path.is_dir() else []
        example = f", such as {inside[0]}" if inside else ""
        raise UserError(f"{path} is a folder or a device, not a file. Name one recording{example}.")
    return path, None


def _read(path: Path, part: str | None) -> Contents:
    limits.check_size(path, path.stat().st_size, limits.MAX_FILE_BYTES)
    with path.open("rb") as file:
        head = file.read(256)
    if not head:
        raise UserError(f"{path} is empty. Check that it is the right file, and that it was copied whole.")
    if head.startswith(b"PK\3\4"):
        raise UserError(
            f"{path} is a model, a spreadsheet or a zip archive, not a recording. "
            "Check the order of the arguments; save a spreadsheet as CSV; unpack an archive."
        )
    module = next(module for pattern, module in _FORMATS if re.match(pattern, head, re.DOTALL))
    if module not in ("xdf", "matlab", "colorado"):
        choose_part(path, part, ())
    return importlib.import_module(f"{__name__}.{module}").read(path, part)


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise UserError(
            f"Cannot read {error.filename or path}: {error.strerror or error}. "
            "Check the path and its permissions."
        ) from None
    except MemoryError:
        raise UserError(
            f"{path} does not fit in this computer's memory. Convert it on a larger one."
        ) from None
