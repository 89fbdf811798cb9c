"""Layouts: grids of keys, written as a table that a spreadsheet can edit. See `english.csv`."""

import re
import unicodedata
from dataclasses import dataclass
from pathlib import Path

from p300_bridge.errors import UserError
from p300_runtime.keyboard.keys import Action, Cell, Key, Page
from p300_runtime.keyboard.tables import MAX_BYTES, numbered_lines, split_row
from p300_runtime.text import read_text

ENGLISH_LAYOUT = Path(__file__).with_name("english.csv")
PHRASES_PAGE = "Phrases"
MAX_PAGES = 12
MAX_SIDE = 12
MAX_LABEL = 40
# On a smaller grid one cell would be too large a part of the screen to light.
MIN_SIDE = 3

# Characters that a table or a spreadsheet would take for something else go by name.
_CHARACTERS = {
    "Comma": ",",
    "Semicolon": ";",
    "Quote": '"',
    "Apostrophe": "'",
    "Equals": "=",
    "Plus": "+",
    "Minus": "-",
    "At": "@",
}
_NAMED = (
    Key("_", "Space", (0, 0), Action.TYPE, " "),
    Key("Underscore", "_", (0, 0), Action.TYPE, "_"),
    Key("NewLine", "New line", (0, 0), Action.TYPE, "\n"),
    Key("Shift", "", (0, 0), Action.SHIFT),
    Key("Delete", "", (0, 0), Action.DELETE),
    Key("DeleteWord", "Delete word", (0, 0), Action.DELETE_WORD),
    Key("Clear", "Clear", (0, 0), Action.CLEAR),
    Key("Speak", "Speak", (0, 0), Action.SPEAK),
    Key("Call", "Call", (0, 0), Action.CALL),
    Key("Sleep", "Sleep", (0, 0), Action.SLEEP),
    Key(PHRASES_PAGE, "Phrases", (0, 0), Action.PAGE, PHRASES_PAGE),
    *(Key(f"Word{number}", "", (0, 0), Action.WORD) for number in range(1, 13)),
)
_BY_NAME = {
    **{key.symbol.lower(): key for key in _NAMED},
    **{name.lower(): Key(sign, sign, (0, 0), Action.TYPE, sign) for name, sign in _CHARACTERS.items()},
    "space": _NAMED[0],
}
_PAGE_ROW = re.compile(r"""[\s"']*page[\s"',;:=]+(.*?)[\s"',;]*""", re.IGNORECASE)

_Lines = list[tuple[int, str]]


@dataclass(frozen=True)
class Layout:
    pages: tuple[Page, ...]  # typing starts on the first

    @property
    def calibration_page(self) -> Page:
        """The first page with fixed labels and without its word keys, for copy-spelling."""
        first = self.pages[0]
        keys = tuple(
            Key(key.symbol, key.label or key.symbol, key.cell, key.action, key.value)
            for key in first.keys
            if key.action is not Action.WORD
        )
        return Page(first.name, first.rows, first.columns, keys)


def read_layout(path: Path = ENGLISH_LAYOUT) -> Layout:
    return parse_layout(read_text(path, MAX_BYTES), str(path))


def parse_layout(text: str, name: str = "The layout") -> Layout:
    """The layout that a table describes. Raises UserError, which begins with `name`."""
    sections = _sections(numbered_lines(text, name, _is_title), name)
    links = {_plain(title): Key(title, title, (0, 0), Action.PAGE, title) for title in sections}
    pages = tuple(_page(title, lines, links | _BY_NAME, name) for title, lines in sections.items())
    _check_links(pages, name)
    return Layout(pages)


def _plain(word: str) -> str:
    return re.sub(r"(?<=.)[\s_-]+(?=.)", "", word).lower()


def _sections(lines: _Lines, name: str) -> dict[str, _Lines]:
    starts = [index for index, (_, line) in enumerate(lines) if _page_title(line)]
    if not starts:
        return {"Letters": lines}
    if starts[0] > 0:
        raise UserError(
            f"{name} has rows above its first page, from line {lines[0][0]}. "
            "Put a row such as 'page,Letters' above them, or remove them."
        )
    if len(starts) > MAX_PAGES:
        raise UserError(f"{name} has {len(starts)} pages. Keep to {MAX_PAGES}.")
    sections: dict[str, _Lines] = {}
    for start, stop in zip(starts, [*starts[1:], len(lines)], strict=True):
        number, line = lines[start]
        title = _page_title(line)
        taken = _plain(title) in _BY_NAME or _plain(title) in map(_plain, sections)
        if taken or not re.fullmatch(r"\w{2,20}", title):
            raise UserError(
                f"{name}, line {number}: a page cannot be called {title[:40]!r}. "
                "Give it one word of 2 to 20 letters or digits that names no key and no other page."
            )
        sections[title] = lines[start + 1 : stop]
    return sections


