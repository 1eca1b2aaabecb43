"""Runs the gas through a day, on a finer mesh and step than estimators use."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from gasdse_framework.arrays import Matrix, Vector
from gasdse_framework.interfaces import Boundary, Interval, MeasurementModel, ProcessModel, Sensor
from gasdse_framework.network import Network
from gasdse_framework.registry import Choice, installed
from gasdse_framework.sensing.instruments import Instruments
from gasdse_framework.synthetic.operation import LoadStep, Operation
from gasdse_framework.synthetic.upsets import Upset

HOUR = 3600.0
_OPTIONS = {
    "nonlinear.segment_length": 1250.0,
    "nonlinear.boundary": "known",
    "nonlinear.friction": "fixed",
    "nonlinear.height": "fixed",
    "nonlinear.storage": "fixed",
    "scada.virtual": False,
}
# The fewest steps in a scan, and the longest in seconds. A field run is long, and its flaws dwarf the gain.
_SUBSTEPS, _FIELD_SUBSTEPS = (3, 300.0), (2, 450.0)
# The gas is already moving at the first scan, as it is when an estimator meets a real network.
_LEAD_IN = np.linspace(-2.0, 0.0, 5)


def truth_model(network: Network, *, field: bool = False) -> ProcessModel:
    """Return a model that takes `network` and the boundary values to be exact.

    In the `field`, a station keeps running while its flow wavers about zero. By the usual rule it would stop
    and start every few minutes.
    """
    options = {**_OPTIONS, "nonlinear.bypass": "nominal" if field else "flow"}
    process = installed().create(ProcessModel, "nonlinear", options)
    process.setup(network)
    return process


def truth_reader(measurement: Choice[MeasurementModel]) -> MeasurementModel:
    """Return the measurement model that reads the truth. The default one then has no virtual channels."""
    return installed().create(MeasurementModel, measurement, _OPTIONS)


def perfect_readings(
    model: MeasurementModel,
    process: ProcessModel,
    sensors: Sequence[Sensor],
    path: Sequence[Vector],
    step: float,
) -> Matrix:
    """Return what perfect sensors read of states `step` seconds apart; NaN where a mean is not due."""
    instruments = Instruments(model, process, sensors)
    return np.array([instruments.read(scan * step, state).values for scan, state in enumerate(path)])


@dataclass(frozen=True)
class Course:
    """The boundary values at any hour: the operation with its flows scaled by `level`, and what upsets it."""

    operation: Operation
    level: float
    jump: LoadStep | None
    upsets: Sequence[Upset]

    def at(self, hour: float) -> Boundary:
        boundary = self.operation.at(hour, self.level, self.jump)
        for upset in self.upsets:
            boundary = upset.change(hour, boundary)
        return boundary


def states(process: ProcessModel, course: Course, clock: Vector, *, field: bool) -> Iterator[Vector]:
    """Yield the state at each hour of `clock`."""
    fewest, longest = _FIELD_SUBSTEPS if field else _SUBSTEPS
    substeps = max(fewest, int(np.ceil(clock[1] * HOUR / longest)))
    early = [u.start for u in course.upsets if u.leak is None and _LEAD_IN[0] < u.start < 0]
    lead_in = np.union1d(_LEAD_IN, early)
    state, now = process.initial_state(course.at(lead_in[0])), lead_in[0]
    for end in clock:
        for hour in (np.linspace(now, end, substeps + 1) if end else lead_in)[1:]:
            state, now = process.step(state, Interval((hour - now) * HOUR, course.at(hour))), hour
        yield state
