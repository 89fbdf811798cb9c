"""GDF 1 and 2, as OpenViBE and BioSig write them. MNE fails on those that have no event table."""

import struct
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import numpy as np

from p300_runtime.recording import edf, limits
from p300_runtime.recording.disk import INT24, Run, value_bytes
from p300_train.importers.contents import Contents, Marker
from p300_train.importers.edf import from_header

_TYPES = {
    1: "<i1",
    2: "<u1",
    3: "<i2",
    4: "<u2",
    5: "<i4",
    6: "<u4",
    7: "<i8",
    8: "<u8",
    16: "<f4",
    17: "<f8",
    279: INT24,
}
_NEW_SEGMENT = str(0x7FFE)
_UNIT_CODES = {4256: "V", 4274: "mV", 4275: "uV", 4276: "nV"}
# As in EDF, but binary; the sample count is followed by the type.
_FIELD_BYTES = (16, 80, 8, 8, 8, 8, 8, 80, 4, 4)


def read(path: Path, part: str | None) -> Contents:
    with path.open("rb") as file:
        fixed = file.read(256)
        if len(fixed) < 256 or not fixed[4:8].replace(b".", b"", 1).strip().isdigit():
            raise edf.damaged(path, "its header is cut off")
        version = float(fixed[4:8])
        (count,) = struct.unpack_from("<I" if version < 1.9 else "<H", fixed, 252)
        limits.check_channel_count(path, count)
        fields = file.read(256 * count)
    header_bytes = (
        struct.unpack_from("<q", fixed, 184)[0]
        if version < 1.9
        else 256 * struct.unpack_from("<H", fixed, 184)[0]
    )
    if len(fields) < 256 * count or header_bytes < 256 * (count + 1):
        raise edf.damaged(path, "it ends inside its header")
    channels = _channels(path, edf.split_fields(fields, _FIELD_BYTES, count), version)
    (stated,) = struct.unpack_from("<q", fixed, 236)
    records, warnings = edf.find_records(path, header_bytes, channels, stated)
    is_whole = 0 <= stated <= records.count and (stated or not records.count)
    if is_whole:  # what follows the records is the event table
        records, warnings = replace(records, count=stated), ()
    header = edf.Header(f"GDF {version:g}", records, _record_s(path, fixed, version), channels, warnings)
    contents = from_header(header)
    if not is_whole:
        return replace(contents, warnings=(*warnings, "GDF keeps its markers at the end, so they are lost."))
    markers, warnings = _event_table(
        path, header_bytes + stated * records.record_bytes, version, contents.rate_hz or 1
    )
    boundaries_s = [onset_s for onset_s, code in markers if code == _NEW_SEGMENT and onset_s > 0]
    return replace(contents, markers=markers, boundaries_s=boundaries_s, warnings=warnings)


def _record_s(path: Path, fixed: bytes, version: float) -> Fraction:
    numerator, denominator = struct.unpack_from("<II", fixed, 244)
    (seconds,) = struct.unpack_from("<d", fixed, 244)
    if version >= 2.21 and 1e-9 < seconds < 1e9:  # later files hold a float in the fraction's place
        return Fraction(seconds)
    if not numerator or not denominator:
        raise edf.damaged(path, "its records have no duration")
    return Fraction(numerator, denominator)


def _channels(path: Path, rows: list[tuple[bytes, ...]], version: float) -> tuple[edf.Channel, ...]:
    count, start_byte, channels = len(rows), 0, []
    units = b"".join(row[2] for row in rows)  # GDF 2 splits this field into six characters and a code
    for index, row in enumerate(rows):
        name = edf.field_text(row[0]) or f"EEG{index + 1}"
        per_record, kind = struct.unpack("<II", row[8] + row[9])
        if kind not in _TYPES:
            raise edf.damaged(path, f"{name} has the unknown sample type {kind}")
        if version < 1.9:
            unit, digital = edf.field_text(row[2]), struct.unpack("<qq", row[5] + row[6])
        else:
            (code,) = struct.unpack_from("<H", units, 6 * count + 2 * index)
            unit = _UNIT_CODES.get(code) or edf.field_text(units[6 * index : 6 * index + 6])
            digital = struct.unpack("<dd", row[5] + row[6])
        run = edf.scaled(Run(start_byte, _TYPES[kind]), struct.unpack("<dd", row[3] + row[4]), digital)
        if not abs(run.gain) + abs(run.offset) < 1e30:
            raise edf.damaged(path, f"the range of {name} is impossible")
        channels.append(edf.Channel(name, unit, per_record, run))
        start_byte += per_record * value_bytes(run.dtype)
    return tuple(channels)


def _event_table(
    path: Path, start_byte: int, version: float, rate_hz: float
) -> tuple[list[Marker], tuple[str, ...]]:
    with path.open("rb") as file:
        file.seek(start_byte)
        head = file.read(8)
        if len(head) < 8:
            return [], ()
        three_bytes = int.from_bytes(head[1:4], "little")
        if version < 1.94:
            table_hz, count = three_bytes, struct.unpack("<I", head[4:])[0]
        else:
            table_hz, count = struct.unpack("<f", head[4:])[0], three_bytes
        table = file.read(6 * min(count, limits.MAX_EVENTS + 1))
    if head[0] not in (1, 3, 5, 7) or len(table) < 6 * min(count, limits.MAX_EVENTS + 1):
        return [], ("Its table of markers is cut off or damaged, and was dropped.",)
    limits.check_event_count(path, count)
    positions = np.frombuffer(table, "<u4", count).astype(float) - 1  # counted from 1
    codes = np.frombuffer(table, "<u2", count, 4 * count)
    onsets_s = positions / (table_hz if table_hz > 0 and round(rate_hz) != table_hz else rate_hz)
    return list(zip(onsets_s.tolist(), map(str, codes.tolist()), strict=True)), ()
