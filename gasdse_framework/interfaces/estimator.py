"""The interface of an estimator."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from gasdse_framework.arrays import Vector
from gasdse_framework.interfaces.alarm import Alarm
from gasdse_framework.interfaces.boundary import Boundary, Interval, Leak
from gasdse_framework.interfaces.covariance import Covariance
from gasdse_framework.interfaces.events import Event
from gasdse_framework.interfaces.measurement import Observation
from gasdse_framework.interfaces.plugin import Plugin
from gasdse_framework.interfaces.process import ProcessModel
from gasdse_framework.interfaces.sensors import Status


@dataclass(frozen=True, eq=False)
class Estimate:
    """What an estimator believes after one scan. The estimator must not change these arrays later.

    Attributes:
        mean: The state, (n,).
        covariance: Of the state's error.
        status: A verdict for each reading of the observation. None means that all are `ok`.
        events: What the estimator noticed, apart from those verdicts.
        diagnostics: Arrays to inspect, such as `innovation`, with one value for each reading.
        leaks: The leaks that an estimator that `finds_leaks` allows for. As `FoundLeak`s they keep the
            figures of their alarms up to date.
        offsets: For each channel whose standing offset is learnt, that and its deviation in SI units.
        suspected: A leak that it allows for but has only told of as `leak_suspected`, if there is one.
    """

    mean: Vector
    covariance: Covariance
    status: Sequence[Status] | None = None
    events: Sequence[Event] = ()
    diagnostics: Mapping[str, Vector] = field(default_factory=dict)
    leaks: tuple[Leak, ...] = ()
    offsets: Mapping[int, tuple[float, float]] = field(default_factory=dict)
    suspected: Leak | None = None


class Estimator(Plugin):
    """Takes one scan at a time and returns an `Estimate`. It sees neither the truth nor the future.

    If `step` raises a `ComputationError`, the framework reports it and calls `start` again.

    Attributes:
        process: The process model that `setup` was given.
        finds_leaks: True in a class that looks for leaks and moved valves itself. Beside any other, the
            default estimator does, and what it finds arrives in the `Boundary`.
        detect_leaks: Set before `setup`: whether the user wants leaks looked for.
    """

    kind = "estimator"

    process: ProcessModel
    finds_leaks: bool = False
    detect_leaks: bool = False

    def setup(self, process: ProcessModel) -> None:
        """Prepare for a process model that is already set up."""
        self.process = process

    @abstractmethod
    def start(self, boundary: Boundary, observation: Observation) -> Estimate:
        """Forget everything, and return the model's initial state corrected by this first scan."""

    @abstractmethod
    def step(self, interval: Interval, observation: Observation) -> Estimate:
        """Advance by `interval` and correct by the scan at its end."""

    def leak_coverage(self) -> Vector | None:
        """Return the smallest leak in kg/s that it would find on each branch; None if it does not look."""
        return None

    def calibration(self) -> Mapping[str, Any]:
        """Return what has been learnt and will stay true, by name and ready for JSON."""
        return {}

    def calibrate(self, learnt: Mapping[str, Any]) -> None:
        """Have `start` begin from an earlier `calibration`. Names that it does not know are ignored."""

    def resume_run(self, alarms: Sequence[Alarm], elapsed: float | None) -> Sequence[Alarm]:
        """Have the next `start` go on with the `alarms` that stood, and return those that it takes up.

        It raises no event for them anew, but tells of their end as usual. An alarm on the network that
        nothing takes up stands for a day, and then lapses. `elapsed` is the seconds from the last scan of
        the `calibration` to the first of this run, or None if this run does not follow on that one.
        """
        return ()
