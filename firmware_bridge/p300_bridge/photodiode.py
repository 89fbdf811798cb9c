"""When flashes really reach the screen, from a photodiode on the Cyton's pin D12."""

from dataclasses import dataclass

import numpy as np

from p300_bridge.errors import UserError
from p300_bridge.source import Chunk

_DELAYS_S = np.arange(-0.1, 0.4, 0.002)  # those that are searched
_MATCH_S = 0.03
_DEBOUNCE_S = 0.02  # a dimmed backlight blinks faster than this
_FEWEST = 10


@dataclass(frozen=True)
class ScreenTiming:
    delay_s: float  # the median from a flash's reported onset to its light, with the amplifier's own delay
    jitter_s: float  # the standard deviation about it; sampling at 250 Hz alone gives 1.2 ms
    seen: int
    missed: int


class EdgeFinder:
    """Collects the times at which the pin changes."""

    def __init__(self) -> None:
        self.rises_s: list[float] = []
        self.falls_s: list[float] = []
        self._last: tuple[float, bool] | None = None

    def feed(self, chunk: Chunk) -> None:
        if chunk.photodiode is None:
            return
        first = (chunk.times_s[0], chunk.photodiode[0])
        time_s, state = first if chunk.after_gap or self._last is None else self._last
        times_s, states = np.append(time_s, chunk.times_s), np.append(state, chunk.photodiode)
        for row in np.flatnonzero(states[1:] != states[:-1]):
            edge_s = float(times_s[row : row + 2].mean())
            same, other = (self.rises_s, self.falls_s) if states[row + 1] else (self.falls_s, self.rises_s)
            if states[row + 1] and other and edge_s - other[-1] < _DEBOUNCE_S:
                other.pop()
            else:
                same.append(edge_s)
        self._last = (float(times_s[-1]), bool(states[-1]))

    def timing(self, onsets_s: list[float]) -> ScreenTiming:
        """However the sensor is wired: light is the kind of edge that follows the onsets sooner."""
        timings, problem = [], None
        for edges_s in (self.rises_s, self.falls_s):
            try:
                timings.append(screen_timing(np.array(onsets_s), np.array(edges_s)))
            except UserError as error:
                problem = error
        if problem and not timings:
            raise problem
        return min(timings, key=lambda timing: (timing.delay_s < -_MATCH_S, abs(timing.delay_s)))


def screen_timing(onsets_s: np.ndarray, edges_s: np.ndarray) -> ScreenTiming:
    """From the drawn onsets and the pin's edges, both increasing and on one clock.

    Evenly spaced flashes fit several delays, a flash apart; the run's two ends tell them apart.
    """
    delays_s = np.empty(0)
    if len(onsets_s) and len(edges_s):
        misfits = [np.minimum(abs(_offsets_s(onsets_s + d, edges_s)), _MATCH_S).sum() for d in _DELAYS_S]
        guess_s = _DELAYS_S[np.argmin(misfits)]
        offsets_s = _offsets_s(onsets_s + guess_s, edges_s)
        reach_s = min(0.1, np.median(np.diff(onsets_s)) / 2) if len(onsets_s) > 1 else 0
        delays_s = guess_s + offsets_s[abs(offsets_s) < reach_s]
    if len(delays_s) < max(_FEWEST, len(onsets_s) / 2):
        raise UserError(
            f"The photodiode saw {len(delays_s)} of {len(onsets_s)} flashes. Tape it over the flashing "
            "corner, connect it to the Cyton's pin D12, and turn the screen's brightness up."
        )
    seen = len(delays_s)
    return ScreenTiming(float(np.median(delays_s)), float(delays_s.std()), seen, len(onsets_s) - seen)


def _offsets_s(times_s: np.ndarray, edges_s: np.ndarray) -> np.ndarray:
    """From each time to its nearest edge."""
    return edges_s[np.searchsorted((edges_s[1:] + edges_s[:-1]) / 2, times_s)] - times_s
