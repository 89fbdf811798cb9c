"""Samples that had to be parsed or unpacked, put on disk so that they need not stay in memory."""

import tempfile
import threading
import weakref
from typing import Any

import numpy as np

from p300_bridge.errors import UserError


class SpilledSamples:
    """A growing (samples, channels) array in a temporary file that has no name, and goes with the process."""

    def __init__(self, channel_count: int) -> None:
        self._channel_count, self._count = channel_count, 0
        self._lock = threading.Lock()
        self._file = tempfile.TemporaryFile()  # noqa: SIM115
        weakref.finalize(self, self._file.close)

    def append(self, block: np.ndarray) -> None:
        try:
            with self._lock:
                self._file.seek(0, 2)
                self._file.write(np.ascontiguousarray(block, np.float64).tobytes())
                self._file.flush()
        except OSError as error:
            raise UserError(
                f"Cannot unpack the recording in {tempfile.gettempdir()}: {error.strerror}. "
                "Make room there, or set TMPDIR to a folder that has some."
            ) from None
        self._count += len(block)

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, rows: slice, /) -> np.ndarray:
        start, stop, step = rows.indices(self._count)
        if step != 1:
            return self[:][rows]
        block = np.empty((max(stop - start, 0), self._channel_count))
        with self._lock:
            self._file.seek(start * self._channel_count * block.itemsize)
            self._file.readinto(block.reshape(-1).view(np.uint8).data)
        return block

    def __reduce__(self) -> tuple[Any, ...]:
        return np.asarray, (self[:],)  # a worker process cannot share the file
