"""Joins the watches into one record."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from typing import get_args

from gasdse_framework.arrays import Mask, Vector
from gasdse_framework.inputs import format_time
from gasdse_framework.interfaces import Alarm, Event, EventKind, Leak, Sensor, Time
from gasdse_framework.interfaces.events import Urgency
from gasdse_framework.network import Network
from gasdse_framework.tracking.alarms.pressure import PressureWatch
from gasdse_framework.tracking.alarms.reported import ReportedWatch
from gasdse_framework.tracking.alarms.sensors import SensorWatch
from gasdse_framework.tracking.alarms.supply import SupplyWatch
from gasdse_framework.tracking.snapshot import Snapshot, time_like

_RANKS: dict[str, int] = {kind: rank for rank, kind in enumerate(EventKind)}
# No event raises these.
_UNTOLD = (EventKind.SILENT, EventKind.DOUBTFUL, EventKind.ERRATIC)


class AlarmRecord:
    """Knows what stands, from scan to scan and in constant memory.

    Attributes:
        lasting: The alarms that stand after the latest scan, and that a later run should go on with.
    """

    def __init__(self, network: Network, sensors: Sequence[Sensor], minimum: Vector | None = None) -> None:
        """`minimum` is the pressure in Pa below which each node is too low, if there is one."""
        self._reported, self._sensors = ReportedWatch(network), SensorWatch(sensors)
        self._supply, self._suction = SupplyWatch(network), PressureWatch(network)
        self._low = None if minimum is None else PressureWatch(network, minimum)
        self.lasting: tuple[Alarm, ...] = ()

    def restore(self, alarms: Iterable[Alarm]) -> None:
        """Go on with these in place of its own. One of a sensor or a limit that is gone is dropped."""
        self.lasting = tuple(alarms)
        for watch in (self._reported, self._sensors, self._supply, self._suction, self._low):
            if watch:
                watch.restore(self.lasting)

    def abandon(self, alarms: Collection[Alarm], now: float) -> None:
        """Take note that a new start has dropped these, so that they lapse rather than stand for ever."""
        self._reported.abandon(alarms, now)

    def take(
        self, snapshot: Snapshot, cut_off: Mask | None, leaks: Sequence[Leak], suspected: Leak | None = None
    ) -> Snapshot:
        """Return the next snapshot with its alarms, and with the events of those that the estimate shows.

        Args:
            snapshot: With the events of the estimator.
            cut_off: The nodes that no held pressure reaches, if that is known.
            leaks: Those that have been found, as they are now.
            suspected: One that is only suspected.
        """
        cut, of_supply = self._supply.take(snapshot, cut_off)
        sucked, of_suction = self._suction.take(snapshot)
        stuck = {each.element for each in self.lasting if each.kind == EventKind.STUCK}
        lapsed, reported = self._reported.take(snapshot, leaks, suspected, stuck)
        flagged, of_sensors = self._sensors.take(snapshot, snapshot.events)
        fallen, of_minimum = self._low.take(snapshot) if self._low else ([], [])
        shown = *of_supply, *of_suction, *of_sensors, *of_minimum
        self.lasting = *self._reported.standing, *(each for each in shown if each.end is None)
        return replace(
            snapshot,
            events=(*cut, *sucked, *snapshot.events, *lapsed, *flagged, *fallen),
            alarms=tuple(gravest_first([*reported, *shown])),
        )

    def complete(self, snapshot: Snapshot) -> Snapshot:
        """Return the next snapshot with alarms, where it has all its events but no tracker gave it any."""
        if snapshot.alarms is not None:
            self.restore(snapshot.standing)
            return snapshot
        return replace(snapshot, alarms=self.take(snapshot, None, snapshot.estimate.leaks).alarms)

    def finish(self) -> list[Event]:
        """Return the spikes that have not ended."""
        return self._sensors.finish()


def gravest_first(alarms: Iterable[Alarm]) -> list[Alarm]:
    """Return alarms by their urgency, then by their kind, and else as they came."""
    return sorted(alarms, key=lambda a: (get_args(Urgency).index(a.urgency), _RANKS.get(a.kind, len(_RANKS))))


def carried_event(alarm: Alarm, clock: Time) -> list[Event]:
    """Return the event that tells of an alarm from before a run or a span, if events tell of its kind."""
    if alarm.kind in _UNTOLD:
        return []
    message = f"Since {format_time(time_like(clock, alarm.start))}: {alarm.message}"
    if alarm.kind == EventKind.LOW_PRESSURE:
        return [Event(alarm.kind, alarm.element, message, alarm.figures.get("limit_bar"), "bar")]
    if alarm.kind == EventKind.BELOW_AMBIENT:
        return [Event(alarm.kind, alarm.element, message, -alarm.figures.get("shortfall_bar", 0.0), "barg")]
    return [Event(alarm.kind, alarm.element, message, alarm.value, alarm.unit)]
