"""The events of a run: the latest of each kind, and the course of each leak."""

from collections import Counter, deque
from dataclasses import dataclass, replace

from gasdse_framework.interfaces import Event

# Kept by kind, so that a year of spikes cannot push out the one leak.
KEPT = 200


@dataclass(frozen=True)
class Entry:
    """An event, and the time in seconds at which it became known."""

    time: float
    event: Event


@dataclass(frozen=True)
class LeakCourse:
    """One leak: when it was first reported, its latest revision, and when it ended, if it has."""

    start: float
    latest: Entry
    end: float | None = None


class Journal:
    """Keeps the latest `KEPT` events of each kind, and counts them all.

    Attributes:
        by_kind: Those kept, oldest first.
        counts: How many there were of each kind.
        leaks: Oldest first. Only the last can still be going on.
    """

    def __init__(self) -> None:
        self.by_kind: dict[str, deque[Entry]] = {}
        self.counts: Counter[str] = Counter()
        self.leaks: deque[LeakCourse] = deque(maxlen=KEPT)

    @property
    def open_leak(self) -> LeakCourse | None:
        """The leak that has not ended."""
        return self.leaks[-1] if self.leaks and self.leaks[-1].end is None else None

    def add(self, time: float, event: Event) -> None:
        """Take the next event."""
        entry = Entry(time, event)
        self.by_kind.setdefault(event.kind, deque(maxlen=KEPT)).append(entry)
        self.counts[event.kind] += 1
        leak = self.open_leak
        if event.kind == "leak" and leak is None:
            self.leaks.append(LeakCourse(time, entry))
        elif event.kind == "leak" and leak:
            self.leaks[-1] = replace(leak, latest=entry)
        elif event.kind == "leak_ended" and leak:
            self.leaks[-1] = replace(leak, end=time)

    def newest_first(self) -> list[Entry]:
        """Return all the events that were kept."""
        entries = (entry for kept in self.by_kind.values() for entry in kept)
        return sorted(entries, key=lambda entry: entry.time, reverse=True)
