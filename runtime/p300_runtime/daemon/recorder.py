"""The folder of recordings: their names, their budget, and the thread that writes them."""

import asyncio
import errno
import logging
import re
import shutil
import time
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TypeVar

import numpy as np

from p300_bridge.errors import UserError
from p300_runtime.daemon.growing_file import GrowingFile, Layout
from p300_runtime.daemon.threads import Worker
from p300_runtime.events import Event
from p300_runtime.recording import events_path

log = logging.getLogger(__name__)

T = TypeVar("T")

ORDINARY = "spelling"  # the only kind that is deleted to meet the budget
BUDGET_BYTES = 2_000_000_000
RESERVE_BYTES = 50_000_000  # left free, so that typed text, settings and models can still be saved
_CHECK_EVERY_BYTES = 250_000
_MOST_WAITING = 600  # writes, of about half a second each
# The number gives the order. A Pi has no clock of its own, so the date is only a hint for people.
_NAME = re.compile(r"(\d{6,})-([a-z]+)-\d{8}T\d{6}_eeg\.bdf")


@dataclass(frozen=True)
class StoredRecording:
    number: int
    kind: str
    path: Path
    size_bytes: int  # with its events file


def stored_recordings(folder: Path) -> list[StoredRecording]:
    """Oldest first. Files that the daemon did not name are not its business."""
    found = []
    for path in folder.glob("*_eeg.bdf"):
        if name := _NAME.fullmatch(path.name):
            size = 0
            for file in (path, events_path(path)):
                with suppress(OSError):
                    size += file.stat().st_size
            found.append(StoredRecording(int(name[1]), name[2], path, size))
    return sorted(found, key=lambda recording: recording.number)


def _delete(recording: StoredRecording) -> None:
    events_path(recording.path).unlink(missing_ok=True)
    recording.path.unlink(missing_ok=True)


class Tape:
    """One recording under way. The loop adds to it, and the recorder's thread does the rest."""

    def __init__(self, recorder: "Recorder", kind: str, layout: Layout) -> None:
        self.kind, self.layout = kind, layout
        self.path: Path | None = None  # once it holds samples
        self.problem: str | None = None  # why it stopped early
        self.is_open = True
        self._recorder = recorder
        self._counts: list[np.ndarray] = []
        self._events: list[Event] = []
        self._waiting = self._written = 0

    def add_event(self, event: Event) -> None:
        if self.is_open:
            self._events.append(event)

    def add_counts(self, counts: np.ndarray) -> None:
        if self.is_open:
            self._counts.append(counts)
            self._waiting += len(counts)

    def flush(self) -> None:
        """Send the whole records to the disk, with their events."""
        if self.is_open and self._waiting >= self.layout.per_record:
            count = self._waiting - self._waiting % self.layout.per_record
            end_s = (self._written + count) / self.layout.rate_hz
            later = (index for index, event in enumerate(self._events) if event.onset_s >= end_s)
            self._send(count, next(later, len(self._events)))

    def close(self) -> None:
        if self.is_open:
            self._send(self._waiting, len(self._events))
        self.is_open = False
        self._recorder.finish(self)

    def _send(self, count: int, event_count: int) -> None:
        counts = np.concatenate(self._counts) if self._counts else np.empty((0, 0))
        events, self._events = self._events[:event_count], self._events[event_count:]
        self._counts, self._waiting, self._written = (
            [counts[count:]],
            len(counts) - count,
            self._written + count,
        )
        self._recorder.write(self, counts[:count], events)


class Recorder:
    """Writes one `Tape` at a time. No fault of the disk reaches the loop, except as `warning`."""

    def __init__(self, folder: Path, budget_bytes: int = BUDGET_BYTES) -> None:
        self.folder = folder
        self.budget_bytes = budget_bytes
        self.warning: str | None = None
        self._worker = Worker("recorder", _MOST_WAITING)
        self._files: dict[Tape, GrowingFile] = {}
        self._unchecked_bytes = 0

    def write(self, tape: Tape, counts: np.ndarray, events: list[Event]) -> None:
        if not self._worker.submit(partial(self._write, tape, counts, events)):
            self._stop(tape, f"the disk under {self.folder} is too slow. Use a faster card.")

    def finish(self, tape: Tape) -> None:
        self._worker.submit(partial(self._finish, tape), always=True)

    async def in_turn(self, task: Callable[[], T]) -> T:
        """Run a task on the recorder's thread, once all that was sent before it is written."""
        future: Future[T] = Future()

        def run() -> None:
            if future.set_running_or_notify_cancel():
                try:
                    future.set_result(task())
                except OSError as error:
                    future.set_exception(
                        UserError(f"Cannot use {self.folder}: {error.strerror}. Check its permissions.")
                    )

        self._worker.submit(run, always=True)
        return await asyncio.wrap_future(future)

    async def erase(self, chosen: Callable[[StoredRecording], bool]) -> None:
        def erase() -> None:
            for recording in filter(chosen, stored_recordings(self.folder)):
                _delete(recording)

        await self.in_turn(erase)

    def close(self, timeout_s: float) -> None:
        self._worker.close(timeout_s)

    def _write(self, tape: Tape, counts: np.ndarray, events: list[Event]) -> None:
        if tape.problem:
            return
        try:
            is_new = tape not in self._files
            self._unchecked_bytes += 3 * counts.size
            if is_new or self._unchecked_bytes > min(_CHECK_EVERY_BYTES, self.budget_bytes // 20):
                self._make_room(tape)
            if is_new:
                self._files[tape] = GrowingFile(self._new_path(tape.kind), tape.layout)
            self._files[tape].write(counts, events)
        except OSError as error:
            full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
            cause, remedy = (
                ("its disk is full", "Erase recordings or free some room.")
                if full
                else (error.strerror, "Check the disk and the folder's permissions.")
            )
            self._stop(tape, f"{self.folder} cannot be written to: {cause}. {remedy}")
        except UserError as error:
            self._stop(tape, str(error))
        else:
            if len(counts):
                tape.path = self._files[tape].path
            if is_new and self.warning:
                self.warning = None
                log.info("Recording again.")

    def _finish(self, tape: Tape) -> None:
        if file := self._files.pop(tape, None):
            with suppress(OSError):
                file.close()

    def _stop(self, tape: Tape, cause: str) -> None:
        tape.is_open, tape.problem = False, f"The recording has stopped, because {cause}"
        warning = f"{tape.problem} Spelling goes on."
        if warning != self.warning:
            log.warning("%s", warning)
        self.warning = warning

    def _new_path(self, kind: str) -> Path:
        # An events file may be there alone, if the power failed as its recording began.
        names = (re.match(r"(\d{6,18})-", path.name) for path in self.folder.iterdir())
        number = max((int(name[1]) for name in names if name), default=0) + 1
        return self.folder / f"{number:06}-{kind}-{time.strftime('%Y%m%dT%H%M%S')}_eeg.bdf"

    def _make_room(self, tape: Tape) -> None:
        self._unchecked_bytes = 0
        self.folder.mkdir(0o700, parents=True, exist_ok=True)
        ordinary = [recording for recording in stored_recordings(self.folder) if recording.kind == ORDINARY]
        excess_bytes = sum(recording.size_bytes for recording in ordinary) - self.budget_bytes
        for recording in ordinary:
            if excess_bytes > 0 and recording.path != tape.path:
                _delete(recording)
                excess_bytes -= recording.size_bytes
        # A calibration is small, and without one nobody types.
        if shutil.disk_usage(self.folder).free < RESERVE_BYTES // (1 if tape.kind == ORDINARY else 10):
            raise OSError(errno.ENOSPC, "No space left on device")
