"""What an operator is told, and the one definition of each kind of it."""

from dataclasses import dataclass
from enum import StrEnum
from typing import Literal, Self, TypeAlias

Urgency: TypeAlias = Literal["alarm", "check", "watch", "over"]
"""How soon someone should act: at once, today, if it goes on, or not at all."""
Subject: TypeAlias = Literal["node", "branch", "sensor"]
"""What the element of an event is."""


class EventKind(StrEnum):
    """The built-in kinds of events and alarms, the gravest first. A plugin may use names of its own.

    Attributes:
        heading: Its name for people.
        subject: What its element is.
        urgency: Of the alarm that it raises; `over` if it raises none.
        ends: The kind of alarm that it ends; empty if none.
    """

    heading: str
    subject: Subject
    urgency: Urgency
    ends: str

    def __new__(cls, name: str, heading: str, subject: Subject, urgency: Urgency, ends: str = "") -> Self:
        """Make a member whose value is its name alone."""
        member = str.__new__(cls, name)
        member._value_ = name
        member.heading, member.subject, member.urgency, member.ends = heading, subject, urgency, ends
        return member

    LEAK = "leak", "Leak", "branch", "alarm"
    """Gas escapes from a pipe. A later one may revise the pipe and the rate."""
    CUT_OFF = "cut_off", "Cut off", "node", "alarm"
    """Closed valves part some loads from every held pressure."""
    LINEPACK_RUNS_OUT = "linepack_runs_out", "Linepack runs out", "node", "alarm"
    """In the forecast, a part that is cut off uses up its gas."""
    BELOW_AMBIENT = "below_ambient", "Below air pressure", "node", "alarm"
    """A pressure is below that of the air."""
    LOW_PRESSURE = "low_pressure", "Low pressure", "node", "alarm"
    """A pressure is below the minimum. As an event it also tells of a breach in the forecast."""
    LOW_PRESSURE_AHEAD = "low_pressure_ahead", "Low pressure ahead", "node", "alarm"
    """The forecast falls to the minimum. Only an alarm has this kind."""
    FEED_LOST = "feed_lost", "Feed lost", "node", "check"
    """A service gets no readings. Only an alarm has this kind: its events are those of a lost link."""
    LEAK_SUSPECTED = "leak_suspected", "Leak suspected", "branch", "check"
    """A leak is a likely explanation, but not yet certain."""
    VALVE = "valve", "Valve moved", "branch", "check"
    """A valve stands otherwise than drawn or reported, or agrees again."""
    LINK_LOST = "link_lost", "Link lost", "sensor", "check"
    """Several sensors stopped together, or a service has lost its feed."""
    MODEL_MISMATCH = "model_mismatch", "Model mismatch", "node", "check"
    """Nothing that the model knows explains the readings."""
    REGULATOR_BOOSTS = "regulator_boosts", "Regulator boosts", "branch", "check"
    """A simulated regulator holds its outlet above its inlet."""
    FORECAST_ENDED = "forecast_ended", "Forecast ended", "node", "check"
    """The network could not carry the loads to the end of the forecast."""
    RESTART = "restart", "Restart", "node", "check"
    """A step failed, and the estimate began again."""
    BIASED = "biased", "Biased", "sensor", "check"
    """A sensor is off by a steady amount."""
    DRIFTING = "drifting", "Drifting", "sensor", "check"
    """A sensor is off by a growing amount."""
    STUCK = "stuck", "Stuck", "sensor", "check"
    """A sensor repeats one value."""
    BAD_QUALITY = "bad_quality", "Bad quality", "sensor", "check"
    """A sensor's source marks its readings as bad."""
    SILENT = "silent", "Silent", "sensor", "check"
    """A sensor has not reported for three of its usual intervals. Only an alarm has this kind."""
    LOW_PRESSURE_POSSIBLE = "low_pressure_possible", "Low pressure possible", "node", "watch"
    """The forecast stays above the minimum, but its 95 % band reaches it."""
    DOUBTFUL = "doubtful", "Doubtful", "sensor", "watch"
    """A sensor's latest readings are outliers, and no fault is named yet. Only an alarm has this kind."""
    ERRATIC = "erratic", "Erratic", "sensor", "watch"
    """A sensor is flagged on and off. Only an alarm has this kind."""
    JUMP = "jump", "Abrupt change", "node", "watch"
    """A load, pressure or setting changed abruptly."""
    OUTLIER = "outlier", "Outlier", "sensor", "over"
    """A run of outliers has ended without another explanation."""
    CLEARED = "cleared", "Cleared", "sensor", "over"
    """A sensor that was blamed was not faulty after all."""
    LEAK_ENDED = "leak_ended", "Leak ended", "branch", "over", "leak"
    """The readings no longer show a leak."""
    LEAK_DISMISSED = "leak_dismissed", "Leak dismissed", "branch", "over", "leak_suspected"
    """A suspected leak is no longer likely."""
    RECONNECTED = "reconnected", "Reconnected", "node", "over", "cut_off"
    """Loads that were cut off are joined to a held pressure again."""
    LINK_RESTORED = "link_restored", "Link restored", "sensor", "over", "link_lost"
    """The readings behind a lost link change again, or the feed is back."""

    @classmethod
    def named(cls, kind: str) -> Self | None:
        """Return the built-in kind of this name; None for a plugin's own."""
        return cls.__members__.get(kind.upper()) if kind.islower() else None


@dataclass(frozen=True)
class Event:
    """Something that an operator should know: one row of `events.csv`.

    Attributes:
        kind: What happened: an `EventKind`, or a name of the estimator's own.
        element: The name of the node, branch or sensor; empty for the whole network.
        message: The same in a sentence, for people.
        value: Its size, such as the rate of a leak, if it has one.
        unit: Of `value`, which need not be in SI units.
    """

    kind: str
    element: str
    message: str
    value: float | None = None
    unit: str = ""

    def __post_init__(self) -> None:
        # Tables and files hold plain text, whichever way the kind was given.
        object.__setattr__(self, "kind", str(self.kind))
