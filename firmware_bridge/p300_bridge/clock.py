"""Sample times from an amplifier's counter, fitted continuously to the host's clock.

Samples can arrive late but never early, so the true times lie along the lower edge of the arrival times.
The fit is the line that stays under all recent arrivals and is closest to them: an edge of their convex hull.
"""

import statistics
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations, pairwise

import numpy as np

from p300_bridge.gaps import LONGEST_BRIDGE_S, bridge

_WINDOW_S = 30.0  # short enough to follow an oscillator that is warming up
_BUCKET_S = 0.2  # only the promptest arrival of each such stretch is kept
_TRUSTED_SPAN_S = 10.0  # after a gap, the earlier rate serves until this much is known again
_RATE_TOLERANCE = 0.03  # the Cyton's converter is specified to 2.5%
_SETTLE_S = 1.0  # samples wait this long for a first fit, and for a backlog to catch up
_SETTLE_ARRIVALS, _LONGEST_SETTLE_S = 40, 3.0  # the first rate needs more, where lumps are large
_LATE_S = 0.3
_EARLY_S = 0.008  # no sample arrives early: the counter skipped, or a lasting delay has ended
_MISTIMED_S = 0.05  # so early that the samples before were timed wrongly, which a boundary must show
_SLACK_S = 1e-5
_BUCKETS_A_FIT = 10
_MAX_SLEW = 0.1


@dataclass(frozen=True)
class Timed:
    """Consecutive rows with their times."""

    rows: np.ndarray  # (samples, columns)
    times_s: np.ndarray  # (samples,)
    after_gap: bool
    lost: int


@dataclass(slots=True)
class _Held:
    """One delivery's rows, with short gaps bridged."""

    rows: np.ndarray
    lost: int
    arrival_s: float
    leading: int = 0  # rows that bridge from the delivery before


