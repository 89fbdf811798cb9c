"""What layouts and phrase lists share: rows as a spreadsheet or an editor saved them, and a version."""

import csv
import re
import unicodedata

from p300_bridge.errors import UserError

VERSION = 1
MAX_BYTES = 1 << 18

_VERSION_ROW = re.compile(r"""[\s"']*version[\s"',;:=]+(\d{1,9})(?:[.,]0+)?[\s"',;]*""", re.IGNORECASE)
_CONTROL = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\ud800-\udfff]")


def numbered_lines(text: str, name: str) -> list[tuple[int, str]]:
    """The lines that hold anything, below the version row if there is one: above it stands a title."""
    if len(text) > MAX_BYTES:
        raise UserError(f"{name} is longer than {MAX_BYTES:,} characters. Check that it is the right file.")
    if _CONTROL.search(text):
        raise UserError(f"{name} is not plain text. Save it as a text or CSV file.")
    rows = re.split(r"\r\n|\r|\n", unicodedata.normalize("NFC", text.lstrip("\ufeff")))
    lines = [(number, line) for number, line in enumerate(rows, 1) if line.strip().strip(' \t,;"')]
    for index, (_, line) in enumerate(lines[:5]):
        if version := _VERSION_ROW.fullmatch(line):
            if int(version[1]) > VERSION:
                raise UserError(
                    f"{name} has version {version[1]}, and this p300edge reads up to {VERSION}. "
                    "Update p300edge."
                )
            return lines[index + 1 :]
    return lines


def split_row(line: str, delimiter: str) -> list[str]:
    """The cells without their quotes and stray spaces, up to the last that holds anything."""
    if delimiter == " ":
        cells = line.split()
    else:
        try:
            row = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        except csv.Error:  # a cell past the module's size limit, which the callers refuse by its length
            row = [line]
        cells = [cell.strip() for cell in row]
    while cells and not cells[-1]:
        cells.pop()
    return cells
