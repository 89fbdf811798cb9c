"""Samples that stay in their file, and become microvolts only when rows are asked for."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

import numpy as np

from p300_bridge.errors import UserError
from p300_runtime.recording.recording import Samples

INT24 = "<i3"
_BLOCK_VALUES = 1 << 16
_READ_BYTES = 1 << 20


def value_bytes(dtype: str) -> int:
    return int(dtype[2:])


def blocks(samples: Samples, rows: int = 8192) -> Iterator[np.ndarray]:
    """All the samples, in consecutive (rows, channels) pieces."""
    return (samples[start : start + rows] for start in range(0, len(samples), rows))


@dataclass(frozen=True)
class Run:
    """Where one channel's consecutive values lie in every record: value × gain + offset is what they mean."""

    start_byte: int
    dtype: str  # such as "<i2", "<f8" or INT24
    gain: float = 1.0
    offset: float = 0.0


@dataclass(frozen=True)
class Records:
    """A file of equal records after a header, as are EDF, BDF, GDF and BCI2000."""

    path: Path
    start_byte: int
    record_bytes: int
    count: int

    def read(self, file: BinaryIO, position: int, size: int) -> np.ndarray:
        file.seek(self.start_byte + position)
        content = file.read(size)
        if len(content) < size:
            raise UserError(f"{self.path} became shorter while it was being read. Try again.")
        return np.frombuffer(content, np.uint8)


class DiskSamples:
    """Some channels of `Records`, each with `per_record` values in a record."""

    def __init__(self, records: Records, runs: list[Run], per_record: int, count: int | None = None) -> None:
        self._records, self._runs, self._per_record = records, runs, per_record
        self._count = records.count * per_record if count is None else count
        self._path = records.path.absolute()
        # Replay asks for a few rows at a time, so the rows after them are read too.
        self._ahead = (0, np.empty((0, len(runs))))

    def __len__(self) -> int:
        return self._count

    @property
    def holds_integers(self) -> bool:
        return not any("f" in run.dtype for run in self._runs)

    def __getitem__(self, rows: slice, /) -> np.ndarray:
        start, stop, step = rows.indices(self._count)
        if step != 1:
            return self[:][rows]
        stop, block_rows = max(start, stop), _BLOCK_VALUES // max(len(self._runs), 1)
        if stop - start >= block_rows:
            return self._read(start, stop)
        first, block = self._ahead
        if start < first or stop > first + len(block):
            self._ahead = first, block = start, self._read(start, min(start + block_rows, self._count))
        return block[start - first : stop - first].copy()

    def _read(self, start: int, stop: int) -> np.ndarray:
        samples = np.empty((stop - start, len(self._runs)))
        with self._path.open("rb") as file, np.errstate(all="ignore"):
            row = start
            while row < stop and self._runs:
                pieces = self._pieces(file, row, stop)
                count = len(pieces[0])
                for column, (run, values) in enumerate(zip(self._runs, pieces, strict=True)):
                    samples[row - start : row - start + count, column] = (
                        values * np.float64(run.gain) + run.offset
                    )
                row += count
        return samples

    def _pieces(self, file: BinaryIO, row: int, stop: int) -> list[np.ndarray]:
        """Each channel's stored values from `row` on: as many as one read of modest size gives."""
        record, skip = divmod(row, self._per_record)
        size, pieces = self._records.record_bytes, []
        if size > _READ_BYTES:  # some programs write a whole recording as one record
            count = min(stop - row, self._per_record - skip, _BLOCK_VALUES)
            for run in self._runs:
                width = value_bytes(run.dtype)
                raw = self._records.read(file, record * size + run.start_byte + skip * width, count * width)
                pieces.append(_decode(raw, run.dtype))
            return pieces
        count = min(-(-stop // self._per_record) - record, _READ_BYTES // size)
        raw = self._records.read(file, record * size, count * size).reshape(count, size)
        for run in self._runs:
            part = raw[:, run.start_byte : run.start_byte + self._per_record * value_bytes(run.dtype)]
            pieces.append(_decode(part.ravel(), run.dtype)[skip : skip + stop - row])
        return pieces


def _decode(raw: np.ndarray, dtype: str) -> np.ndarray:
    if dtype != INT24:
        return raw.view(dtype)
    widened = np.zeros((len(raw) // 3, 4), np.uint8)
    widened[:, 1:] = raw.reshape(-1, 3)
    return widened.view("<i4")[:, 0] >> 8
