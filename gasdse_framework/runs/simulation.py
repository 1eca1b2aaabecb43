"""Runs the process model alone, on boundary values that are known."""

import math
from collections.abc import Callable, Iterator, Sequence
from datetime import timedelta
from time import perf_counter

import numpy as np

from gasdse_framework.arrays import Vector
from gasdse_framework.calibration import Calibration
from gasdse_framework.errors import ComputationError, InputError
from gasdse_framework.inputs import (
    Format,
    Sensors,
    TableSource,
    format_time,
    parse_duration,
    read_boundary,
    read_sensors,
)
from gasdse_framework.inputs.calorific import with_calorific_value
from gasdse_framework.interfaces import Boundary, Interval, MeasurementModel, ProcessModel, Scan, Sensor
from gasdse_framework.interfaces.sensors import Time, seconds
from gasdse_framework.loading import load_network
from gasdse_framework.network import BAR
from gasdse_framework.outputs.folder import Progress
from gasdse_framework.outputs.record import Record, new_record, plain, plugin_notes
from gasdse_framework.outputs.results import Results
from gasdse_framework.outputs.tables import PROFILE_TABLES, Batch, Rows
from gasdse_framework.registry import DEFAULT_MEASUREMENT, DEFAULT_PROCESS, Choice, Settings, installed
from gasdse_framework.runs.boosting import BoostEpisodes
from gasdse_framework.runs.findings import Findings
from gasdse_framework.runs.instruments import readings_table
from gasdse_framework.schedule import Schedule
from gasdse_framework.sensing.instruments import Instruments
from gasdse_framework.tracking.alarms.pressure import PressureWatch
from gasdse_framework.tracking.forecast import later
from gasdse_framework.tracking.snapshot import Profile, profile

DEFAULT_STEP, DEFAULT_INNER_STEP = "5min", "60s"

_MOST_ROWS, _MOST_STEPS = 2_000_000, 20_000_000
_SCANS_AT_ONCE = 200
# A regular row this close to one of the boundary's own, in seconds, is that row.
_SAME_TIME = 1e-4


def simulate(
    network: object,
    boundary: TableSource | Schedule | None = None,
    sensors: TableSource | Sequence[Sensor] | None = None,
    *,
    step: timedelta | str | float = DEFAULT_STEP,
    inner_step: timedelta | str | float = DEFAULT_INNER_STEP,
    seed: int = 0,
    process: Choice[ProcessModel] = DEFAULT_PROCESS,
    measurement: Choice[MeasurementModel] = DEFAULT_MEASUREMENT,
    options: Settings | None = None,
    format: Format | None = None,
    progress: Progress | None = None,
) -> Results:
    """Find the steady state or, given a boundary, follow it from the steady state of its first row.

    Args:
        network: Anything that `load_network` takes.
        boundary: A file or DataFrame of loads, source pressures and settings. The rest stays nominal.
        sensors: A file or DataFrame of sensors, whose noisy `readings` are then among the results.
        step: The time between rows. There is a row at each of the boundary's own times too.
        inner_step: The longest step that the model takes.
        seed: Fixes the noise of the readings.
        process: A plugin's name, class or configured instance.
        measurement: The same, for the measurement model.
        options: Options of those plugins, as in `{"nonlinear.segment_length": 1000}`.
        format: Settles what is ambiguous in the files.
        progress: Called after each of the model's steps with the number done and the number in all.

    Raises:
        InputError: If an input cannot be used.
        ComputationError: If the network cannot carry the loads.
    """
    run = Simulation(
        network,
        boundary,
        sensors,
        step=step,
        inner_step=inner_step,
        seed=seed,
        process=process,
        measurement=measurement,
        options=options,
        format=format,
    )
    return Results(run, run.network, progress)


