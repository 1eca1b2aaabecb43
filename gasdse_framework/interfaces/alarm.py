"""Something that is wrong for a stretch of time."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any, Self

from gasdse_framework.interfaces.events import EventKind, Urgency


@dataclass(frozen=True, kw_only=True)
class Alarm:
    """A leak, a moved valve, a faulty sensor or the like, as one scan sees it: one row of `alarms.csv`.

    An `Event` says once that something has happened. An alarm is renewed at every scan for as long as that
    holds. Its times are in `seconds`.

    Attributes:
        kind: An `EventKind`, or a name of the estimator's own.
        element: The name of the node, branch or sensor; empty for the whole network.
        start: When it was first reported; for a sensor, when its readings were first flagged or last came.
        message: Its present state in a sentence, for people.
        value: Its present size, such as the rate of a leak, if it has one.
        unit: Of `value`, which need not be in SI units.
        figures: Further numbers, by name. The manual lists those of each kind.
        members: The nodes or sensors that it concerns, if several may, and since when each.
        end: When it ended; None while it stands.
        ending: The kind of the event that ended it, if one did.
    """

    kind: str
    element: str
    start: float
    message: str
    value: float | None = None
    unit: str = ""
    figures: Mapping[str, float] = field(default_factory=dict, hash=False)
    members: Mapping[str, float] = field(default_factory=dict, hash=False)
    end: float | None = None
    ending: str = ""

    def __post_init__(self) -> None:
        object.__setattr__(self, "kind", str(self.kind))

    @property
    def urgency(self) -> Urgency:
        """How soon someone should act on it."""
        if self.end is not None:
            return "over"
        # A pressure that is back above its limit, but only within its band, is no longer an emergency.
        if self.figures.get("shortfall_bar", 1.0) <= 0:
            return "watch"
        return kind.urgency if (kind := EventKind.named(self.kind)) else "watch"

    def saved(self) -> dict[str, Any]:
        """Return it ready for JSON, without the fields that are empty."""
        parts = {each.name: getattr(self, each.name) for each in fields(self)}
        required = ("kind", "element", "start", "message")
        return {name: part for name, part in parts.items() if name in required or part not in (None, "", {})}

    @classmethod
    def restored(cls, saved: Mapping[str, Any]) -> Self:
        """Return the alarm that `saved` came from."""
        return cls(**saved)
