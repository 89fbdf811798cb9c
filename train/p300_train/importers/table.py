"""A table of numbers in a text file, as programs write it and spreadsheets rewrite it."""

import csv
import logging
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import TextIO

import numpy as np

from p300_bridge.errors import UserError
from p300_runtime.recording import limits
from p300_runtime.text import describe_size, detect_encoding, is_comment, without_thousands
from p300_train.importers.contents import code_text
from p300_train.importers.spill import SpilledSamples

log = logging.getLogger(__name__)

_HEAD_LINES = 300
_MAX_LINE = 100_000
_BLOCK_CELLS = 50_000
_COMMA_SPACE = ", "  # where decimals are commas, only the space tells the old OpenBCI GUI's cells apart
_NUMBER = re.compile(r"(?i)[-+−]?((\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?|nan|inf)", re.ASCII)
_MISSING = ("", "n/a", "na", "#n/a", "null")

Row = tuple[int, list[str]]  # a line's number, and its cells


@dataclass(frozen=True)
class Table:
    """How a table begins."""

    path: Path
    encoding: str
    delimiter: str
    preamble: str  # what stands above the names
    names: tuple[str, ...]  # empty where there is no row of names
    first_rows: tuple[list[str], ...]
    first_line: int

    @property
    def width(self) -> int:
        return len(self.names) or max(len(_trimmed(row)) for row in self.first_rows[:3])

    def first_values(self, column: int) -> np.ndarray:
        """The column's first few numbers, with NaN for whatever is not one."""
        return np.array([to_number(row[column] if column < len(row) else "") for row in self.first_rows])


@dataclass
class Body:
    numbers: SpilledSamples  # (rows, signal columns)
    side: dict[int, np.ndarray]  # (rows,) for each side column, with NaN for what is not a number
    changes: list[tuple[int, tuple[str, ...]]] = field(default_factory=list)  # of the text columns, by row
    restarts: list[int] = field(default_factory=list)  # rows before which the header was repeated
    warnings: list[str] = field(default_factory=list)


def to_number(cell: str) -> float:
    return float(_plain(cell).replace(",", ".").replace("−", "-")) if _is_number(cell) else np.nan


def _plain(cell: str) -> str:
    return without_thousands(cell.strip())


def _is_number(cell: str) -> bool:
    return len(cell) < 400 and bool(_NUMBER.fullmatch(_plain(cell)))


def _trimmed(cells: list[str]) -> list[str]:
    end = len(cells)
    while end and not cells[end - 1].strip():
        end -= 1
    return cells[:end]


def _lines(path: Path, file: TextIO) -> Iterator[tuple[int, str]]:
    for number, line in enumerate(iter(lambda: file.readline(_MAX_LINE), ""), 1):
        if len(line) == _MAX_LINE and line.strip("\0"):
            raise UserError(
                f"Line {number} of {path} is over {_MAX_LINE:,} characters long. "
                "In a table of EEG, give each channel a column and each sample a row."
            )
        if line.strip(' \t\n,;"\0\x1a\ufeff\xa0'):
            yield number, line.strip("\n\0\x1a\ufeff")


def _cells(line: str, delimiter: str) -> list[str]:
    if '"' in line:
        whole = line.rstrip(",;\t ")
        if whole[0] == whole[-1] == '"' and whole.count('"') == 2 and delimiter in whole:
            line = whole[1:-1]  # a spreadsheet took the row for one cell
        else:
            cells = next(csv.reader([line], delimiter=delimiter[0], skipinitialspace=True))
            return [cell.strip().strip('"') for cell in cells]
    return line.split() if delimiter == " " else line.split(delimiter)


def _is_data(cells: list[str]) -> bool:
    filled = [cell.strip() for cell in cells if cell.strip()]
    numbers = list(filter(_is_number, filled))
    if len(numbers) < 2 or len(numbers) * 2 < len(filled):
        return False
    # Channels may be named by numbers, but only by whole ones.
    return not is_comment(filled[0]) and not (
        filled[0][:1].isalpha() and all(number.isdecimal() for number in numbers)
    )