class Simulation:
    """The `Run` behind `simulate`. Making one reads and checks the input; `batches` does the work."""

    report: Callable[[], str] | None = None
    calibration: Callable[[], Calibration] | None = None

    def __init__(
        self,
        network: object,
        boundary: TableSource | Schedule | None,
        sensors: TableSource | Sequence[Sensor] | None,
        *,
        step: timedelta | str | float,
        inner_step: timedelta | str | float,
        seed: int,
        process: Choice[ProcessModel],
        measurement: Choice[MeasurementModel],
        options: Settings | None,
        format: Format | None,
    ) -> None:
        self._began = perf_counter()
        if seed < 0:
            raise InputError(f"The seed is {seed}; it must be 0 or more.")
        spacing, longest = parse_duration(step), parse_duration(inner_step)
        registry = installed()
        self._process = registry.create(ProcessModel, process, options)
        self._measurement = registry.create(MeasurementModel, measurement, options)
        registry.check_settings(options, (self._process, self._measurement))

        format = format or Format()
        loaded = with_calorific_value(load_network(network, options=options), format.calorific_value)
        self._schedule = None if boundary is None else read_boundary(boundary, loaded, format)
        self.network = self._schedule.network if self._schedule else loaded
        self._nominal, self._random = Boundary.nominal(self.network), np.random.default_rng(seed)
        self._times = _row_times(self._schedule.times, spacing) if self._schedule else [0.0]
        self._substeps = _substeps(self._times, longest)
        self._sensors, self._instruments = Sensors(), None
        self._process.setup(self.network)
        if sensors is not None:
            self._sensors = read_sensors(sensors, self.network, format, measurement=self._measurement)
        if self._sensors:
            self._instruments = Instruments(self._measurement, self._process, self._sensors)

        sources = {"network": network, "sensors": sensors, "boundary": boundary}
        plugins = (self._process, self._measurement) if self._sensors else (self._process,)
        self.findings = Findings()
        self.inputs: Sequence[object] = [*sources.values(), *(options or {}).values()]
        self.tables: Sequence[str] = (*PROFILE_TABLES, "events", *(["readings"] if self._sensors else []))
        self.record = new_record("simulate", self.network, plugins, sources, options)
        self.record |= {"step_s": spacing, "inner_step_s": longest, "seed": seed}

    def batches(self, progress: Progress | None = None) -> Iterator[Batch]:
        """Step through the boundary."""
        rows, suction, boosts = Rows(self.network), PressureWatch(self.network), BoostEpisodes(self.network)
        scans: list[Scan] = []
        lowest: Record = {"pressure_barg": math.inf}
        for time, state in zip(self._times, self._states(progress), strict=True):
            now = profile(self._process, time, state)
            rows.add_profile(now)
            lowest = min(lowest, _lowest(now), key=lambda place: place["pressure_barg"])
            for event in (*suction.take(now)[0], *boosts.update(now)):
                rows.add_event(time, event)
                self.findings.add(time, event)
            if self._instruments:
                scans.append(self._instruments.read(time, state, self._random))
            if len(scans) == _SCANS_AT_ONCE:
                yield "readings", readings_table(self._sensors, scans)
                scans.clear()
            yield from rows.full()
        yield from rows.rest()
        if scans:
            yield "readings", readings_table(self._sensors, scans)
        self.record |= plain(self._outcome(lowest, boosts.notes()))

    def _states(self, progress: Progress | None) -> Iterator[Vector]:
        """Yield the state at the time of each row."""
        time, done, total = self._times[0], 0, sum(self._substeps)
        try:
            state = self._process.initial_state(self._boundary(time))
            yield state
            for start, end, count in zip(self._times, self._times[1:], self._substeps, strict=False):
                duration = (seconds(end) - seconds(start)) / count
                for index in range(1, count + 1):
                    time = end if index == count else later(start, index * duration)
                    state = self._process.step(state, Interval(duration, self._boundary(time)))
                    if self._instruments and index < count:
                        self._instruments.follow(time, state)
                    if progress:
                        progress(done + index, total)
                done += count
                yield state
        except ComputationError as error:
            when = f"At {format_time(time)}" if self._schedule else "In the steady state"
            raise ComputationError(f"{when}: {error}") from error

    def _boundary(self, time: Time) -> Boundary:
        return self._schedule.at(time, hold=True).filled(self._nominal) if self._schedule else self._nominal

    def _outcome(self, lowest: Record, notes: Sequence[str]) -> Record:
        first, last = map(format_time, (self._times[0], self._times[-1]))
        return {
            "times": {"count": len(self._times), "first": first, "last": last},
            "events": dict(self.findings.counts),
            "lowest_pressure": lowest,
            "timings": {"total_s": round(perf_counter() - self._began, 6)},
            "notes": [
                *notes,
                *self.network.notes,
                *self._sensors.notes,
                *(self._schedule.notes if self._schedule else ()),
                *plugin_notes(),
            ],
        }


def _row_times(own: Sequence[Time], step: float) -> list[Time]:
    """Return the boundary's own times, and one every `step` seconds from its first."""
    offsets = np.array([seconds(time) for time in own]) - seconds(own[0])
    if offsets[-1] / step > _MOST_ROWS:
        raise InputError(
            f"A row every {step:g} s makes {offsets[-1] / step:,.0f} times; the limit is {_MOST_ROWS:,}. "
            "Give a longer --step."
        )
    regular = np.arange(step, offsets[-1] - _SAME_TIME, step)
    before = np.searchsorted(offsets, regular) - 1
    apart = np.minimum(regular - offsets[before], offsets[before + 1] - regular) > _SAME_TIME
    added = [
        later(own[row], at - offsets[row]) for row, at in zip(before[apart], regular[apart], strict=True)
    ]
    return sorted([*own, *added], key=seconds)


def _substeps(times: Sequence[Time], longest: float) -> list[int]:
    """Return into how many equal steps each gap between rows is cut."""
    counts = np.maximum(np.ceil(np.diff([seconds(time) for time in times]) / longest - 1e-6), 1)
    if counts.sum() > _MOST_STEPS:
        raise InputError(
            f"Steps of {longest:g} s make {counts.sum():,.0f} of them; the limit is {_MOST_STEPS:,}. "
            "Give a longer --inner-step."
        )
    return [int(count) for count in counts]


def _lowest(now: Profile) -> Record:
    gauge = (now.pressure - now.network.ambient) / BAR
    node = int(np.argmin(gauge))
    return {"node": now.network.node_names[node], "time": format_time(now.time), "pressure_barg": gauge[node]}
