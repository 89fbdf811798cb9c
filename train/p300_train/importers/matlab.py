"""MATLAB files, in the layouts of the public data sets. Each is known by its variables."""

import struct
import zlib
from collections.abc import Callable
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from p300_bridge.errors import UserError
from p300_bridge.naming import numbered
from p300_runtime.events import Event
from p300_runtime.recording import limits
from p300_train.importers import mne_files, spellers, timing
from p300_train.importers.contents import Contents, code_text, joined, one_of, trigger_markers
from p300_train.importers.library import reading_as

Variables = dict[str, Any]

_GRID = tuple("ABCDEFGHIJKLMNOPQRSTUVWXYZ123456789_")
_COLUMNS_FIRST = spellers.lines_of(_GRID, 6, rows_first=False)
_GTEC_CHANNELS = ("Fz", "Cz", "P3", "Pz", "P4", "PO7", "Oz", "PO8")
_WADSWORTH_CHANNELS = (
    "FC5 FC3 FC1 FCz FC2 FC4 FC6 C5 C3 C1 Cz C2 C4 C6 CP5 CP3 CP1 CPz CP2 CP4 CP6 Fp1 Fpz Fp2 AF7 AF3 "
    "AFz AF4 AF8 F7 F5 F3 F1 Fz F2 F4 F6 F8 FT7 FT8 T7 T8 T9 T10 TP7 TP8 P7 P5 P3 P1 Pz P2 P4 P6 P8 PO7 "
    "PO3 POz PO4 PO8 O1 Oz O2 Iz"
)
_EPFL_CHANNELS = (
    "Fp1 AF3 F7 F3 FC1 FC5 T7 C3 CP1 CP5 P7 P3 Pz PO3 O1 Oz O2 PO4 P4 P8 CP6 CP2 C4 T8 FC6 FC2 F4 F8 AF4 "
    "Fp2 Fz Cz"
)


def read(path: Path, part: str | None) -> Contents:
    limits.check_size(path, _unpacked_bytes(path), limits.MAX_LOADED_BYTES)
    with reading_as("a MATLAB file", path):
        from scipy.io import loadmat

        with path.open("rb") as file:
            variables = loadmat(file, simplify_cells=True)
        variables = {name: value for name, value in variables.items() if not name.startswith("__")}
        if "EEG" in variables or {"srate", "nbchan"} <= set(variables):
            return mne_files.read(path, part)
        parts = _parts(variables, "")
        if not parts:
            raise UserError(
                f"{path} is in no MATLAB layout that p300edge knows: "
                f"its variables are {', '.join(variables)}. "
                "Make an MNE Raw of it and use p300edge.from_mne, or save it as CSV with a column a channel."
            )
        return one_of(path, part, parts)


def _unpacked_bytes(path: Path) -> int:
    """Each variable begins with its own length, so this unpacks eight bytes of each."""
    with path.open("rb") as file:
        head = file.read(128)
        if head.startswith(b"MATLAB 7.3"):
            raise UserError(
                f"{path} is a MATLAB 7.3 file, which is HDF5. Save it again with save(name, '-v7')."
            )
        order, total = ">" if head.endswith(b"MI") else "<", 0
        while len(tag := file.read(8)) == 8:
            kind, size = struct.unpack(f"{order}II", tag)
            end = file.tell() + size
            try:
                inner = zlib.decompressobj().decompress(file.read(min(size, 4096)), 8) if kind == 15 else tag
                total += struct.unpack(f"{order}II", inner)[1] if kind else 0
            except (zlib.error, struct.error):
                break  # SciPy will say what is wrong
            file.seek(end if kind else path.stat().st_size)
    return total


