"""Passing work from the loop to a thread, and news from a thread to the loop."""

import asyncio
import logging
import queue
import threading
from collections.abc import Callable
from contextlib import suppress

log = logging.getLogger(__name__)


class Worker:
    """Does tasks in order. One that hangs or fails holds up neither its sender nor the process's exit."""

    def __init__(self, name: str, most_waiting: int) -> None:
        self._most_waiting = most_waiting
        self._tasks: queue.SimpleQueue[Callable[[], object] | None] = queue.SimpleQueue()
        self._thread = threading.Thread(target=self._run, name=name, daemon=True)
        self._thread.start()

    def submit(self, task: Callable[[], object], always: bool = False) -> bool:
        """False if the task was dropped because too many are waiting."""
        if not always and self._tasks.qsize() >= self._most_waiting:
            return False
        self._tasks.put(task)
        return True

    def close(self, timeout_s: float = 0.0) -> None:
        """End after the waiting tasks, and wait this long for that."""
        self._tasks.put(None)
        self._thread.join(timeout_s)

    def _run(self) -> None:
        while task := self._tasks.get():
            try:
                task()
            except Exception as error:
                # Only its kind: the text of an error can quote what the person typed.
                log.error("The %s failed with %s.", self._thread.name, type(error).__name__)


class Courier:
    """Made on the loop, and used by one thread. A thread that outruns the loop is made to wait."""

    def __init__(self, most_in_flight: int = 32) -> None:
        self.dismissed = False  # once set, nothing more is delivered
        self._loop = asyncio.get_running_loop()
        self._room: queue.SimpleQueue[None] = queue.SimpleQueue()  # a semaphore, but in C
        for _ in range(most_in_flight):
            self._room.put(None)

    def post(self, callback: Callable[..., object], *arguments: object) -> None:
        while not self.dismissed:
            try:
                self._room.get(timeout=0.2)
                with suppress(RuntimeError):  # the loop has closed
                    self._loop.call_soon_threadsafe(self._deliver, callback, arguments)
                return
            except queue.Empty:
                continue

    def _deliver(self, callback: Callable[..., object], arguments: tuple[object, ...]) -> None:
        self._room.put(None)
        if not self.dismissed:
            callback(*arguments)
