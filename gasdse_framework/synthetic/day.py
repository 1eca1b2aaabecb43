"""A simulated day: the truth, and what the sensors make of it."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from gasdse_framework.arrays import Matrix, Vector
from gasdse_framework.errors import ComputationError, InputError, nearest
from gasdse_framework.inputs import TableSource, read_sensors
from gasdse_framework.interfaces import Boundary, Interval, Leak, MeasurementModel, ProcessModel, Scan, Sensor
from gasdse_framework.loading import load_network
from gasdse_framework.network import Network
from gasdse_framework.registry import installed
from gasdse_framework.synthetic.capacity import Capacity
from gasdse_framework.synthetic.faults import Fault, spoil
from gasdse_framework.synthetic.operation import LoadStep, Operation
from gasdse_framework.tracking.snapshot import Profile, profile

CONDITIONS = ("clean", "spikes", "bias", "drift", "stuck", "gaps", "load-step")

_START = pd.Timestamp("2026-01-12")
_HOUR = 3600.0
_TRUTH = {
    "nonlinear.segment_length": 1250.0,
    "nonlinear.boundary": "known",
    "nonlinear.friction": "fixed",
    "scada.virtual": False,
}
_LEAST_SUBSTEPS, _LONGEST_SUBSTEP = 3, 300.0
# The gas is already moving at the first scan, as it is when an estimator meets a real network.
_LEAD_IN = np.linspace(-2.0, 0.0, 5)
_LEVELS = 0.9 ** np.arange(22)
_LOAD_STEP = 0.1


@dataclass(frozen=True, eq=False, repr=False)
class Day:
    """What happened on a network, and what its sensors reported.

    Attributes:
        network: What was simulated.
        sensors: The order of each scan's values.
        scans: The readings, with noise and faults.
        exact: What perfect sensors would have read, (scans, sensors), in SI units.
        truth: The state of the network at each scan.
        boundaries: The true boundary values at each scan, without the leak.
        faults: What was done to the sensors.
        level: The factor on all loads: 1, or less where the network could not carry the peak.
    """

    network: Network
    sensors: Sequence[Sensor]
    scans: Sequence[Scan]
    exact: Matrix
    truth: Sequence[Profile]
    boundaries: Sequence[Boundary]
    faults: Sequence[Fault]
    level: float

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
) -> Day:
    """Simulate a network on a finer mesh and step than estimators use, under loads that they are not told.

    Args:
        network: Anything that `load_network` takes.
        sensors: A file, a DataFrame or `Sensor`s.
        seed: Fixes the loads, the noise and the faults. Loads and noise are the same in every condition.
        hours: From the first scan, at midnight, to the last. It may be many days.
        step: Seconds between scans.
        conditions: Any of `CONDITIONS`, which then all apply.
        leak: A leak, and the hour after which it is open.
    """
    conditions = (conditions,) if isinstance(conditions, str) else conditions
    check_day(seed, hours, step, conditions)
    loaded = load_network(network)
    instruments = read_sensors(sensors, loaded, None)
    process = installed().create(ProcessModel, "nonlinear", _TRUTH)
    process.setup(loaded)
    measurement = installed().create(MeasurementModel, "scada", _TRUTH)
    measurement.setup(process, instruments)

    for_operation, for_step, for_noise, _ = _streams(seed)
    clock = np.arange(int(hours * _HOUR / step + 1e-9) + 1) * step / _HOUR
    times = [_START + pd.Timedelta(seconds=index * step) for index in range(len(clock))]
    operation, capacity = Operation(loaded, for_operation), Capacity(process)
    failure = ComputationError("Its pressure runs out.")
    for level in map(float, _LEVELS):
        peak = operation.at(operation.peak_hour, level)
        if not capacity.carries(peak):
            continue
        jump = _load_step(loaded, capacity, peak, clock, for_step) if "load-step" in conditions else None
        try:
            states = list(_run(process, _Course(operation, level, jump, leak), clock))
            break
        except ComputationError as error:  # the loads wander, so another hour may be harder than the peak
            failure = error
    else:
        raise ComputationError(f"{loaded.name} cannot carry a day at even a tenth of its loads. {failure}")

    exact = np.array([measurement.predict(state) for state in states])
    values = exact + _noise_std(exact, instruments) * for_noise.standard_normal(exact.shape)
    unmarked = np.zeros(values.shape, dtype=bool)
    healthy = Day(
        network=loaded,
        sensors=instruments,
        scans=tuple(map(Scan, times, values, unmarked)),
        exact=exact,
        truth=tuple(profile(process, time, state) for time, state in zip(times, states, strict=True)),
        boundaries=tuple(operation.at(hour, level, jump) for hour in clock),
        faults=(),
        level=level,
    )
    return with_faults(healthy, seed, conditions)


def with_faults(healthy: Day, seed: int, conditions: Collection[str]) -> Day:
    """Return a day whose sensors suffer `conditions`. One costly truth can so serve many of them."""
    values = np.array([scan.values for scan in healthy.scans])
    std, times = _noise_std(healthy.exact, healthy.sensors), [pd.Timestamp(s.time) for s in healthy.scans]
    faults = spoil(values, std, healthy.sensors, times, conditions, _streams(seed)[-1])
    scans = tuple(replace(scan, values=row) for scan, row in zip(healthy.scans, values, strict=True))
    return replace(healthy, scans=scans, faults=tuple(faults))


def check_day(seed: int, hours: float, step: float, conditions: Collection[str]) -> None:
    """Raise an `InputError` with all that is wrong in these arguments of `simulate_day`."""
    problems = [
        f"There is no condition {name!r}. {nearest(name, CONDITIONS)}"
        for name in conditions
        if name not in CONDITIONS
    ]
    if seed < 0:
        problems.append(f"A seed must be 0 or more, not {seed}.")
    if not 0 < step <= hours * _HOUR < np.inf:
        problems.append(f"The step ({step:g} s) must be above zero and no longer than the run ({hours:g} h).")
    if problems:
        raise InputError(*problems)


def _streams(seed: int) -> list[np.random.Generator]:
    """Keep chance apart for the operation, the load step, the noise and the faults."""
    return np.random.default_rng(seed).spawn(4)


@dataclass(frozen=True)
class _Course:
    operation: Operation
    level: float
    jump: LoadStep | None
    leak: tuple[Leak, float] | None

    def at(self, hour: float) -> Boundary:
        leaks = (self.leak[0],) if self.leak and hour > self.leak[1] else ()
        return replace(self.operation.at(hour, self.level, self.jump), leaks=leaks)


def _run(process: ProcessModel, course: _Course, clock: Vector) -> Iterator[Vector]:
    """Yield the state at each hour of `clock`."""
    substeps = max(_LEAST_SUBSTEPS, int(np.ceil(clock[1] * _HOUR / _LONGEST_SUBSTEP)))
    state, now = process.initial_state(course.at(_LEAD_IN[0])), _LEAD_IN[0]
    for end in clock:
        for hour in (np.linspace(now, end, substeps + 1) if end else _LEAD_IN)[1:]:
            state, now = process.step(state, Interval((hour - now) * _HOUR, course.at(hour))), hour
        yield state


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


def _noise_std(exact: Matrix, sensors: Sequence[Sensor]) -> Matrix:
    relative = np.abs(exact - [s.offset for s in sensors]) * [s.relative_std for s in sensors]
    return np.asarray(
        np.maximum(relative, [s.std for s in sensors]) * [s.quantity != "open" for s in sensors]
    )
