"""Instants, as whole microseconds, and the grid of scans on them."""

import re
from dataclasses import dataclass, replace
from datetime import UTC, datetime, tzinfo
from functools import cached_property, lru_cache
from typing import TypeAlias

import pandas as pd

from gasdse_framework.errors import InputError
from gasdse_framework.inputs import format_time, parse_time
from gasdse_framework.inputs.times.notation import parse_zone

Instant: TypeAlias = int

SECOND = 1_000_000
EARLIEST, LATEST = -(2**62), 2**62

_DAY = 86_400 * SECOND
# Unix time comes in s, ms, µs or ns. In seconds it stays below this until the year 5000.
_MOST_SECONDS = 1e11
_YEARS = range(1900, 2200)
_TIME_OF_DAY = re.compile(r":|\dT\d|\d ?[ap]\.?m", re.IGNORECASE)


@dataclass(frozen=True)
class Clock:
    """How a store tells the time. The first reading settles that, so that it is written as `estimate` would.

    Attributes:
        zone: A name or an offset. None for times without an offset, whose instants count as if in UTC.
        origin: A midnight, from which the scans are counted.
    """

    zone: str | None
    origin: Instant = 0

    @classmethod
    def like(cls, first: pd.Timestamp, timezone: str | None) -> "Clock":
        """Return the clock for readings that begin with this time."""
        clock = cls(timezone or (None if first.tzinfo is None else first.strftime("%z")))
        instant = clock.instant(first)
        return replace(clock, origin=instant - _microseconds(clock.time(instant).tz_localize(None)) % _DAY)

    def instant(self, time: pd.Timestamp) -> Instant:
        """Return the instant of a time; the earlier, if it has two."""
        return self.instants(time)[0]

    def instants(self, time: pd.Timestamp) -> tuple[Instant, Instant]:
        """Return the first and the last instant of a time, which differ in the hour that autumn repeats.

        A clock without a zone is taken to run as this machine's.
        """
        if (time.tzinfo is None) == (self.zone is None):
            return (instant := _microseconds(time)), instant
        plain = time.to_pydatetime(warn=False)
        if self.zone is None:
            return (instant := _microseconds(pd.Timestamp(plain.astimezone().replace(tzinfo=None)))), instant
        first, last = (round(plain.replace(tzinfo=self._tzinfo, fold=f).timestamp() * SECOND) for f in (0, 1))
        # In the hour that spring skips, they are the other way round.
        return first, max(first, last)

    def time(self, instant: Instant) -> pd.Timestamp:
        """Return the time of an instant."""
        return pd.Timestamp(int(instant), unit="us", tz=self._tzinfo)

    def text(self, instant: Instant) -> str:
        """Return an instant in ISO 8601."""
        return format_time(self.time(instant))

    def end_of_step(self, instant: Instant, step: int) -> Instant:
        """Return the scan that an instant belongs to: the first at or after it."""
        return instant + (self.origin - instant) % step

    def bound(self, written: str | None, name: str, default: Instant, *, end: bool = False) -> Instant:
        """Return the instant of the option or parameter `name`. Without an offset it is on this clock.

        At the `end` of a span, a date alone means the last instant of that day.
        """
        if written is None:
            return default
        try:
            time = timestamp(written)
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
        if end and time.tzinfo is None and time == time.normalize() and not _TIME_OF_DAY.search(written):
            return self.instant(time + pd.Timedelta(days=1)) - 1
        return self.instants(time)[end]

    @cached_property
    def _tzinfo(self) -> tzinfo | None:
        return parse_zone(self.zone)


def wall_time() -> pd.Timestamp:
    """Return the time by this machine's clock."""
    return pd.Timestamp.now(UTC)


def spoken(seconds: float) -> str:
    """Return a duration roughly, for a message."""
    for unit, size, limit in (("s", 1, 120), ("min", 60, 120), ("hours", 3600, 72)):
        if seconds / size < limit:
            return f"{seconds / size:.0f} {unit}"
    return f"{seconds / 86_400:,.0f} days"


def timestamp(written: object) -> pd.Timestamp:
    """Return the time of a datetime, of ISO 8601 text or of Unix time, or raise an `InputError`."""
    if not isinstance(written, datetime | str | int | float) or (
        isinstance(written, str) and len(written) > 80
    ):
        raise InputError(f"{written!r:.60} is not a time.")
    # Datetimes of different zones can be equal, so the cache would confuse them.
    return _parsed.__wrapped__(written) if isinstance(written, datetime) else _parsed(written)


# The readings of one scan mostly share their time.
@lru_cache(maxsize=1024, typed=True)
def _parsed(written: datetime | str | float) -> pd.Timestamp:
    time = parse_time(written)
    if not isinstance(time, pd.Timestamp):
        seconds = next(
            (s for power in (0, 3, 6, 9) if abs(s := time / 10**power) < _MOST_SECONDS), _MOST_SECONDS
        )
        time = pd.Timestamp(round(seconds * SECOND), unit="us", tz=UTC)
    if time.year not in _YEARS:
        raise InputError(f"{written!r:.60} is not between the years {_YEARS[0]} and {_YEARS[-1]}.")
    return time


def _microseconds(time: pd.Timestamp) -> Instant:
    return time.value // 1000
