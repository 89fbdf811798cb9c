"""Other spellers' markers, told apart by their content and turned into our events."""

import logging
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass

from p300_runtime.events import KINDS, Event, parse_marker

log = logging.getLogger(__name__)

OURS, OPENVIBE, BCI_ESSENTIALS = "p300edge", "OpenViBE", "bci-essentials"

# Two kinds of event beside the vocabulary. The presenter has stopped flashing for this selection, and...
END = "end"  # ...expects nothing back
ANSWER_DUE = "answer-due"  # ...waits for `MarkerTranslator.reply`, once the last epoch has been scored

REPLY_STREAM_NAME = "PythonResponse"
REPLY_STREAM_TYPE = "BCI_Essentials_Predictions"

MAX_ITEMS = 1024
_MAX_HELD = 4096


class MarkerTranslator:
    """Turns one stream's markers into events, in order of onset.

    Neither OpenViBE's grid nor the number of bci-essentials' first item is announced, so the flashes of a
    stream's first repetition are held back until it has shown them. They keep their own onsets.
    """

    def __init__(self) -> None:
        self.dialect: str | None = None  # known from the first flash
        self._openvibe = _OpenVibe()
        self._essentials = _Essentials()

    def translate(self, time_s: float, marker: str | float) -> list[Event]:
        """The events that this marker completes: none for a marker that means nothing to a speller."""
        text = str(marker).strip()
        if number := re.fullmatch(r"(\d{1,9})(?:\.0*)?", text):
            return self._from(OPENVIBE, self._openvibe.translate(time_s, int(number[1])))
        event = parse_marker(time_s, text)
        if event.kind in KINDS:
            return self._from(OURS, [event])
        return self._from(BCI_ESSENTIALS, self._essentials.translate(time_s, text))

    def finish(self) -> list[Event]:
        """Whatever is still held back, for a stream or file that has ended."""
        return self._from(OPENVIBE, self._openvibe.finish()) + self._from(
            BCI_ESSENTIALS, self._essentials.finish()
        )

    @property
    def candidates(self) -> tuple[str, ...]:
        """The presenter's symbols, set by the time that a selection's first event is returned.

        Empty for our own dialect, which does not declare them. bci-essentials' items are named by their
        number from 1, and are not text.
        """
        if self.dialect == OPENVIBE:
            return self._openvibe.symbols
        return self._essentials.symbols if self.dialect == BCI_ESSENTIALS else ()

    def reply(self, posterior: Mapping[str, float]) -> str | None:
        """bci-essentials' prediction for these probabilities of its items; None if there is none to give."""
        weights = [posterior.get(symbol, 0.0) for symbol in self.candidates]
        total = sum(weights)
        if self.dialect != BCI_ESSENTIALS or not total > 0:
            return None
        # Its client cannot read an exponent.
        listed = " ".join(f"{weight / total:.4f}" for weight in weights)
        return f"{weights.index(max(weights)) + 1}:[{listed}]"

    def _from(self, dialect: str, events: list[Event]) -> list[Event]:
        if any(event.kind != "boundary" for event in events):
            self.dialect = dialect
        return events


@dataclass(frozen=True)
class _Step:
    """An event whose symbols are still the presenter's numbers."""

    onset_s: float
    kind: str
    numbers: tuple[int, ...] = ()