def _page_title(line: str) -> str:
    match = _PAGE_ROW.fullmatch(line[:200])
    return match[1] if match else ""


def _looks_like_key(cell: str) -> bool:
    word = cell[:1] + cell[1:].partition("=")[0].rstrip()
    return _is_character(word) or _plain(word) in _BY_NAME


def _is_character(word: str) -> bool:
    """One character, with any accents that have no composed form."""
    return (
        0 < len(word) < 5 and word.isprintable() and all(unicodedata.category(c)[0] == "M" for c in word[1:])
    )


def _is_title(line: str, above_version: bool) -> bool:
    """Words, where a row would have keys. Several cells of one word each are a row of misspelled keys."""
    cells = re.findall(r'[^\s,;"][^\t,;"]*', line)
    words = " ".join(cells).split()
    if 2 * sum(map(_looks_like_key, words)) > len(words) or any(map(_looks_like_key, cells)):
        return False
    return above_version or not (_page_title(line) or len(cells) == len(words) > 1)


def _delimiter(lines: _Lines) -> str:
    """The one that gives the most keys. Spaces may be stray, so they count only where no other serves."""

    def keys(delimiter: str) -> int:
        return sum(_looks_like_key(cell) for _, line in lines for cell in split_row(line, delimiter))

    best = max(",;\t", key=keys)
    return best if 3 * keys(best) >= keys(" ") else " "


def _page(title: str, lines: _Lines, named: dict[str, Key], name: str) -> Page:
    too_large = f"{name}: page {title} is too large. Keep to {MAX_SIDE} rows and {MAX_SIDE} columns."
    if len(lines) > MAX_SIDE:
        raise UserError(too_large)
    delimiter = _delimiter(lines)
    keys: dict[str, Key] = {}
    for row, (number, line) in enumerate(lines):
        cells = split_row(line, delimiter)
        if len(cells) > MAX_SIDE:
            raise UserError(too_large)
        for column, entry in enumerate(cells):
            if not entry:
                continue
            key = _key(entry, (row, column), named, f"{name}, line {number}")
            if keys.setdefault(key.symbol, key) is not key:
                raise UserError(
                    f"{name}, line {number}: page {title} has the key {key.symbol} twice. Remove one; "
                    "a letter's key types both its cases."
                )
    if sum(key.action is not Action.WORD for key in keys.values()) < 2:
        raise UserError(f"{name}: page {title} needs at least two keys. Write rows such as 'A,B,C'.")
    columns = 1 + max(key.cell[1] for key in keys.values())
    return Page(title, max(len(lines), MIN_SIDE), max(columns, MIN_SIDE), tuple(keys.values()))


def _key(entry: str, cell: Cell, named: dict[str, Key], place: str) -> Key:
    """The key for `A`, `Delete` or `Delete=Löschen`."""
    rest, _, label = entry[1:].partition("=")
    word, label = (entry[0] + rest).strip(), label.strip()
    if len(label) > MAX_LABEL:
        raise UserError(f"{place}: the label of {word[:40]} is too long. Keep to {MAX_LABEL} characters.")
    if key := named.get(_plain(word)):
        return Key(key.symbol, label or key.label, cell, key.action, key.value)
    # Python would give ß as SS, and Turkish ı the same key as i.
    upper = word.upper() if word.upper().lower() == word.lower() else word
    if _is_character(word):
        return Key(upper, label or upper, cell, Action.TYPE, word.lower())
    raise UserError(
        f"{place}: {word[:40]!r} is not a key. A cell holds one character, the name of a page, or one of "
        f"Space, {', '.join(key.symbol for key in _NAMED[1:12])}, {', '.join(_CHARACTERS)}. "
        "Separate all the cells of a page in one way: by commas, semicolons, tabs or spaces."
    )


def _check_links(pages: tuple[Page, ...], name: str) -> None:
    """Nobody who cannot move may be left on a page with no way back."""
    links = {page.name: {key.value for key in page.keys if key.action is Action.PAGE} for page in pages}

    def reached(start: str) -> set[str]:
        found = {start}
        for _ in pages:
            found |= {target for source in found for target in links.get(source, ())}
        return found

    first = pages[0].name
    for page in pages[1:]:
        for source, target in ((first, page.name), (page.name, first)):
            if target not in reached(source):
                raise UserError(
                    f"{name}: no key leads from page {source} to page {target}. "
                    f"Add a cell that says {target} to page {source}."
                )
