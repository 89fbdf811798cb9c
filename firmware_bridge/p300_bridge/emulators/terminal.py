"""An amplifier on a pseudo-terminal."""

import math
import os
import select
import shutil
import tempfile
import time
import tty
from abc import abstractmethod
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

import numpy as np

from p300_bridge.emulators.emulator import Emulator
from p300_bridge.emulators.playback import NO_FAULTS, Eeg, Faults
from p300_bridge.errors import UserError
from p300_bridge.frames import CHANNEL_COUNT, RATE_HZ

_BUFFERED_BYTES = 65_536  # about what Linux keeps for a USB serial port that nobody reads


class TerminalEmulator(Emulator):
    """`port` is a symbolic link, `link` if given, which stays the same when the device is plugged in again.

    The first eight channels are played; inputs beyond the EEG's own stay at zero. With `markers`,
    a board that was told to stream holds the EEG's first sample until they too have a listener.
    """

    def __init__(
        self,
        eeg: Eeg,
        faults: Faults = NO_FAULTS,
        *,
        link: Path | None = None,
        markers: Iterable[tuple[float, str]] | None = None,
        marker_name: str = "p300edge-emulator-markers",
    ) -> None:
        if link and (link.exists() or link.is_symlink()) and not _is_stale_link(link):
            raise UserError(f"{link} exists already. Give another path for the link, or remove it.")
        super().__init__(eeg, RATE_HZ, faults, markers, marker_name)
        self.marker_name = marker_name
        self.is_on = True  # False is a board that is switched off, or whose battery is dead
        self.is_streaming = False
        self.received = bytearray()  # every byte that the host has sent
        self._folder = None if link else Path(tempfile.mkdtemp(prefix="p300edge-"))
        self._link = link or Path(self._folder or "") / "port"
        self.port = str(self._link)
        self._unread = self._unsent = b""
        self._counter = 0
        self._lead_in: int | None = None  # the host's clock, in samples, until which the board has streamed

    def stop(self) -> None:
        try:
            super().stop()
        finally:
            if self._folder:
                shutil.rmtree(self._folder, ignore_errors=True)

    @abstractmethod
    def _obey(self, commands: bytes) -> bytes:
        """Act on the first command and return the rest; or return it all, if that is unfinished."""

    @abstractmethod
    def _frame(self, index: int, sample_uv: np.ndarray) -> bytes: ...

    def _plug_in(self) -> None:
        self._board, self._host = os.openpty()
        tty.setraw(self._host)
        os.set_blocking(self._board, False)
        try:
            self._link.unlink(missing_ok=True)
            self._link.symlink_to(os.ttyname(self._host))
        except OSError as error:
            raise UserError(f"Cannot make the link {self._link}: {error.strerror}. Give another.") from error

    def _unplug(self) -> None:
        self._link.unlink(missing_ok=True)
        os.close(self._board)
        os.close(self._host)
        self._unread = self._unsent = b""

    def _has_listener(self) -> bool:
        if not self.is_streaming:
            self._lead_in = None
            return False
        # The board must stream while the markers wait, and on the grid that the EEG will continue.
        due = math.floor(time.monotonic() * self.rate_hz) + 1
        count = due - (self._lead_in or due)
        self._lead_in = due
        self._send_frames(np.zeros(count, int), self._samples_uv(np.zeros(1)))
        return self._markers_are_heard()

    def _first_sample_s(self) -> float:
        return (self._lead_in or 0) / self.rate_hz

    def _deliver(self, indices: np.ndarray) -> None:
        if self.is_streaming:
            self._send_frames(indices, self._samples_uv(indices))

    def _send_frames(self, indices: np.ndarray, samples_uv: np.ndarray) -> None:
        inputs_uv = np.zeros((len(indices), CHANNEL_COUNT))
        inputs_uv[:, : samples_uv.shape[1]] = samples_uv[:, :CHANNEL_COUNT]
        frames = []
        for index, sample_uv, arrives in zip(indices, inputs_uv, self._arriving(len(indices)), strict=True):
            if arrives and self.is_on:
                frames.append(self._frame(index, sample_uv))
            self._counter += 1
        self._send(b"".join(frames))

    def _send(self, data: bytes) -> None:
        if len(self._unsent) < _BUFFERED_BYTES:
            self._unsent += data
        with suppress(BlockingIOError):
            self._unsent = self._unsent[os.write(self._board, self._unsent) :]

    def _pause(self, seconds: float) -> None:
        if not self._is_plugged:
            super()._pause(seconds)
            return
        deadline_s = time.monotonic() + seconds
        while not self._stopping.is_set():
            left_s = max(0.0, deadline_s - time.monotonic())
            writing = [self._board] if self._unsent else []
            readable, writable, _ = select.select([self._board], writing, [], min(left_s, 0.1))
            if writable:
                self._send(b"")
            if readable:
                self._listen()
            if not left_s:
                return

    def _listen(self) -> None:
        with suppress(BlockingIOError):
            data = os.read(self._board, 4096)
            self.received += data
            del self.received[:-_BUFFERED_BYTES]
            self._unread += data
        while self._unread and (rest := self._obey(self._unread)) != self._unread:
            self._unread = rest


def _is_stale_link(link: Path) -> bool:
    """Whether it is what a killed emulator leaves behind."""
    return link.is_symlink() and str(link.readlink()).startswith(("/dev/pts/", "/dev/ttys"))
