"""What is recorded: ordinary use, a calibration or nothing. Reach it as `Live.recordings`."""

import asyncio
import re
import time
from collections.abc import Callable
from pathlib import Path

from p300_bridge.errors import UserError
from p300_runtime.daemon.recorder import ORDINARY, Recorder, StoredRecording, Tape, stored_recordings
from p300_runtime.daemon.track import Track, Wishes

_TAIL_S = 1.0  # kept after a calibration's last event, for its epoch


class Recordings:
    def __init__(
        self,
        recorder: Recorder,
        wishes: Wishes,
        track: Callable[[], Track | None],
        publish: Callable[[], None],
    ) -> None:
        """`track` gives the one in use. `publish` sends on the results that the end of a file brings."""
        self._recorder, self._wishes, self._track, self._publish = recorder, wishes, track, publish
        self._records_use = True

    def begin(self, kind: str = "calibration") -> None:
        """Give what follows one file of its own, reconnections included. The budget never deletes it."""
        if not re.fullmatch("[a-z]{1,20}", kind) or kind == ORDINARY:
            raise ValueError(f"{kind!r} is not a kind of recording")
        self._record_as(kind)

    async def so_far(self) -> Path:
        """The file that is being written, which can be read as it grows. It lacks half a second at most."""
        return await self._written(self._tape)

    async def end(self) -> Path:
        """Wait for the last marked flash's epoch, close the file and return to ordinary recording.

        Raises `UserError` if it holds nothing or the disk failed.
        """
        track, until_s = self._track(), self._wishes.latest_mark_s + _TAIL_S
        deadline_s = time.monotonic() + 3 * _TAIL_S
        try:
            while (
                track
                and track.connected
                and track.timeline.newest_s < until_s
                and time.monotonic() < deadline_s
            ):
                await asyncio.sleep(0.05)
        finally:
            tape = self._tape
            self._record_as(ORDINARY if self._records_use else None)
        return await self._written(tape)

    def record_use(self, wanted: bool) -> None:
        """Switch the recording of ordinary use off at once, or on from the next quiet moment."""
        self._records_use = wanted
        if self._wishes.kind in (ORDINARY, None):
            self._wishes.kind = ORDINARY if wanted else None
            if (track := self._track()) and not wanted:
                track.stop_recording()

    async def stored(self) -> list[StoredRecording]:
        """Oldest first, the one that is being written included."""
        return await self._recorder.in_turn(lambda: stored_recordings(self._recorder.folder))

    async def erase(self, number: int | None = None) -> None:
        """Erase the recording of that number, or else all those of ordinary use."""
        track, tape = self._track(), self._tape
        is_current = tape and tape.path and number and tape.path.name.startswith(f"{number:06}-")
        if is_current and tape and tape.kind != ORDINARY:
            raise UserError("That recording is still being made. Finish or stop the calibration first.")
        if track and tape and tape.kind == ORDINARY and (is_current or number is None):
            track.stop_recording()
        await self._recorder.erase(
            lambda one: one.kind == ORDINARY if number is None else one.number == number
        )

    @property
    def _tape(self) -> Tape | None:
        track = self._track()
        return track.tape if track else None

    def _record_as(self, kind: str | None) -> None:
        self._wishes.kind = kind
        if track := self._track():
            track.renew()
        self._publish()

    async def _written(self, tape: Tape | None) -> Path:
        path = await self._recorder.in_turn(lambda: tape.path if tape else None)
        if tape and tape.problem:
            raise UserError(tape.problem)
        if path is None:
            raise UserError("Nothing was recorded, because no samples came. Check the amplifier.")
        return path
