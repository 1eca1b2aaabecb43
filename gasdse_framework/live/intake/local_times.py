"""Tells which pass of autumn's repeated hour a local time without an offset belongs to."""

from gasdse_framework.live.clock import SECOND, Clock, Instant
from gasdse_framework.live.intake.arrival import Arrival
from gasdse_framework.live.store import Store

# A time that falls back by more than this has begun the hour again. One that falls less is out of order.
_TURN = 600 * SECOND
# Another time says something of the repeated hour only if it lies within this of its two passes.
_NEAR = 900 * SECOND
_JUST_NOW = 300 * SECOND


class LocalTimes:
    """Goes by the order in which readings come, so that a backlog or a file is read as the live feed was."""

    def __init__(self, store: Store) -> None:
        self._store, self._previous = store, store.latest()
        self._last_of_any = max(self._previous.values(), default=None)
        self._renewed: set[int] = set()

    def resume(self) -> None:
        """Take note that the feed is subscribed anew, and may bring again what is already stored."""
        self._renewed.clear()

    def instant(self, arrival: Arrival, clock: Clock, wall: Instant) -> Instant:
        """Return the instant of the next reading."""
        first, second = clock.instants(arrival.time)
        instant = first if first == second else self._choose(arrival, first, second, wall)
        if instant > self._previous.get(arrival.sensor, instant - 1):
            self._renewed.add(arrival.sensor)
        self._previous[arrival.sensor] = self._last_of_any = instant
        return instant

    def _choose(self, arrival: Arrival, first: Instant, second: Instant, wall: Instant) -> Instant:
        if first - _NEAR < wall < second - _TURN:
            return first  # The second pass is still to come.
        if (stored := self._store.reading_at(first, arrival.sensor)) is not None:
            if stored.value != arrival.value:
                return second
            # The same value again is a repeat only while the feed may be bringing what it has brought before.
            if arrival.sensor not in self._renewed and self._store.reading_at(second, arrival.sensor) is None:
                return first
        for other in (self._previous.get(arrival.sensor), self._last_of_any):
            if other is not None and first - _NEAR <= other <= second + _NEAR:
                return second if other - first > _TURN else first
        return second if abs(wall - second) < _JUST_NOW else first
