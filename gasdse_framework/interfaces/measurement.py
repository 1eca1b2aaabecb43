"""The interface of a measurement model."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

from gasdse_framework.arrays import Indices, Sparse, Vector
from gasdse_framework.interfaces.differences import numerical_jacobian
from gasdse_framework.interfaces.plugin import Plugin
from gasdse_framework.interfaces.process import ProcessModel
from gasdse_framework.interfaces.sensors import Measurand, Scan, Sensor, Time

if TYPE_CHECKING:
    from gasdse_framework.interfaces.estimator import Estimate


class MeasurementModel(Plugin):
    """Says what the sensors would read in a given state, and how far a reading can be trusted.

    It works in channels: first one for each sensor, in order, then any virtual measurements of its own.
    It reads the state only through the process model's quantities.

    Means over a `period` and running totals need no code: the model says what the sensor would read at one
    moment, and the framework integrates that. For any other dependence on the past there is `remember`.

    Attributes:
        quantities: What it reads besides the standard quantities.
        process: The process model that `setup` was given.
        sensors: The sensors that `setup` was given.
    """

    kind = "measurement"
    quantities: ClassVar[Sequence[Measurand]] = ()

    process: ProcessModel
    sensors: Sequence[Sensor]

    def setup(self, process: ProcessModel, sensors: Sequence[Sensor]) -> None:
        """Prepare for these sensors, on a process model that is already set up."""
        self.process, self.sensors = process, sensors

    @abstractmethod
    def observe(self, scan: Scan) -> "Observation":
        """Return the usable readings of `scan`: neither the missing ones nor those of bad quality."""

    @abstractmethod
    def predict(self, state: Vector) -> Vector:
        """Return h(x) for every channel, in SI units."""

    def jacobian(self, state: Vector) -> Sparse:
        """Return H, the derivative of `predict`. The default takes finite differences."""
        return numerical_jacobian(self.predict, state)

    def remember(self, time: Time, estimate: "Estimate") -> None:
        """Take the finished estimate of the scan at `time`. The default keeps nothing.

        This and `observe`, which opens the next scan, are the only methods that may change the model.
        `predict` and `jacobian` are called many times in between, and `observe` may be called again.
        """


@dataclass(frozen=True, eq=False)
class Observation:
    """The m readings of one scan, as an estimator sees them: z = h(x) + noise. m may be zero.

    Attributes:
        model: The measurement model that made it.
        channels: The channel of each reading, ascending. A channel keeps its number from scan to scan.
        values: z, (m,).
        variances: The diagonal of R, (m,), all above zero.
    """

    model: MeasurementModel
    channels: Indices
    values: Vector
    variances: Vector

    def predict(self, state: Vector) -> Vector:
        """Return h(x), (m,)."""
        return self.model.predict(state)[self.channels]

    def jacobian(self, state: Vector) -> Sparse:
        """Return H, (m, n)."""
        rows = self.model.jacobian(state)
        return rows if len(self.channels) == rows.shape[0] else rows[self.channels]
