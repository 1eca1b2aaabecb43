"""Tells when a new store has made a false start, from a few test messages or wrong clocks."""

import pandas as pd

from gasdse_framework.live.clock import EARLIEST, SECOND, Instant
from gasdse_framework.live.intake.arrival import Arrival
from gasdse_framework.live.intake.consensus import quorum
from gasdse_framework.live.intake.horizon import WIDEST_LEAD
from gasdse_framework.live.store import Store
from gasdse_framework.live.timing import Timing

# A store is never begun anew once it has more scans than this, or readings of so many sensors and a quorum.
_MOST_SCANS, _LEAST_FOUNDERS = 10, 3
_SLACK_STEPS = 2


class Beginning:
    """Holds the sensors that a store began with against those that tell of quite another time.

    Attributes:
        is_false: Whether those others have outnumbered them.
        others: The first and the last time of each of those, by its position.
        witness: A time as one of those wrote it, once there are any.
    """

    def __init__(self, store: Store, sensors: int, timing: Timing, wall: Instant) -> None:
        self._quorum = quorum(sensors)
        self._before, self._after = _SLACK_STEPS * timing.stride, round(timing.keep * SECOND)
        latest = store.latest()
        self._founders = {sensor for sensor, time in latest.items() if time - wall <= WIDEST_LEAD}
        first = store.next_reading(EARLIEST)
        self._span = None if first is None else (first, max(latest.values(), default=first))
        self._scans, self._is_settled = set(store.scan_times(first=_MOST_SCANS + 1)), False
        self.is_false = False
        self.others: dict[int, tuple[Instant, Instant]] = {}
        self.witness = pd.Timestamp(0)

    def see(self, arrival: Arrival, time: Instant, scan: Instant, wall: Instant) -> None:
        """Take a reading whose time is believed, with its instant and its scan."""
        if self._is_settled:
            return
        sensor, (first, last) = arrival.sensor, self._span or (time, time)
        if self.is_false or sensor in self.others or not first - self._before <= time <= last + self._after:
            since, until = self.others.get(sensor, (time, time))
            self.others[sensor] = min(since, time), max(until, time)
            self.witness = arrival.time
        else:
            self._span = min(first, time), max(last, time)
            self._scans.add(scan)
            # However many sensors give a time that no zone explains, it founds nothing.
            if time - wall <= WIDEST_LEAD:
                self._founders.add(sensor)
        if len(self._scans) > _MOST_SCANS or len(self._founders) >= max(self._quorum, _LEAST_FOUNDERS):
            self.settle()
        else:
            self.is_false = len(self.others) > max(len(self._founders), self._quorum - 1)

    def settle(self) -> None:
        """Take the store's beginning as true from now on."""
        self._is_settled, self.is_false, self.others = True, False, {}
