"""Whatever MNE reads: BrainVision, FIF, EEGLAB and others, or a `Raw` that the user already has."""

import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from p300_bridge.units import microvolts_per
from p300_runtime.recording import limits
from p300_train.importers.contents import Contents, Marker, code_text, trigger_markers
from p300_train.importers.edf import TRIGGER_NAME
from p300_train.importers.library import reading_as

# Formats that cannot be told by how they begin.
SUFFIXES = (".eeg", ".vhdr", ".vmrk", ".ahdr", ".cnt", ".cdt", ".nedf", ".nxe", ".lay", ".set", ".fif")
_BOUNDARY = re.compile(r"(?i)(edge |bad )?boundary|new segment.*|bad_acq_skip")


def read(path: Path, part: str | None) -> Contents:
    with path.open("rb") as file:
        head = file.read(128)
    if path.suffix.lower() in (".eeg", ".vmrk") and path.with_suffix(".vhdr").is_file():
        return read(path.with_suffix(".vhdr"), part)
    if re.search(rb"Brain ?Vision", head):
        name, reader = "BrainVision", "read_raw_brainvision"
    elif head.startswith(b"MATLAB"):
        name, reader = "EEGLAB", "read_raw_eeglab"
    elif head.startswith(b"\0\0\0\x64") or path.name.lower().endswith(".fif.gz"):
        name, reader = "FIF", "read_raw_fif"
    else:
        name, reader = f"a {path.suffix} file", "read_raw"
    with reading_as(name, path):
        import mne

        raw = getattr(mne.io, reader)(path, verbose="critical")
        limits.check_size(path, 8 * int(raw.n_times) * len(raw.ch_names), limits.MAX_FILE_BYTES)
        # MNE gives volts. Going back to the file's own unit lets the user's --unit replace it.
        units = getattr(raw, "_orig_units", None) or {}
        default = "uV" if name == "EEGLAB" else "V"
        units_uv = [microvolts_per(units.get(channel, default)) or 1e6 for channel in raw.ch_names]
        samples = _RawSamples(raw, 1e6 / np.array(units_uv), path)
        return replace(from_raw(raw), format=name.removeprefix("a "), samples=samples, units_uv=units_uv)


def from_raw(raw: Any) -> Contents:
    rate_hz, types = float(raw.info["sfreq"]), raw.get_channel_types()
    annotations = raw.annotations
    onsets_s = (annotations.onset - raw.first_time).tolist()
    markers: list[Marker] = list(zip(onsets_s, map(code_text, annotations.description), strict=True))
    boundaries_s = {onset_s for onset_s, code in markers if _BOUNDARY.fullmatch(code) and onset_s > 0}
    markers = [marker for marker in markers if not _BOUNDARY.fullmatch(marker[1])]
    annotated = {round(onset_s * rate_hz) for onset_s, _ in markers}
    triggers = [
        i for i, name in enumerate(raw.ch_names) if types[i] == "stim" or TRIGGER_NAME.fullmatch(name)
    ]
    for index in triggers:
        levels = raw.get_data([index], verbose="critical")[0]
        pulses = trigger_markers(levels if types[index] == "stim" else np.round(levels * 1e6, 3), rate_hz)
        # MOABB's runs have each event twice: as a pulse, and as an annotation that names it.
        if not all(round(onset_s * rate_hz) in annotated for onset_s, _ in pulses):
            markers += pulses
    return Contents(
        "MNE Raw",
        _RawSamples(raw, np.ones(len(types)), Path("The Raw")),
        rate_hz,
        tuple(map(code_text, raw.ch_names)),
        markers,
        boundaries_s=sorted(boundaries_s),
        units_uv=1e6,
        not_eeg=frozenset(index for index, kind in enumerate(types) if kind != "eeg"),
    )


@dataclass(frozen=True)
class _RawSamples:
    raw: Any
    factors: np.ndarray
    path: Path

    def __len__(self) -> int:
        return int(self.raw.n_times)

    def __getitem__(self, rows: slice, /) -> np.ndarray:
        start, stop, _ = rows.indices(len(self))
        with reading_as("EEG", self.path):
            return self.raw.get_data(start=start, stop=stop, verbose="critical").T * self.factors
