"""The online estimator: scans in, snapshots out."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from functools import partial

import numpy as np
from threadpoolctl import ThreadpoolController

from gasdse_framework.arrays import Vector
from gasdse_framework.calibration import Calibration, CalibrationSource, new_calibration, opened
from gasdse_framework.culprit import is_built_in
from gasdse_framework.errors import InputError, listing, nearest
from gasdse_framework.inputs import (
    Format,
    TableSource,
    format_time,
    parse_duration,
    parse_time,
    read_boundary,
    read_sensors,
)
from gasdse_framework.inputs.calorific import with_calorific_value
from gasdse_framework.inputs.sensors.tags import positions_by_name
from gasdse_framework.interfaces import (
    Alarm,
    Boundary,
    Estimator,
    Event,
    Interval,
    Leak,
    MeasurementModel,
    Observation,
    ProcessModel,
    Scan,
    Sensor,
    Status,
)
from gasdse_framework.interfaces.sensors import Time, seconds
from gasdse_framework.loading import load_network
from gasdse_framework.network import Network
from gasdse_framework.registry import (
    DEFAULT_ESTIMATOR,
    DEFAULT_MEASUREMENT,
    DEFAULT_PROCESS,
    Choice,
    Settings,
    installed,
)
from gasdse_framework.schedule import Schedule
from gasdse_framework.sensing.spans import Spans
from gasdse_framework.tracking.alarms import FOLLOWED, AlarmRecord, Legacy, carried_event
from gasdse_framework.tracking.demand import DemandPattern
from gasdse_framework.tracking.forecast import Forecast, minimum_pressures, run_on
from gasdse_framework.tracking.interpretation import Interpreter
from gasdse_framework.tracking.recovery import Taken, estimate_or_restart
from gasdse_framework.tracking.scout import Scout
from gasdse_framework.tracking.screening import Screen
from gasdse_framework.tracking.snapshot import Snapshot
from gasdse_framework.tracking.switches import Switches

_FORECAST_STEP = 900.0
_MOST_RESTARTS = 3
_USUAL_FORECAST_STEPS, _MAX_FORECAST_STEPS = 200, 10_000


class Tracker:
    """Follows a network scan by scan, in constant memory.

    Args:
        network: Anything that `load_network` takes.
        sensors: A file or DataFrame of sensors.
        estimator: A plugin's name, class or configured instance.
        process: The same, for the process model.
        measurement: The same, for the measurement model.
        options: Options of those plugins, as in `{"rkf.window": 6}`.
        boundary: A file or DataFrame of the boundary values that are known.
        detect_leaks: Whether to look for leaks, and to allow for one that is found.
        format: Settles what is ambiguous in the files and times.
        calibration: An earlier run's `calibration.json`, or its content, to start from. The leaks, moved
            valves and faulty sensors that stood at its end go on.
        minimum_pressure: Report each time that a node falls below this, now or in a forecast: bar
            absolute, or as in "20 mbarg".

    Attributes:
        network: The network, with any loads and held pressures that sensors and boundary add.
        sensors: The order of a scan's values, and of a snapshot's readings.
        process: The process model in use.
        measurement: The measurement model in use.
        estimator: The estimator in use.
        last: The latest snapshot.
    """

    def __init__(
        self,
        network: object,
        sensors: TableSource | Sequence[Sensor],
        *,
        estimator: Choice[Estimator] = DEFAULT_ESTIMATOR,
        process: Choice[ProcessModel] = DEFAULT_PROCESS,
        measurement: Choice[MeasurementModel] = DEFAULT_MEASUREMENT,
        options: Settings | None = None,
        boundary: TableSource | Schedule | None = None,
        detect_leaks: bool = True,
        format: Format | None = None,
        calibration: CalibrationSource | None = None,
        minimum_pressure: str | float | None = None,
    ) -> None:
        registry = installed()
        self.process = registry.create(ProcessModel, process, options)
        self.measurement = registry.create(MeasurementModel, measurement, options)
        self.estimator = registry.create(Estimator, estimator, options)
        registry.check_settings(options, (self.process, self.measurement, self.estimator))

        self._format = format or Format()
        loaded = with_calorific_value(load_network(network, options=options), self._format.calorific_value)
        self._schedule = None if boundary is None else read_boundary(boundary, loaded, format)
        loaded = loaded if self._schedule is None else self._schedule.network
        self.sensors = read_sensors(sensors, loaded, format, measurement=self.measurement)
        self.network = _with_metered_loads(loaded, self.sensors)
        self.process.estimating = True
        self.process.setup(self.network)
        self._spans = Spans(self.measurement, self.process, self.sensors)
        self.estimator.detect_leaks = detect_leaks
        self.estimator.setup(self.process)
        is_left_to_us = detect_leaks and not self.estimator.finds_leaks
        self._scout = Scout.beside(self.process) if is_left_to_us else None
        self._demand = DemandPattern(self.network)
        self._legacy = Legacy()
        if calibration is not None:
            with opened(calibration) as content:
                for learner in self._learners:
                    learner.calibrate(content["learnt"])
                self._demand.restore(content["demand"])
                self._legacy = Legacy.of(content)
        self._minimum = (
            None if minimum_pressure is None else minimum_pressures(minimum_pressure, self.network)
        )
        self._record = AlarmRecord(self.network, self._spans.model.sensors, self._minimum)

        self.last: Snapshot | None = None
        self._origin: Time | None = None
        self._interval = _FORECAST_STEP
        self._restarts = 0
        self._index = positions_by_name(self.sensors)
        self._scale = np.array([sensor.scale for sensor in self.sensors])
        self._offset = np.array([sensor.offset for sensor in self.sensors])
        self._switches, self._screen = Switches(self.network, self.sensors), Screen(self.sensors)
        self._interpreter = Interpreter(self._spans.model)
        self._threads = ThreadpoolController()

    def step(
        self,
        time: datetime | str | float,
        readings: Mapping[str, float | None],
        *,
        bad_quality: Collection[str] = (),
    ) -> Snapshot:
        """Take the readings at `time`, by sensor name or tag and in each sensor's unit. Any may be absent."""
        values, marked = np.full(len(self.sensors), np.nan), np.zeros(len(self.sensors), dtype=bool)
        for name, value in readings.items():
            index = self._sensor_index(name)
            try:
                values[index] = np.nan if value is None else value
            except (TypeError, ValueError):
                raise InputError(f"The reading of {name!r} is {value!r}, not a number or None.") from None
        flagged = [bad_quality] if isinstance(bad_quality, str) else bad_quality
        marked[[self._sensor_index(name) for name in flagged]] = True
        when = parse_time(time, self._format.timezone)
        return self.assimilate(Scan(when, values * self._scale + self._offset, marked))

    def assimilate(self, scan: Scan) -> Snapshot:
        """Take a scan that is already in SI units and in the order of `sensors`."""
        if not len(scan.values) == len(scan.bad_quality) == len(self.sensors):
            raise InputError(f"A scan needs one value and one flag for each of {len(self.sensors)} sensors.")
        duration = self._time_since_last(scan.time)
        carried = self._legacy.at(scan.time, self.network) if duration is None else []
        elapsed = self._legacy.elapsed(scan.time) if duration is None else None
        if carried:
            self._record.restore(carried)
        # After a failed step, the verdicts on the sensors may be the very cause.
        standing = carried or [each for each in self._record.lasting if each.kind in FOLLOWED]
        # The matrices are too small for threads to pay, and on a busy machine they cost dearly.
        with self._threads.limit(limits=1, user_api="blas"):
            scan = self._switches.take(scan)
            # Whichever estimator finds the leaks allows for them itself.
            boundary = replace(self._boundary(self._schedule, scan.time), leaks=())
            interval = None if duration is None else Interval(duration, boundary)
            given, absurd = scan.values, self._screen.absurd(scan)
            scan = self._spans.take(replace(scan, values=np.where(absurd, np.nan, given)), interval)
            observation = self._spans.model.observe(self._switches.without_positions(scan))
            found: list[Event] = []
            if self._scout:
                boundary, found = self._scout.inform(boundary, interval, observation, standing, elapsed)
                interval = interval and replace(interval, boundary=boundary)
            taken = self._estimate(boundary, interval, observation, standing, elapsed)
            estimate, news = taken.estimate, [*taken.mishaps, *found]
            shown = replace(scan, values=np.where(absurd, given, scan.values))
            snapshot = self._interpreter.snapshot(shown, absurd, observation, estimate, news)
            self._spans.remember(scan.time, estimate)
        self._interval = duration or self._interval
        self._demand.add(scan.time, self._demanded(snapshot))
        self.last = self._recorded(snapshot, taken.dropped, carried)
        return self.last

    def calibration(self) -> Calibration:
        """Return what has been learnt so far and the alarms that stand, as `calibration.json` holds it."""
        legacy = self._legacy if self.last is None else Legacy(self.last.time, self._record.lasting)
        learnt = {name: part for each in self._learners for name, part in each.calibration().items()}
        time = None if legacy.time is None else format_time(legacy.time)
        labels = self.network.name, time, self.estimator.name
        return new_calibration(*labels, learnt, self._demand.learnt(), [a.saved() for a in legacy.alarms])

    def adopt(self, alarms: Sequence[Alarm]) -> None:
        """Go on with these alarms in place of the same ones that a replay of their scans has raised."""
        self._record.restore(alarms)

    def finish(self) -> list[Event]:
        """Return the events still pending at the end of a run: spikes that have not ended."""
        return self._record.finish()

    def forecast(
        self,
        horizon: timedelta | str | float,
        *,
        boundary: TableSource | Schedule | None = None,
        minimum_pressure: str | float | None = None,
        step: timedelta | str | float | None = None,
    ) -> Forecast:
        """Run on from the last scan. The tracker is left as it was.

        Args:
            horizon: How far: "6h", a timedelta, or seconds.
            boundary: What is known of the future; by default the tracker's own. Other loads follow
                the pattern of the days seen, and the rest is held.
            minimum_pressure: Report the first node to fall to this: bar absolute, or as in "20 mbarg".
                By default the tracker's own.
            step: The time between the results. By default that of the scans, within reason.
        """
        if self.last is None:
            raise InputError("There is nothing to forecast from: the tracker has taken no scan yet.")
        span = parse_duration(horizon)
        usual = max(min(self._interval, _FORECAST_STEP), span / _USUAL_FORECAST_STEPS)
        stride = usual if step is None else parse_duration(step)
        if not 0 < span / stride <= _MAX_FORECAST_STEPS:
            raise InputError(f"A forecast needs 1 to {_MAX_FORECAST_STEPS:,} steps, not {span / stride:.6g}.")
        schedule = self._schedule if boundary is None else self._future(boundary)
        durations = np.diff(np.append(np.arange(0, span - 1e-6, stride), span))
        minimum = (
            self._minimum if minimum_pressure is None else minimum_pressures(minimum_pressure, self.network)
        )
        with self._threads.limit(limits=1, user_api="blas"):
            outlook = self._demand.outlook(self.last.time, self._demanded(self.last), span)
            told = self._boundary(self._schedule, self.last.time)
            boundary_at = partial(self._boundary, schedule)
            return run_on(self.process, self.last, durations, boundary_at, told, outlook, minimum)

    def leak_coverage(self) -> Vector | None:
        """Return the smallest leak in kg/s that the latest readings would show, for each branch.

        It is infinite where a leak cannot be told from a load or a faulty sensor, and the whole is None if
        leak detection is off.
        """
        with self._threads.limit(limits=1, user_api="blas"):
            return (self._scout.estimator if self._scout else self.estimator).leak_coverage()

    @property
    def leaks(self) -> tuple[Leak, ...]:
        """The leaks that have been found and go on."""
        return self._scout.leaks if self._scout else self.last.estimate.leaks if self.last else ()

    def _estimate(
        self,
        boundary: Boundary,
        interval: Interval | None,
        observation: Observation,
        standing: Sequence[Alarm],
        elapsed: float | None,
    ) -> Taken:
        """Take one step. A failure among plugins from elsewhere is laid to them, and raised if it goes on."""
        foreign = [p.name for p in (self.process, self.measurement, self.estimator) if not is_built_in(p)]
        if foreign and interval is not None and self._restarts >= _MOST_RESTARTS:
            taken = Taken(self.estimator.step(interval, observation))
        else:
            taken = estimate_or_restart(self.estimator, boundary, interval, observation, standing, elapsed)
        self._restarts = self._restarts + 1 if taken.mishaps else 0
        if not (foreign and taken.mishaps):
            return taken
        hint = f"The fault may lie with the plugin {listing(foreign)}."
        mishaps = [replace(each, message=f"{each.message} {hint}") for each in taken.mishaps]
        return Taken(replace(taken.estimate, status=None), mishaps, taken.dropped)

    def _recorded(self, snapshot: Snapshot, dropped: Sequence[Alarm], carried: Sequence[Alarm]) -> Snapshot:
        """Return the snapshot with its alarms. Those `carried` from an earlier run are told as events too."""
        scout, estimate = self._scout, snapshot.estimate
        abandoned = [each for each in dropped if not (scout and each in scout.followed)]
        if abandoned or carried:
            self._record.abandon(abandoned, seconds(snapshot.time))
        leaks, suspected = (scout.leaks, scout.suspected) if scout else (estimate.leaks, estimate.suspected)
        snapshot = self._record.take(snapshot, self._interpreter.cut_off, leaks, suspected)
        if not carried:
            return snapshot
        old = (each for each in snapshot.standing if each.start < seconds(snapshot.time))
        told = (event for each in old for event in carried_event(each, snapshot.time))
        return replace(snapshot, events=(*told, *snapshot.events))

    @property
    def _learners(self) -> list[Estimator]:
        """The estimators at work. Where two have learnt the same thing, the user's own counts."""
        return [self._scout.estimator, self.estimator] if self._scout else [self.estimator]

    def _demanded(self, snapshot: Snapshot) -> Vector:
        """Return the offtake where it shows demand: not without readings, nor where no gas can get."""
        is_silent = self._interpreter.cut_off | (Status.OK not in snapshot.status)
        return np.where(is_silent, np.nan, snapshot.offtake)

    def _sensor_index(self, name: str) -> int:
        if name not in self._index:
            raise InputError(f"There is no sensor {name!r}. {nearest(str(name), self._index)}")
        return self._index[name]

    def _time_since_last(self, time: Time) -> float | None:
        if self.last is None:
            self._origin = time
            return None
        is_alike = _kind(time) == _kind(self.last.time)
        if is_alike and (duration := seconds(time) - seconds(self.last.time)) > 0:
            return duration
        this, previous = format_time(time), format_time(self.last.time)
        if not is_alike:
            raise InputError(
                f"The time {this} is {_kind(time)}, but the last, {previous}, was {_kind(self.last.time)}."
            )
        raise InputError(f"The scan at {this} does not come after the last one, at {previous}.")

    def _boundary(self, schedule: Schedule | None, time: Time) -> Boundary:
        reported = self._switches.boundary
        given = reported if schedule is None else schedule.at(time, origin=self._origin)
        return replace(given.filled(reported), leaks=self.leaks)

    def _future(self, boundary: TableSource | Schedule) -> Schedule:
        schedule = read_boundary(boundary, self.network, self._format)
        ours, theirs = self.network, schedule.network
        changed = np.flatnonzero((ours.has_load != theirs.has_load) | (ours.is_held != theirs.is_held))
        if len(changed):
            names = listing(ours.node_names[node] for node in changed)
            raise InputError(
                f"The forecast's boundary gives a load or a held pressure to {names}, which had none so far. "
                "Give that boundary to the Tracker itself."
            )
        return schedule


def _kind(time: Time) -> str:
    if not isinstance(time, datetime):
        return "plain seconds"
    return "a date without an offset" if time.tzinfo is None else "a date with an offset"


def _with_metered_loads(network: Network, sensors: Sequence[Sensor]) -> Network:
    """Give a load to each junction that has a meter but no load: the meter says that there is one."""
    metered = {s.element for s in sensors if (s.total_of or s.quantity) in ("offtake", "supply")}
    bare = {
        n.name: n for n in network.nodes if n.name in metered and n.offtake is None and n.pressure is None
    }
    if not bare:
        return network
    nodes = [replace(node, offtake=0.0) if node.name in bare else node for node in network.nodes]
    note = f"These nodes have a meter but no load, and were given one that is nominally 0: {listing(bare)}."
    return replace(network, nodes=nodes, notes=(*network.notes, note))
