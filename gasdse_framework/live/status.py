"""How a service is doing."""

from collections.abc import Mapping
from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Example:
    """One reading that was not used.

    Attributes:
        time: Its own, in ISO 8601; None if it has none that can be read.
        place: Its sensor, tag, topic or file.
        problem: Why it was not used.
    """

    time: str | None
    place: str
    problem: str


@dataclass(frozen=True, kw_only=True)
class Unused:
    """The readings that were not used for one reason.

    Attributes:
        fate: `late`, `early`, `unknown` or `malformed`; or `undated`, for those of a backlog without times.
        count: How many, since the store was made.
        recent: How many of them came in the last hour, by this machine's clock.
        advice: What to do, in a sentence.
        examples: The latest of each of a few places, the newest last.
    """

    fate: str
    count: int
    recent: int
    advice: str
    examples: tuple[Example, ...]


@dataclass(frozen=True, kw_only=True)
class ServiceStatus:
    """The content of `/api/status`.

    Attributes:
        time: Of the last scan, in ISO 8601.
        revision: Changes whenever the page does.
        faults: Why the service is not healthy; empty while it is.
        stale: Why what it shows is not the present; None while it is.
        subscribed: Whether the feed is.
        silence_s: The seconds since a reading was accepted.
        behind_s: The seconds for which a complete scan has been waiting to be estimated.
        widening: By what factor the pressures' bands have grown since the feed was lost.
        readings: How many met each fate, since the store was made.
        scans: How many were estimated since the start.
        scan_seconds: What they took together.
        losses: How often the feed was lost since the start.
        age_s: The seconds by which the last scan lies behind this machine's clock; None before the first.
        playback: Whether a made-up day is being played, whose age says nothing.
        unused: An entry for each reason for which readings have not been used.
        warnings: Sentences on likely mistakes of unit or sign, and on trouble with the clocks.
        alarms: How many stand.
        all_clear: Whether there is a scan and any forecast that was asked for, and no alarm, staleness,
            warning or recent unused reading.
    """

    time: str | None
    revision: str
    faults: tuple[str, ...]
    stale: str | None
    subscribed: bool
    silence_s: float
    behind_s: float
    widening: float
    readings: Mapping[str, int]
    scans: int
    scan_seconds: float
    losses: int
    age_s: float | None
    playback: bool
    unused: tuple[Unused, ...]
    warnings: tuple[str, ...]
    alarms: int
    all_clear: bool
