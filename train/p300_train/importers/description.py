"""What `inspect` says of a recording."""

import math
from collections import Counter
from typing import Any

from p300_runtime.events import FLASH_KINDS, SELECTION_KINDS, flash_labels, flashed_symbols
from p300_train.importers.assembly import Imported


def describe_recording(imported: Imported) -> dict[str, Any]:
    """Ready for JSON."""
    recording = imported.recording
    kinds = Counter(event.kind for event in recording.events)
    has_rate = not math.isnan(recording.rate_hz)
    return {
        "kind": "recording",
        "format": imported.format,
        "rate": recording.rate_hz if has_rate else None,
        "samples": len(recording.samples_uv),
        "duration_s": recording.duration_s if has_rate else None,
        "channels": list(recording.channels),
        "other_channels": list(imported.other_channels),
        "first_sample_uv": recording.samples_uv[:1].ravel().tolist() if len(recording.samples_uv) else [],
        "parts": list(imported.parts),
        "events": sum(imported.codes.values()),
        "codes": dict(sorted(imported.codes.items(), key=lambda item: item[0].zfill(12))),
        "flashes": sum(kinds[kind] for kind in FLASH_KINDS),
        "targets": flash_labels(recording.events).count(True),
        "selections": sum(kinds[kind] for kind in SELECTION_KINDS),
        "boundaries": kinds["boundary"],
        "symbols": list(flashed_symbols(recording.events)),
        "cues": [symbol for event in recording.events if event.kind == "cue" for symbol in event.symbols],
        "warnings": [problem.message for problem in imported.problems],
    }
