"""What layouts and phrase lists share: rows as a spreadsheet or an editor saved them, and a version."""

import csv
import re
import unicodedata
from collections.abc import Callable

from p300_bridge.errors import NewerVersion, UserError

VERSION = 1
MAX_BYTES = 1 << 18

_MAX_LINE = 2000
_VERSION_ROW = re.compile(r"""[\s"']*version[\s"',;:=]+(\d{1,9})(?:[.,]0+)?[\s"',;]*""", re.IGNORECASE)
_CONTROL = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\ud800-\udfff]")


def numbered_lines(text: str, name: str, is_title: Callable[[str, bool], bool]) -> list[tuple[int, str]]:
    """The lines that hold anything, less the version row and a title.

    `is_title` is asked about the first line, and told whether the version row follows it.
    """
    if len(text) > MAX_BYTES:
        raise UserError(f"{name} is longer than {MAX_BYTES:,} characters. Check that it is the right file.")
    if _CONTROL.search(text):
        raise UserError(f"{name} is not plain text. Save it as a text or CSV file.")
    rows = re.split(r"\r\n|\r|\n", unicodedata.normalize("NFC", text.lstrip("\ufeff")))
    lines = [(number, line) for number, line in enumerate(rows, 1) if line.strip().strip(' \t,;"')]
    if long := [number for number, line in lines if len(line) > _MAX_LINE]:
        raise UserError(f"{name}, line {long[0]} is longer than {_MAX_LINE:,} characters. Shorten it.")
    for index, (number, line) in enumerate(lines[:2]):
        if version := _VERSION_ROW.fullmatch(line):
            if int(version[1]) > VERSION:
                raise NewerVersion(
                    f"{name} has version {version[1]}, and this p300edge reads up to {VERSION}. "
                    "Update p300edge."
                )
            if index and not is_title(lines[0][1], True):
                raise UserError(
                    f"{name}, line {lines[0][0]} stands above the version row, where only a title may. "
                    f"Move it below line {number}."
                )
            return lines[index + 1 :]
    return lines[1:] if lines and is_title(lines[0][1], False) else lines


def split_row(line: str, delimiter: str) -> list[str]:
    """The cells without their quotes and stray spaces, up to the last that holds anything."""
    row = (
        line.split()
        if delimiter == " "
        else next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    )
    cells = [cell.strip() for cell in row]
    while cells and not cells[-1]:
        cells.pop()
    return cells
