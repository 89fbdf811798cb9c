"""The public functions for recordings. The package loads this module when one is first used."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from p300_bridge.errors import UserError
from p300_runtime.recording import Recording
from p300_train.importers import Options, import_file, mne_files, saving, split_part, usable
from p300_train.importers.assembly import assemble
from p300_train.importers.contents import joined

__all__ = ["Recording", "UserError", "from_mne", "read_recording", "write_recording"]


def read_recording(
    path: str | os.PathLike[str],
    *,
    markers: Mapping[Any, str] | None = None,
    channels: Sequence[str] = (),
    rate_hz: float | None = None,
    unit: str | None = None,
) -> Recording:
    """Open a file in any format that `p300edge inspect` reads, with the options of `p300edge convert`."""
    return usable(import_file(Path(path), _options(markers, channels, rate_hz, unit)))


def from_mne(
    raw: Any,
    *,
    markers: Mapping[Any, str] | None = None,
    channels: Sequence[str] = (),
    unit: str | None = None,
) -> Recording:
    """A recording from an MNE `Raw`, or from one person's runs in a list or in MOABB's nested dictionaries.

    `markers` gives the event for each annotation or trigger code: `{2: "target", "S 7": "flash A B C"}`.
    MOABB's `Target` and `NonTarget` need none. `unit` is for a `Raw` that is not in volts.
    """
    runs = [mne_files.from_raw(run) for run in _runs(raw)]
    if len({(run.channels, run.rate_hz) for run in runs}) != 1:
        raise UserError("There are no runs, or they differ in channels or rate. Pass them one at a time.")
    with np.errstate(all="ignore"):
        contents = joined(runs) if len(runs) > 1 else runs[0]
        return usable(assemble("the MNE recording", contents, _options(markers, channels, None, unit)))


def write_recording(recording: Recording, path: str | os.PathLike[str]) -> Path:
    """Write `NAME_eeg.bdf` and `NAME_events.tsv`, and return the first one's path."""
    output = saving.output_path(Path(path))
    try:
        source = split_part(Path(recording.name))[0]
    except UserError:  # it did not come from a file
        source = Path(os.devnull)
    saving.save(recording, output, source)
    return output


def _options(
    markers: Mapping[Any, str] | None, channels: Sequence[str], rate_hz: float | None, unit: str | None
) -> Options:
    names = channels.split(",") if isinstance(channels, str) else list(map(str, channels))
    return Options(names, rate_hz, unit, {str(code): str(event) for code, event in (markers or {}).items()})


def _runs(raw: Any) -> Iterator[Any]:
    if hasattr(raw, "annotations") and hasattr(raw, "first_time"):
        yield raw
    elif isinstance(raw, Mapping | list | tuple):
        items: Iterable[Any] = raw.values() if isinstance(raw, Mapping) else raw
        for item in items:
            yield from _runs(item)
    else:
        raise UserError(
            f"from_mne takes continuous MNE Raw objects, not {type(raw).__name__}. "
            "For a file, use read_recording."
        )
