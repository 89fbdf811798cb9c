"""The header of an EDF or BDF file.

edfio would load a BDF's samples whole, and as 32-bit integers; here they stay on disk.
"""

import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path

from p300_bridge.errors import NewerVersion, UserError
from p300_bridge.naming import is_eeg
from p300_bridge.units import microvolts_per
from p300_runtime.recording import limits
from p300_runtime.recording.disk import INT24, DiskSamples, Records, Run, value_bytes

FORMAT_VERSION = 1
BDF_MAGIC = b"\xffBIOSEMI"
# Label, transducer, unit, physical minimum and maximum, digital likewise, filters, samples a record, spare.
SIGNAL_FIELD_BYTES = (16, 80, 8, 8, 8, 8, 8, 80, 8, 32)


@dataclass(frozen=True)
class Channel:
    name: str
    unit: str
    per_record: int
    run: Run  # gives values in `unit`


@dataclass(frozen=True)
class Header:
    """What EDF, BDF and GDF all say about their contents."""

    format: str
    records: Records
    record_s: Fraction
    channels: tuple[Channel, ...]
    warnings: tuple[str, ...] = ()
    sample_count: int | None = None  # where our writer had to pad the last record

    def rate_hz(self, channel: Channel) -> float:
        rate_hz = float(channel.per_record / self.record_s)
        limits.check_rate(self.records.path, rate_hz)
        return round(rate_hz, 6)

    def samples(self, channels: Sequence[Channel]) -> DiskSamples:
        """Channels of one rate, in their own units."""
        per_record = channels[0].per_record if channels else 0
        count = self.records.count * per_record
        if self.sample_count is not None and 0 < count - self.sample_count < per_record:
            count = self.sample_count
        return DiskSamples(self.records, [channel.run for channel in channels], per_record, count)

    def eeg(self) -> list[Channel]:
        """The channels that are EEG by their name, their unit and their rate."""
        chosen = [channel for channel in self.channels if is_eeg(channel.name) and channel.per_record]
        chosen = [channel for channel in chosen if microvolts_per(channel.unit)] or chosen
        # BioSemi's EXG1 to EXG8 are the electrodes outside the cap.
        chosen = [channel for channel in chosen if not re.fullmatch(r"EXG\d", channel.name)] or chosen
        commonest = [count for count, _ in Counter(channel.per_record for channel in chosen).most_common(1)]
        return [channel for channel in chosen if channel.per_record in commonest]


def is_edf(head: bytes) -> bool:
    return head.startswith((BDF_MAGIC, b"0       "))


def damaged(path: Path, cause: str) -> UserError:
    return UserError(f"{path} is damaged: {cause}. Use another copy of the file.")


def read_header(path: Path) -> Header:
    with path.open("rb") as file:
        fixed = file.read(256)
        if not is_edf(fixed):
            raise UserError(f"{path} is not a BDF or EDF file. Rewrite it with `p300edge convert`.")
        if len(fixed) < 256:
            raise damaged(path, "it ends inside its header")
        count = int(_number(path, fixed[252:256], "number of channels"))
        limits.check_channel_count(path, count)
        fields = file.read(256 * max(count, 0))
    if count < 1 or len(fields) < 256 * count:
        raise damaged(path, "it ends inside its header, or has no channels")
    ours = re.search(rb"p300edge=(\d+)(?: samples=(\d+))?", fixed[88:168])
    if ours and int(ours[1]) > FORMAT_VERSION:
        raise NewerVersion(f"{path} was written by a newer p300edge. Update p300edge to read it.")
    name, dtype = ("BDF", INT24) if fixed.startswith(BDF_MAGIC) else ("EDF", "<i2")
    channels = _channels(path, split_fields(fields, SIGNAL_FIELD_BYTES, count), dtype)
    stated = _number(path, fixed[236:244], "number of records") if fixed[236:244].strip(b" \0") else -1
    records, warnings = find_records(path, 256 * (count + 1), channels, int(stated))
    record_s = _number(path, fixed[244:252], "record duration")
    if record_s <= 0:
        raise damaged(path, "its records have no duration, so it holds no EEG")
    if fixed[193:197] in (b"DF+C", b"DF+D"):
        name += fixed[195:197].decode()
    sample_count = int(ours[2]) if ours and ours[2] else None
    return Header(name, records, Fraction(repr(record_s)), channels, warnings, sample_count)


def split_fields(content: bytes, widths: Sequence[int], count: int) -> list[tuple[bytes, ...]]:
    """Each channel's fields, from a header that stores one field of all channels after another."""
    columns, start = [], 0
    for width in widths:
        columns.append(
            [content[start + index * width : start + (index + 1) * width] for index in range(count)]
        )
        start += width * count
    return list(zip(*columns, strict=True))


def field_text(field: bytes) -> str:
    return "".join(filter(str.isprintable, field.split(b"\0")[0].decode("latin-1"))).strip()


def scaled(run: Run, physical: Sequence[float], digital: Sequence[float]) -> Run:
    """The run with the gain and offset that take one (minimum, maximum) onto the other."""
    if digital[0] == digital[1] or physical[0] == physical[1]:
        return run
    gain = (physical[1] - physical[0]) / (digital[1] - digital[0])
    return replace(run, gain=gain, offset=physical[0] - gain * digital[0])


def find_records(
    path: Path, start_byte: int, channels: Sequence[Channel], stated: int
) -> tuple[Records, tuple[str, ...]]:
    """The whole records that the file really holds: a crash leaves the header's count unset, or behind."""
    size = path.stat().st_size
    limits.check_size(path, size, limits.MAX_FILE_BYTES)
    record_bytes = sum(channel.per_record * value_bytes(channel.run.dtype) for channel in channels)
    if not record_bytes or size < start_byte or min(channel.per_record for channel in channels) < 0:
        raise damaged(path, "its header describes no samples")
    count, rest = divmod(size - start_byte, record_bytes)
    warnings = []
    if count != stated:
        said = "was not closed properly" if stated < 0 else f"should hold {stated:,} records of samples"
        warnings.append(f"The file {said}. The {count:,} whole records in it were read.")
    if rest:
        warnings.append(
            f"The file is cut off. Its last {rest:,} bytes are part of a record, and were dropped."
        )
    return Records(path, start_byte, record_bytes, count), tuple(warnings)


def _channels(path: Path, rows: list[tuple[bytes, ...]], dtype: str) -> tuple[Channel, ...]:
    channels, start_byte = [], 0
    for index, row in enumerate(rows):
        name = field_text(row[0]) or f"EEG{index + 1}"
        run = Run(start_byte, dtype)
        if "Annotations" not in name:
            ranges = [_number(path, field, f"range of {name}") for field in row[3:7]]
            run = scaled(run, ranges[:2], ranges[2:])
        if not abs(run.gain) + abs(run.offset) < 1e30:
            raise damaged(path, f"the range of {name} is impossible")
        per_record = int(_number(path, row[8], f"sample count of {name}"))
        channels.append(Channel(name, field_text(row[2]), per_record, run))
        start_byte += per_record * value_bytes(dtype)
    return tuple(channels)


def _number(path: Path, field: bytes, what: str) -> float:
    try:
        number = float(field_text(field).replace(",", "."))
    except ValueError:
        number = math.nan
    if not abs(number) < 1e30:
        raise damaged(path, f"its header gives {field_text(field)!r} as the {what}")
    return number
