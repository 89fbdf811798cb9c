"""A simulated person in an EEG cap. It proves plumbing, never accuracy."""

import threading
from bisect import bisect_left, insort
from functools import lru_cache

import numpy as np

CHANNELS = ("Fz", "Cz", "P3", "Pz", "P4", "PO7", "Oz", "PO8")

# The head seen from above, nose up, with the ears at x = ±1.
_POSITIONS = np.array(
    [(0, 0.5), (0, 0), (-0.42, -0.53), (0, -0.5), (0.42, -0.53), (-0.59, -0.81), (0, -1), (0.59, -0.81)]
)
_NOISE_RATE_HZ = 500
_HOP_S = 4  # the background is a sum of blocks twice this long, each fading into the next
_BACKGROUND_UV = 8.0
_ALPHA_UV = 6.0
_BLINKS_PER_S = 0.1
_P300_UV = 10.5
_RESPONSE_S = 0.9
_REMEMBERED_FLASHES = 100_000


class Person:
    """EEG as a function of time, in seconds from 0, so that any amplifier can sample it at any rate.

    `individual` fixes the shape of the responses, `seed` the noise, and `strength` scales the P300.
    One thread may tell of flashes while another samples.
    """

    name = "a simulated person"
    channels: tuple[str, ...] = CHANNELS
    duration_s = float("inf")

    def __init__(
        self, seed: int = 0, *, strength: float = 1.0, mains_hz: float = 50.0, individual: int = 0
    ) -> None:
        self._seed = (individual, seed)
        self._strength = strength
        self._mains_hz = mains_hz
        traits = np.random.default_rng(individual)
        self._latency_s = 0.32 + traits.uniform(-0.03, 0.03)
        self._alpha_hz = traits.uniform(9, 11)
        self._p300_map = _around((traits.normal(0, 0.05), -0.3 + traits.normal(0, 0.05)), 0.65)
        self._visual_map = _around((-0.5, -0.9), 0.35) + _around((0.5, -0.9), 0.35)
        self._mains_uv = traits.uniform(2, 6, len(CHANNELS))
        self._jitter = np.random.default_rng([*self._seed, 0])
        self._flashes: list[tuple[float, float, float]] = []  # onset_s, P300 size, its latency_s
        self._lock = threading.Lock()
        self._block = lru_cache(maxsize=4)(self._make_block)

    def flash(self, onset_s: float, attended: bool) -> None:
        """Tell of a flash, ahead of time or late. Only what was already sampled misses the response."""
        with self._lock:
            size = self._strength * max(0.0, self._jitter.normal(1, 0.25))
            latency_s = self._latency_s + self._jitter.normal(0, 0.025)
            insort(self._flashes, (onset_s, size if attended else 0.0, latency_s))
            del self._flashes[:-_REMEMBERED_FLASHES]

    def eeg_uv(self, times_s: np.ndarray) -> np.ndarray:
        """The (samples, channels) microvolts at increasing `times_s`, of which there is at least one."""
        eeg_uv = np.outer(np.sin(2 * np.pi * self._mains_hz * times_s), self._mains_uv)
        for index in range(int(times_s[0] // _HOP_S) - 1, int(times_s[-1] // _HOP_S) + 1):
            rows = slice(*np.searchsorted(times_s, [index * _HOP_S, (index + 2) * _HOP_S]))
            whole, part = np.divmod((times_s[rows] - index * _HOP_S) * _NOISE_RATE_HZ, 1)
            block, below = self._block(index), whole.astype(int)
            eeg_uv[rows] += block[below] + part[:, None] * (block[below + 1] - block[below])
        with self._lock:
            first = bisect_left(self._flashes, (times_s[0] - _RESPONSE_S,))
            flashes = self._flashes[first : bisect_left(self._flashes, (times_s[-1],))]
        for onset_s, size, latency_s in flashes:
            rows = slice(*np.searchsorted(times_s, [onset_s, onset_s + _RESPONSE_S]))
            eeg_uv[rows] += self._response_uv(times_s[rows] - onset_s, size, latency_s)
        return eeg_uv

    def _response_uv(self, after_s: np.ndarray, size: float, latency_s: float) -> np.ndarray:
        n200 = _bump(after_s, 0.2, 0.025)
        visual = 1.5 * _bump(after_s, 0.11, 0.018) - 2 * _bump(after_s, 0.17, 0.022)
        p300 = _bump(after_s, latency_s, 0.05) - 0.3 * _bump(after_s, latency_s + 0.17, 0.07)
        attended_uv = size * _P300_UV
        return np.outer(visual - 0.35 * attended_uv * n200, self._visual_map) + np.outer(
            attended_uv * p300, self._p300_map
        )

    def _make_block(self, index: int) -> np.ndarray:
        """Background, alpha and blinks from `index * _HOP_S` on, with two rows to spare."""
        rng = np.random.default_rng([*self._seed, 1, index % 2**63])
        count = 2 * _HOP_S * _NOISE_RATE_HZ
        times_s = np.arange(count) / _NOISE_RATE_HZ
        hz = np.fft.rfftfreq(count, 1 / _NOISE_RATE_HZ)
        pink = (hz > 0) / np.sqrt(np.maximum(hz, 0.5) * (1 + (hz / 35) ** 4))
        mixing = np.array([_around(position, 0.6) for position in _POSITIONS]) + 0.2 * np.eye(len(CHANNELS))
        block = _BACKGROUND_UV * _noise(rng, pink, len(CHANNELS)) @ (mixing / np.linalg.norm(mixing, axis=0))
        alpha_maps = np.array([_around((side, -0.85), 0.55) for side in (-0.3, 0.3)])
        block += _ALPHA_UV * _noise(rng, _bump(hz, self._alpha_hz, 0.7), 2) @ alpha_maps
        block *= np.sin(np.pi * np.arange(count) / count)[:, None]  # overlapping squares sum to one
        for peak_s in rng.uniform(0.5, 0.5 + _HOP_S, rng.poisson(_BLINKS_PER_S * _HOP_S)):
            block += np.outer(rng.uniform(90, 160) * _bump(times_s, peak_s, 0.07), _around((0, 1.1), 0.6))
        return np.pad(block, ((0, 2), (0, 0)))


def _around(centre: tuple[float, float] | np.ndarray, width: float) -> np.ndarray:
    """How strongly each electrode picks up a generator under `centre`."""
    return _bump(np.linalg.norm(_POSITIONS - centre, axis=1), 0, width)


def _bump(x: np.ndarray, centre: float, width: float) -> np.ndarray:
    return np.exp(-0.5 * ((x - centre) / width) ** 2)


def _noise(rng: np.random.Generator, spectrum: np.ndarray, columns: int) -> np.ndarray:
    """Independent columns of Gaussian noise with that amplitude spectrum and a variance of one."""
    white = np.fft.rfft(rng.standard_normal((2 * (len(spectrum) - 1), columns)), axis=0)
    return np.fft.irfft(white * spectrum[:, None], axis=0) / np.sqrt(np.mean(spectrum**2))
