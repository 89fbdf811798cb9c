"""The one way to get groups to flash: a pattern behind the guard."""

from collections.abc import Callable, Mapping
from random import Random

from p300_bridge.errors import UserError
from p300_runtime.keyboard.adaptive import Adaptive
from p300_runtime.keyboard.guard import Guard
from p300_runtime.keyboard.keys import Page
from p300_runtime.keyboard.patterns import Group, Pattern, RowsAndColumns, Scattered

PATTERNS: dict[str, Callable[[Page, Random], Pattern]] = {
    "adaptive": Adaptive,
    "rows-and-columns": RowsAndColumns,
    "scattered": Scattered,
}


class Flasher:
    """Says what to light in each slot. Keep a single one, so that the limits span selections.

        flasher.start(keyboard.page, "adaptive")        # for every selection
        group = flasher.next_group(onset_s, posterior)  # for every slot, ahead of time; () is a blank

    The limits hold at any pace, provided that the screen ends each flash before it begins the next,
    and drops a flash that it cannot draw within `JITTER_S` of its time.
    """

    def __init__(self, seed: int | None = None) -> None:
        self._random = Random(seed)
        self._guard = Guard()
        self.start(Page("Blank", 0, 0, ()), "scattered")

    def start(self, page: Page, pattern: str) -> None:
        """Begin a selection with one of `PATTERNS`. Calibrate with one that is not adaptive."""
        if pattern not in PATTERNS:
            raise UserError(f"There is no flash pattern {pattern!r}. Choose from: {', '.join(PATTERNS)}.")
        self._page = page
        # With a single key there is nothing to adapt to, and its flashes should be hard to foresee.
        self._pattern = PATTERNS[pattern if len(page.keys) > 1 else "scattered"](page, self._random)

    def next_group(self, onset_s: float, posterior: Mapping[str, float] | None = None) -> Group:
        """The symbols to light at `onset_s`, on any one steady clock.

        `posterior` is the latest over the page's symbols, at any scale; only `adaptive` reads it.
        """
        allowed = self._guard.allowed(self._page, onset_s)
        group = self._pattern.next_group(onset_s, posterior or {}, allowed)
        return self._guard.admit(self._page, onset_s, group)
