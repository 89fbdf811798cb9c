"""EEG with its events, whatever file it came from."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from p300_runtime.events import Event


class Samples(Protocol):
    """A (samples, channels) array of microvolts, or something that reads its rows from disk on demand."""

    def __len__(self) -> int: ...

    def __getitem__(self, rows: slice, /) -> np.ndarray: ...


@dataclass(frozen=True)
class Recording:
    samples_uv: Samples
    rate_hz: float
    channels: tuple[str, ...]  # EEG only; EEG1, EEG2, ... where the file gives no names
    events: tuple[Event, ...] = ()  # in order of onset
    name: str = "the recording"  # for messages

    @property
    def duration_s(self) -> float:
        return len(self.samples_uv) / self.rate_hz
