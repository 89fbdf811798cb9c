"""What a page may ask for. Each `do_NAME` answers the message of that type, with its fields as arguments."""

import asyncio
import inspect
import logging
import math
import secrets
from datetime import date
from functools import partial
from pathlib import Path
from typing import Any

from p300_bridge.errors import UserError
from p300_bridge.sources import make_source
from p300_runtime.channels import match_channels
from p300_runtime.model import load_model
from p300_runtime.page import views
from p300_runtime.page.audience import Client, Message
from p300_runtime.page.calibration_flow import Calibration
from p300_runtime.page.speller import Speller
from p300_runtime.page.transfers import UPLOAD_LIMITS, Upload, send_file, zip_recording
from p300_runtime.page.typing_flow import Typing
from p300_runtime.page.verdict import Candidate, judge_new
from p300_runtime.state.backup import stage_restore, write_backup
from p300_runtime.text import read_text

log = logging.getLogger(__name__)

REPORTS = ("pong", "drawn", "missed", "stall", "visible")
# The others change what a flow stands on, or take the time that it needs.
WHILE_IN_USE = (
    "pause",
    "resume",
    "present",
    "stop",
    "finish",
    "wake",
    "answer",
    "clear_notices",
    "history",
    "recordings",
)
# All that a daemon can do in a state directory that is not its own.
UNSTORED = ("measure", "try_sound", "settings", "download")
MAX_UNDER_WAY = 8
SHOWN_RECORDINGS = 300
SHOWN_WORDS = 200


