"""The interface of an estimator."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from gasdse_framework.arrays import Vector
from gasdse_framework.interfaces.boundary import Boundary, Interval
from gasdse_framework.interfaces.covariance import Covariance
from gasdse_framework.interfaces.measurement import Observation
from gasdse_framework.interfaces.plugin import Plugin
from gasdse_framework.interfaces.process import ProcessModel
from gasdse_framework.interfaces.sensors import Status


@dataclass(frozen=True)
class Event:
    """Something that an operator should know: one row of `events.csv`."""

    kind: str
    element: str
    message: str
    value: float | None = None
    unit: str = ""


@dataclass(frozen=True, eq=False)
class Estimate:
    """What an estimator believes after one scan. The estimator must not change these arrays later.

    Attributes:
        mean: The state, (n,).
        covariance: Of the state's error.
        status: A verdict for each reading of the observation. None means that all are `ok`.
        events: What the estimator noticed, apart from those verdicts.
        diagnostics: Arrays to inspect, such as `innovation`, with one value for each reading.
    """

    mean: Vector
    covariance: Covariance
    status: Sequence[Status] | None = None
    events: Sequence[Event] = ()
    diagnostics: Mapping[str, Vector] = field(default_factory=dict)


class Estimator(Plugin):
    """Takes one scan at a time and returns an `Estimate`. It sees neither the truth nor the future.

    If `step` raises a `ComputationError`, the framework reports it and calls `start` again.

    Attributes:
        process: The process model that `setup` was given.
    """

    kind = "estimator"

    process: ProcessModel

    def setup(self, process: ProcessModel) -> None:
        """Prepare for a process model that is already set up."""
        self.process = process

    @abstractmethod
    def start(self, boundary: Boundary, observation: Observation) -> Estimate:
        """Forget everything, and return the model's initial state corrected by this first scan."""

    @abstractmethod
    def step(self, interval: Interval, observation: Observation) -> Estimate:
        """Advance by `interval` and correct by the scan at its end."""
