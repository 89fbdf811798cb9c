"""Spelling behind someone else's presenter, from its markers."""

import logging
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from p300_runtime.daemon.live import Live, Notice
from p300_runtime.daemon.outputs import Output
from p300_runtime.decoder import THRESHOLD, Odds
from p300_runtime.dialects import ANSWER_DUE, BCI_ESSENTIALS, END, MAX_ITEMS, OURS, MarkerTranslator
from p300_runtime.events import SELECTION_KINDS, Event
from p300_runtime.odds import odds_from_event, usual_odds
from p300_runtime.selection import Selection

log = logging.getLogger(__name__)

_JUMP_BACK_S = 1.0
_LONGEST_SYMBOL = 64


@dataclass
class _Turn:
    """One of the presenter's selections."""

    start: Event
    mark: int
    candidates: frozenset[str]
    outcome: Selection | None = None
    answer_due: bool = False


class OutsidePresenter:
    """Turns markers into marks, and selections into output. It knows no stream: see `MarkerLink`."""

    def __init__(self, live: Live, output: Output, language: bool, answer: Callable[[str], None]) -> None:
        """`answer` sends a prediction back to bci-essentials."""
        self.translator = MarkerTranslator()
        self._live, self._output, self._language, self._answer = live, output, language, answer
        self._unforeseen: set[str] = set()  # flashed, and not in the model's calibration
        self._usual: tuple[tuple[str, ...], Callable[[Sequence[str]], Odds]] | None = None
        self._given_odds: Odds | None = None
        self._turn: _Turn | None = None
        self._undecided: dict[int, _Turn] = {}
        self._latest_s = -math.inf
        live.subscribe(self._on_notice)

    def prepare(self) -> None:
        """Load the language model now, and not during the first selection."""
        self._usual_odds(self._candidates())(())

    def take(self, markers: list[tuple[float, str]]) -> None:
        """Each with its time on `time.monotonic`."""
        for time_s, marker in markers:
            if time_s < self._latest_s - _JUMP_BACK_S:
                log.warning(
                    "The markers' time stamps jumped back by %.0f s, so the selection was abandoned. "
                    "If this recurs, restart the presenter.",
                    self._latest_s - time_s,
                )
                self._live.abandon()
            self._latest_s = time_s
            for event in self.translator.translate(time_s, marker):
                self._take_event(event)

    def stream_ended(self) -> None:
        for event in self.translator.finish():
            self._take_event(event)
        self._live.close_selection()
        self._turn, self._latest_s = None, -math.inf

    def stream_began(self) -> None:
        self.translator = MarkerTranslator()

    def _take_event(self, event: Event) -> None:
        given_odds, self._given_odds = self._given_odds, odds_from_event(event, self._language)
        if event.kind in SELECTION_KINDS:
            self._begin(event, given_odds)
        elif event.kind in (END, ANSWER_DUE):
            self._live.mark(Event(event.onset_s, END))
            if self._turn and event.kind == ANSWER_DUE:
                self._turn.answer_due = True
                self._answer_if_ready(self._turn)
            self._turn = None
        elif event.kind != "odds":
            if event.kind == "flash" and self.translator.dialect == OURS:
                self._admit(event)
            self._live.mark(event)

    def _begin(self, event: Event, given_odds: Odds | None) -> None:
        candidates = tuple(given_odds.prior) if given_odds else self._candidates()
        mark = self._live.mark(event, given_odds or (self._usual_odds(candidates) if candidates else None))
        self._turn = self._undecided[mark] = _Turn(event, mark, frozenset(candidates))
        if len(self._undecided) > 1000:  # without a model, nothing ends them
            del self._undecided[next(iter(self._undecided))]

    def _admit(self, flash: Event) -> None:
        """A symbol that is no candidate could never be typed, so the selection begins again with it.

        That recurs until the whole grid has flashed, and so is done at even odds, which cost nothing to make.
        """
        turn, model = self._turn, self._live.model
        known = turn.candidates if turn else self._candidates()
        new = {symbol for symbol in flash.symbols if symbol not in known and len(symbol) <= _LONGEST_SYMBOL}
        if not new or not model or len(self._unforeseen | new) > MAX_ITEMS:
            return
        if unforeseen := new.difference(self._unforeseen, model.symbols):
            log.info(
                "The presenter flashes %d symbols that the calibration did not. They can be typed too.",
                len(unforeseen),
            )
            self._unforeseen |= unforeseen
        if turn and turn.outcome is None:
            self._undecided.pop(turn.mark, None)
            self._begin(replace(turn.start, onset_s=flash.onset_s), Odds.uniform(self._candidates()))

    def _candidates(self) -> tuple[str, ...]:
        model = self._live.model
        return self.translator.candidates or tuple(
            sorted(self._unforeseen.union(model.symbols if model else ()))
        )

    def _usual_odds(self, candidates: tuple[str, ...]) -> Callable[[Sequence[str]], Odds]:
        if self._usual is None or self._usual[0] != candidates:
            self._usual = None  # two language models need not fit in memory at once
            self._usual = candidates, usual_odds(candidates, self._language)
        return self._usual[1]

    def _on_notice(self, notice: Notice) -> None:
        if not isinstance(notice, Selection) or not (turn := self._undecided.pop(notice.index, None)):
            return
        turn.outcome = notice
        if notice.symbol is None:
            self._output.pass_over(notice.abandoned)
        else:
            self._output.select(notice.symbol)
            if len(notice.symbol) == 1 and self.translator.dialect != BCI_ESSENTIALS:
                self._output.edit(0, notice.symbol.replace("_", " "))
        self._answer_if_ready(turn)

    def _answer_if_ready(self, turn: _Turn) -> None:
        outcome = turn.outcome
        if turn.answer_due and outcome and not outcome.abandoned:
            # Its client expects the likeliest item, sure or not. Only clear inattention goes unanswered.
            is_idle = 1 - sum(outcome.posterior.values()) >= THRESHOLD
            if not is_idle and (reply := self.translator.reply(outcome.posterior)):
                self._answer(reply)
