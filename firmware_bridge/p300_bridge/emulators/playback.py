"""What an emulator plays, and how badly."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from p300_bridge.errors import UserError

_LOBES = 12


class Eeg(Protocol):
    """EEG that can be sampled at any rate: a `Person` or a `Playback`."""

    name: str
    channels: tuple[str, ...]
    duration_s: float

    def eeg_uv(self, times_s: np.ndarray) -> np.ndarray:
        """The (samples, channels) microvolts at increasing, evenly spaced times."""


class Playback:
    """Recorded samples, resampled on demand by a windowed sinc. At their own instants they are unchanged."""

    def __init__(
        self, samples_uv: Any, rate_hz: float, channels: Sequence[str], name: str = "a recording"
    ) -> None:
        """`samples_uv` is (samples, channels), and need only support `len` and slices of rows."""
        if not len(samples_uv):
            raise UserError(f"There are no samples in {name}. Give another recording.")
        self._samples_uv = samples_uv
        self._band = 1.0
        self.rate_hz = rate_hz
        self.channels = tuple(channels)
        self.name = name
        self.duration_s = len(samples_uv) / rate_hz

    def limit_band(self, rate_hz: float) -> None:
        """Leave out what would alias when sampled at `rate_hz`."""
        self._band = 1.0 if rate_hz > 0.95 * self.rate_hz else 0.9 * rate_hz / self.rate_hz

    def eeg_uv(self, times_s: np.ndarray) -> np.ndarray:
        positions = times_s * self.rate_hz
        nearest = np.rint(positions).astype(int)
        if self._band == 1 and np.abs(positions - nearest).max() < 1e-6:
            return self._rows(nearest)
        reach = math.ceil(_LOBES / self._band)
        taps = nearest[:, None] + np.arange(-reach, reach + 1)
        distances = taps - positions[:, None]
        weights = np.sinc(self._band * distances) * np.cos(np.pi / 2 * distances / (reach + 1)) ** 4
        weights /= weights.sum(axis=1, keepdims=True)  # or an electrode's offset would ripple
        return np.einsum("st,stc->sc", weights, self._rows(taps))

    def _rows(self, indices: np.ndarray) -> np.ndarray:
        indices = indices.clip(0, len(self._samples_uv) - 1)
        first = int(indices.min())
        return np.asarray(self._samples_uv[first : int(indices.max()) + 1], float)[indices - first]


@dataclass(frozen=True)
class Faults:
    """What real amplifiers do to their users."""

    drift: float = 0.0  # 0.006 samples 0.6% faster than the nominal rate
    offset_uv: float = 0.0  # added to the odd channels and taken from the even ones
    loss: float = 0.0  # the share of samples that never arrive
    lump_s: float = 0.016  # samples are delivered this often
    unplugged_s: tuple[tuple[float, float], ...] = ()  # from and until, in seconds of the EEG
    seed: int = 0

    def is_unplugged(self, eeg_time_s: float) -> bool:
        return any(start_s <= eeg_time_s < stop_s for start_s, stop_s in self.unplugged_s)

    def offsets_uv(self, count: int) -> np.ndarray:
        return self.offset_uv * (-1.0) ** np.arange(count)


NO_FAULTS = Faults()
