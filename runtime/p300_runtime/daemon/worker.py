"""A thread that takes slow work off the loop."""

import logging
import queue
import threading
from collections.abc import Callable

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
