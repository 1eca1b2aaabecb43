"""Tells when a scan is complete, by the readings' own times.

This is the watermark of stream processing. The plant's clock is the time that a third of the sensors have
reached, each running on from its latest reading as the seconds pass here. So old readings go as fast as they
come, while neither a few wrong clocks nor many silent sensors can move it or hold it back.

After an outage the gateways come back one by one, each with its own backlog. So for a while a scan also waits
for every sensor that was reporting before.
"""

import math
from collections.abc import Iterable, Mapping

import numpy as np

from gasdse_framework.arrays import Mask, Vector
from gasdse_framework.live.clock import SECOND, Instant
from gasdse_framework.live.intake.consensus import quorum
from gasdse_framework.live.timing import Timing

# A sensor was reporting if it had a reading in one of so many scans, up to the last that was closed.
_REPORTING_SCANS = 2
# A scan is far from another if more than both of these lie between them.
_STRAY_GAP, _STRAY_STEPS = 86_400 * SECOND, 10


class Watermark:
    """Follows the sensors' times, and closes scans in order. Every `now` is monotonic, in seconds.

    Attributes:
        closed: The last scan that was closed.
    """

    def __init__(
        self,
        lasting: Mask,
        timing: Timing,
        closed: Instant | None,
        latest: Mapping[int, Instant],
        pending: Iterable[Instant],
    ) -> None:
        """`lasting` marks the sensors that send only changes, whose silence says nothing."""
        self.closed, self._lasting, self._timing = closed, lasting, timing
        self._latest, self._first, self._heard = np.full((3, len(lasting)), np.nan)
        self._latest[list(latest)] = list(latest.values())
        self._pending = dict.fromkeys(pending, math.inf)
        self._awaited, self._patient_until = np.zeros(len(lasting), bool), -math.inf
        self._last_heard = -math.inf

    def resume(self, now: float) -> None:
        """Start the clock from the latest readings, since those of the time between may be on their way."""
        self._heard[:] = now
        self._pending = dict.fromkeys(self._pending, now)
        self._await_all(now)
        # The wait begins again with the first reading, which may be long in coming.
        self._last_heard = -math.inf

    def is_late(self, scan: Instant) -> bool:
        """Say whether a scan has been closed."""
        return self.closed is not None and scan <= self.closed

    def latest(self, sensor: int) -> Instant | None:
        """Return the latest time that was heard of a sensor."""
        return None if math.isnan(time := self._latest[sensor]) else int(time)

    def hear(self, sensor: int, time: Instant, now: float) -> None:
        """Take the time of a sensor's reading."""
        if now - self._last_heard > self._timing.stale_after:
            self._await_all(now)
        self._last_heard = now
        if not time < self._latest[sensor]:
            self._latest[sensor], self._heard[sensor] = time, now
        if self.closed is None:
            self._first[sensor] = np.fmin(self._first[sensor], time)

    def hold(self, scan: Instant, now: float) -> None:
        """Note that a scan has just been given a reading."""
        self._pending[scan] = now

    def clock(self, now: float, wall: Instant) -> Instant | None:
        """Return the time at the plant. A lone sensor is not believed to be ahead of the `wall`."""
        time = _reached_by_quorum(self._latest + (now - self._heard) * SECOND)
        return min(time, wall) if time is not None and self.heard_count == 1 < len(self._latest) else time

    @property
    def reached(self) -> Instant | None:
        """The time up to which a third of the sensors have sent readings."""
        return _reached_by_quorum(self._latest)

    @property
    def heard_count(self) -> int:
        """How many sensors have ever been heard."""
        return int(np.isfinite(self._latest).sum())

    @property
    def beginning(self) -> Instant | None:
        """The time at which a new store's readings begin. What is much older comes from a slow clock."""
        times = np.sort(self._first[np.isfinite(self._first)])
        return int(max(times[1], np.median(times) - self._timing.keep * SECOND)) if len(times) > 2 else None

    def missed(self, now: float) -> list[int]:
        """Return the sensors that reported before an outage, and that a scan is still waiting for."""
        if now >= self._patient_until or (clock := self.reached) is None:
            return []
        is_behind = self._latest < clock - _REPORTING_SCANS * self._timing.stride
        return [int(sensor) for sensor in np.flatnonzero(self._awaited & is_behind)]

    def due(self, now: float, wall: Instant) -> Instant | None:
        """Return the latest open scan that is complete, if there is one.

        One is complete when every sensor has reached its end; or else when the clock has passed its end, and
        it has been given nothing, for `wait` seconds. A silence closes no scan after the last reading, so a
        backlog still finds those open.
        """
        if (clock := self.clock(now, wall)) is None:
            return None
        wait = self._timing.wait
        reached, passed = np.minimum(self._latest.min(), clock), clock - wait * SECOND
        if now < self._patient_until:
            # Up to the scan that holds the latest reading of the sensor that is furthest behind.
            passed = min(passed, self._latest[self._awaited].min(initial=math.inf) + self._timing.stride - 1)
        complete = [
            scan
            for scan, touched in self._pending.items()
            if reached >= scan or (passed >= scan and now - touched >= wait)
        ]
        return next((scan for scan in sorted(complete, reverse=True) if not self._is_stray(scan, wall)), None)

    def close(self, scan: Instant) -> None:
        """Close a scan, and all before it."""
        self.closed = scan
        self._pending = {later: touched for later, touched in self._pending.items() if later > scan}

    def _is_stray(self, scan: Instant, wall: Instant) -> bool:
        """Say whether a scan of the past lies far after the others, as a row with a mistyped date does.

        To close it would make all the history between them late, so it waits for a neighbour.
        """
        gap = max(_STRAY_GAP, _STRAY_STEPS * self._timing.stride)
        if wall - scan <= gap:
            return False
        others = [each for each in (self.closed, *self._pending) if each is not None and each != scan]
        return bool(others) and min(others) < scan and all(abs(each - scan) > gap for each in others)

    def _await_all(self, now: float) -> None:
        since = -math.inf if self.closed is None else self.closed - _REPORTING_SCANS * self._timing.stride
        self._awaited = (self._latest > since) & ~self._lasting
        self._patient_until = now + self._timing.outage_wait


def _reached_by_quorum(times: Vector) -> Instant | None:
    times = np.sort(times[np.isfinite(times)])
    return int(times[-quorum(len(times))]) if len(times) else None
