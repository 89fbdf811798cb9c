"""The limits on flashing, which hold whatever the pattern and the pace."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

from p300_runtime.keyboard.keys import Cell, Page

# WCAG 2.3.1: no more than three flashes in any second.
MAX_FLASHES = 3
# A flash may be drawn this much later than planned, and the limits still hold.
JITTER_S = 0.1
WINDOW_S = 1.0 + JITTER_S


def max_lit(page: Page) -> int:
    """ITU-R BT.1702: the most cells that are less than a quarter of the grid, and so of the screen."""
    return (page.rows * page.columns - 1) // 4


@dataclass(frozen=True, slots=True)
class _Flash:
    onset_s: float
    shape: tuple[int, int]
    cells: frozenset[Cell]


class Guard:
    """Remembers the last second of flashes, over selections and pages, and says what may light next."""

    def __init__(self) -> None:
        self._flashes: list[_Flash] = []

    def allowed(self, page: Page, onset_s: float) -> set[str]:
        """The symbols that may light at this time."""
        recent = [flash for flash in self._flashes if onset_s - flash.onset_s < WINDOW_S]
        same_grid = [flash for flash in recent if flash.shape == (page.rows, page.columns)]
        counts = Counter(cell for flash in same_grid for cell in flash.cells)
        # A flash on a grid of another shape may have been anywhere on this one.
        elsewhere = len(recent) - len(same_grid)
        return {key.symbol for key in page.keys if counts[key.cell] + elsewhere < MAX_FLASHES}

    def admit(self, page: Page, onset_s: float, group: Iterable[str]) -> tuple[str, ...]:
        """Note and return as much of the group as the limits allow."""
        allowed = self.allowed(page, onset_s)
        lit = tuple(symbol for symbol in dict.fromkeys(group) if symbol in allowed)[: max_lit(page)]
        if lit:
            cells = frozenset(key.cell for key in page.keys if key.symbol in lit)
            # Kept a little longer than needed, as a plan that is abandoned is followed by earlier onsets.
            kept = [flash for flash in self._flashes if onset_s - flash.onset_s < 4 * WINDOW_S]
            self._flashes = [*kept, _Flash(onset_s, (page.rows, page.columns), cells)]
        return lit