def find_table(path: Path) -> Table | None:
    """None if the file does not begin like a table of numbers."""
    with path.open("rb") as file:
        start = file.read(1 << 16)
    encoding = detect_encoding(start)
    if "\0" in start.decode(encoding, "replace").rstrip("\0"):
        return None
    with path.open(encoding=encoding, errors="replace") as text:
        lines = list(islice(_lines(path, text), _HEAD_LINES))
    for delimiter in _delimiters([line for _, line in lines]):
        rows = [_cells(line, delimiter) for _, line in lines]
        flags = [_is_data(row) for row in rows]
        if True in flags and sum(flags[flags.index(True) :]) * 2 > len(flags) - flags.index(True):
            return _table(path, encoding, delimiter, lines, rows, flags)
    return None


def _delimiters(lines: list[str]) -> Iterator[str]:
    """The likeliest first: a comma may be a decimal mark, and a space may be anything."""
    yield from "\t;"
    if any(re.search(r"\d,\d+, +-?\d+,\d", line) for line in lines):
        yield _COMMA_SPACE
    if not any(re.search(r"\d,\d+ +-?\d+,\d+ +-?\d", line) for line in lines):
        yield ","
    yield " "


def _table(
    path: Path,
    encoding: str,
    delimiter: str,
    lines: list[tuple[int, str]],
    rows: list[list[str]],
    flags: list[bool],
) -> Table:
    data = [index for index, flag in enumerate(flags) if flag]
    # A title may hold a number or two, and pandas numbers the columns that have no names.
    usual = np.median([len(_trimmed(rows[index])) for index in data])
    first = next(index for index in data if len(_trimmed(rows[index])) * 2 > usual)
    filled = [cell.strip() for cell in rows[first] if cell.strip()]
    is_numbered = (
        len(data) > 1 and len(filled) > 3 and filled == [str(number) for number in range(len(filled))]
    )
    above = [index for index in range(first) if len(_trimmed(rows[index])) * 2 > usual]
    above = [index for index in above if "=" not in lines[index][1]]
    above = [
        index for index in above if not is_comment(lines[index][1]) or len(_trimmed(rows[index])) >= usual
    ]
    # A row of units may follow the names.
    named = [index for index in above if len(set(rows[index])) * 2 > len(_trimmed(rows[index]))] or above
    names = [code_text(cell).lstrip("#% ") for cell in _trimmed(rows[named[-1]])] if named else []
    if is_numbered:
        names = ["", *(f"EEG{n + 1}" for n in range(len(filled)))] if not rows[first][0].strip() else []
        first = min(first + 1, data[-1])
    preamble = "\n".join(line for _, line in lines[:first])
    first_rows = tuple(rows[index] for index in data if index >= first)
    table = Table(path, encoding, delimiter, preamble, tuple(names), first_rows, lines[first][0])
    limits.check_channel_count(path, table.width)
    return table


