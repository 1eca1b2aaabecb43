"""Notices a backlog of messages without times, which all fall into the scan of their arrival."""

from collections import Counter

from gasdse_framework.live.store import Store
from gasdse_framework.live.timing import Timing

# A backlog comes first after subscribing, and it has ended when none of it has come for this long.
_WATCH_SECONDS = 5.0
# A sensor may send this many times as fast as it did, and be this many seconds behind, without a backlog.
_HASTE, _BUNCHING = 2.0, 0.5


class UndatedBacklog:
    """Holds the pace of a sensor's messages after subscribing against its pace before. `now` is monotonic."""

    def __init__(self, store: Store, timing: Timing) -> None:
        self._store, self._timing = store, timing
        self._began = self._until = -1.0
        self._counts: Counter[int] = Counter()
        self._usual: Counter[int] | None = None

    def resume(self, now: float) -> None:
        """Take note that the feed is subscribed. No backlog awaits a store's first subscription."""
        if self._store.fact("has_subscribed") or self._store.clock:
            self._began, self._until, self._counts, self._usual = now, now + _WATCH_SECONDS, Counter(), None
        else:
            self._store.note(has_subscribed=True)

    def is_queued(self, sensor: int, now: float) -> bool:
        """Take a reading without a time, and say whether it comes faster than its sensor sends."""
        if now > self._until:
            return False
        if self._usual is None:
            self._usual = self._last_step()
        self._counts[sensor] += 1
        pace = max(self._usual[sensor], 1) / self._timing.step
        if is_queued := self._counts[sensor] > 1 + _HASTE * pace * (now - self._began + _BUNCHING):
            self._until = now + _WATCH_SECONDS
        return is_queued

    def _last_step(self) -> Counter[int]:
        """Return how many readings each sensor sent in the last step before the feed was lost."""
        end = max(self._store.latest().values(), default=0)
        return Counter(entry.sensor for entry in self._store.readings(end - self._timing.stride, end))
