"""Turns the changes that a source reports by exception into readings.

Such a value stands until the next reading of its sensor. So a change that the service would set aside, as
malformed or as a repeat of an earlier time, would leave the value before it standing as if it were good.
"""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from time import monotonic

from gasdse_framework.interfaces import Reading

# The least by which the service tells two times apart.
_TICK = timedelta(microseconds=1)
_FAR_AHEAD = timedelta(days=1)
# Devices mark a failure with the largest number that they have, such as 3.4e38.
_LARGEST = 1e30


def is_unusable(value: object) -> bool:
    """Say whether a value is neither a finite number nor a word. A word may be a valve's position."""
    if not isinstance(value, int | float | str):
        return True
    try:
        return not abs(float(value)) < _LARGEST
    except OverflowError:
        return True
    except ValueError:
        return False


def is_far_ahead(time: datetime) -> bool:
    """Say whether a time is so far ahead of this machine's that it must come from a wrong clock."""
    return time > datetime.now(UTC) + _FAR_AHEAD


@dataclass(frozen=True)
class _Change:
    """A value with the `stamp` that its source gave it, the `time` that it got here, and when that was."""

    value: float | str | None
    is_good: bool
    stamp: datetime | None
    time: datetime
    heard: float

    def present(self) -> datetime:
        """Return what the source's clock shows by now."""
        return self.time + max(timedelta(seconds=monotonic() - self.heard), _TICK)


class Changes:
    """Remembers the last change of each tag, and dates the next one so that it takes that one's place."""

    def __init__(self) -> None:
        self._last: dict[str, _Change] = {}

    def report(
        self, tag: str, stamp: datetime | None, value: object, is_good: bool, as_of: datetime | None = None
    ) -> list[Reading]:
        """Return the readings for a change. Where there is no number, they are of bad quality.

        Args:
            tag: What has changed.
            stamp: The time that the source gave, if any.
            value: As the source gave it.
            is_good: Whether the source vouches for the value.
            as_of: A time at which the value is known to hold, however long ago it changed.
        """
        usable = value if isinstance(value, int | float | str) and not is_unusable(value) else None
        is_good = is_good and usable is not None
        last = self._last.get(tag)
        if last and is_far_ahead(stamp or as_of or last.time) and not is_far_ahead(last.time):
            if is_good:  # The service will name the wrong clock. Later changes must not be dated by it.
                return [Reading(tag, stamp or as_of, usable, True)]
            stamp = as_of = None
        time = _time_of(stamp, as_of, is_good, last)
        known = stamp or (last.stamp if last else None)
        self._last[tag] = _Change(usable, is_good, known, time, monotonic())
        reading = Reading(tag, time, usable, is_good)
        # Only the service knows whether a word means something for this sensor. If not, the gap remains.
        return [Reading(tag, time - _TICK, None, False), reading] if isinstance(usable, str) else [reading]

    def repeat(self) -> list[Reading]:
        """Return every value that stands, as of now."""
        last = list(self._last.items())
        return [self.report(tag, None, change.value, change.is_good)[-1] for tag, change in last]


def _time_of(stamp: datetime | None, as_of: datetime | None, is_good: bool, last: _Change | None) -> datetime:
    given = max(filter(None, (stamp, as_of)), default=None)
    if last is None:
        return given or datetime.now(UTC)
    if given and given > last.time:
        return given
    if stamp is None or stamp == last.stamp:
        # Many sources keep the stamp of the last good value when only the quality changes.
        return last.time + _TICK if as_of and as_of == last.time else last.present()
    if is_good and last.stamp and stamp < last.stamp:
        return given or stamp  # The source's clock was set back, and the readings go with it.
    return last.time + _TICK
