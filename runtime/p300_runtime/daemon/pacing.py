"""When to read the amplifier next: seldom, unless a decision may be waiting for a sample.

A read wakes two threads and costs nearly the same however little it brings.
"""

import heapq
import math
import threading
import time

from p300_bridge.source import Chunk

REST_S = 0.2  # a serial port's buffer holds 0.36 s of a Unicorn
_JITTER_S = 0.001  # a sample's time is the earliest that it can come; waking before it costs a second read
_OVERDUE_S = 0.004  # between reads, while a sample is later than that
_BEHIND_S = 0.2
_BACKLOG_SAMPLES = 256
_MOST_DUE = 1000


class Pacer:
    """The loop says which samples are urgent, and the acquisition thread rests until then."""

    def __init__(self) -> None:
        self._due: list[tuple[float, int]] = []  # a heap of times, each with its selection
        self._until_s = -math.inf  # the end of the latest rest
        self._lock = threading.Lock()
        self._alarm = threading.Lock()  # released to ring; an `Event` costs several times as much
        self._alarm.acquire()

    def hurry_at(self, time_s: float, selection: int) -> None:
        """This selection needs the first sample after this time as soon as it arrives."""
        with self._lock:
            if len(self._due) < _MOST_DUE:
                heapq.heappush(self._due, (time_s, selection))
            if time_s < self._until_s and self._alarm.locked():
                self._alarm.release()

    def forget(self, selection: int) -> None:
        with self._lock:
            self._due = sorted(due for due in self._due if due[1] != selection)

    def rest(self, chunk: Chunk, period_s: float) -> None:
        """Wait, after reading this chunk."""
        read_s = time.monotonic()
        while (rest_s := self.next_read_s(chunk, period_s, read_s) - time.monotonic()) > 0:
            if not self._alarm.acquire(timeout=rest_s):
                return

    def next_read_s(self, chunk: Chunk, period_s: float, read_s: float) -> float:
        if len(chunk.times_s) >= _BACKLOG_SAMPLES:
            return read_s
        newest_s, until_s = float(chunk.times_s[-1]), read_s + REST_S
        with self._lock:
            while self._due and self._due[0][0] <= newest_s:
                heapq.heappop(self._due)
            if self._due:
                due_s = self._due[0][0]
                until_s = min(until_s, due_s + (newest_s - due_s) % period_s + _JITTER_S)
            if until_s <= read_s or read_s - newest_s > _BEHIND_S:
                until_s = read_s + _OVERDUE_S
            self._until_s = until_s
        return until_s
