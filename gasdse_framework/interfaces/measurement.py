"""The interface of a measurement model."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

from gasdse_framework.arrays import Indices, Sparse, Vector
from gasdse_framework.interfaces.differences import numerical_jacobian
from gasdse_framework.interfaces.plugin import Plugin
from gasdse_framework.interfaces.process import ProcessModel
from gasdse_framework.interfaces.sensors import Scan, Sensor


class MeasurementModel(Plugin):
    """Says what the sensors would read in a given state, and how far a reading can be trusted.

    It works in channels: first one for each sensor, in order, then any virtual measurements of its own.
    It reads the state only through the process model's quantities.

    Attributes:
        process: The process model that `setup` was given.
        sensors: The sensors that `setup` was given.
    """

    kind = "measurement"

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
        return self.model.jacobian(state)[self.channels]
