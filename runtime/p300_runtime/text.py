"""Text files as people save them: any byte-order mark, UTF-16, a Windows code page, any line ending."""

import codecs
import logging
import re
import unicodedata
from pathlib import Path

from p300_bridge.errors import UserError

log = logging.getLogger(__name__)

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
)
_COMMENT = re.compile(r'[ "]*(%|#(?![A-Z/0]+[!?]|N/A))')
_GROUPED = re.compile(r"([-+−]?[1-9]\d{0,2}([.,'’ \xa0\u202f])\d{3}(?:\2\d{3})*)((?!\2)[.,]\d+)?")


def read_text(path: Path, limit_bytes: int) -> str:
    """The file's text, as `decode_text` gives it. A file over the limit is refused unread."""
    try:
        if path.exists() and not path.is_file():
            raise UserError(f"{path} is not an ordinary file. Give the name of a text file.")
        if path.stat().st_size > limit_bytes:
            raise UserError(
                f"{path} is {describe_size(path.stat().st_size)}, and the limit for such a file is "
                f"{describe_size(limit_bytes)}. Check that it is the right file, or shorten it."
            )
        content = path.read_bytes()
    except OSError as error:
        raise UserError(
            f"Cannot read {path}: {error.strerror}. Check the path and its permissions."
        ) from None
    return decode_text(content, str(path))


def decode_text(content: bytes, name: str = "The file") -> str:
    """Text with `\\n` line endings, composed accents and no byte-order mark.

    What is not Unicode is read as Windows-1252. No file says which code page it is in, so a warning shows
    how the first word in doubt was read.
    """
    encoding = detect_encoding(content)
    text = content.decode(encoding, errors="replace").rstrip("\0\x1a")  # a power cut leaves zeros
    if "\0" in text:
        raise UserError(f"{name} is not a text file. Save it as plain text, in UTF-8.")
    if encoding == "cp1252" and (word := re.search(r"\w{0,20}[^\x00-\x7fµ°]\w{0,20}", text)):
        log.warning(
            "%s is not in UTF-8, and was read as Western European text, as in %r. "
            "If that is wrong, save it as UTF-8.",
            name,
            word[0],
        )
    text = text.replace("\ufeff", "").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return unicodedata.normalize("NFC", text)


def detect_encoding(content: bytes) -> str:
    """The name of the codec. It leaves a byte-order mark in the text."""
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    # Digits, spaces and Latin letters have a zero in every other byte of UTF-16.
    head = content[:4096]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if abs(even - odd) > len(head) / 16 and min(even, odd) * 8 <= max(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        content.rstrip(b"\0").decode()
    except UnicodeDecodeError as error:
        cut_off = error.reason == "unexpected end of data" and not content[: error.start].isascii()
        return "utf-8" if cut_off else "cp1252"
    return "utf-8"


def is_comment(line: str) -> bool:
    """Whether a line begins with `#` or `%`, other than as a spreadsheet's `#N/A` or `#VALUE!` does."""
    return bool(_COMMENT.match(line))


def without_thousands(number: str) -> str:
    """`1,234.5` as `1234.5`, and `1 234,5` as `1234,5`. `1,234` could mean two things, and is left alone."""
    grouped = _GROUPED.fullmatch(number)
    # `4.594.135` is what a spreadsheet makes of 4594.135 when it expects decimal commas.
    if not grouped or (grouped[2] in ".," and not grouped[3]):
        return number
    return grouped[1].replace(grouped[2], "") + (grouped[3] or "")


def describe_size(size_bytes: int) -> str:
    for unit, factor in (("GB", 1e9), ("MB", 1e6), ("kB", 1e3)):
        if size_bytes >= factor:
            return f"{size_bytes / factor:.3g} {unit}"
    return f"{size_bytes} bytes"
