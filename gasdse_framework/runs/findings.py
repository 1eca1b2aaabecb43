"""What stands out in a run, as lines for the terminal: what needs attention now, and what is over."""

from collections import Counter
from collections.abc import Iterable

from gasdse_framework.inputs import format_time
from gasdse_framework.interfaces import Alarm, Event, EventKind
from gasdse_framework.interfaces.sensors import Time, seconds
from gasdse_framework.report.assessment.blame import Blame, SensorState
from gasdse_framework.report.assessment.departures import Departure, departures, striking
from gasdse_framework.report.tallies.alarm_log import AlarmLog
from gasdse_framework.tracking.alarms import gravest_first
from gasdse_framework.tracking.snapshot import Snapshot, time_like

_WORDS: dict[str, str] = {EventKind.BAD_QUALITY: "marked as being of bad quality"}
_OF_NETWORK = [kind for kind in EventKind if kind.subject != "sensor" or kind is EventKind.LINK_LOST]


class Findings:
    """Counts the events, and keeps the alarms, in bounded memory.

    Attributes:
        counts: How many events there were of each kind.
    """

    def __init__(self) -> None:
        self.counts: Counter[str] = Counter()
        self._log = AlarmLog()
        self._latest: dict[str, tuple[Time, Event]] = {}
        self._last: Snapshot | None = None

    def watch(self, snapshot: Snapshot) -> None:
        """Take the next scan."""
        self._log.add(snapshot)
        self._last = snapshot

    def add(self, time: Time, event: Event) -> None:
        """Take an event that became known at `time`."""
        self.counts[event.kind] += 1
        self._latest[event.kind] = time, event

    def foresee(self, alarms: Iterable[Alarm]) -> None:
        """Take the alarms of the forecast."""
        self._log = self._log.joined(alarms)

    def current(self) -> list[str]:
        """Return a line for each thing that needs attention, the gravest first.

        A simulation has no scans and so no alarms. There it is the latest event of each kind.
        """
        if self._last is None:
            latest = (self._latest[kind] for kind in EventKind if kind in self._latest)
            return [f"{format_time(time)}  {event.message}" for time, event in latest]
        of_sensors = Blame(self._last.sensors, self._log).present.values()
        # A change of load is not worth a line.
        others = [each for each in self._log.standing if each.kind != EventKind.JUMP and _is_of_network(each)]
        told = gravest_first([*others, *(each for each in of_sensors if not _is_of_network(each))])
        return [f"{self._when(each.start)}  {each.message}" for each in told]

    def over(self) -> list[str]:
        """Return a line for each thing that had passed by the last scan."""
        if (last := self._last) is None:
            return []
        # A suspicion that a leak ended is told as that leak.
        ended = ([a for a in self._log.past(kind) if a.ending != EventKind.LEAK] for kind in _OF_NETWORK)
        lines = [f"{self._when(each.end or 0.0)}  {each.message}" for alarms in ended for each in alarms[-1:]]
        if (restart := self._latest.get(EventKind.RESTART)) and seconds(restart[0]) < seconds(last.time):
            lines.append(f"{format_time(restart[0])}  {restart[1].message}")
        blame = Blame(last.sensors, self._log)
        for index, (*_, fault) in blame.faults.items():
            if blame.states[index] is SensorState.TRUSTED:
                what = f"{fault.element} was {_WORDS.get(fault.kind, fault.kind)}"
                start, end = self._when(fault.start), self._when(fault.end or 0.0)
                lines.append(f"{start}  {what} until {end}, and is trusted again.")
        return lines

    def learnt(self) -> list[Departure]:
        """Return the few entries of the calibration list that stand out."""
        return striking(departures(self._last)) if self._last else []

    def _when(self, instant: float) -> str:
        assert self._last is not None
        return format_time(time_like(self._last.time, instant))


def _is_of_network(alarm: Alarm) -> bool:
    return EventKind.named(alarm.kind) in (None, *_OF_NETWORK)
