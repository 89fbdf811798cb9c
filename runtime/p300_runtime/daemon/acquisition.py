"""The thread that keeps an amplifier connected and hands its samples to the loop."""

import asyncio
import logging
import queue
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from typing import Any, Protocol

from p300_bridge.errors import UserError
from p300_bridge.source import Chunk, Signal, Source, SourceUnavailable
from p300_runtime.daemon.pacing import Pacer
from p300_runtime.daemon.threads import Courier

log = logging.getLogger(__name__)

RETRY_S = 0.5
STUCK_S = 30.0
_READ_S = 0.2


class Receiver(Protocol):
    """Called on the loop."""

    def opened(self, signal: Signal) -> None: ...

    def received(self, chunk: Chunk, arrival_s: float) -> None: ...

    def lost(self, message: str) -> None: ...


class Acquisition:
    def __init__(self, source: Source, receiver: Receiver, after: "Acquisition | None" = None) -> None:
        """Starts at once, or as soon as `after` has let go of what may be the same port."""
        self.source, self.pacer = source, Pacer()
        self._receiver, self._courier = receiver, Courier()
        self._jobs: queue.SimpleQueue[tuple[Callable[[], Any], Future[Any]]] = queue.SimpleQueue()
        self._beat_s = time.monotonic()
        self._thread = threading.Thread(target=self._run, args=([after],), name="acquisition", daemon=True)
        self._thread.start()

    @property
    def is_alive(self) -> bool:
        return self._thread.is_alive() and time.monotonic() - self._beat_s < STUCK_S

    def borrow(self, job: Callable[[], Any]) -> "asyncio.Future[Any]":
        """Close the source, run `job` on its thread, and connect again."""
        future: Future[Any] = Future()
        self._jobs.put((job, future))
        return asyncio.wrap_future(future)

    def stop(self) -> None:
        """Nothing reaches the receiver after this."""
        self._courier.dismissed = True

    def join(self, timeout_s: float) -> None:
        self._thread.join(timeout_s)

    def _run(self, earlier: "list[Acquisition | None]") -> None:
        if previous := earlier.pop():
            previous.join(STUCK_S / 2)
        del previous
        while not self._courier.dismissed:
            self._beat_s = time.monotonic()
            try:
                self._stream()
            except (SourceUnavailable, UserError) as problem:
                self._courier.post(self._receiver.lost, str(problem))
            except Exception as error:  # a driver's fault must not end the daemon
                log.debug("The amplifier's driver failed.", exc_info=True)
                self._courier.post(
                    self._receiver.lost, f"The amplifier's driver failed ({error!r}). Trying again."
                )
            with suppress(Exception):
                self.source.close()
            self._do_jobs()
            if not self._courier.dismissed:
                time.sleep(RETRY_S)

    def _stream(self) -> None:
        signal = self.source.open()
        self._courier.post(self._receiver.opened, signal)
        while not self._courier.dismissed and self._jobs.empty():
            chunk = self.source.read(_READ_S)
            self._beat_s = time.monotonic()
            if chunk is not None:
                self._courier.post(self._receiver.received, chunk, self._beat_s)
                self.pacer.rest(chunk, 1 / signal.rate_hz)

    def _do_jobs(self) -> None:
        while not self._jobs.empty():
            job, future = self._jobs.get()
            if future.set_running_or_notify_cancel():
                try:
                    future.set_result(job())
                except Exception as error:
                    future.set_exception(error)
