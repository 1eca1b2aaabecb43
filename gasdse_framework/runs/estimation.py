"""Estimates a network from a table of readings."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from datetime import timedelta
from functools import partial
from time import perf_counter

import numpy as np

from gasdse_framework.calibration import Calibration, CalibrationSource
from gasdse_framework.errors import ComputationError
from gasdse_framework.inputs import (
    Format,
    TableSource,
    format_time,
    read_boundary,
    read_readings,
    suspicions,
)
from gasdse_framework.interfaces import Estimator, Event, MeasurementModel, ProcessModel, Scan, Sensor
from gasdse_framework.interfaces.sensors import Time
from gasdse_framework.loading import load_network
from gasdse_framework.outputs.folder import Progress
from gasdse_framework.outputs.record import Record, new_record, plain, plugin_notes
from gasdse_framework.outputs.results import Results
from gasdse_framework.outputs.tables import FORECAST_TABLES, PROFILE_TABLES, Batch, Rows
from gasdse_framework.registry import (
    DEFAULT_ESTIMATOR,
    DEFAULT_MEASUREMENT,
    DEFAULT_PROCESS,
    Choice,
    Settings,
)
from gasdse_framework.report import Report
from gasdse_framework.runs.findings import Findings
from gasdse_framework.runs.nominal_loads import unobserved_loads, unobserved_notes
from gasdse_framework.runs.outcome import forecast_outcome, scans_outcome
from gasdse_framework.schedule import Schedule
from gasdse_framework.tracking.alarms import forecast_alarms, gravest_first
from gasdse_framework.tracking.forecast import Forecast, forecast_horizon
from gasdse_framework.tracking.snapshot import Snapshot
from gasdse_framework.tracking.tracker import Tracker


def estimate(
    network: object,
    readings: TableSource,
    sensors: TableSource | Sequence[Sensor],
    *,
    estimator: Choice[Estimator] = DEFAULT_ESTIMATOR,
    process: Choice[ProcessModel] = DEFAULT_PROCESS,
    measurement: Choice[MeasurementModel] = DEFAULT_MEASUREMENT,
    options: Settings | None = None,
    boundary: TableSource | Schedule | None = None,
    forecast: timedelta | str | float | None = None,
    minimum_pressure: str | float | None = None,
    detect_leaks: bool = True,
    format: Format | None = None,
    progress: Progress | None = None,
    calibration: CalibrationSource | None = None,
) -> Results:
    """Estimate pressure, offtake, flow and linepack everywhere, at the time of each scan.

    Args:
        network: Anything that `load_network` takes.
        readings: A file or DataFrame, wide or long.
        sensors: A file or DataFrame of sensors.
        estimator: A plugin's name, class or configured instance.
        process: The same, for the process model.
        measurement: The same, for the measurement model.
        options: Options of those plugins, as in `{"rkf.window": 6}`.
        boundary: A file or DataFrame of the boundary values that are known, also during the forecast.
        forecast: How far to run on after the last scan: "6h", a timedelta, or seconds.
        minimum_pressure: Report a node that was below this, is, or may come there in the forecast: bar
            absolute, or as in "20 mbarg".
        detect_leaks: Whether to look for leaks, and to allow for one that is found.
        format: Settles what is ambiguous in the files.
        progress: Called after each scan with the number done and the number in all.
        calibration: An earlier run's `calibration.json`, or its content, to start from.

    Raises:
        InputError: If an input cannot be used.
        ComputationError: If not even the steady state can be found.
    """
    run = Estimation(
        network,
        readings,
        sensors,
        estimator=estimator,
        process=process,
        measurement=measurement,
        options=options,
        boundary=boundary,
        forecast=forecast,
        minimum_pressure=minimum_pressure,
        detect_leaks=detect_leaks,
        format=format,
        calibration=calibration,
    )
    return Results(run, run.network, progress)


class Estimation:
    """The `Run` behind `estimate`. Making one reads and checks the input; `batches` does the work."""

    def __init__(
        self,
        network: object,
        readings: TableSource,
        sensors: TableSource | Sequence[Sensor],
        *,
        estimator: Choice[Estimator] = DEFAULT_ESTIMATOR,
        process: Choice[ProcessModel] = DEFAULT_PROCESS,
        measurement: Choice[MeasurementModel] = DEFAULT_MEASUREMENT,
        options: Settings | None = None,
        boundary: TableSource | Schedule | None = None,
        forecast: timedelta | str | float | None = None,
        minimum_pressure: str | float | None = None,
        detect_leaks: bool = True,
        format: Format | None = None,
        calibration: CalibrationSource | None = None,
        report: bool = True,
    ) -> None:
        began = perf_counter()
        self._horizon = forecast_horizon(forecast, minimum_pressure)
        self._minimum = minimum_pressure
        loaded = load_network(network, options=options)
        schedule = None if boundary is None else read_boundary(boundary, loaded, format)
        build = partial(
            Tracker,
            loaded,
            estimator=estimator,
            process=process,
            measurement=measurement,
            options=options,
            boundary=schedule,
            detect_leaks=detect_leaks,
            format=format,
            calibration=calibration,
            minimum_pressure=minimum_pressure,
        )
        tracker = build(sensors)
        self._readings = read_readings(readings, tracker.sensors, format)
        if self._readings.periods:
            tracker = build(self._readings.with_periods(tracker.sensors))
        self._tracker, shown = tracker, tracker.measurement.sensors
        self._notes = [
            *suspicions(tracker.network, tracker.sensors, self._readings),
            *tracker.network.notes,
            *tracker.sensors.notes,
            *self._readings.notes,
            *(schedule.notes if schedule else ()),
            *plugin_notes(),
        ]
        self._rows = Rows(tracker.network, shown)
        self._page = Report(tracker.network, shown) if report else None

        sources = {"network": network, "readings": readings, "sensors": sensors, "boundary": boundary}
        plugins = tracker.process, tracker.measurement, tracker.estimator
        self.network, self.findings = tracker.network, Findings()
        self.inputs: Sequence[object] = [*sources.values(), *(options or {}).values()]
        self.tables: Sequence[str] = (
            *PROFILE_TABLES,
            "residuals",
            "events",
            "alarms",
            *(FORECAST_TABLES if self._horizon else ()),
        )
        # The calibration is not among `inputs`: a run may renew the one that it started from.
        named = sources | {"calibration": calibration}
        self.record = new_record("estimate", tracker.network, plugins, named, options)
        self.calibration: Callable[[], Calibration] | None = tracker.calibration
        self.report: Callable[[], str] | None = self._page.html if self._page else None
        self._timings = {"setup_s": perf_counter() - began, "scans_s": 0.0}

    def batches(self, progress: Progress | None = None) -> Iterator[Batch]:
        """Take every scan, then look ahead."""
        began, total = perf_counter(), len(self._readings)
        verdicts: Counter[str] = Counter()
        offtake, offtake_std = np.zeros((2, len(self.network.nodes)))
        for done, scan in enumerate(self._readings, 1):
            snapshot = self._assimilate(scan)
            verdicts.update(snapshot.status)
            offtake += snapshot.offtake / total
            offtake_std += snapshot.offtake_std / total
            yield from self._rows.full()
            if progress:
                progress(done, total)

        pending = self._tracker.finish()
        forecast = self._look_ahead()
        self._tell(snapshot.time, [*pending, *(forecast.events if forecast else ())])
        ahead = forecast_alarms(forecast, snapshot)
        self.findings.foresee(ahead)
        self._rows.add_alarms(snapshot.time, gravest_first([*snapshot.standing, *ahead]))
        yield from self._rows.rest()

        unobserved = unobserved_loads(self._tracker.process, offtake, offtake_std)
        self._notes += unobserved_notes(self._tracker.process, unobserved)
        self._timings["total_s"] = self._timings["setup_s"] + perf_counter() - began
        self.record |= plain(self._outcome(snapshot, verdicts, forecast, unobserved))
        if self._page:
            self.report = partial(
                self._page.html,
                events=[(snapshot.time, event) for event in pending],
                forecast=forecast,
                leak_coverage=self._tracker.leak_coverage(),
                notes=self.record["notes"],
                run=self.record,
            )

    def _assimilate(self, scan: Scan) -> Snapshot:
        began = perf_counter()
        try:
            snapshot = self._tracker.assimilate(scan)
        except ComputationError as error:
            raise ComputationError(f"At the scan of {format_time(scan.time)}: {error}") from error
        self._timings["scans_s"] += perf_counter() - began
        self._rows.add_profile(snapshot)
        self._rows.add_residuals(snapshot)
        self._rows.add_alarms(snapshot.time, snapshot.ended)
        self.findings.watch(snapshot)
        self._tell(snapshot.time, snapshot.events)
        if self._page:
            self._page.add(snapshot)
        return snapshot

    def _tell(self, time: Time, events: Sequence[Event]) -> None:
        for event in events:
            self._rows.add_event(time, event)
            self.findings.add(time, event)

    def _look_ahead(self) -> Forecast | None:
        if self._horizon is None:
            return None
        began = perf_counter()
        forecast = self._tracker.forecast(self._horizon)
        self._timings["forecast_s"] = perf_counter() - began
        self._notes += filter(None, [forecast.assumption])
        for profile in forecast.profiles:
            self._rows.add_profile(profile, FORECAST_TABLES)
        return forecast

    def _outcome(
        self, last: Snapshot, verdicts: Counter[str], forecast: Forecast | None, unobserved: list[str]
    ) -> Record:
        count = len(self._readings)
        timings = self._timings | {"per_scan_s": self._timings["scans_s"] / count}
        return {
            **scans_outcome(self._readings.times[0], last, count, verdicts, self.findings.counts),
            "unobserved_loads": unobserved,
            "forecast": forecast and forecast_outcome(forecast, self._horizon, self._minimum),
            "timings": {name: round(value, 6) for name, value in timings.items()},
            "notes": list(dict.fromkeys(self._notes)),
        }
