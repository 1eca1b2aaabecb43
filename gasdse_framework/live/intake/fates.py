"""Counts what becomes of each reading, and keeps examples of those that were not used."""

import logging
import time as system
from collections import Counter
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from enum import StrEnum
from typing import Any

from gasdse_framework.live.status import Example, Unused
from gasdse_framework.live.store import Store

_log = logging.getLogger("gasdse")
_RECENT_MINUTES = 60
_EXAMPLES, _LONGEST_PLACE, _LONGEST_PROBLEM = 5, 100, 400
# Of places that are no sensor's, so many are logged under each fate in an hour.
_STRANGERS_LOGGED = 100


class Fate(StrEnum):
    """What became of a reading."""

    ACCEPTED = "accepted"
    LATE = "late"
    EARLY = "early"
    REPEATED = "repeated"
    UNKNOWN = "unknown"
    MALFORMED = "malformed"


UNDATED = "undated"
"""No fate of its own: these readings were accepted, but a later one took their place in the scan."""

_ADVICE: Mapping[str, str] = {
    Fate.LATE: "Check the clocks of these sensors, send older data before newer, or lengthen --wait.",
    Fate.EARLY: "Correct the clocks or rows that gave these times, or this machine's clock if it is slow.",
    Fate.UNKNOWN: "Add these tags to the table of sensors, or leave them out of the feed.",
    Fate.MALFORMED: "Correct the rows, files or messages that are named, and send them again.",
    UNDATED: "A backlog needs times, so have the gateway send a time with each value.",
}


@dataclass
class _Tally:
    """The readings of one fate that were not used. `minutes` counts the recent ones by when they came."""

    count: int = 0
    minutes: Counter[int] = field(default_factory=Counter)
    examples: dict[str, Example] = field(default_factory=dict)
    strangers_logged: set[str] = field(default_factory=set)


class Ledger:
    """The counts and examples, which outlast a restart. Its memory is bounded, whatever comes.

    Attributes:
        unused: As of the last `save`. It is replaced and never changed, so any thread may read it.
        counts: How many readings met each fate since the store was made. The same holds for it.
    """

    def __init__(self, store: Store) -> None:
        self._store = store
        counts, saved = store.fact("counts", {}), {each["fate"]: each for each in store.fact("unused", ())}
        minutes = store.fact("unused_by_minute", {})
        self._used = Counter({fate: counts.get(fate, 0) for fate in (Fate.ACCEPTED, Fate.REPEATED)})
        self._tallies = {
            fate: _restored(saved.get(fate, {"count": counts.get(fate, 0)}), minutes.get(fate, ()))
            for fate in _ADVICE
        }
        self._sensors_logged: set[tuple[str, str]] = set()
        self._log_hour = _minute() // 60
        self.unused: tuple[Unused, ...] = ()
        self.counts: dict[str, int] = {}
        self.save()

    def count(self, fate: Fate, number: int = 1) -> None:
        """Count readings that were accepted or repeated."""
        self._used[fate] += number

    def record(self, fate: str, example: Example, *, is_sensor: bool) -> None:
        """Count a reading that was not used. `is_sensor` says whether the example's place is a known one."""
        tally, place = self._tallies[fate], _printable(example.place, _LONGEST_PLACE)
        problem = _printable(example.problem, _LONGEST_PROBLEM).rstrip(".")
        tally.count += 1
        tally.minutes[_minute()] += 1
        # One for each place, so that a single sensor's flood leaves room for the others.
        tally.examples.pop(place, None)
        tally.examples[place] = Example(time=example.time, place=place, problem=f"{problem}.")
        if len(tally.examples) > _EXAMPLES:
            del tally.examples[next(iter(tally.examples))]
        if self._is_news(fate, place, is_sensor):
            _log.warning("A reading of %r is %s: %s. More are only counted.", place, fate, problem)

    def retract(self, fate: Fate, number: int, places: set[str]) -> None:
        """Take back the latest readings of a fate, which came from these places and are used after all."""
        tally = self._tallies[fate]
        tally.count = max(tally.count - number, 0)
        for minute in sorted(tally.minutes, reverse=True):
            taken = min(number, tally.minutes[minute])
            tally.minutes[minute] -= taken
            number -= taken
        tally.examples = {place: each for place, each in tally.examples.items() if place not in places}

    def save(self) -> None:
        """Put what has changed into the store."""
        unused, counts = self._unused(), self._counts()
        if counts != self.counts:
            self._store.note(counts=counts)
        if unused != self.unused:
            minutes = {fate: list(tally.minutes.items()) for fate, tally in self._tallies.items()}
            self._store.note(unused=[*map(asdict, unused)], unused_by_minute=minutes)
        self.unused, self.counts = unused, counts

    def _counts(self) -> dict[str, int]:
        return {f.value: self._tallies[f].count if f in self._tallies else self._used[f] for f in Fate}

    def _unused(self) -> tuple[Unused, ...]:
        now = _minute()
        for tally in self._tallies.values():
            # In both directions, since this machine's clock may have been set back.
            tally.minutes = Counter(
                {m: n for m, n in tally.minutes.items() if abs(now - m) <= _RECENT_MINUTES}
            )
        return tuple(
            Unused(
                fate=str(fate),
                count=tally.count,
                recent=tally.minutes.total(),
                advice=_ADVICE[fate],
                examples=tuple(tally.examples.values()),
            )
            for fate, tally in self._tallies.items()
            if tally.count
        )

    def _is_news(self, fate: str, place: str, is_sensor: bool) -> bool:
        """Say whether to log a trouble. Sensors have no quota, so no flood of other tags can silence them."""
        if (hour := _minute() // 60) != self._log_hour:
            self._log_hour = hour
            self._sensors_logged.clear()
            for tally in self._tallies.values():
                tally.strangers_logged.clear()
        strangers = self._tallies[fate].strangers_logged
        if is_sensor and (fate, place) not in self._sensors_logged:
            self._sensors_logged.add((fate, place))
            return True
        if not is_sensor and place not in strangers and len(strangers) < _STRANGERS_LOGGED:
            strangers.add(place)
            return True
        return False


def _restored(saved: Mapping[str, Any], minutes: list[tuple[int, int]]) -> _Tally:
    examples = {each["place"]: Example(**each) for each in saved.get("examples", ())}
    return _Tally(saved["count"], Counter(dict(minutes)), examples)


def _minute() -> int:
    return int(system.time() // 60)


def _printable(text: object, most: int) -> str:
    """A file's name may hold what UTF-8 cannot."""
    return str(text)[:most].encode(errors="backslashreplace").decode()
