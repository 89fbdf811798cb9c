"""Typing, one selection after another, and resting between spells of it."""

from collections.abc import Callable

from p300_runtime import rest
from p300_runtime.decoder import Odds
from p300_runtime.keyboard import Action, Call, Edit, Effect, Finished, Key, Page, Sleep, Speak
from p300_runtime.page import views
from p300_runtime.page.lessons import Lessons
from p300_runtime.page.parts import Parts
from p300_runtime.page.presenter import Plan, Showing
from p300_runtime.state.settings import THRESHOLDS

SURE_TO_CLEAR = 0.99
LONGEST_S = 60.0  # evidence this old says little about what is wanted now

# The four blank keys are the decoys that `rest.wake_odds` asks for.
ASLEEP = Page(
    "Asleep",
    5,
    5,
    (
        Key("Wake", "Wake up", (2, 2), Action.WAKE),
        *(
            Key(f"Decoy{n}", "·", cell, Action.SLEEP)
            for n, cell in enumerate([(0, 2), (2, 0), (2, 4), (4, 2)])
        ),
    ),
)


class Typing:
    def __init__(self, parts: Parts, asleep: bool = False) -> None:
        self._parts = parts
        self._person = parts.state.person
        self._keyboard = self._person.keyboard(parts.state.settings.prediction)
        self.asleep = asleep
        self._given_up = 0  # selections in a row
        self._lessons = Lessons(self._person.models, parts.live) if parts.state.settings.learning else None

    async def run(self) -> None:
        """Until it is cancelled."""
        presenter = self._parts.presenter
        self._show()
        try:
            while await presenter.settle(self._parts.state.settings.pause_s):
                self._parts.audience.show(marked=None)
                await (self._rest() if self.asleep else self._select())
        finally:
            if self._lessons:
                self._lessons.save()

    def wake(self, awake: bool = True) -> None:
        self._parts.presenter.abandon()
        self.asleep, self._given_up = not awake, 0
        self._show()

    async def _select(self) -> None:
        settings, keyboard = self._parts.state.settings, self._keyboard
        odds = Odds(
            keyboard.prior, threshold=max(THRESHOLDS[settings.certainty], SURE_TO_CLEAR * keyboard.confirming)
        )

        def enough(showing: Showing) -> bool:
            posterior = self._parts.live.posterior() or odds.prior
            return showing.elapsed_s > LONGEST_S or rest.nobody_attends(posterior, showing.elapsed_s)

        showing = await self._present(keyboard.page, settings.flash_pattern, odds, enough)
        if showing.symbol:
            self._given_up = 0
            self._choose(showing)
            return
        self._parts.delivery.outputs.pass_over(showing.abandoned)
        self._given_up += not showing.abandoned
        if self._given_up >= rest.IDLE_SELECTIONS and settings.sleep_when_idle:
            self.wake(False)

    async def _rest(self) -> None:
        odds = rest.wake_odds(ASLEEP.symbols)

        def enough(showing: Showing) -> bool:
            return rest.nobody_wakes((self._parts.live.posterior() or {}).get("Wake", 1.0), showing.elapsed_s)

        showing = await self._present(ASLEEP, "scattered", odds, enough)
        if showing.symbol == "Wake":
            self.wake()

    async def _present(
        self, page: Page, pattern: str, odds: Odds, enough: Callable[[Showing], bool]
    ) -> Showing:
        interval_s = self._parts.state.settings.flash_interval_s
        return await self._parts.presenter.present(
            Plan(page, pattern, interval_s, enough, self._parts.delay_s, odds=odds)
        )

    def _choose(self, showing: Showing) -> None:
        assert showing.selection is not None
        key = next(key for key in self._keyboard.page.keys if key.symbol == showing.symbol)
        symbol, page_name, sureness = (
            key.symbol,
            self._keyboard.page.name,
            showing.selection.posterior[key.symbol],
        )
        effects = self._keyboard.choose(symbol, sureness)
        # Saved before it is told to anyone, and the history first, since clearing empties the text.
        for effect in effects:
            if isinstance(effect, Finished) and self._parts.state.settings.history:
                self._person.remember(effect.text)
        self._person.save_text(self._keyboard)
        self._parts.delivery.outputs.select(symbol)
        for effect in effects:
            self._carry_out(effect)
        stays = self._keyboard.page.name == page_name and key.action is not Action.WORD and not self.asleep
        self._show(key, symbol if stays else None)
        if self._lessons:
            self._lessons.add(key, sureness, showing.scored)

    def _carry_out(self, effect: Effect) -> None:
        delivery = self._parts.delivery
        match effect:
            case Edit(erased, typed):
                delivery.outputs.edit(erased, typed)
            case Speak(text):
                delivery.speak(text, self._parts.presenter.client)
            case Call():
                delivery.call()
            case Sleep():
                self.asleep = True

    def _show(self, chosen: Key | None = None, marked: str | None = None) -> None:
        keyboard = self._keyboard
        question = keyboard.page.name if keyboard.confirming and not self.asleep else ""
        self._parts.audience.show(
            grid=views.grid(ASLEEP if self.asleep else keyboard.page, question),
            text=keyboard.text[-views.SHOWN_CHARACTERS :],
            asleep=self.asleep,
            chosen=chosen and {"symbol": chosen.symbol, "label": chosen.label},
            marked=marked,
        )
