"""The state of a network at one time, in the quantities that people ask for."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from gasdse_framework.arrays import Vector
from gasdse_framework.interfaces import (
    Alarm,
    Covariance,
    Estimate,
    Event,
    ProcessModel,
    Quantity,
    Sensor,
    Status,
)
from gasdse_framework.interfaces.sensors import Time
from gasdse_framework.network import Network


@dataclass(frozen=True, eq=False, repr=False)
class Profile:
    """Pressures, flows and linepack at one time, with their deviations: SI units, in the network's order.

    Attributes:
        network: Gives the order of the nodes and branches.
        time: When it holds.
        pressure: Absolute Pa, for each node.
        pressure_std: The standard deviation of `pressure`.
        offtake: kg/s that leave at each node; supply is negative.
        offtake_std: The standard deviation of `offtake`.
        flow_from: kg/s at each branch's `from_node`, positive towards its `to_node`.
        flow_to: kg/s at each branch's `to_node`, in the same direction.
        flow_std: The larger of the standard deviations of those two.
        linepack: kg of gas in the whole network.
        linepack_std: The standard deviation of `linepack`.
    """

    network: Network
    time: Time
    pressure: Vector
    pressure_std: Vector
    offtake: Vector
    offtake_std: Vector
    flow_from: Vector
    flow_to: Vector
    flow_std: Vector
    linepack: float
    linepack_std: float

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of {self.network.name!r} at {self.time}>"


@dataclass(frozen=True, eq=False, repr=False)
class Snapshot(Profile):
    """A `Profile` that was estimated from a scan, with the verdict on each of its readings.

    Attributes:
        sensors: The order of the next four.
        readings: What each sensor read, in its own unit; NaN if nothing.
        expected: What the estimate says that it should read, in the same unit.
        expected_std: The deviation of `expected`.
        status: The verdict on each reading.
        events: What became known with this scan.
        parameters: The value and deviation of each thing that the process model learns.
        estimate: What the estimator returned.
        offsets: The standing offset of each sensor whose offset is learnt, and its deviation, in its unit.
        alarms: Those that stand after this scan, and those that it ended. None if no tracker made it.
    """

    sensors: Sequence[Sensor]
    readings: Vector
    expected: Vector
    expected_std: Vector
    status: Sequence[Status]
    events: Sequence[Event]
    parameters: Mapping[str, tuple[float, float]]
    estimate: Estimate
    offsets: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    alarms: Sequence[Alarm] | None = None

    @property
    def standing(self) -> tuple[Alarm, ...]:
        """The alarms that stand after this scan."""
        return tuple(alarm for alarm in self.alarms or () if alarm.end is None)

    @property
    def ended(self) -> tuple[Alarm, ...]:
        """The alarms that this scan has ended."""
        return tuple(alarm for alarm in self.alarms or () if alarm.end is not None)


class Parameters(Mapping[str, tuple[float, float]]):
    """A snapshot's `parameters`. A large network has thousands, so they are worked out when first read."""

    def __init__(self, process: ProcessModel, estimate: Estimate) -> None:
        self._process, self._estimate = process, estimate

    def __getitem__(self, name: str) -> tuple[float, float]:
        return self._values[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._process.parameters)

    def __len__(self) -> int:
        return len(self._process.parameters)

    def __repr__(self) -> str:
        return repr(self._values)

    @cached_property
    def _values(self) -> dict[str, tuple[float, float]]:
        process, mean = self._process, self._estimate.mean
        if not process.parameters:
            return {}
        values = process.evaluate(Quantity.PARAMETER, mean).tolist()
        spread = deviation(process, Quantity.PARAMETER, mean, self._estimate.covariance).tolist()
        return dict(zip(process.parameters, zip(values, spread, strict=True), strict=True))


def time_like(example: Time, instant: float) -> Time:
    """Return an instant in `seconds` as a time of the same kind and zone as `example`."""
    if isinstance(example, pd.Timestamp):
        return pd.Timestamp(round(instant * 1e6), unit="us", tz=example.tz)
    return instant


def deviation(
    process: ProcessModel, quantity: Quantity, state: Vector, covariance: Covariance | None
) -> Vector:
    """Return the standard deviation of each value of `quantity`; zeros without a covariance."""
    if covariance is None:
        return np.zeros_like(process.evaluate(quantity, state))
    return np.sqrt(covariance.variance(process.jacobian(quantity, state)))


def profile(
    process: ProcessModel, time: Time, state: Vector, covariance: Covariance | None = None
) -> Profile:
    """Read a state, and its covariance if it has one, through the model that owns it."""

    def std(quantity: Quantity) -> Vector:
        return deviation(process, quantity, state, covariance)

    return Profile(
        network=process.network,
        time=time,
        pressure=process.evaluate(Quantity.PRESSURE, state),
        pressure_std=std(Quantity.PRESSURE),
        offtake=process.evaluate(Quantity.OFFTAKE, state),
        offtake_std=std(Quantity.OFFTAKE),
        flow_from=process.evaluate(Quantity.FLOW_FROM, state),
        flow_to=process.evaluate(Quantity.FLOW_TO, state),
        # One deviation stands for both ends, so it is the larger.
        flow_std=np.maximum(std(Quantity.FLOW_FROM), std(Quantity.FLOW_TO)),
        linepack=float(process.evaluate(Quantity.LINEPACK, state)[0]),
        linepack_std=float(std(Quantity.LINEPACK)[0]),
    )
