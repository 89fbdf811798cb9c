"""A serial port that carries frames: what the Cyton's and the Unicorn's drivers share."""

import errno
import time
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np
import serial

from p300_bridge.clock import CounterClock
from p300_bridge.frames import CHANNEL_COUNT, RATE_HZ, Frames, Framing
from p300_bridge.source import Chunk, SourceUnavailable

try:
    from termios import error as _terminal_error
except ImportError:  # Windows
    _terminal_error = OSError  # type: ignore[assignment,misc]

BAUD = 115_200
PERMISSION_REMEDY = "Run `sudo usermod -aG dialout $USER`, then log out and in again."
_POLL_S = 0.02
_SILENCE_S = 2.0
_BROKEN_S = 8.0  # of gaps that follow each other too closely for any stretch to be timed
_BACKLOG_BYTES = 3000
_LARGEST_READ = 1 << 20


class SerialLink:
    """An open port. Every failure of it is a `SourceUnavailable`."""

    def __init__(self, path: str, framing: Framing, *, if_gone: str, if_silent: str) -> None:
        self.path = path
        self.battery: float | None = None
        self._framing = framing
        self._if_gone, self._if_silent = if_gone, if_silent
        self._port = _open_port(path, if_gone)
        self.expect_frames()

    def expect_frames(self) -> None:
        """Begin a new stream: nothing that came before bears on it."""
        self._clock = CounterClock(RATE_HZ, self._framing.counter_modulus)
        self._rest = self._previous = b""
        self._chunks: deque[Chunk] = deque()
        self._heard_s = self._arrival_s = time.monotonic()
        self._untimed_since_s: float | None = None

    def send(self, command: bytes) -> None:
        try:
            self._port.write(command)
        except (OSError, _terminal_error) as error:
            raise self._gone() from error

    def receive_until(self, complete: Callable[[bytes], object], timeout_s: float) -> bytes:
        """What arrives until it is `complete`, or the time is up."""
        deadline_s = time.monotonic() + timeout_s
        data = self._receive()
        while not complete(data) and time.monotonic() < deadline_s:
            data = data[-_LARGEST_READ:] + self._receive()
        return data

    def frames(self) -> Frames | None:
        """The frames that arrive within a moment."""
        frames, self._rest = self._framing.split(self._rest + self._receive(), self._previous)
        if not frames:
            if time.monotonic() - self._heard_s > _SILENCE_S:
                raise SourceUnavailable(f"No samples come from {self.path}. {self._if_silent}")
            return None
        self._previous, self._heard_s = frames[-1], self._arrival_s
        return self._framing.decode(frames)

    def read(self, timeout_s: float, columns: Sequence[int]) -> Chunk | None:
        deadline_s = time.monotonic() + timeout_s
        while not self._chunks:
            if frames := self.frames():
                self._time(frames, columns)
            if time.monotonic() >= deadline_s:
                break
        return self._chunks.popleft() if self._chunks else None

    def close(self, farewell: bytes) -> None:
        with suppress(SourceUnavailable):
            self.send(farewell)
        with suppress(OSError, _terminal_error):
            self._port.close()

    def _time(self, frames: Frames, columns: Sequence[int]) -> None:
        self.battery = frames.battery
        has_pin = frames.photodiode is not None
        rows = np.zeros((len(frames.counters), CHANNEL_COUNT + 1))
        rows[:, :CHANNEL_COUNT] = frames.samples_uv
        if has_pin:
            rows[:, CHANNEL_COUNT] = frames.photodiode
        for timed in self._clock.feed(frames.counters, rows, self._heard_s):
            photodiode = timed.rows[:, CHANNEL_COUNT] >= 0.5 if has_pin else None
            samples_uv = timed.rows.take(columns, axis=1)
            self._chunks.append(Chunk(samples_uv, timed.times_s, timed.after_gap, timed.lost, photodiode))
            self._untimed_since_s = None
        if self._untimed_since_s is None:
            self._untimed_since_s = None if self._chunks else self._heard_s
        elif self._heard_s - self._untimed_since_s > _BROKEN_S:
            raise SourceUnavailable(f"The samples from {self.path} keep breaking off. {self._if_silent}")

    def _receive(self) -> bytes:
        """Everything that is waiting, so that its last frame is as fresh as can be."""
        data = b""
        try:
            while more := self._port.read(self._port.in_waiting or 1):
                while len(more) < _LARGEST_READ and (waiting := self._port.in_waiting):
                    more += self._port.read(waiting)
                data, self._arrival_s = data + more, time.monotonic()
                # The system hands over a backlog a buffer at a time, and takes a moment to refill it.
                if len(more) < _BACKLOG_BYTES or len(data) >= _LARGEST_READ:
                    break
        except (OSError, _terminal_error) as error:
            raise self._gone() from error
        return data

    def _gone(self) -> SourceUnavailable:
        return SourceUnavailable(f"The port {self.path} has gone. {self._if_gone}")


def _open_port(path: str, if_gone: str) -> serial.Serial:
    try:
        port = serial.Serial(path, BAUD, timeout=_POLL_S, write_timeout=1.0, exclusive=True)
    except (OSError, ValueError, _terminal_error) as error:
        code = getattr(error, "errno", None)
        if code == errno.ENOENT:
            message = f"There is no port {path}. {if_gone}"
        elif code in (errno.EACCES, errno.EPERM):
            message = f"This user may not open {path}. {PERMISSION_REMEDY}"
        elif code in (errno.EBUSY, errno.EAGAIN):
            message = f"Another program is using {path}. Close it; it may be p300edge's own service."
        else:
            message = f"{path} does not work as a serial port. Check the name. {if_gone}"
        raise SourceUnavailable(message) from error
    # On an FTDI port this asks for a 1 ms latency timer, without root. Other ports refuse.
    with suppress(AttributeError, NotImplementedError, ValueError):
        port.set_low_latency_mode(True)
    return port
