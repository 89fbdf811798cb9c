"""Mending stamps that a sender took when its samples arrived, rather than when they were measured.

Both stages take and give (samples, columns) rows whose last column is the stamp, and may hold some back.
"""

import numpy as np

from p300_bridge.gaps import LONGEST_BRIDGE_S
from p300_bridge.series import differences

EVEN = 0.05  # stamps one period apart, to within this share of it
LUMP = 0.1  # stamps closer than this many periods were all taken at one arrival
_LONGEST_LUMP_S = 2.0
_CATCH_UP_S = 0.7


class _Stage:
    def __init__(self, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        self._held: np.ndarray | None = None
        self._last_s = np.nan

    def _with_held(self, rows: np.ndarray) -> np.ndarray:
        return rows.copy() if self._held is None else np.concatenate((self._held, rows))

    def _release(self, rows: np.ndarray, count: int) -> np.ndarray:
        self._held = rows[count:] if count < len(rows) else None
        if count:
            self._last_s = rows[count - 1, -1]
        return rows[:count]


class Lumps(_Stage):
    """Dates the samples of a lump back from its last one."""

    def feed(self, rows: np.ndarray) -> np.ndarray:
        rows = self._with_held(rows)
        if not len(rows):
            return rows
        steps = differences(rows[:, -1], self._last_s) * self._rate_hz
        if np.abs(steps - 1).max() < EVEN:
            return self._release(rows, len(rows))
        ends = np.flatnonzero(np.abs(steps[1:]) >= LUMP)
        done = ends[-1] + 1 if len(ends) else 0
        if abs(steps[-1] - 1) < EVEN or len(rows) - done > _LONGEST_LUMP_S * self._rate_hz:
            ends, done = np.append(ends, len(rows) - 1), len(rows)
        last = ends[np.searchsorted(ends, np.arange(done))]
        rows[:done, -1] = rows[last, -1] - (last - np.arange(done)) / self._rate_hz
        return self._release(rows, done)


class Stalls(_Stage):
    """Evens out a leap in jittery stamps that is made up again: the sender stalled, and lost nothing."""

    def feed(self, rows: np.ndarray, jittery: bool) -> np.ndarray:
        rows = self._with_held(rows)
        if not jittery:
            return self._release(rows, len(rows))
        stamps_s = np.append(self._last_s, rows[:, -1])
        slips_s = stamps_s - np.arange(len(stamps_s)) / self._rate_hz
        for leap in np.flatnonzero(np.abs(np.diff(slips_s)) > LONGEST_BRIDGE_S) + 1:
            if abs(slips_s[leap] - slips_s[leap - 1]) <= LONGEST_BRIDGE_S:
                continue  # evened out with an earlier one
            overdue = np.abs(stamps_s[leap:] - stamps_s[leap]) > _CATCH_UP_S
            is_back = np.abs(slips_s[leap:] - slips_s[leap - 1]) < LONGEST_BRIDGE_S / 4
            verdicts = np.flatnonzero(overdue | is_back)
            if not len(verdicts) and len(overdue) < 30 * self._rate_hz:
                return self._release(rows, int(leap) - 1)
            if len(verdicts) and is_back[verdicts[0]]:
                part = slice(leap, leap + verdicts[0])
                rows[leap - 1 : part.stop - 1, -1] -= slips_s[part] - slips_s[leap - 1]
                slips_s[part] = slips_s[leap - 1]
        return self._release(rows, len(rows))
