"""What stands out in a run's events, kept in bounded memory."""

from collections import Counter

from gasdse_framework.interfaces import Event, Status
from gasdse_framework.interfaces.sensors import Time

# The gravest first. A spike or a change of load has passed by the time that anyone reads of it.
_NEED_ATTENTION = (
    *("leak", "leak_ended", "low_pressure", "below_ambient", "forecast_ended", "restart"),
    *(Status.BIASED, Status.DRIFTING, Status.STUCK, Status.BAD_QUALITY),
)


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
        if event.kind in _NEED_ATTENTION:
            # A later leak revises the earlier one, whichever pipe it names.
            self._latest[event.kind, "" if event.kind == "leak" else event.element] = time, event

    def headlines(self) -> list[tuple[Time, Event]]:
        """Return what needs attention, the gravest first."""
        return sorted(self._latest.values(), key=lambda entry: _NEED_ATTENTION.index(entry[1].kind))