def _parts(value: Any, name: str) -> dict[str, Contents]:
    """The recordings in a value, however deep its structs and cells hold them."""
    if isinstance(value, np.ndarray) and value.dtype.kind == "f" and value.ndim == 2 and len(value) == 11:
        return {name: _gtec_speller(value)} if (np.diff(value[0]) > 0).all() else {}
    if isinstance(value, list):
        value = {str(number): item for number, item in enumerate(value, 1)}
    if not isinstance(value, dict):
        return {}
    for needed, layout in _LAYOUTS:
        if set(needed) <= set(value):
            return {name or "1": layout(value)}
    found = [_parts(item, key) for key, item in value.items()]
    holders = [(key, parts) for key, parts in zip(value, found, strict=True) if parts]
    if len(holders) == 1:
        return holders[0][1]
    return {
        key if inner == key else f"{key}.{inner}": part
        for key, parts in holders
        for inner, part in parts.items()
    }


def _speller(
    name: str, samples: np.ndarray, rate_hz: float, channels: tuple[str, ...], states: Variables
) -> Contents:
    levels = {state: np.ravel(states[state]) for state in spellers.STATES if state in states}
    markers, events = spellers.from_states(levels, rate_hz, states.get("lines", _COLUMNS_FIRST))
    return Contents(name, samples, rate_hz, channels, markers, events)


def _wadsworth_channels(count: int) -> tuple[str, ...]:
    return tuple(_WADSWORTH_CHANNELS.split()) if count == 64 else numbered(count)


def _competition_2(variables: Variables) -> Contents:
    signal = variables["signal"]
    contents = _speller("BCI Competition II", signal, 240.0, _wadsworth_channels(signal.shape[1]), variables)
    return replace(
        contents, units_uv=0.01
    )  # converter counts: the files give no gain, and this one is plausible


def _competition_3(variables: Variables) -> Contents:
    """(characters, samples, channels), cut out of a longer recording."""
    signal = variables["Signal"]
    signal = signal.reshape(-1, *signal.shape[-2:])
    states = {name: np.atleast_2d(variables[name]) for name in spellers.STATES if name in variables}
    channels = _wadsworth_channels(signal.shape[2])
    pieces = [
        _speller(
            "BCI Competition III", samples, 240.0, channels, {name: rows[i] for name, rows in states.items()}
        )
        for i, samples in enumerate(signal)
    ]
    for index, cue in enumerate(str(variables.get("TargetChar", ""))[: len(pieces)]):
        events = [
            Event(e.onset_s, "cue", (cue,)) if e.kind == "free" else e for e in pieces[index].events or ()
        ]
        pieces[index] = replace(pieces[index], events=events)
    return joined(pieces)


def _gtec_speller(rows: np.ndarray) -> Contents:
    """BNCI 2015-003: time, eight channels, the code, and whether it is a target."""
    stamped_hz = timing.stamped_rate(rows[0]) or 256
    states: Variables = {"StimulusCode": rows[9], "StimulusType": rows[10]}
    if rows[9].max() > len(_COLUMNS_FIRST):  # one cell at a time, in an order that the files do not state
        states["lines"] = {code: (str(code),) for code in range(1, len(_GRID) + 1)}
    return _speller(
        "BNCI 2015-003", rows[1:9].T, timing.usual_rate(stamped_hz) or stamped_hz, _GTEC_CHANNELS, states
    )


def _santa_lucia(run: Variables) -> Contents:
    """BNCI 2014-008 and 2014-009, which label every sample."""
    if np.size(run["y"]) != len(run["X"]):  # Berlin's spellers have the same names, with a value a flash
        return _bnci_trials(run)
    rows_first = "row" in str(np.ravel(run.get("classes_stim", [""]))[0]).lower()
    lines = spellers.lines_of(_GRID, 6, rows_first)
    states = {"StimulusCode": run["y_stim"], "StimulusType": run["y"] == 2, "lines": lines}
    contents = _speller("BNCI 2014-008/009", run["X"], float(run.get("fs", 256)), _names(run), states)
    # 2014-009, the one with 16 channels, is ten times too large. MOABB corrects it likewise.
    return replace(contents, units_uv=0.1 if len(contents.channels) == 16 else 1.0)


def _names(run: Variables) -> tuple[str, ...]:
    names = tuple(map(code_text, np.ravel(run.get("channels", []))))
    return names if len(names) == run["X"].shape[1] else numbered(run["X"].shape[1])


