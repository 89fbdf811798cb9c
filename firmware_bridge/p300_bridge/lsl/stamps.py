"""From the stamps that LSL senders really give to even sample times. Nothing here reads a clock.

Evenly spaced stamps are kept exactly, however far ahead of the clock they run, so that markers stamped
the same way stay on their samples. Uneven ones are replaced by a robust line through the recent ones.
"""

import logging
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from p300_bridge.gaps import LONGEST_BRIDGE_S, bridge
from p300_bridge.lsl.lumps import EVEN, LUMP, Lumps, Stalls
from p300_bridge.series import differences, median
from p300_bridge.source import Chunk

log = logging.getLogger(__name__)

_RECENT_S = 3.0
_HISTORY_S = 12.0
_FURTHEST_BEHIND_S, _FURTHEST_AHEAD_S = 120.0, 86_400.0
_LONGEST_OVERLAP_S = 2.0
_FAST = 1.5  # times the nominal rate
_WORST_ERROR_S = 0.015


def is_on_our_clock(ahead_s: float) -> bool:
    """Whether a stamp this far ahead of now is believable. A player may be well ahead of real time."""
    return -_FURTHEST_BEHIND_S < ahead_s < _FURTHEST_AHEAD_S


@dataclass
class Shift:
    """How the EEG's stamps had to be moved. Markers that share its clock must move with them."""

    seconds: float = 0.0
    lead_s: float = 0.0  # of the newest sample over the clock


