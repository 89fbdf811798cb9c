"""XDF, as LabRecorder saves LSL streams."""

import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager
from logging.handlers import BufferingHandler
from pathlib import Path
from typing import Any

import numpy as np

from p300_bridge.units import microvolts_per_lsl_unit
from p300_runtime.recording import limits
from p300_train.importers import timing
from p300_train.importers.contents import Contents, Marker, choose_part, code_text, trigger_markers
from p300_train.importers.edf import TRIGGER_NAME
from p300_train.importers.library import reading_as

Stream = dict[str, Any]


def read(path: Path, part: str | None) -> Contents:
    limits.check_size(path, path.stat().st_size, limits.MAX_LOADED_BYTES)
    with reading_as("XDF", path), _complaints() as complaints, path.open("rb") as file:
        import pyxdf

        streams = [stream for stream in pyxdf.load_xdf(file)[0] if len(stream["time_stamps"])]
        is_cut = any(record.levelno >= logging.ERROR for record in complaints) or any(
            "footer" not in s for s in streams
        )
        warnings = ("The file is cut off or damaged. What could be read of it was kept.",) * is_cut
        candidates = {_field(stream["info"], "name"): stream for stream in _eeg_streams(streams)}
        name = choose_part(path, part, list(candidates))
        if not candidates:
            others = tuple(f"stream {_field(stream['info'], 'name')}" for stream in streams)
            return Contents("XDF", np.empty((0, 0)), None, (), unread_channels=others, warnings=warnings)
        if name is None:
            name = max(candidates, key=lambda key: candidates[key]["time_series"].size)
        if part is None and len(candidates) > 1:
            warnings += (f"It has several EEG streams. {name} was read; name another as {path.name}:STREAM.",)
        parts = tuple(candidates) if len(candidates) > 1 else ()
        return _contents(candidates[name], _marker_streams(streams), parts, warnings)


@contextmanager
def _complaints() -> Iterator[list[logging.LogRecord]]:
    """pyxdf logs the damage that it skips, with tracebacks."""
    logger, handler = logging.getLogger("pyxdf"), BufferingHandler(10_000)
    propagates, logger.propagate = logger.propagate, False
    logger.addHandler(handler)
    try:
        yield handler.buffer
    finally:
        logger.removeHandler(handler)
        logger.propagate = propagates


def _child(node: Any, key: str) -> Any:
    return (node.get(key) or [None])[0] if isinstance(node, dict) else None


def _field(node: Any, key: str) -> str:
    return code_text(_child(node, key) or "")


def _is_like(stream: Stream, pattern: str) -> bool:
    return bool(
        re.search(
            pattern, f"{_field(stream['info'], 'type')} {_field(stream['info'], 'name')}", re.IGNORECASE
        )
    )


def _nominal_hz(stream: Stream) -> float:
    return float(_field(stream["info"], "nominal_srate") or 0)


def _eeg_streams(streams: list[Stream]) -> list[Stream]:
    """Those that say so; failing that, any that could be."""
    signals = [
        stream
        for stream in streams
        if isinstance(stream["time_series"], np.ndarray)
        and not _is_like(stream, "marker|trigger|accel|gyro|motion|audio|gaze|ppg|imped|quality")
    ]
    return (
        [stream for stream in signals if _field(stream["info"], "type").lower() in ("eeg", "exg", "signal")]
        or [stream for stream in signals if _is_like(stream, "eeg")]
        or [
            stream for stream in signals if _nominal_hz(stream) >= 100 and stream["time_series"].shape[1] >= 4
        ]
    )


def _marker_streams(streams: list[Stream]) -> list[Stream]:
    """Without the answers of a decoder, which echo the presenter's markers."""
    streams = [stream for stream in streams if not _is_like(stream, "PythonResponse|prediction")]
    return [
        stream
        for stream in streams
        if _is_like(stream, "marker|trigger|event|stim") and len(stream["time_series"][0]) < 4
    ] or [stream for stream in streams if not _nominal_hz(stream) and len(stream["time_series"][0]) == 1]


def _contents(
    eeg: Stream, marking: list[Stream], parts: tuple[str, ...], warnings: tuple[str, ...]
) -> Contents:
    samples, stamps_s = eeg["time_series"], eeg["time_stamps"]
    stamped_hz = timing.stamped_rate(stamps_s)
    rate_hz = _nominal_hz(eeg) or (stamped_hz and (timing.usual_rate(stamped_hz) or round(stamped_hz, 3)))
    per_s = rate_hz or 1.0
    described = (_child(_child(eeg["info"], "desc"), "channels") or {}).get("channel", [])
    described = described if len(described) == samples.shape[1] else [None] * samples.shape[1]
    names = tuple(_field(c, "label") or _field(c, "name") or f"EEG{i + 1}" for i, c in enumerate(described))
    is_other = [_field(channel, "type").lower() not in ("", "eeg", "exg") for channel in described]
    markers = [marker for stream in marking for marker in _markers(stream, stamps_s, per_s)]
    for index, name in enumerate(names):
        if not marking and TRIGGER_NAME.fullmatch(name):
            markers += trigger_markers(samples[:, index], per_s)
    gaps = timing.stamp_gaps(stamps_s)
    return Contents(
        "XDF",
        samples,
        rate_hz,
        names,
        markers,
        boundaries_s=(gaps / per_s).tolist(),
        units_uv=[microvolts_per_lsl_unit(_field(channel, "unit")) or 1.0 for channel in described],
        not_eeg=frozenset(() if all(is_other) else np.flatnonzero(is_other).tolist()),
        stamped_rate_hz=stamped_hz,
        parts=parts,
        warnings=warnings + timing.gap_warning(len(gaps)),
    )


def _markers(stream: Stream, stamps_s: np.ndarray, rate_hz: float) -> list[Marker]:
    """Each is placed by the samples that it fell between, so that a drifting rate does not shift it."""
    times_s, values = stream["time_stamps"], stream["time_series"]
    if _nominal_hz(stream) and isinstance(values, np.ndarray):  # a level, sent with every sample
        at = [round(index) for index, _ in trigger_markers(values[:, 0], 1)]
        times_s, values = times_s[at], values[at]
    stamps_s = np.maximum.accumulate(stamps_s)
    outside_s = times_s - np.clip(times_s, stamps_s[0], stamps_s[-1])
    onsets_s = np.interp(times_s, stamps_s, np.arange(len(stamps_s))) / rate_hz + outside_s
    return [(onset_s, code_text(value[0])) for onset_s, value in zip(onsets_s.tolist(), values, strict=True)]