def _bnci_trials(run: Variables) -> Contents:
    """Most other BNCI sets: each trial's first sample, from 1, and its class."""
    rate_hz, classes = float(run["fs"]), dict(enumerate(np.ravel(run.get("classes", [])), 1))
    trials = zip(np.ravel(run["trial"]).tolist(), np.ravel(run["y"]).tolist(), strict=True)
    markers = [((start - 1) / rate_hz, code_text(classes.get(label, label))) for start, label in trials]
    warnings = ("It names no channels, and some BNCI sets end with EOG. Pick with convert --channels.",)
    return Contents(
        "BNCI", run["X"], rate_hz, _names(run), markers, warnings=warnings * ("channels" not in run)
    )


def _gtec_oddball(variables: Variables) -> Contents:
    rate_hz, samples = float(variables["fs"]), variables["y"]
    markers = trigger_markers(np.ravel(variables["trig"]), rate_hz)
    meanings = {"1": "target", "-1": "nontarget"} if {code for _, code in markers} == {"1", "-1"} else {}
    if sum(code == "1" for _, code in markers) > 0.4 * len(markers):  # the same layout serves motor imagery
        meanings = {}
    return Contents("g.tec", samples, rate_hz, numbered(samples.shape[1]), markers, usual_meanings=meanings)


def _epfl(variables: Variables) -> Contents:
    """Hoffmann et al. 2008: six pictures, the first flashed 0.4 s in; two mastoids follow the 32 channels."""
    rate_hz, rows = 2048.0, variables["data"]
    rows = rows[:, : np.flatnonzero(rows.any(axis=0))[-1] + 1]  # the files end in zeros
    clock = np.atleast_2d(variables["events"])
    minutes = [datetime(*(int(number) for number in row[:5])) for row in clock]  # type: ignore[arg-type]
    times_s = np.array([(minute - minutes[0]).total_seconds() for minute in minutes]) + clock[:, 5]
    codes = map(code_text, np.ravel(variables["stimuli"]))
    markers = list(zip((times_s - times_s[0] + 0.4).tolist(), codes, strict=False))
    events = [Event(0.4, "cue", (code_text(variables["target"]),))]
    events += [Event(onset_s, "flash", (code,)) for onset_s, code in markers]
    samples = (rows[:32] - rows[32:34].mean(axis=0)).T  # BioSemi records without a reference
    return Contents("EPFL", samples, rate_hz, tuple(_EPFL_CHANNELS.split()), markers, events)


def _graz(variables: Variables) -> Contents:
    """Competition II set III: (samples, channels, trials) of motor imagery, cued 3 s in."""
    trials, labels = (
        variables[name] for name in (("X", "y") if "X" in variables else ("x_train", "y_train"))
    )
    if np.ndim(trials) != 3 or trials.shape[1] != 3:
        raise ValueError("X is not samples × 3 channels × trials, and no rate is given")
    sides = [{1: "left", 2: "right"}.get(label, code_text(label)) for label in np.ravel(labels).tolist()]
    warnings = ("Its values are not in microvolts, and no unit is stated.",)
    pieces = [
        Contents(
            "BCI Competition II, set III", trial, 128.0, ("C3", "Cz", "C4"), [(3.0, side)], warnings=warnings
        )
        for trial, side in zip(trials.transpose(2, 0, 1), sides, strict=True)
    ]
    return joined(pieces)


_LAYOUTS: tuple[tuple[tuple[str, ...], Callable[[Variables], Contents]], ...] = (
    (("signal", "StimulusCode"), _competition_2),
    (("Signal", "StimulusCode"), _competition_3),
    (("data", "events", "stimuli", "target"), _epfl),
    (("X", "y", "y_stim"), _santa_lucia),
    (("X", "y", "trial", "fs"), _bnci_trials),
    (("y", "trig", "fs"), _gtec_oddball),
    (("X", "y"), _graz),
    (("x_train", "y_train"), _graz),
)