class StampClock:
    """Turns stamped samples, in any chunking, into chunks."""

    def __init__(self, rate_hz: float, name: str, shift: Shift | None = None) -> None:
        self._rate_hz, self._name = rate_hz, name
        self._shift = shift or Shift()
        self._lumps, self._stalls = Lumps(rate_hz), Stalls(rate_hz)
        self._stamps_s = np.empty(0)  # the recent ones since the last gap
        self._uneven = np.empty(0, bool)  # for each, whether it was off the grid
        self._last_row = np.empty(0)
        self._last_time_s = -np.inf
        self._after_gap = False
        self._warned_of_rate = False

    def feed(self, samples_uv: np.ndarray, stamps_s: np.ndarray, now_s: float) -> list[Chunk]:
        """Take (samples, channels) microvolts and their (samples,) stamps, which arrived at `now_s`."""
        rows = np.concatenate((samples_uv, stamps_s[:, None]), axis=1)[np.abs(stamps_s) < 1e15]  # so not NaN
        recent = int(np.count_nonzero(self._uneven[-round(_RECENT_S * self._rate_hz) :]))
        rows = self._stalls.feed(self._lumps.feed(rows), jittery=recent > 1)
        if not len(rows):
            return []
        before_s = self._stamps_s[-1] if len(self._stamps_s) else rows[0, -1] - 1 / self._rate_hz
        steps = differences(rows[:, -1], before_s) * self._rate_hz
        if len(self._stamps_s) and np.abs(steps - 1).max() < EVEN:
            self._remember(rows, np.zeros(len(rows), bool))
            chunks = self._emit(rows, recent > 1, 0)
        else:
            chunks = self._mend(rows, steps, recent, now_s)
        if chunks:
            self._shift.lead_s = self._last_time_s - now_s
        return chunks

    def _mend(self, rows: np.ndarray, steps: np.ndarray, recent: int, now_s: float) -> list[Chunk]:
        """`steps` are in periods, and `recent` counts the uneven ones before them."""
        whole = np.rint(steps)
        breaks = np.abs(whole - 1) > LONGEST_BRIDGE_S * self._rate_hz + 0.5
        breaks[0] |= not len(self._stamps_s)
        uneven = ~breaks & ((whole < 1) | (np.abs(steps - whole) > 0.04 + 0.01 * whole))
        jittery = bool(recent + uneven.sum() > 1)
        counts = np.where(breaks | uneven | jittery, 1, whole).astype(int)
        chunks = []
        for start, stop in pairwise(sorted({0, *np.flatnonzero(breaks), len(rows)})):
            if breaks[start]:
                self._start_again(rows[start, -1], rows[stop - 1, -1], steps[start] < 0, now_s)
            previous = self._last_row if len(self._stamps_s) else rows[start]
            bridged = bridge(previous, rows[start:stop], counts[start:stop])
            self._remember(bridged, uneven[start:stop])
            chunks += self._emit(bridged, jittery, len(bridged) - int(stop - start))
        return chunks

    def _start_again(self, first_s: float, newest_s: float, jumped_back: bool, now_s: float) -> None:
        is_first = not len(self._stamps_s)
        self._stamps_s, self._after_gap = np.empty(0), not is_first
        if jumped_back:
            log.warning(
                "The time stamps of %s jumped back. If this recurs, restart the program that sends it.",
                self._name,
            )
        if abs(newest_s - now_s) < _LONGEST_OVERLAP_S and first_s > self._last_time_s - _LONGEST_OVERLAP_S:
            self._shift.seconds = 0.0
        elif jumped_back or not is_on_our_clock(first_s + self._shift.seconds - now_s):
            self._shift.seconds = max(now_s - newest_s, self._last_time_s + 1 / self._rate_hz - first_s)
            if not jumped_back:
                log.warning(
                    "The time stamps of %s are on another clock, %.0f s from LSL's, and are timed by their "
                    "first arrival. For exact timing, have the sender use LSL's local_clock().",
                    self._name,
                    newest_s - now_s,
                )
        elif is_first and now_s - newest_s > _LONGEST_OVERLAP_S:
            log.warning(
                "The time stamps of %s are %.0f s old. Only markers stamped the same way will line up.",
                self._name,
                now_s - newest_s,
            )

    def _remember(self, rows: np.ndarray, uneven: np.ndarray) -> None:
        kept = round(_HISTORY_S * self._rate_hz)
        self._stamps_s = np.concatenate((self._stamps_s[-kept:], rows[:, -1]))
        self._uneven = np.concatenate((self._uneven[-kept:], uneven))
        self._last_row = rows[-1]

    def _line(self, count: int) -> tuple[np.ndarray, float] | None:
        """The fitted times of the newest `count` samples, and the period; None if they cannot be timed."""
        period_s = 1 / self._rate_hz
        half = len(self._stamps_s) // 2
        thinned = max(1, half // 200)
        if half > self._rate_hz / 2:
            spans_s = self._stamps_s[-half::thinned] - self._stamps_s[-2 * half : -half : thinned]
            period_s = max(float(median(spans_s)) / half, LUMP * period_s)
        speed = 1 / (period_s * self._rate_hz)
        if half > 4 * self._rate_hz and abs(1 / speed - 1) > 0.05 and not self._warned_of_rate:
            self._warned_of_rate = True
            log.warning(
                "The stamps of %s contradict its rate of %g Hz: they say %.0f Hz. Correct the rate. A player "
                "that is faster than real time must stamp samples and markers with the recording's times, "
                "or they cannot be lined up and little is typed.",
                *(self._name, self._rate_hz, 1 / period_s),
            )
        ages = np.arange(0, min(len(self._stamps_s), max(count, round(2 * self._rate_hz))), thinned)
        if speed > _FAST:
            # liblsl dates a chunk back at the nominal rate, so a fast player's only true stamps are the last.
            ends = np.flatnonzero(self._uneven[::-1][: ages[-1]]) + 1
            if len(ends) > 2:
                stamps_s = self._stamps_s[-1 - ends] - self._stamps_s[-1]
                ages, period_s = ends, max(-float(np.polyfit(ends, stamps_s, 1)[0]), LUMP / self._rate_hz)
        guesses_s = self._stamps_s[-1 - ages] + ages * period_s
        newest_s = median(guesses_s)
        # Such a player's every delay is magnified, until its markers fall on the wrong samples.
        if speed > _FAST and np.percentile(np.abs(guesses_s - newest_s), 95) * speed > _WORST_ERROR_S:
            return None
        return newest_s - period_s * np.arange(count)[::-1], period_s

    def _emit(self, rows: np.ndarray, jittery: bool, lost: int) -> list[Chunk]:
        line = self._line(len(rows)) if jittery else (rows[:, -1], 1 / self._rate_hz)
        if line is None:
            self._after_gap = True
            return []
        times_s, period_s = line[0] + self._shift.seconds, line[1]
        if self._after_gap:
            later = times_s > self._last_time_s
            if not later.any():
                return []
            rows, times_s = rows[later], times_s[later]
            if np.isfinite(self._last_time_s):
                lost += max(0, round((times_s[0] - self._last_time_s) * self._rate_hz) - 1)
        if differences(times_s, self._last_time_s).min() < period_s / 2:
            ramp_s = period_s / 2 * np.arange(1, len(rows) + 1)
            times_s = np.maximum.accumulate(np.maximum(times_s - ramp_s, self._last_time_s)) + ramp_s
        chunk = Chunk(rows[:, :-1].copy(), times_s, self._after_gap, lost)
        self._after_gap, self._last_time_s = False, float(times_s[-1])
        return [chunk]


# The stamps of markers may share whatever is wrong with the EEG's, and their inlet is another object.
EEG_SHIFT = Shift()
