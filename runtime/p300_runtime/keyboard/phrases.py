"""The person's own phrases: a text file with one a line, and the pages that show them."""

import re
from collections.abc import Sequence
from pathlib import Path

from p300_bridge.errors import UserError
from p300_runtime.keyboard.keys import Action, Key, Page
from p300_runtime.keyboard.layout import PHRASES_PAGE
from p300_runtime.keyboard.tables import MAX_BYTES, VERSION, numbered_lines
from p300_runtime.text import read_text

ENGLISH_PHRASES = Path(__file__).with_name("phrases.txt")
MAX_PHRASES = 240
MAX_PHRASE = 300

_COLUMNS = 3
_PER_PAGE = 12
_HEADING = re.compile(r"\W*([\w']+ ){0,2}phrases?( list)?(:.*)?\W*", re.IGNORECASE)
# The empty cells with which a spreadsheet fills a row.
_QUOTED = re.compile(r'(?:""\s*[,;\t]|[\s,;])*"((?:[^"]|"")++)"(?:[,;\t]\s*""|[\s,;])*')


def read_phrases(path: Path = ENGLISH_PHRASES) -> tuple[str, ...]:
    return parse_phrases(read_text(path, MAX_BYTES), str(path))


def parse_phrases(text: str, name: str = "The list of phrases") -> tuple[str, ...]:
    """One phrase a line, each once. Raises UserError, which begins with `name`."""
    lines = numbered_lines(text, name, _is_title)
    phrases = [_phrase(line, f"{name}, line {number}") for number, line in lines]
    distinct = tuple(dict.fromkeys(filter(None, phrases)))
    if len(distinct) > MAX_PHRASES:
        raise UserError(f"{name} has {len(distinct)} phrases. Keep to {MAX_PHRASES}.")
    return distinct


def format_phrases(phrases: Sequence[str]) -> str:
    """The text of a file that `parse_phrases` reads back."""
    lines = (
        '"' + phrase.replace('"', '""') + '"' if re.search(r'"|^[,;]|[,;]$', phrase) else phrase
        for phrase in phrases
    )
    return "\n".join([f"version {VERSION}", "", *lines, ""])


def _is_title(line: str, above_version: bool) -> bool:
    ends_a_sentence = line.rstrip(' \t,;"')[-1:] in ".?!"
    return not ends_a_sentence and (above_version or bool(_HEADING.fullmatch(line)))


def _phrase(line: str, place: str) -> str:
    # Commas and semicolons are part of a phrase, except where a spreadsheet pads a row with them.
    quoted = _QUOTED.fullmatch(line)
    line = quoted[1].replace('""', '"') if quoted else line.strip().strip(",;\t ")
    if not quoted and ("\t" in line or re.search(r'^"[^"]*"[,;]\S|[,;]"[^"]*"$', line)):
        raise UserError(f"{place} has several columns. Keep one phrase in each row, in the first column.")
    phrase = " ".join(line.split())
    if len(phrase) > MAX_PHRASE:
        raise UserError(f"{place} has {len(phrase)} characters. Keep a phrase to {MAX_PHRASE}.")
    return phrase


def phrase_pages(phrases: Sequence[str], back_to: str) -> list[Page]:
    """Pages `Phrases`, `Phrases 2`, ...: each leads to the next, and back to the page `back_to`."""
    starts = range(0, len(phrases) or 1, _PER_PAGE)
    names = [PHRASES_PAGE, *(f"{PHRASES_PAGE} {number}" for number in range(2, len(starts) + 1))]
    last_row = _PER_PAGE // _COLUMNS
    pages = []
    for start, name, following in zip(starts, names, [*names[1:], names[0]], strict=True):
        keys = [
            Key(f"Phrase{start + index + 1}", phrase, divmod(index, _COLUMNS), Action.PHRASE, phrase)
            for index, phrase in enumerate(phrases[start : start + _PER_PAGE])
        ]
        keys.append(Key("Back", "Back", (last_row, 0), Action.PAGE, back_to))
        keys.append(Key("Call", "Call", (last_row, 1), Action.CALL))
        if following != name:
            keys.append(Key("More", "More", (last_row, 2), Action.PAGE, following))
        pages.append(Page(name, last_row + 1, _COLUMNS, tuple(keys)))
    return pages
