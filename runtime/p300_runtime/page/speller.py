"""What the speller is doing: starting, pausing and stopping its flows, and keeping the view current."""

import asyncio
import logging
from dataclasses import asdict
from pathlib import Path

from p300_bridge.errors import UserError
from p300_runtime.daemon.live import Notice
from p300_runtime.daemon.status import Status
from p300_runtime.page import views
from p300_runtime.page.audience import Client, Message
from p300_runtime.page.calibration_flow import Calibration
from p300_runtime.page.parts import Parts
from p300_runtime.page.typing_flow import Typing
from p300_runtime.page.verdict import Verdict

log = logging.getLogger(__name__)

ACTIVITIES = ("typing", "calibration", "check")
TICK_S = 1.0
RESTART_S = 2.0

_AT_REST: Message = {
    "activity": "none", "waiting": "", "grid": None, "marked": None, "chosen": None, "calibration": None,
    "asleep": False,
}  # fmt: skip


class Speller:
    def __init__(self, parts: Parts, outside: bool = False) -> None:
        """With an `outside` presenter, pages can set up and watch, and nothing flashes."""
        self.parts = parts
        self.outside = outside
        self.flow: Typing | Calibration | None = None
        self.verdict: Verdict | None = None
        self._task: asyncio.Task[None] | None = None
        self._is_stopping = False
        self._may_resume = not outside
        self._source: tuple[str, tuple[str, ...]] | None = None
        parts.audience.show(
            **_AT_REST,
            outside=outside,
            text="",
            calling=False,
            recordings=[],
            contacts={"busy": False, "kohm": {}},
        )
        parts.live.subscribe(self._on_notice)
        self.follow_state()

    async def run(self) -> None:
        """Until it is cancelled."""
        clock = asyncio.create_task(self.parts.presenter.keep_time())
        try:
            while True:
                await asyncio.sleep(TICK_S)
                self.parts.state.disk.tend()
                self.parts.audience.send("beat")
                self.show()
        finally:
            clock.cancel()
            # The pages keep what was going on, so that it is resumed with the next daemon.
            self.parts.audience.is_frozen = True
            await self.stop()
            self.parts.delivery.close()

    def follow_state(self) -> None:
        """Bring the amplifier, the model, the outputs and the view in line with what is stored."""
        parts, person, settings = self.parts, self.parts.state.person, self.parts.state.settings
        if (settings.source, settings.channels) != self._source:
            self._source = settings.source, settings.channels
            try:
                parts.live.set_source(settings.source, settings.channels or None)
            except UserError as problem:
                parts.live.set_source(None)
                parts.live.lost(f"{problem} Choose the amplifier in Settings.")
        if person.models.model is not parts.live.model:
            parts.live.set_model(person.models.model)
        parts.live.recordings.record_use(
            settings.record_typing and settings.history and parts.state.disk.writes
        )
        parts.delivery.follow(settings)
        parts.audience.show(
            settings=asdict(settings),
            person=parts.state.key,
            people=parts.state.people,
            phrases="\n".join(person.phrases),
            layout=person.layout_text,
            own_language=person.has_own_language,
            model=views.model(person.models),
            output_problems=list(parts.delivery.problems.values()),
        )
        self.show()

    def show(self) -> None:
        parts, disk = self.parts, self.parts.state.disk
        parts.audience.show(
            device=views.device(parts.live.status, parts.state.settings.source),
            presenter=parts.presenter.tab,
            paused=parts.presenter.paused,
            dropped_frames=parts.presenter.dropped_frames,
            storage=disk.problem or parts.live.status.recording_warning or "",
            notices=disk.notices[-5:],
            result=self.verdict and self.verdict.view(),
        )

    async def recordings(self) -> list[Path]:
        """The person's calibrations and then the device's other recordings, each the newest first."""
        try:
            others = [recording.path for recording in await self.parts.live.recordings.stored()]
        except UserError:
            others = []
        return [*self.parts.state.person.recordings(), *others[::-1]]

    def start(self, client: Client, activity: str, asleep: bool = False) -> None:
        parts = self.parts
        self.require_rest()
        if activity not in ACTIVITIES or self.outside:
            raise UserError(
                "This page cannot show those flashes. With --markers, another program shows them."
            )
        if not parts.state.settings.warning_read:
            raise UserError("Read the warning about flashing first.")
        if activity != "calibration" and (parts.live.model is None or parts.live.status.model_problem):
            raise UserError(parts.live.status.model_problem or "There is no model yet. Calibrate first.")
        parts.presenter.claim(client)
        parts.presenter.pause(False)
        parts.presenter.dropped_frames = 0
        self.verdict, self._may_resume = None, False
        self.flow = Typing(parts, asleep) if activity == "typing" else Calibration(parts, activity == "check")
        self._task = asyncio.create_task(self._carry_on(self.flow))
        parts.audience.show(activity=activity)
        self.show()

    def move_to(self, client: Client) -> None:
        """Go on with the flashes on this page."""
        if isinstance(self.flow, Calibration) and client.screen != self.flow.screen:
            raise UserError(
                "A calibration stays on the screen where it began. Cancel it, and start again here."
            )
        self.parts.presenter.claim(client)
        self.parts.presenter.pause(False)

    async def stop(self) -> None:
        if task := self._task:
            # Only once, so that it can tidy up. `task.cancelling()` would also count its own time-outs.
            if not self._is_stopping:
                self._is_stopping = True
                task.cancel()
            await asyncio.wait([task])
            if task is self._task:  # cancelled before its first step
                self._come_to_rest()

    def require_rest(self) -> None:
        if self.flow:
            raise UserError("The speller is in use. Pause it and go to the set-up first.")

    def welcome(self, client: Client, resume: object) -> None:
        """A presenting page that reloads, or finds the daemon restarted, goes on where it was."""
        presenter, was = self.parts.presenter, resume if isinstance(resume, dict) else {}
        if client.tab == presenter.tab:
            presenter.claim(client)
        elif self._may_resume and (was.get("activity"), was.get("person")) == (
            "typing",
            self.parts.state.key,
        ):
            try:
                self.start(client, "typing", was.get("asleep") is True)
                presenter.pause(was.get("paused") is True)
            except UserError as problem:
                log.warning("Typing was not resumed. %s", problem)
        self.show()

    async def _carry_on(self, flow: Typing | Calibration) -> None:
        try:
            if isinstance(flow, Typing):
                await self._keep_typing(flow)
            else:
                self.verdict = await flow.run()
        except (UserError, OSError) as problem:
            self.verdict = Verdict("The calibration was stopped", str(problem))
        except Exception:
            log.exception("The calibration failed.")
            self.verdict = Verdict(
                "The calibration was stopped", "Something went wrong in p300edge. Try again."
            )
        finally:
            self._come_to_rest()

    async def _keep_typing(self, flow: Typing) -> None:
        """A person who cannot press anything must not be left without a speller by a fault of ours."""
        while True:
            try:
                await flow.run()
            except Exception as error:
                # Only its kind: the text of an error can quote what the person typed.
                log.error("Typing failed with %s, and starts again.", type(error).__name__)
                await asyncio.sleep(RESTART_S)

    def _come_to_rest(self) -> None:
        self.flow = self._task = None
        self._is_stopping = False
        self.parts.presenter.dismiss()
        self.parts.audience.show(**_AT_REST)
        self.follow_state()

    def _on_notice(self, notice: Notice) -> None:
        if isinstance(notice, Status):
            self.show()
