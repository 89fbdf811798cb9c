"""A page's clock, mapped to ours by round trips."""

from collections import deque

DRIFT = 1e-4  # the most that two quartz clocks run apart, in seconds a second
ROUND_TRIPS = 600
# Browsers round their clock by up to 2 ms. A larger contradiction means that it jumped.
JUMP_S = 0.005
CLOSE_ENOUGH_S = 0.004
ENOUGH_ROUND_TRIPS = 80


class PageClock:
    """The page read its clock after our question left and before its answer came, which bounds the offset.

    The fastest way out and the fastest way back are taken separately: under jitter, one round trip is
    seldom fast both ways. Old bounds are widened by the drift that there may have been since.
    """

    def __init__(self) -> None:
        self._bounds: deque[tuple[float, float, float]] = deque(maxlen=ROUND_TRIPS)  # at, least, most
        self._least_s = self._most_s = 0.0

    def add(self, sent_s: float, page_s: float, received_s: float) -> bool:
        """Take a round trip. False if the page's clock has jumped, as when a tablet has slept."""
        self._bounds.append((received_s, sent_s - page_s, received_s - page_s))
        self._least_s = max(least_s - DRIFT * (received_s - at_s) for at_s, least_s, _ in self._bounds)
        self._most_s = min(most_s + DRIFT * (received_s - at_s) for at_s, _, most_s in self._bounds)
        if self._least_s - self._most_s <= JUMP_S:
            return True
        self._bounds.clear()
        self.add(sent_s, page_s, received_s)
        return False

    @property
    def ready(self) -> bool:
        count = len(self._bounds)
        return count >= ENOUGH_ROUND_TRIPS or (count >= 5 and self.doubt_s <= CLOSE_ENOUGH_S)

    @property
    def doubt_s(self) -> float:
        """The most by which the mapping can be off. Most of it is the network's constant delay."""
        return max(0.0, self._most_s - self._least_s) / 2

    @property
    def slow_trip_s(self) -> float:
        """The round trip that nine in ten of the latest have beaten."""
        trips_s = sorted(most_s - least_s for _, least_s, most_s in list(self._bounds)[-50:])
        return trips_s[len(trips_s) * 9 // 10] if trips_s else 0.0

    def to_host(self, page_s: float) -> float:
        return page_s + (self._least_s + self._most_s) / 2

    def to_page(self, host_s: float) -> float:
        return host_s - (self._least_s + self._most_s) / 2
