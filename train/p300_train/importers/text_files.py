"""EEG in text: OpenBCI GUI, BrainFlow, Unicorn Recorder, OpenViBE, muse-lsl, or any other table."""

import math
import re
from pathlib import Path

import numpy as np

from p300_bridge.errors import UserError
from p300_bridge.units import microvolts_per
from p300_train.importers import mne_files, timing
from p300_train.importers.contents import Contents, Marker, code_text, onsets
from p300_train.importers.table import Body, Table, find_table, read_body, to_number
from p300_train.importers.text_layouts import Layout, find_layout


def read(path: Path, part: str | None) -> Contents:
    if path.suffix.lower() in mne_files.SUFFIXES:
        return mne_files.read(path, part)
    table = find_table(path)
    if path.name.lower().endswith("events.tsv") or (
        table and {"onset", "duration"} <= {n.lower() for n in table.names}
    ):
        raise UserError(
            f"{path} is an events file. Name the EEG file beside it, NAME_eeg.bdf, and both are read."
        )
    if table is None:
        raise UserError(
            f"{path} has no rows of samples, or is in a format that p300edge does not know. "
            "Export it as EDF, BDF, "
            "or CSV with a column a channel; docs/recordings.md lists the other formats."
        )
    layout = find_layout(table)
    side = [column for column in (layout.time, layout.counter, *layout.pins) if column is not None]
    width = max(table.width, max(layout.markers, default=0) + 1)
    body = read_body(table, list(layout.signals), side, layout.markers, width)
    stamps_s = _stamps_s(layout, body)
    stamped_hz = timing.stamped_rate(stamps_s)
    rate_hz = _rate(layout, stamped_hz)
    gaps, warnings = _gaps(layout, body, stamps_s, rate_hz or math.inf)
    markers = _markers(table, layout, body, stamps_s, rate_hz or 1.0)
    units = [re.search(r"[(\[](\w+)[)\]]$", name) for name in layout.signals.values()]
    return Contents(
        layout.format,
        body.numbers,
        rate_hz,
        tuple(layout.signals.values()),
        markers,
        boundaries_s=[row / (rate_hz or 1.0) for row in gaps],
        units_uv=[(unit and microvolts_per(unit[1])) or 1.0 for unit in units],
        unread_channels=tuple(
            name for column, name in enumerate(table.names) if name and column not in layout.signals
        ),
        usual_meanings=_muse_meanings(markers) if layout.format == "muse-lsl" else {},
        stamped_rate_hz=stamped_hz,
        warnings=(*layout.warnings, *body.warnings, *warnings),
    )


def _stamps_s(layout: Layout, body: Body) -> np.ndarray:
    if layout.time is None:
        return np.empty(0)
    stamps = body.side[layout.time]
    if layout.time_unit_s:
        return stamps * layout.time_unit_s
    per_unit = timing.stamped_rate(stamps) or 0
    if per_unit >= 20:
        return stamps
    # No EEG is that slow, so these are milliseconds; but steps of exactly 1 may only count the samples.
    is_ms = per_unit != 1 and timing.usual_rate(timing.stamped_rate(stamps / 1000) or 0)
    return stamps / 1000 if is_ms else np.empty(0)


def _rate(layout: Layout, stamped_hz: float | None) -> float | None:
    if stamped_hz is None:
        return float(layout.rates_hz[0]) if layout.rates_hz else None
    if layout.rates_hz:
        return float(min(layout.rates_hz, key=lambda rate_hz: abs(math.log(rate_hz / stamped_hz))))
    return timing.usual_rate(stamped_hz) or round(stamped_hz, 3)


def _gaps(layout: Layout, body: Body, stamps_s: np.ndarray, rate_hz: float) -> tuple[list[int], list[str]]:
    """The rows before which the EEG is discontinuous."""
    rows = {*timing.stamp_gaps(stamps_s).tolist(), *body.restarts}
    warnings: list[str] = []
    starts_empty = len(body.numbers) > 1 and not body.numbers[:1].any()
    if layout.counter is not None:
        lost, skips = timing.counter_gaps(body.side[layout.counter][starts_empty:], rate_hz)
        rows.update((skips + starts_empty).tolist())
        warnings += timing.loss_warning(lost)
    warnings += timing.gap_warning(len(rows))
    # The step from a first row of zeros to an electrode's offset would ring in the filter for seconds.
    if starts_empty and np.abs(body.numbers[1:2]).max(initial=0) > 1000:
        rows.add(1)
    return sorted(rows), warnings


def _markers(table: Table, layout: Layout, body: Body, stamps_s: np.ndarray, rate_hz: float) -> list[Marker]:
    if len(layout.markers) == 2:
        return _openvibe_markers(table, body, stamps_s, rate_hz)
    markers, previous = [], ""
    for row, (cell,) in body.changes:
        number = to_number(cell.strip().strip("[]"))
        code = code_text(cell if math.isnan(number) else number)
        if code != previous and code.lower() not in ("", "0", "nan", "n/a"):
            markers.append((row / rate_hz, code))
        previous = code
    levels = {name: body.side[column] for column, name in layout.pins.items()}
    # With a Daisy, each row holds the mean of two readings of a pin.
    if all(np.isin(pin, (0, 0.5, 1)).all() for pin in levels.values()):
        markers += [
            (row / rate_hz, name) for name, pin in levels.items() for row in onsets(pin > 0).tolist() if row
        ]
    return markers


def _openvibe_markers(table: Table, body: Body, stamps_s: np.ndarray, rate_hz: float) -> list[Marker]:
    """A row's events are joined by colons, and dated on the clock of its first column."""
    markers = []
    for row, (codes, dates) in body.changes:
        if not codes.strip():
            continue
        listed, dates_s = codes.split(":"), [to_number(date) for date in dates.split(":")]
        if len(listed) != len(dates_s) or not all(abs(date_s - stamps_s[row]) < 60 for date_s in dates_s):
            raise UserError(
                f"Sample {row + 1:,} of {table.path} has the events {codes[:40]!r} dated "
                f"{dates[:40]!r}, which do not "
                "fit each other or the row's time. A spreadsheet may have changed them: "
                "use the file as OpenViBE wrote it."
            )
        shift_s = row / rate_hz - float(stamps_s[row])
        markers += [(date_s + shift_s, code_text(code)) for code, date_s in zip(listed, dates_s, strict=True)]
    return markers


def _muse_meanings(markers: list[Marker]) -> dict[str, str]:
    """Its oddball marks targets 2 and the rest 1. Its other experiments use both codes equally often."""
    codes = [code for _, code in markers]
    is_oddball = set(codes) == {"1", "2"} and codes.count("2") < 0.35 * len(codes)
    return {"1": "nontarget", "2": "target"} if is_oddball else {}
