"""What stands out in a run's events, kept in bounded memory."""

from collections import Counter

from gasdse_framework.interfaces import Event, Status
from gasdse_framework.interfaces.sensors import Time

_FIRST = ("leak", "leak_ended", "low_pressure", "below_ambient", "forecast_ended", "restart")


class Findings:
    """Counts events, and keeps the latest of each kind for each element.

    Attributes:
        counts: How many events there were of each kind.
    """

    def __init__(self) -> None:
        self.counts: Counter[str] = Counter()
        self._latest: dict[tuple[str, str], tuple[Time, Event]] = {}

    def add(self, time: Time, event: Event) -> None:
        """Take an event that became known at `time`."""
        self.counts[event.kind] += 1
        # A later leak revises the earlier one, whichever pipe it names.
        self._latest[event.kind, "" if event.kind == "leak" else event.element] = time, event

    def headlines(self) -> list[tuple[Time, Event]]:
        """Return what needs attention, the gravest first. A spike has passed, so it needs none."""
        rank = {kind: place for place, kind in enumerate(_FIRST)}
        lasting = [entry for entry in self._latest.values() if entry[1].kind != Status.OUTLIER]
        return sorted(lasting, key=lambda entry: rank.get(entry[1].kind, len(rank)))