class _Envelope:
    """The line under the points (sample index, arrival time)."""

    def __init__(self, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        self._points: deque[tuple[int, float]] = deque(maxlen=round(_WINDOW_S / _BUCKET_S))
        self._anchor = (0, 0.0)
        self.knows_rate = False
        self.period_s = 1 / rate_hz

    def forget_offset(self) -> None:
        self._points.clear()

    def time_s(self, index: int) -> float:
        return self._anchor[1] + (index - self._anchor[0]) * self.period_s

    def add(self, index: int, arrival_s: float) -> None:
        bucket = _BUCKET_S * self._rate_hz
        delay_s = arrival_s - self.time_s(index)
        if self.knows_rate and delay_s < -_EARLY_S:
            self._points.clear()
        # A point that the next follows faster than any board samples was only part of a lump.
        fastest_s = (1 - _RATE_TOLERANCE) / self._rate_hz
        while self._points and _slope(self._points[-1], (index, arrival_s + _EARLY_S / 2)) < fastest_s:
            self._points.pop()
        if not self._points or index // bucket != self._points[-1][0] // bucket:
            self._points.append((index, arrival_s))
            while index - self._points[0][0] > _WINDOW_S * self._rate_hz:
                self._points.popleft()
            # A fit delays any decision that waits on this sample, and a settled line hardly moves.
            is_settled = len(self._points) * _BUCKET_S > _TRUSTED_SPAN_S and self.knows_rate
            if not is_settled or delay_s < -_SLACK_S or index // bucket % _BUCKETS_A_FIT == 0:
                self._fit()
        elif delay_s < self._points[-1][1] - self.time_s(self._points[-1][0]):
            self._points[-1] = (index, arrival_s)
            if delay_s < -_SLACK_S:
                self._fit()

    def _fit(self) -> None:
        hull = _lower_hull(self._points)
        span_s = (hull[-1][0] - hull[0][0]) / self._rate_hz
        if span_s >= _TRUSTED_SPAN_S:
            middle = (hull[0][0] + hull[-1][0]) / 2
            right = next(n for n, point in enumerate(hull) if point[0] > middle)
            self._set_period(_slope(hull[right - 1], hull[right]))
            self.knows_rate = True
        elif span_s >= _SETTLE_S / 2 and not self.knows_rate:
            # The hull of a few points tilts with any one of them.
            pairs = combinations(self._points, 2)
            self._set_period(statistics.median([(y1 - y0) / (x1 - x0) for (x0, y0), (x1, y1) in pairs]))
        self._anchor = min(hull, key=lambda point: point[1] - point[0] * self.period_s)

    def _set_period(self, period_s: float) -> None:
        relative = min(max(period_s * self._rate_hz, 1 - _RATE_TOLERANCE), 1 + _RATE_TOLERANCE)
        self.period_s = relative / self._rate_hz


def _slope(first: tuple[int, float], second: tuple[int, float]) -> float:
    return (second[1] - first[1]) / (second[0] - first[0])


def _lower_hull(points: deque[tuple[int, float]]) -> list[tuple[int, float]]:
    hull: list[tuple[int, float]] = []
    for x, y in points:
        while len(hull) > 1:
            (x0, y0), (x1, y1) = hull[-2:]
            if (y1 - y0) * (x - x0) < (y - y0) * (x1 - x0):
                break
            hull.pop()
        hull.append((x, y))
    return hull


class CounterClock:
    """Turns counted rows, as they arrive, into evenly timed ones. It reads no clock itself."""

    def __init__(self, rate_hz: float, counter_modulus: int) -> None:
        self._rate_hz = rate_hz
        self._modulus = counter_modulus
        self._envelope = _Envelope(rate_hz)
        self._previous: tuple[int, np.ndarray] | None = None  # the last counter and row
        self._index = self._emitted = -1  # of the newest row, and of the newest that was given out
        self._held: list[_Held] = []
        self._settled = False
        self._after_gap = False
        self._last_time_s: float | None = None

    def feed(self, counters: Sequence[int], rows: np.ndarray, arrival_s: float) -> list[Timed]:
        """Take all that had arrived by `arrival_s`: (samples, columns) rows, each with its counter."""
        previous_counter, previous_row = self._previous or (counters[0] - 1, rows[0])
        self._previous = counters[-1], rows[-1]
        steps = [(new - old) % self._modulus for old, new in pairwise((previous_counter, *counters))]
        held = _Held(rows, 0, arrival_s)
        if steps.count(1) < len(steps):
            held = self._mended(previous_row, rows, np.array(steps), arrival_s)
        if not len(held.rows):
            return []
        self._index += len(held.rows)
        self._held.append(held)
        return self._release(arrival_s)

    def _mended(
        self, previous_row: np.ndarray, rows: np.ndarray, steps: np.ndarray, arrival_s: float
    ) -> _Held:
        rows, steps = rows[steps > 0], steps[steps > 0]  # not repeated packets
        if not len(steps):
            return _Held(rows, 0, arrival_s)
        jumps = np.flatnonzero(steps > 1 + LONGEST_BRIDGE_S * self._rate_hz)
        if len(jumps):
            # What came before the jump in this same delivery cannot be timed, and the gap ends its selection.
            rows, steps = rows[jumps[-1] :], steps[jumps[-1] :]
            steps[0] = 1
            self._held.clear()
            self._start_again()
        bridged = bridge(previous_row, rows, steps)
        return _Held(bridged, len(bridged) - len(rows), arrival_s, int(steps[0]) - 1)

    def _start_again(self) -> None:
        self._envelope.forget_offset()
        self._settled = False
        self._after_gap = self._last_time_s is not None

    def _release(self, arrival_s: float) -> list[Timed]:
        waited = arrival_s - self._held[0].arrival_s >= _SETTLE_S
        if self._settled:
            delay_s = arrival_s - self._envelope.time_s(self._index)
            held_s = (self._index - self._emitted) * self._envelope.period_s
            ahead_s = (self._last_time_s or 0.0) + held_s - arrival_s  # of the times that we give out
            if abs(delay_s) < _LATE_S and ahead_s < _MISTIMED_S:
                self._envelope.add(self._index, arrival_s)
                return self._emit()
            if not waited:
                return []
            # Whole turns of the counter are missing, the board started again, or the fit was wrong.
            self._start_again()
            first = self._held[0]  # its bridge spanned the gap
            self._held[0] = _Held(first.rows[first.leading :], first.lost - first.leading, first.arrival_s)
        elif not waited or not self._has_enough(arrival_s):
            return []
        index = self._index - sum(len(held.rows) for held in self._held)
        for held in self._held:
            index += len(held.rows)
            self._envelope.add(index, held.arrival_s)
        return self._emit()

    def _has_enough(self, arrival_s: float) -> bool:
        is_overdue = arrival_s - self._held[0].arrival_s >= _LONGEST_SETTLE_S
        pauses = np.diff([held.arrival_s for held in self._held]) > 1 / self._rate_hz
        return self._envelope.knows_rate or is_overdue or pauses.sum() >= _SETTLE_ARRIVALS

    def _emit(self) -> list[Timed]:
        rows, lost = self._held[0].rows, self._held[0].lost
        if len(self._held) > 1:
            rows = np.concatenate([held.rows for held in self._held])
            lost = sum(held.lost for held in self._held)
        period_s = self._envelope.period_s
        end_s = self._envelope.time_s(self._index)
        if self._settled and self._last_time_s is not None:
            step_s = (end_s - self._last_time_s) / len(rows)
            step_s = min(max(step_s, (1 - _MAX_SLEW) * period_s), (1 + _MAX_SLEW) * period_s)
            times_s = self._last_time_s + step_s * np.arange(1.0, len(rows) + 1)
        else:
            times_s = end_s - period_s * np.arange(len(rows))[::-1]
        if self._after_gap and self._last_time_s is not None:
            later = times_s > self._last_time_s
            if not later.any():
                self._held.clear()
                return []
            rows, times_s = rows[later], times_s[later]
            lost += max(0, round((times_s[0] - self._last_time_s) / period_s) - 1)
        timed = Timed(rows, times_s, self._after_gap, lost)
        self._held.clear()
        self._emitted = self._index
        self._settled, self._after_gap, self._last_time_s = True, False, float(times_s[-1])
        return [timed]