class _OpenVibe:
    """Rows are numbered from code 33025, and columns follow them."""

    FIRST_LINE, MAX_LINES, MIN_LINES = 33025, 32, 6
    SELECTION_START, SELECTION_STOP, REPETITION_STOP = 32773, 32774, 32772
    REST_START, REST_STOP, FLASH_ON = 32777, 32778, 32779
    STANDARD_GRID = tuple("ABCDEFGHIJKLMNOPQRSTUVWXYZ1234567890")

    def __init__(self) -> None:
        self.symbols: tuple[str, ...] = ()
        self._rows = self._columns = 0
        self._held: list[_Step] = []
        self._flashed: set[int] = set()
        self._has_repeated = False
        self._resting = self._selecting = False
        self._cued: set[int] = set()
        self._announced: _Step | None = None  # a line whose flash has not come on yet
        self._unclaimed_on_s: float | None = None
        self._marks_flash_on = False

    def translate(self, time_s: float, code: int) -> list[Event]:
        line = code - self.FIRST_LINE
        if 0 <= line < self.MAX_LINES:
            self._line(time_s, line)
        elif code == self.FLASH_ON:
            self._flash_on(time_s)
        elif code == self.REST_START:
            self._end(time_s)
            self._resting, self._cued = True, set()
        elif code == self.REST_STOP:
            self._resting = False
        elif code in (self.SELECTION_START, self.SELECTION_STOP):
            self._end(time_s)
            self._resting = self._resting and code == self.SELECTION_STOP
        return self._release(whole=self._has_repeated or code in (self.REPETITION_STOP, self.SELECTION_STOP))

    def finish(self) -> list[Event]:
        self._settle_announced(math.inf)
        return self._release(whole=True)

    def _line(self, time_s: float, line: int) -> None:
        if self._resting:
            self._cued.add(line)
            return
        self._settle_announced(time_s)
        self._announced = _Step(time_s, "flash", (line,))
        if self._unclaimed_on_s is not None and abs(time_s - self._unclaimed_on_s) < 0.01:
            self._flash_on(self._unclaimed_on_s)  # sent together, in the other order

    def _flash_on(self, time_s: float) -> None:
        self._marks_flash_on = True
        self._unclaimed_on_s = None if self._announced else time_s
        if self._announced:
            self._flash(_Step(time_s, "flash", self._announced.numbers))
        self._announced = None

    def _settle_announced(self, now_s: float) -> None:
        """In a stream that leaves out "flash on", a line's own code is its flash.

        Codes that share one time stamp are a cue, sent just ahead of its rest.
        """
        if self._announced and not self._marks_flash_on and now_s != self._announced.onset_s:
            self._flash(self._announced)
        self._announced = None

    def _flash(self, step: _Step) -> None:
        if not self._selecting:
            self._held.append(_Step(step.onset_s, "cue", tuple(sorted(self._cued))))
            self._selecting, self._cued = True, set()
        self._has_repeated |= step.numbers[0] in self._flashed
        self._flashed.add(step.numbers[0])
        self._held.append(step)

    def _end(self, time_s: float) -> None:
        self._settle_announced(time_s)
        if self._selecting:
            self._held.append(_Step(time_s, END))
        self._selecting = False

    def _release(self, whole: bool) -> list[Event]:
        lines = max(self._flashed, default=-1) + 1
        if not self.symbols and not (whole and len(self._flashed) == lines >= self.MIN_LINES):
            del self._held[:-_MAX_HELD]
            return []
        if lines > self._rows + self._columns:
            if self.symbols and self._held:  # what was said of this selection so far was about another grid
                self._held.insert(0, _Step(self._held[0].onset_s, "cue"))
            self._set_grid(lines)
        held, self._held = self._held, []
        return [self._event(step) for step in held]

    def _set_grid(self, lines: int) -> None:
        self._rows, self._columns = lines // 2, lines - lines // 2
        if lines == 12:
            self.symbols = self.STANDARD_GRID
            return
        self.symbols = tuple(f"R{r + 1}C{c + 1}" for r in range(self._rows) for c in range(self._columns))
        log.info(
            "OpenViBE's %d row and column codes are taken for a grid of %d × %d, with cells R1C1 to %s.",
            *(lines, self._rows, self._columns, self.symbols[-1]),
        )

    def _event(self, step: _Step) -> Event:
        lit = [self._lit(line) for line in step.numbers]
        if step.kind != "cue":
            return Event(step.onset_s, step.kind, *lit)
        crossing = set(lit[0]) & set(lit[1]) if len(lit) == 2 else set()
        return Event(step.onset_s, "cue" if crossing else "free", tuple(crossing))

    def _lit(self, line: int) -> tuple[str, ...]:
        if line < self._rows:
            return self.symbols[line * self._columns : (line + 1) * self._columns]
        return self.symbols[line - self._rows :: self._columns] if line < self._rows + self._columns else ()


class _Essentials:
    """`p300,<s|m>,<item count>,<target>,<item>,...` between `Trial Started` and `Trial Ends`."""

    FLASH = re.compile(r"p300,[sm],(\d{1,4}),(-?\d{1,9})((?:,\d{1,4})+),?")

    def __init__(self) -> None:
        self.symbols: tuple[str, ...] = ()
        self._first: int | None = None  # 0 before March 2025, and 1 since
        self._held: list[_Step] = []
        self._target: int | None = None  # None between trials

    def translate(self, time_s: float, marker: str) -> list[Event]:
        marker = "".join(marker.lower().split())
        if marker in ("trialstarted", "trialends", "trialended"):
            return self._end(time_s, finished=marker != "trialstarted")
        flash = self.FLASH.fullmatch(marker)
        if not flash or not 0 < int(flash[1]) <= MAX_ITEMS:
            return []
        count, target, items = int(flash[1]), int(flash[2]), tuple(map(int, flash[3][1:].split(",")))
        events = []
        if count != len(self.symbols):
            events = self._end(time_s, finished=False)
            self.symbols = tuple(str(number + 1) for number in range(count))
        if target != self._target:
            self._held.append(_Step(time_s, "cue", (target,)))
            self._target = target
        self._held.append(_Step(time_s, "flash", items))
        if 0 in items or count in items:
            self._first = int(0 not in items)
        return events + (self.finish() if self._first is not None or len(self._held) > _MAX_HELD else [])

    def finish(self) -> list[Event]:
        held, self._held = self._held, []
        named = [(step, self._named(step.numbers)) for step in held]
        return [
            Event(step.onset_s, step.kind if symbols else "free", symbols)
            for step, symbols in named
            if symbols or step.kind == "cue"
        ]

    def _end(self, time_s: float, finished: bool) -> list[Event]:
        if self._target is None:
            return []
        # Its own back end does not answer a training trial either.
        waits = finished and not self._named((self._target,))
        self._target = None
        return [*self.finish(), Event(time_s, ANSWER_DUE if waits else END)]

    def _named(self, items: tuple[int, ...]) -> tuple[str, ...]:
        indices = dict.fromkeys(item - (1 if self._first is None else self._first) for item in items)
        return tuple(self.symbols[index] for index in indices if 0 <= index < len(self.symbols))
