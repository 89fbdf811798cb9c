"""Copy-spelling: a calibration that stops once the model is good enough, or the next day's short check."""

import asyncio
import random
from contextlib import suppress

from p300_bridge.errors import UserError
from p300_runtime.keyboard import Action, Key, Page
from p300_runtime.model import Expectation
from p300_runtime.page import views
from p300_runtime.page.fitting import fit_apart
from p300_runtime.page.parts import Parts
from p300_runtime.page.presenter import Plan, Showing
from p300_runtime.page.verdict import Candidate, Verdict, is_good_enough, judge_check, judge_new

WORDS = ("WATER", "MUSIC", "LIGHT", "QUICK", "FOXES", "BRAVO")  # between them, they visit the whole grid
TARGETS_PER_CUE = 10
FEWEST_CUES = 5  # which is also the length of a check
HOPELESS_TARGETS = 150  # with no response by now, more will not help
FRUITLESS_TRIES = 3
LONGEST_CUE_SLOTS = 20 * TARGETS_PER_CUE
RESPONSE_S = 0.6  # the eyes must not move on until the last flash is answered
SHORTEST_PAUSE_S = 1.0


class Calibration:
    def __init__(self, parts: Parts, is_check: bool) -> None:
        self._parts, self._is_check = parts, is_check
        self._page = parts.state.person.layout.calibration_page
        self._cues = _cues(self._page)[: FEWEST_CUES if is_check else None]
        self._done = self._usable = self._targets = 0
        self._finishing = False
        self._fitting = False
        self._trial: asyncio.Task[Expectation | None] | None = None
        # Both are fixed for the whole recording: one model cannot hold two screens' delays.
        self.screen = parts.presenter.screen
        self._delay_s = parts.delay_s

    @property
    def can_finish(self) -> bool:
        return self._done >= 3 and not self._fitting

    def finish_early(self) -> None:
        self._finishing = self.can_finish

    async def run(self) -> Verdict:
        live, person = self._parts.live, self._parts.state.person
        live.recordings.begin("check" if self._is_check else "calibration")
        try:
            await self._copy_spell()
            self._fitting = True
            self._show()
        finally:
            if self._trial:
                self._trial.cancel()
                await asyncio.gather(self._trial, return_exceptions=True)
            if not self._fitting:  # cancelled or failed: what there is stays, for whoever looks into why
                with suppress(UserError):
                    person.keep_recording(await live.recordings.end())
        recording = person.keep_recording(await live.recordings.end())
        known = self._parts.delays_s
        earlier = None if live.status.model_problem else person.models.model
        scratch = self._parts.state.scratch("fit.p300")
        fit = await fit_apart(recording, scratch, earlier, self._is_check, self.screen not in known)
        if self._is_check:
            return judge_check(person.models, fit, known | {self.screen: self._delay_s + fit.delay_s})
        delays_s = known if self.screen in known else {self.screen: self._delay_s}
        candidate = Candidate(fit.model, "calibrated", delays_s)
        return judge_new(person.models, candidate, fit.earlier, comparable=earlier is not None)

    async def _copy_spell(self) -> None:
        presenter, fruitless = self._parts.presenter, 0
        while self._done < len(self._cues) and not self._has_enough():
            self._show()
            pause_s = max(self._parts.state.settings.pause_s, SHORTEST_PAUSE_S)
            if not await presenter.settle(pause_s, unless=self._has_enough):
                return
            cue, before = self._cues[self._done].symbol, self._targets
            showing = await presenter.present(self._plan(cue))
            if self._targets - before >= TARGETS_PER_CUE / 2:
                self._done, fruitless = self._done + 1, 0
                await asyncio.sleep(RESPONSE_S)
            elif not (presenter.paused or presenter.obstacle):
                fruitless += 1
            if fruitless >= FRUITLESS_TRIES:
                raise UserError(self._why_fruitless(showing))
            if warning := self._parts.live.status.recording_warning:
                raise UserError(warning.removesuffix(" Spelling goes on."))
            if not self._is_check and self._done >= FEWEST_CUES and self._trial is None:
                self._trial = asyncio.create_task(self._try_fitting())

    def _plan(self, cue: str) -> Plan:
        settings = self._parts.state.settings

        def enough(showing: Showing) -> bool:
            groups = [*showing.drawn.values(), *(group for _, group in showing.planned.values())]
            overdue = showing.elapsed_s > LONGEST_CUE_SLOTS * settings.flash_interval_s
            return overdue or sum(cue in group for group in groups) >= TARGETS_PER_CUE

        def count(symbols: tuple[str, ...]) -> None:
            if not self._dead_electrodes():
                self._usable += 1
                self._targets += cue in symbols
                if self._usable % 10 == 0:
                    self._show()

        pattern = "scattered" if settings.flash_pattern == "adaptive" else settings.flash_pattern
        return Plan(self._page, pattern, settings.flash_interval_s, enough, self._delay_s, cue, None, count)

    def _dead_electrodes(self) -> str:
        """What is wrong, if so many electrodes are flat or loose that an epoch is of no use."""
        quality = self._parts.live.status.quality
        dead = [channel for channel in quality if channel.state in ("flat", "railed")]
        if not dead or 2 * len(dead) < len(quality):
            return ""
        return f"{len(dead)} of the {len(quality)} electrodes gave no signal. {dead[0].remedy}"

    def _why_fruitless(self, showing: Showing) -> str:
        cause = self._dead_electrodes() or (
            "The signal or the screen kept breaking off. Bring the amplifier closer to its dongle and the "
            "tablet closer to the Wi-Fi, and close the tablet's other apps."
            if showing.drawn
            else "The screen could not draw the flashes in time. Close its other apps, or use another screen."
        )
        return f"No usable flashes came. {cause}"

    def _has_enough(self) -> bool:
        if self._trial and self._trial.done():
            expected, self._trial = self._trial.result(), None
            if expected:
                hopeless = expected.verdict == "none" and expected.targets >= HOPELESS_TARGETS
                self._finishing |= hopeless or is_good_enough(expected)
        return self._finishing

    async def _try_fitting(self) -> Expectation | None:
        try:
            recording = await self._parts.live.recordings.so_far()
            return (await fit_apart(recording, self._parts.state.scratch("trial.p300"))).model.expected
        except (UserError, OSError):  # the final fit will say what is wrong
            return None

    def _show(self) -> None:
        done = min(self._done, len(self._cues) - 1)
        first = done - done % len(WORDS[0])
        calibration = {
            "word": [key.label for key in self._cues[first : first + len(WORDS[0])]],
            "index": done - first,
            "progress": 1 if self._fitting else min(self._targets / TARGETS_PER_CUE / len(self._cues), 1),
            "usable": self._usable,
            "can_finish": self.can_finish,
            "fitting": self._fitting,
        }
        marked = None if self._fitting else self._cues[done].symbol
        self._parts.audience.show(calibration=calibration, grid=views.grid(self._page), marked=marked)


def _cues(page: Page) -> list[Key]:
    """The letters of `WORDS`; on a grid that lacks them, its own characters in a random order."""
    keys, letters = {key.symbol: key for key in page.keys}, "".join(WORDS)
    if keys.keys() >= set(letters):
        return [keys[letter] for letter in letters]
    own = [key for key in page.keys if key.action is Action.TYPE and len(key.label) == 1] or list(page.keys)
    return (random.sample(own, len(own)) * len(letters))[: len(letters)]
