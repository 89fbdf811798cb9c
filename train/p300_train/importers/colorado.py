"""Colorado State University's JSON: a list of protocols, each with trials as rows of samples."""

import json
import re
from pathlib import Path
from typing import Any

import numpy as np

from p300_runtime.recording import limits
from p300_runtime.text import read_text
from p300_train.importers.contents import Contents, code_text, joined, one_of, onsets
from p300_train.importers.library import reading_as
from p300_train.importers.spellers import Flash, selections


def read(path: Path, part: str | None) -> Contents:
    text = read_text(path, limits.MAX_LOADED_BYTES // 4)  # parsed, it takes four times as much
    with reading_as("Colorado State's JSON", path):
        parts: dict[str, Contents] = {}
        for entry in json.loads(text):
            protocol = code_text(entry["protocol"])
            trials = [_trial(protocol, entry, np.array(rows, float)) for rows in entry["eeg"].values()]
            parts[f"{protocol}-{len(parts) + 1}" if protocol in parts else protocol] = joined(trials)
        return one_of(path, part, parts)


def _trial(protocol: str, entry: dict[str, Any], rows: np.ndarray) -> Contents:
    """The last row is the ASCII code of the letter shown. The protocol names the target, or its sign does."""
    rate_hz, names = float(entry["sample rate"]), tuple(map(code_text, entry["channels"]))
    if rows.ndim != 2 or len(rows) < len(names) or not rate_hz > 0:
        raise ValueError(f"{protocol} has fewer rows than channels, or no rate")
    codes = rows[-1] if len(rows) > len(names) else np.zeros(0)
    is_letters = protocol.lower().startswith("letter")
    at = onsets(np.where(np.abs(codes) == ord(" "), 0, codes) if is_letters else codes).tolist()
    lit = [tuple(chr(int(abs(codes[index]))).upper().split()) * is_letters for index in at]
    is_target = (codes[at] > 0).tolist()
    if asked := re.fullmatch(r"LETTER-([A-Z])", protocol.upper()):
        is_target = [symbols == (asked[1],) for symbols in lit]
    flashes = list(map(Flash, (index / rate_hz for index in at), lit, is_target))
    is_oddball = flashes and protocol.lower().startswith(("letter", "grid")) and not all(is_target)
    markers = [(index / rate_hz, code_text(codes[index])) for index in at]
    events = selections(flashes, [0]) if is_oddball else None
    return Contents("Colorado State", rows[: len(names)].T, rate_hz, names, markers, events)
