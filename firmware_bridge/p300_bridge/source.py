"""What every amplifier looks like from above."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np


@dataclass(frozen=True)
class Signal:
    """What an open source delivers."""

    name: str  # for people: "Cyton on /dev/ttyUSB0"
    rate_hz: float  # nominal
    channels: tuple[str, ...]  # EEG only; EEG1, EEG2, ... where the source gives no names
    full_scale_uv: float | None = None  # the 24-bit converter's limit, where it is known


@dataclass(frozen=True)
class Chunk:
    """Consecutive samples, with short gaps already bridged."""

    samples_uv: np.ndarray  # (samples, channels), float64, at least one sample
    times_s: np.ndarray  # (samples,), increasing, on the clock of `time.monotonic`
    after_gap: bool = False  # the EEG is discontinuous before the first sample
    lost: int = 0  # samples that never arrived, bridged or not
    photodiode: np.ndarray | None = None  # (samples,), bool: the Cyton's pin D12, where there is one


class SourceUnavailable(Exception):
    """The source is not there now, and may come. The message says what was found and what to try."""


class Source(Protocol):
    """An amplifier. One thread uses it, and may open it again after closing it."""

    def open(self) -> Signal:
        """Try once to connect and start the samples; raise `SourceUnavailable` within a few seconds."""

    def read(self, timeout_s: float) -> Chunk | None:
        """Return samples as soon as there are any, or None; raise `SourceUnavailable` once it is gone."""

    def close(self) -> None:
        """Let go of the device. Safe at any time."""
