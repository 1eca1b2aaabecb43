"""A stretch of a store's scans, as one page shows it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from gasdse_framework.interfaces import seconds
from gasdse_framework.live import recall
from gasdse_framework.live.clock import EARLIEST, LATEST, SECOND, Instant
from gasdse_framework.live.store import Outlook, Store
from gasdse_framework.report import Report
from gasdse_framework.report.assessment.outcome import Outcome
from gasdse_framework.report.notation.clock import Clock

_MOST_EVENTS = 2000


@dataclass(frozen=True)
class Neighbours:
    """Where a span lies in the store.

    Attributes:
        earlier: The end of the span before it, in ISO 8601; None if there is none.
        later: The end of the span after it; None if that is the present.
        end: Its own end, in words.
        oldest: The store's first scan, in words.
    """

    earlier: str | None
    later: str | None
    end: str
    oldest: str


class Span:
    """The report of some scans in a row, which can take the later ones too.

    Attributes:
        first: The time of its first scan.
        last: The time of its last.
        scans: How many it has.
        clock: The store's, when it was begun. A store that has begun anew may have another.
    """

    def __init__(self, store: Store, times: Sequence[Instant]) -> None:
        assert store.clock is not None, "there are no scans before the first reading"
        self._store, self._report, self.clock = store, Report(store.network, store.sensors), store.clock
        self.first, self.last, self.scans = times[0], times[0] - 1, 0
        # A feed may be lost between two scans, so its events begin just after the scan before it.
        self._before = min(store.scan_times(end=self.first - 1, last=1), default=EARLIEST)
        self.extend(times[-1])

    def extend(self, until: Instant) -> None:
        """Take the stored scans up to a time."""
        for snapshot in recall.snapshots(self._store, self.last + 1, until):
            if not self.scans:
                # A leak that was found last month is still there.
                self._earlier_events = recall.earlier_events(self._store, self.first, snapshot)
            self._report.add(snapshot)
            self._snapshot, self.scans = snapshot, self.scans + 1
        self.last = until

    def html(self, outlook: Outlook | None, layout: Callable[[Outcome], str], *, is_past: bool) -> str:
        """Return its page. One that `is_past` has no forecast, and no event from after its last scan."""
        store, forecast = self._store, outlook.forecast if outlook and not is_past else None
        if forecast:
            # On a large network the look-ahead may be some scans old.
            ahead = [each for each in forecast.profiles if seconds(each.time) * SECOND > self.last]
            forecast = replace(forecast, profiles=ahead)
        events = store.events(self._before + 1, self.last if is_past else LATEST, last=_MOST_EVENTS)
        older = [each for each in self._earlier_events if each not in events]
        return self._report.html(
            events=[(self.clock.time(time), event) for time, event in (*older, *events)],
            alarms=recall.outside_alarms(events, self._snapshot, forecast),
            forecast=forecast,
            leak_coverage=outlook.leak_coverage if outlook else None,
            notes=store.notes(forecast),
            run=store.fact("record")
            | ({"detect_leaks": outlook.leak_coverage is not None} if outlook else {}),
            layout=layout,
        )

    def neighbours(self, length: int, words: Clock) -> Neighbours:
        """Return the ways to the spans of so many scans before and after it."""
        store = self._store
        before = store.scan_times(end=self.first - 1, last=1)
        after = store.scan_times(self.last + 1, first=length + 1)
        oldest = min(store.scan_times(first=1), default=self.first)
        return Neighbours(
            earlier=self.clock.text(before[0]) if before else None,
            later=self.clock.text(after[-2]) if len(after) > length else None,
            end=words.text(self.last / SECOND, year=True),
            oldest=words.text(oldest / SECOND, year=True),
        )
