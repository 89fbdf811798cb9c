"""Keys, and the pages that they stand on."""

from dataclasses import dataclass
from enum import StrEnum

Cell = tuple[int, int]  # row and column, from 0 at the top left


class Action(StrEnum):
    TYPE = "type"
    WORD = "word"
    PHRASE = "phrase"
    PAGE = "page"
    SHIFT = "shift"
    DELETE = "delete"
    DELETE_WORD = "delete_word"
    CLEAR = "clear"
    SPEAK = "speak"
    CALL = "call"
    SLEEP = "sleep"
    WAKE = "wake"


@dataclass(frozen=True, slots=True)
class Key:
    symbol: str  # its name in `flash` events: no white space, and unique on its page
    label: str  # what to draw; the user's own text, never markup
    cell: Cell
    action: Action = Action.TYPE
    value: str = ""  # the character, word or phrase that it types, or the name of the page that it opens


@dataclass(frozen=True, slots=True)
class Page:
    """A grid of equal cells, some of them empty.

    Draw every cell, empty or not, at the same size: the limit on the lit area counts on it.
    """

    name: str
    rows: int
    columns: int
    keys: tuple[Key, ...]

    @property
    def symbols(self) -> tuple[str, ...]:
        return tuple(key.symbol for key in self.keys)
