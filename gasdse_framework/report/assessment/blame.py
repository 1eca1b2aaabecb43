"""The alarms of a run, sensor by sensor."""

from collections.abc import Sequence
from enum import Enum, auto
from math import inf

from gasdse_framework.interfaces import Alarm, EventKind, Sensor
from gasdse_framework.report.tallies.alarm_log import AlarmLog
from gasdse_framework.report.tallies.journal import Entry
from gasdse_framework.tracking.alarms import FAULTS

DISTRUST = (*FAULTS, EventKind.BAD_QUALITY)
"""The kinds of alarm under which a sensor's readings are not believed."""


class SensorState(Enum):
    """The state of a sensor after the last scan, worst first."""

    DISTRUSTED = auto()
    SILENT = auto()
    UNLINKED = auto()
    DOUBTFUL = auto()
    ERRATIC = auto()
    TRUSTED = auto()


# Of a sensor's alarms, the one whose kind comes last here speaks for it.
_STATES = {
    EventKind.ERRATIC: SensorState.ERRATIC,
    EventKind.DOUBTFUL: SensorState.DOUBTFUL,
    EventKind.LINK_LOST: SensorState.UNLINKED,
    **dict.fromkeys(DISTRUST, SensorState.DISTRUSTED),
    EventKind.SILENT: SensorState.SILENT,
}


class Blame:
    """Sorts the alarms by their sensors. One that was cleared, or whose link was lost, is sound.

    Attributes:
        states: The present state of each sensor.
        present: By sensor, the alarm that gives it that state.
        faults: By sensor, the alarms that have ended and were its own fault, oldest first.
        excused: By sensor, those that were not.
    """

    def __init__(self, sensors: Sequence[Sensor], log: AlarmLog) -> None:
        self._positions = {sensor.name: index for index, sensor in enumerate(sensors)}
        self.states = [SensorState.TRUSTED] * len(sensors)
        self.present: dict[int, Alarm] = {}
        self.faults: dict[int, list[Alarm]] = {}
        self.excused: dict[int, list[Alarm]] = {}
        for kind, state in _STATES.items():
            for alarm in log.present(kind):
                for index in self._sensors_of(alarm):
                    self.states[index], self.present[index] = state, alarm
        for alarm in (*log.past(*DISTRUST), *log.of(EventKind.LINK_LOST)):
            is_sound = alarm.kind == EventKind.LINK_LOST or alarm.ending == EventKind.CLEARED
            for index in self._sensors_of(alarm):
                (self.excused if is_sound else self.faults).setdefault(index, []).append(alarm)

    def is_withdrawn(self, entry: Entry) -> bool:
        """Return whether this event blamed a sensor that was then cleared."""
        excused = self.excused.get(self._positions.get(entry.event.element, -1), ())
        return entry.event.kind in FAULTS and any(
            each.kind in FAULTS and each.start <= entry.time < (each.end or inf) for each in excused
        )

    def _sensors_of(self, alarm: Alarm) -> list[int]:
        names = alarm.members if alarm.kind == EventKind.LINK_LOST else [alarm.element]
        return [self._positions[name] for name in names if name in self._positions]
