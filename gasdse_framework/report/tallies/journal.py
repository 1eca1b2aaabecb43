"""The latest events of each kind in a run."""

from collections import Counter, deque
from dataclasses import dataclass

from gasdse_framework.interfaces import Event

# Kept by kind, so that a year of spikes cannot push out the one leak.
KEPT = 200


@dataclass(frozen=True)
class Entry:
    """An event, and the time in seconds at which it became known."""

    time: float
    event: Event


class Journal:
    """Keeps the latest `KEPT` events of each kind, and counts them all.

    Attributes:
        by_kind: Those kept, oldest first.
        counts: How many there were of each kind.
    """

    def __init__(self) -> None:
        self.by_kind: dict[str, deque[Entry]] = {}
        self.counts: Counter[str] = Counter()

    def add(self, time: float, event: Event) -> None:
        """Take the next event."""
        self.by_kind.setdefault(event.kind, deque(maxlen=KEPT)).append(Entry(time, event))
        self.counts[event.kind] += 1

    def newest_first(self) -> list[Entry]:
        """Return all the events that were kept."""
        entries = (entry for kept in self.by_kind.values() for entry in kept)
        return sorted(entries, key=lambda entry: entry.time, reverse=True)
