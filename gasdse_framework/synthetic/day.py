"""A simulated day: the truth, and what the sensors make of it."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from gasdse_framework.arrays import Matrix, Vector
from gasdse_framework.errors import ComputationError, InputError, nearest
from gasdse_framework.inputs import TableSource, read_sensors
from gasdse_framework.interfaces import Boundary, Leak, MeasurementModel, Scan, Sensor
from gasdse_framework.loading import load_network
from gasdse_framework.network import Network
from gasdse_framework.registry import DEFAULT_MEASUREMENT, Choice
from gasdse_framework.synthetic.as_built import as_built
from gasdse_framework.synthetic.capacity import Capacity
from gasdse_framework.synthetic.conditions import ALL_CONDITIONS, parts
from gasdse_framework.synthetic.faults import Fault, spoil
from gasdse_framework.synthetic.field_faults import lose_link, one_of_each
from gasdse_framework.synthetic.habits import Habits
from gasdse_framework.synthetic.instruments import (
    air_error,
    as_simulated,
    field_readings,
    held,
    stated_std,
    white_readings,
)
from gasdse_framework.synthetic.loops import with_loop_valve
from gasdse_framework.synthetic.operation import LoadStep, Operation
from gasdse_framework.synthetic.truth import HOUR, Course, perfect_readings, states, truth_model, truth_reader
from gasdse_framework.synthetic.upsets import Scene, given_leak, upsets
from gasdse_framework.tracking.snapshot import Profile, profile

LEAK_SHARE = 0.02

_MONDAY = pd.Timestamp("2026-01-12")
_LEVELS = 0.9 ** np.arange(22)
_LOAD_STEP = 0.1
_MORNING_HOUR = 4.0


@dataclass(frozen=True)
class Incident:
    """Something that happened to the gas just after `start`.

    Attributes:
        kind: The name of its condition.
        element: Its node, pipe or valve; empty if it has none.
        end: When a shut valve was opened again.
        leak: What escapes, and where.
    """

    kind: str
    element: str
    start: pd.Timestamp
    end: pd.Timestamp | None = None
    leak: Leak | None = None


@dataclass(frozen=True, eq=False, repr=False)
class Day:
    """What happened on a network, and what its sensors reported.

    Attributes:
        network: What an estimator is given. Under `field`, the `network` of each truth differs from it.
        sensors: The order of each scan's values. A counter is here the meter of its mean rate.
        scans: The readings, with noise and faults.
        exact: What perfect sensors would have read, (scans, sensors), in SI units; NaN where a mean
            is not due.
        truth: The state of the network at each scan.
        boundaries: The true boundary values at each scan, without the leak.
        faults: What was done to the sensors.
        level: The factor on all loads: 1, or less where the network could not carry the peak.
        incidents: The upsets, leaks and shut valves.
    """

    network: Network
    sensors: Sequence[Sensor]
    scans: Sequence[Scan]
    exact: Matrix
    truth: Sequence[Profile]
    boundaries: Sequence[Boundary]
    faults: Sequence[Fault]
    level: float
    incidents: Sequence[Incident] = ()

    def __repr__(self) -> str:
        return f"<Day on {self.network.name!r}: {len(self.scans)} scans, {len(self.faults)} faults>"


def simulate_day(
    network: object,
    sensors: TableSource | Sequence[Sensor],
    *,
    seed: int,
    hours: float = 24,
    step: float = 900.0,
    conditions: Collection[str] = ("clean",),
    leak: tuple[Leak, float] | None = None,
    onset: float | None = None,
    leak_share: float = LEAK_SHARE,
    measurement: Choice[MeasurementModel] = DEFAULT_MEASUREMENT,
) -> Day:
    """Simulate a network on a finer mesh and step than estimators use, under loads that they are not told.

    Args:
        network: Anything that `load_network` takes.
        sensors: A file, a DataFrame or `Sensor`s.
        seed: Fixes the loads, the noise and the faults. Only `field` and `morning` have other loads, and only
            `field` other noise.
        hours: From the first scan, at midnight, to the last. It may be many days.
        step: Seconds between scans.
        conditions: Any of `ALL_CONDITIONS`, which then all apply.
        leak: A leak, and the hour after which it is open.
        onset: The hour of the last scan before an upset, `leak` or `valve`. By default the middle of the run,
            and no later than 04:00 with `morning`.
        leak_share: The size of the condition `leak`, as a share of the mean flow.
        measurement: The model that reads the truth, for sensors of a quantity that a plugin adds.
    """
    conditions = parts(conditions)
    check_day(seed, hours, step, conditions, leak_share)
    clock = np.arange(int(hours * HOUR / step + 1e-9) + 1) * step / HOUR
    onset_hour = float(clock[_onset_scan(clock, onset, conditions)])
    drawn, streams, valve = load_network(network), _streams(seed), None
    model = truth_reader(measurement)
    instruments = tuple(as_simulated(each, step) for each in read_sensors(sensors, drawn, measurement=model))
    if "valve" in conditions:
        drawn, valve = with_loop_valve(drawn, instruments, streams.valve)
    habits = Habits(drawn, hours, streams.habits) if "field" in conditions else None
    built = as_built(drawn, streams.network) if habits else drawn

    process = truth_model(built, field=habits is not None)
    operation, capacity = Operation(drawn, streams.operation, habits), Capacity(process)
    given = [given_leak(*leak, drawn)] if leak else []
    flow = float(np.mean([operation.at(h, 1.0).offtake.clip(0).sum() for h in np.linspace(0, hours, 50)]))
    failure = ComputationError("Its pressure runs out.")
    for level in map(float, _LEVELS):
        peak = operation.at(operation.peak_hour, level)
        if not capacity.carries(peak):
            continue
        jump = _load_step(drawn, capacity, peak, clock, streams.step) if "load-step" in conditions else None
        scene = Scene(
            drawn, instruments, capacity, clock, onset_hour, level, peak, level * flow, leak_share, valve
        )
        try:
            course = Course(
                operation, level, jump, [*given, *upsets(scene, conditions, _streams(seed).upsets)]
            )
            path = list(states(process, course, clock, field=habits is not None))
            break
        except ComputationError as error:  # the loads wander, so another hour may be harder than the peak
            failure = error
    else:
        raise ComputationError(f"{drawn.name} cannot carry a day at even a tenth of its loads. {failure}")

    start = _MONDAY + pd.Timedelta(days=habits.weekday if habits else 0)
    times = [start + pd.Timedelta(seconds=index * step) for index in range(len(clock))]
    exact = perfect_readings(model, process, instruments, path, step)
    if habits:
        sensed = exact + air_error(drawn, built, instruments)
        values = field_readings(sensed, instruments, clock, streams.noise)
    else:
        values = white_readings(exact, instruments, streams.noise)

    def when(hour: float) -> pd.Timestamp:
        return start + pd.Timedelta(seconds=round(hour * HOUR, 6))

    healthy = Day(
        network=drawn,
        sensors=instruments,
        scans=tuple(map(Scan, times, values, np.zeros(values.shape, dtype=bool))),
        exact=exact,
        truth=tuple(profile(process, time, state) for time, state in zip(times, path, strict=True)),
        boundaries=tuple(replace(course.at(hour), leaks=()) for hour in clock),
        faults=(),
        level=level,
        incidents=tuple(
            Incident(u.kind, u.element, when(u.start), when(u.end) if u.end < np.inf else None, u.leak)
            for u in course.upsets
            if u.start < hours
        ),
    )
    return with_faults(healthy, seed, conditions, onset)


def with_faults(healthy: Day, seed: int, conditions: Collection[str], onset: float | None = None) -> Day:
    """Return a day whose sensors suffer `conditions`. One costly truth can so serve many of them."""
    conditions, sensors, streams = parts(conditions), healthy.sensors, _streams(seed)
    values = held(np.array([scan.values for scan in healthy.scans]))
    std, times = stated_std(held(healthy.exact), sensors), [pd.Timestamp(s.time) for s in healthy.scans]
    faults = spoil(values, std, sensors, times, conditions, streams.faults)
    if "faults" in conditions:
        faults += one_of_each(values, std, sensors, times, streams.field_faults)
    if "link-zeros" in conditions or "link-frozen" in conditions:
        clock = np.array([(time - times[0]).total_seconds() / HOUR for time in times])
        first = _onset_scan(clock, onset, conditions) + 1
        faults += lose_link(values, sensors, times, first, zeros="link-zeros" in conditions)
    values[np.isnan(healthy.exact)] = np.nan
    scans = tuple(replace(scan, values=row) for scan, row in zip(healthy.scans, values, strict=True))
    return replace(healthy, scans=scans, faults=tuple(sorted(faults, key=lambda fault: fault.first)))


def check_day(
    seed: int, hours: float, step: float, conditions: Collection[str], leak_share: float = LEAK_SHARE
) -> None:
    """Raise an `InputError` with all that is wrong in these arguments of `simulate_day`."""
    problems = [
        f"There is no condition {name!r}. {nearest(name, ALL_CONDITIONS)}"
        for name in parts(conditions)
        if name not in ALL_CONDITIONS
    ]
    if seed < 0:
        problems.append(f"A seed must be 0 or more, not {seed}.")
    if not 0 < step <= hours * HOUR < np.inf:
        problems.append(f"The step ({step:g} s) must be above zero and no longer than the run ({hours:g} h).")
    if not 0 < leak_share < np.inf:
        problems.append(f"A leak's share of the flow must be above zero, not {leak_share:g}.")
    if problems:
        raise InputError(*problems)


def _onset_scan(clock: Vector, onset: float | None, conditions: Collection[str]) -> int:
    """Return the index of the last scan before an upset."""
    if onset is None:
        onset = min(clock[-1] / 2, _MORNING_HOUR if "morning" in conditions else np.inf)
    if not 0 <= onset < clock[-1]:
        raise InputError(f"The onset ({onset:g} h) must be from 0 to before the last scan ({clock[-1]:g} h).")
    return min(int(onset / clock[1] + 1e-9), len(clock) - 2)


class _Streams(NamedTuple):
    """Keeps chance apart for each purpose. A seed's days depend on this order."""

    operation: np.random.Generator
    step: np.random.Generator
    noise: np.random.Generator
    faults: np.random.Generator
    network: np.random.Generator
    habits: np.random.Generator
    field_faults: np.random.Generator
    upsets: np.random.Generator
    valve: np.random.Generator


def _streams(seed: int) -> _Streams:
    return _Streams(*np.random.default_rng(seed).spawn(len(_Streams._fields)))


def _load_step(
    network: Network, capacity: Capacity, peak: Boundary, clock: Vector, random: np.random.Generator
) -> LoadStep | None:
    """Have one of the larger loads take a tenth of the throughput, or what it can, for a sixth of the run."""
    loads = np.flatnonzero(network.has_load)
    if not len(loads):
        return None
    sizes = network.nominal_offtake[loads]
    node = int(random.choice(loads[sizes >= np.median(sizes)]))
    first = int(random.uniform(0.3, 0.6) * (len(clock) - 1))
    last = min(first + max(len(clock) // 6, 1), len(clock) - 1)
    for rate in _LOAD_STEP * network.throughput * 0.5 ** np.arange(12):
        offtake = peak.offtake.copy()
        offtake[node] += rate
        if capacity.carries(replace(peak, offtake=offtake)):
            return LoadStep(node, float(rate), clock[first], clock[last])
    return None
