"""Gathers a run and gives its page."""

from collections.abc import Callable, Mapping, Sequence
from copy import deepcopy

from gasdse_framework.arrays import Vector
from gasdse_framework.errors import InputError
from gasdse_framework.interfaces import Alarm, Event, EventKind, Sensor
from gasdse_framework.interfaces.sensors import Time, seconds
from gasdse_framework.network import Network
from gasdse_framework.report.assessment.outcome import Outcome
from gasdse_framework.report.document import offline_page
from gasdse_framework.report.tallies.alarm_log import AlarmLog
from gasdse_framework.report.tallies.health import Health
from gasdse_framework.report.tallies.history import History
from gasdse_framework.report.tallies.journal import Journal
from gasdse_framework.report.tallies.low_spells import LowSpells
from gasdse_framework.report.tallies.verdicts import encode
from gasdse_framework.tracking.alarms import AlarmRecord, forecast_alarms
from gasdse_framework.tracking.alarms.reported import ReportedWatch
from gasdse_framework.tracking.alarms.supply import closed_valves
from gasdse_framework.tracking.forecast import Forecast
from gasdse_framework.tracking.snapshot import Snapshot

_TOO_LOW = (EventKind.LOW_PRESSURE, EventKind.BELOW_AMBIENT)


class Report:
    """Takes the snapshots of a run, in bounded memory, and gives one self-contained page.

    Args:
        network: The tracker's network.
        sensors: The tracker's sensors.
    """

    def __init__(self, network: Network, sensors: Sequence[Sensor]) -> None:
        self._network, self._sensors = network, tuple(sensors)
        self._history, self._health = History(network, len(sensors)), Health(len(sensors))
        self._journal, self._log, self._record = Journal(), AlarmLog(), AlarmRecord(network, self._sensors)
        self._low_spells = [LowSpells(network, kind) for kind in _TOO_LOW]
        self._start = 0.0
        self._last: Snapshot | None = None

    def add(self, snapshot: Snapshot) -> None:
        """Take the result of the next scan."""
        time, status = seconds(snapshot.time), encode(snapshot.status)
        if self._last is None:
            self._start = time
        self._last = snapshot = snapshot if snapshot.alarms is not None else self._record.complete(snapshot)
        self._log.add(snapshot)
        self._history.add(snapshot, status, closed_valves(snapshot))
        self._health.add(snapshot, status)
        for tally in self._low_spells:
            tally.add(snapshot)
        for event in snapshot.events:
            self._journal.add(time, event)

    def html(
        self,
        *,
        events: Sequence[tuple[Time, Event]] = (),
        forecast: Forecast | None = None,
        leak_coverage: Vector | None = None,
        notes: Sequence[str] = (),
        run: Mapping[str, object] | None = None,
        alarms: Sequence[Alarm] | None = None,
        layout: Callable[[Outcome], str] = offline_page,
    ) -> str:
        """Return the page, to be saved as UTF-8. The report is left as it was, and can take more scans.

        Args:
            events: Those that came with no snapshot, because they were still pending at the end.
            forecast: The look-ahead from the last scan.
            leak_coverage: The smallest leak in kg/s that would be found on each branch, infinite where none
                would. None means that leak detection was off.
            notes: What was assumed or left out. The network's own notes are always shown.
            run: The content of `run.json`.
            alarms: Those that no snapshot holds. By default they are what `events` and `forecast` raise.
            layout: What writes the page. The live service has its own.
        """
        if self._last is None:
            raise InputError("There is nothing to report: no scan has been added.")
        journal, pending = deepcopy(self._journal), [event for _, event in events]
        ahead = forecast.events if forecast else ()
        if alarms is None:
            alarms = [*forecast_alarms(forecast, self._last), *self._raised(events, ahead)]
        log = self._log.joined(alarms)
        for time, event in events:
            journal.add(seconds(time), event)
            log.hear(seconds(time), event)
        for event in (each for each in ahead if each not in pending):
            journal.add(seconds(self._last.time), event)
        outcome = Outcome(
            network=self._network,
            sensors=self._sensors,
            start=self._start,
            last=self._last,
            history=self._history,
            health=self._health,
            journal=journal,
            alarms=log,
            low_spells=self._low_spells,
            forecast=forecast,
            leak_coverage=leak_coverage,
            notes=list(dict.fromkeys((*self._network.notes, *notes))),
            record=run or {},
        )
        return layout(outcome)

    def _raised(self, events: Sequence[tuple[Time, Event]], but: Sequence[Event]) -> list[Alarm]:
        """Return the alarms that some events raise and end by themselves."""
        assert self._last is not None
        watch, now = ReportedWatch(self._network), seconds(self._last.time)
        passing = [
            a for time, event in events if event not in but for a in watch.hear(seconds(time), [event])
        ]
        return [*watch.standing, *(each for each in passing if each.end is not None or each.start >= now)]