def read_body(
    table: Table, signals: Sequence[int], side: Sequence[int], texts: Sequence[int], width: int
) -> Body:
    """Read the signals strictly, the side columns where they are numbers, and the texts' changes."""
    size_bytes = table.path.stat().st_size
    if size_bytes > 100_000_000:
        log.info("Reading %s of text from %s...", describe_size(size_bytes), table.path)
    body = Body(SpilledSamples(len(signals)), {})
    pieces: dict[int, list[np.ndarray]] = {column: [np.empty(0)] for column in side}
    marks: dict[int, set[str]] = {column: set() for column in signals}
    previous: tuple[str, ...] = ()
    with table.path.open(encoding=table.encoding, errors="replace") as file:
        rows = _checked(table, _whole_rows(table, file, signals, body), max(signals, default=0) + 1, width)
        while block := list(islice(rows, 1 + _BLOCK_CELLS // width)):
            columns = list(zip(*(cells for _, cells in block), strict=True))
            for row, cells in enumerate(
                zip(*(columns[column] for column in texts), strict=True), len(body.numbers)
            ):
                if cells != previous:
                    body.changes.append((row, previous := cells))
            limits.check_event_count(table.path, len(body.changes) // 2)
            for column in pieces:
                pieces[column].append(_lenient(columns[column]))
            numbers = [_strict(table, block, column, columns[column], marks[column]) for column in signals]
            body.numbers.append(np.array(numbers).reshape(len(signals), len(block)).T)
    body.side = {column: np.concatenate(arrays) for column, arrays in pieces.items()}
    return body


def _whole_rows(table: Table, file: TextIO, signals: Sequence[int], body: Body) -> Iterator[Row]:
    """The rows of samples, without a last one that was cut off."""
    header = {line.strip() for line in table.preamble.split("\n")}
    held: Row | None = None
    before: list[str] = []
    count = 0
    for number, line in _lines(table.path, file):
        if number < table.first_line or is_comment(line):
            continue
        if line.strip() in header:
            body.restarts.append(count)
            continue
        if held:
            before = held[1]
            yield held
        held, count = (number, _cells(line, table.delimiter)), count + 1
    if held and before and _is_number(before[0]) and re.match(r"(?i)\s*(?!n/?a)[^\W\d]{3}", held[1][0]):
        body.warnings.append(f"Its last row, line {held[0]:,}, is a total or a note, and was dropped.")
    elif held and _is_cut(held[1], before, signals, table):
        body.warnings.append(
            f"The file is cut off. Its last row, line {held[0]:,}, is incomplete and was dropped."
        )
    elif held:
        yield held


def _is_cut(cells: list[str], before: list[str], signals: Sequence[int], table: Table) -> bool:
    others = [*table.first_rows[: max(len(table.first_rows) - 1, 1)], before or cells]
    if len(cells) < min(map(len, others)) or len(_trimmed(cells)) < min(len(_trimmed(row)) for row in others):
        return True
    return any(column >= len(cells) or not _is_number(cells[column]) for column in signals)


def _checked(table: Table, rows: Iterable[Row], needed: int, width: int) -> Iterator[Row]:
    """Rows of exactly `width` cells. A cell too many or too few would put values in the wrong channel."""
    least = max(needed, min(len(_trimmed(row)) for row in table.first_rows[:3]))
    for number, cells in rows:
        if len(cells) != width and not least <= len(_trimmed(cells)) <= width:
            comma = " If its decimals are commas too, save it with semicolons between the cells."
            raise UserError(
                f"Line {number:,} of {table.path} has {len(_trimmed(cells))} cells, "
                f"where {table.width} are expected. "
                f"Mend or remove that line.{comma * (table.delimiter == ',' and len(cells) > width)}"
            )
        yield number, cells if len(cells) == width else (cells + [""] * width)[:width]


def _lenient(cells: Sequence[str]) -> np.ndarray:
    try:
        return np.array(list(map(float, cells)))
    except ValueError:
        return np.array(list(map(to_number, cells)))


def _strict(table: Table, block: list[Row], column: int, cells: Sequence[str], marks: set[str]) -> np.ndarray:
    """`marks` gathers the column's decimal marks: with two, one of them separates thousands."""
    text = "".join(cells)
    seen = marks | {mark for mark in ".," if mark in text}
    if len(seen) > 1:
        cells = list(map(_plain, cells))
        seen = marks | {mark for mark in ".," if any(mark in cell for cell in cells)}
    values = _lenient([cell.replace(",", ".") for cell in cells] if "," in seen else cells)
    for index in range(len(cells)) if len(seen) > 1 else np.flatnonzero(np.isnan(values)).tolist():
        cell = cells[index].strip()
        marks.update(mark for mark in ".," if mark in cell)
        if len(marks) > 1 or (np.isnan(values[index]) and cell.lower() not in (*_MISSING, "nan", "-nan")):
            raise UserError(
                f"Line {block[index][0]:,} of {table.path} has {cell[:30]!r} in column {column + 1}. "
                "EEG must be plain numbers, with one kind of decimal mark and no thousands separator."
            )
    marks.update(seen)
    return values
