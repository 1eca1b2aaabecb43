"""Raises a forecast's warning once, and not with every forecast."""

from collections.abc import Mapping, Sequence

from gasdse_framework.interfaces import Event
from gasdse_framework.live.clock import SECOND, Instant

# A warning is raised anew only after it has been gone for this long.
_REARM = 3600 * SECOND


class Warnings:
    """Remembers what the forecasts have warned of.

    Attributes:
        latest: When each kind of event was last in a forecast.
    """

    def __init__(self, latest: Mapping[str, Instant]) -> None:
        self.latest = dict(latest)

    def news(self, time: Instant, events: Sequence[Event]) -> list[Event]:
        """Return those of a forecast's events that the forecasts before it did not have."""
        news = [event for event in events if event.kind not in self.latest]
        self.latest |= dict.fromkeys((event.kind for event in events), time)
        self.latest = {kind: last for kind, last in self.latest.items() if time - last < _REARM}
        return news
