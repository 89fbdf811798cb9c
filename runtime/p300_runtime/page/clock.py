"""A page's clock, mapped to ours by round trips."""

import math
from collections import deque

DRIFT = 1e-4  # the most that two quartz clocks run apart, in seconds a second
# Browsers round their clock by up to 2 ms. A larger contradiction means that it jumped.
JUMP_S = 0.005
STALE_S = 10.0
CLOSE_ENOUGH_S = 0.003
# The fastest of n trips is slow by about 1/n of the jitter, so a worse link needs more of them.
TRIPS_PER_JITTER_S = 3000
FEWEST_TRIPS, MOST_TRIPS = 5, 330
OFTEN_S, SELDOM_S = 0.06, 0.3  # even the latter finds a jump before a flash is first scored


class PageClock:
    """The page read its clock after our question left and before its answer came, which bounds the offset.

    The fastest way out and the fastest way back are taken separately: under jitter, one round trip is
    seldom fast both ways. Old bounds are widened by the drift that there may have been since.
    """

    def __init__(self) -> None:
        self.ready = False
        self._least_s, self._most_s, self._at_s = -math.inf, math.inf, -math.inf
        self._trips_s: deque[float] = deque(maxlen=MOST_TRIPS)

    def add(self, sent_s: float, page_s: float, received_s: float) -> bool:
        """Take a round trip. False if the page's clock has jumped, as when a tablet has slept."""
        age_s, self._at_s = received_s - self._at_s, received_s
        self._least_s = max(self._least_s - DRIFT * age_s, sent_s - page_s)
        self._most_s = min(self._most_s + DRIFT * age_s, received_s - page_s)
        jumped = self._least_s - self._most_s > JUMP_S
        if jumped:
            self._least_s, self._most_s = sent_s - page_s, received_s - page_s
        if jumped or age_s > STALE_S:
            self.ready = False
            self._trips_s.clear()
        self._trips_s.append(received_s - sent_s)
        if not self.ready and len(self._trips_s) >= FEWEST_TRIPS:
            needed = min(TRIPS_PER_JITTER_S * (self._trip_s(0.5) - 2 * self.doubt_s), MOST_TRIPS)
            self.ready = self.doubt_s <= CLOSE_ENOUGH_S or len(self._trips_s) >= needed
        return not jumped

    @property
    def doubt_s(self) -> float:
        """The most by which the mapping can be off. Most of it is the network's constant delay."""
        return max(0.0, self._most_s - self._least_s) / 2

    @property
    def trip_every_s(self) -> float:
        """Round trips cost both ends processor time, and add little to a mapping that is close already."""
        return SELDOM_S if self.ready and self.doubt_s <= CLOSE_ENOUGH_S else OFTEN_S

    @property
    def slow_trip_s(self) -> float:
        """The round trip that nine in ten of the latest have beaten."""
        return self._trip_s(0.9)

    def to_host(self, page_s: float) -> float:
        return page_s + (self._least_s + self._most_s) / 2

    def to_page(self, host_s: float) -> float:
        return host_s - (self._least_s + self._most_s) / 2

    def _trip_s(self, quantile: float) -> float:
        return sorted(self._trips_s)[int(quantile * len(self._trips_s))] if self._trips_s else 0.0
