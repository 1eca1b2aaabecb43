"""The alarms of a run: those that stand, and the latest of each kind that have ended."""

from collections import Counter, deque
from collections.abc import Iterable
from copy import copy
from dataclasses import replace
from typing import Self

from gasdse_framework.interfaces import Alarm, Event, EventKind, seconds
from gasdse_framework.report.tallies.journal import KEPT
from gasdse_framework.tracking.alarms import gravest_first
from gasdse_framework.tracking.alarms.sensors import OFF
from gasdse_framework.tracking.snapshot import Snapshot


class AlarmLog:
    """Gathers the alarms of each snapshot, in bounded memory. It decides nothing.

    Attributes:
        standing: After the latest scan, the gravest first.
        counts: How many have ended, by kind and element. A sensor's fault that was cleared does not count.
    """

    def __init__(self) -> None:
        self.standing: list[Alarm] = []
        self.counts: Counter[tuple[str, str]] = Counter()
        self._ended: dict[str, deque[Alarm]] = {}

    def add(self, snapshot: Snapshot) -> None:
        """Take the next scan."""
        self.standing = []
        self._take(snapshot.alarms or ())
        for event in snapshot.events:
            self.hear(seconds(snapshot.time), event)

    def hear(self, time: float, event: Event) -> None:
        """Take an event. Hindsight may clear a sensor after its readings have been trusted again."""
        if event.kind != EventKind.CLEARED:
            return
        past = self.past(*OFF)
        blamed = [each for each in past if each.element == event.element and each.start < time]
        if blamed and not (last := blamed[-1]).ending:
            kept = self._ended[last.kind]
            kept[kept.index(last)] = replace(last, ending=event.kind)
            self.counts[last.kind, last.element] -= 1

    def joined(self, alarms: Iterable[Alarm]) -> Self:
        """Return a copy that also has alarms from outside the scans, such as those of a forecast."""
        log = copy(self)
        log.counts, log._ended = self.counts.copy(), {kind: copy(kept) for kind, kept in self._ended.items()}
        log.standing = self.standing.copy()
        log._take(alarms)
        log.standing = gravest_first(log.standing)
        return log

    def present(self, *kinds: str) -> list[Alarm]:
        """Return those of some kinds that stand."""
        return [each for each in self.standing if each.kind in kinds]

    def past(self, *kinds: str) -> list[Alarm]:
        """Return those of some kinds that have ended, in the order of their ends."""
        ended = (each for kind in kinds for each in self._ended.get(kind, ()))
        return sorted(ended, key=lambda each: each.end or 0.0)

    def ended(self) -> list[Alarm]:
        """Return those of all kinds that have ended, in the order of their ends."""
        return self.past(*self._ended)

    def of(self, *kinds: str) -> list[Alarm]:
        """Return those of some kinds that have ended, then those that stand."""
        return [*self.past(*kinds), *self.present(*kinds)]

    def total(self, *kinds: str, element: str | None = None) -> int:
        """Return how many of some kinds have ended, anywhere or at one element."""
        return sum(n for (kind, at), n in self.counts.items() if kind in kinds and element in (None, at))

    def _take(self, alarms: Iterable[Alarm]) -> None:
        for alarm in alarms:
            if alarm.end is None:
                self.standing.append(alarm)
            else:
                self._ended.setdefault(alarm.kind, deque(maxlen=KEPT)).append(alarm)
                self.counts[alarm.kind, alarm.element] += alarm.ending != EventKind.CLEARED