class Requests:
    """The service behind the server's socket."""

    def __init__(self, speller: Speller) -> None:
        self._speller = speller
        self._parts, self._state = speller.parts, speller.parts.state
        self._tasks: dict[Client, set[asyncio.Task[None]]] = {}
        self._uploads: dict[Client, Upload] = {}
        self._turn = asyncio.Lock()

    def join(self, client: Client, hello: Message) -> None:
        self._tasks[client] = set()
        self._speller.welcome(client, hello.get("resume"))
        self._parts.audience.join(client)

    def leave(self, client: Client) -> None:
        self._parts.audience.leave(client)
        self._parts.presenter.release(client)
        del self._tasks[client]
        if upload := self._uploads.pop(client, None):
            upload.discard()

    async def handle(self, client: Client, message: Message | bytes) -> None:
        if isinstance(message, bytes):
            if client in self._uploads:
                self._uploads[client].add(message)
        elif message["type"] in REPORTS:
            self._parts.presenter.report(client, message)
        else:
            # In a task, so that a long one holds up neither the page's reports nor its pause.
            tasks = self._tasks[client]
            task = asyncio.create_task(self._answer(client, message))
            tasks.add(task)
            task.add_done_callback(tasks.discard)
            if len(tasks) >= MAX_UNDER_WAY:
                await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)

    async def _answer(self, client: Client, message: Message) -> None:
        kind, number = message.pop("type"), message.pop("id", None)
        try:
            if kind in WHILE_IN_USE:
                reply = await self._do(kind, client, message)
            elif not self._state.disk.writes and kind not in UNSTORED:
                raise UserError("With --markers, nothing is stored unless p300edge is given a --state-dir.")
            else:
                async with self._turn:
                    self._speller.require_rest()
                    reply = await self._do(kind, client, message)
                    if not self._speller.flow:
                        self._speller.follow_state()
        except UserError as error:
            reply = {"error": str(error)}
        except OSError as error:
            reply = {"error": f"The speller's disk refused ({error.strerror}). Check that it has room."}
        except Exception as error:
            # Only its kind: the text of an error can quote what the person typed.
            log.error("A page's request failed with %s.", type(error).__name__)
            reply = {"error": "The speller did not understand that. Reload the page."}
        self._speller.show()
        client.send("reply", id=number, **reply)

    async def _do(self, kind: str, client: Client, fields: Message) -> Message:
        reply = getattr(self, f"do_{kind}")(client, **fields)
        return (await reply if inspect.isawaitable(reply) else reply) or {}

    def do_start(self, client: Client, activity: str) -> None:
        self._speller.start(client, activity)

    def do_pause(self, client: Client) -> None:
        self._parts.presenter.pause(self._speller.flow is not None)

    def do_resume(self, client: Client) -> None:
        self._parts.presenter.pause(False)

    def do_present(self, client: Client) -> None:
        if self._speller.flow:
            self._speller.move_to(client)

    def do_wake(self, client: Client) -> None:
        if isinstance(self._speller.flow, Typing):
            self._speller.flow.wake()
            self.do_resume(client)

    def do_finish(self, client: Client) -> None:
        if isinstance(self._speller.flow, Calibration):
            self._speller.flow.finish_early()

    async def do_stop(self, client: Client) -> None:
        await self._speller.stop()

    def do_answer(self, client: Client) -> None:
        self._parts.audience.show(calling=False)

    def do_clear_notices(self, client: Client) -> None:
        self._state.disk.notices.clear()

    def do_close_result(self, client: Client, use_new: bool = False) -> None:
        verdict, self._speller.verdict = self._speller.verdict, None
        if use_new and verdict and verdict.offered:
            verdict.offered.install(self._state.person.models)

    async def do_measure(self, client: Client) -> None:
        kohm = {}
        self._parts.audience.show(contacts={"busy": True, "kohm": {}})
        try:
            ohms = await self._parts.live.measure_impedance()
            kohm = {name: round(ohm / 1000) if math.isfinite(ohm) else None for name, ohm in ohms.items()}
        finally:
            self._parts.audience.show(contacts={"busy": False, "kohm": kohm})

    def do_try_sound(self, client: Client) -> None:
        self._parts.delivery.say("This is my voice.", client)
        client.send("chime")

    def do_settings(self, client: Client, values: dict[str, Any]) -> None:
        if values.keys() & {"source", "channels"}:
            now = self._state.settings
            make_source(values.get("source", now.source), values.get("channels", now.channels))
        self._state.change(values)

    def do_phrases(self, client: Client, text: str) -> Message:
        self._state.person.set_phrases(text)
        return {"note": "Saved the phrases"}

    def do_layout(self, client: Client, text: str) -> Message:
        self._state.person.set_layout(text)
        return {"note": "Saved the layout"}

    def do_english(self, client: Client) -> None:
        self._state.person.set_language(None)

    def do_add_person(self, client: Client, name: str) -> None:
        self.do_switch_person(client, self._state.add_person(name))

    def do_switch_person(self, client: Client, key: str) -> None:
        self._state.switch_to(key)
        self._forget_person()

    def do_remove_person(self, client: Client, key: str) -> None:
        self._state.remove_person(key)

    def do_previous_model(self, client: Client) -> None:
        self._state.person.models.go_back()

    def do_forget_learnt(self, client: Client) -> None:
        self._state.person.models.forget_learnt()

    def do_history(self, client: Client) -> Message:
        return {"said": self._state.person.history, "words": self._state.person.words.words[:SHOWN_WORDS]}

    def do_forget_word(self, client: Client, word: str) -> None:
        self._state.person.forget_word(word)

    async def do_erase_history(self, client: Client) -> Message:
        self._state.person.erase_history()
        await self._parts.live.recordings.erase()
        return {"note": "The history is erased"}

    async def do_recordings(self, client: Client) -> None:
        paths = (await self._speller.recordings())[:SHOWN_RECORDINGS]
        self._parts.audience.show(recordings=[views.recording(path) for path in paths])

    async def do_remove_recording(self, client: Client, name: str) -> None:
        path = await self._recording(name)
        if path in self._state.person.recordings():
            self._state.person.remove_recording(path)
        else:
            await self._parts.live.recordings.erase(int(name.partition("-")[0]))
        await self.do_recordings(client)

    async def do_download(self, client: Client, what: str, name: str = "") -> Message:
        if what == "backup":
            await send_file(client, partial(write_backup, self._state.root, self._state.newest_texts()))
            return {"name": f"p300edge-backup-{date.today()}.zip"}
        await send_file(client, partial(zip_recording, await self._recording(name)))
        return {"name": f"{name}.zip"}

    def do_upload(self, client: Client, what: str, size: int) -> None:
        if earlier := self._uploads.pop(client, None):
            earlier.discard()
        self._uploads[client] = Upload(what, size, self._state.scratch(secrets.token_hex(8)))

    async def do_uploaded(self, client: Client) -> Message | None:
        upload = self._uploads.pop(client)
        try:
            return await self._take_in(client, upload.what, upload.finish())
        except UserError as error:
            raise UserError(str(error).replace(str(upload.path), "That file")) from None
        finally:
            upload.discard()

    async def _take_in(self, client: Client, what: str, path: Path) -> Message | None:
        if what == "model":
            model, status = load_model(path), self._parts.live.status
            if status.connected and status.signal:
                match_channels(model.channels, status.signal.channels)
            models, comparable = self._state.person.models, not status.model_problem
            self._speller.verdict = judge_new(models, Candidate(model, "uploaded"), comparable=comparable)
            return {"note": "The model has arrived"}
        if what == "language":
            self._state.person.set_language(path)
            return {"note": "The language is in use"}
        if what == "backup":
            await asyncio.to_thread(stage_restore, self._state.root, path)
            self._state.reload()
            self._forget_person()
            return {"note": "The backup is restored"}
        text = read_text(path, UPLOAD_LIMITS[what])
        return self.do_phrases(client, text) if what == "phrases" else self.do_layout(client, text)

    async def _recording(self, name: str) -> Path:
        for path in await self._speller.recordings():
            if path.name == f"{name}_eeg.bdf":
                return path
        raise UserError("That recording is gone. Reload the page.")

    def _forget_person(self) -> None:
        self._speller.verdict = None
        self._parts.audience.show(text="", recordings=[])
