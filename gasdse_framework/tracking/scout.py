"""Looks for leaks and moved valves beside an estimator that does not."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gasdse_framework.errors import ComputationError
from gasdse_framework.interfaces import (
    Alarm,
    Boundary,
    Estimator,
    Event,
    EventKind,
    Interval,
    Leak,
    Observation,
    ProcessModel,
    Quantity,
)
from gasdse_framework.network import Valve
from gasdse_framework.registry import DEFAULT_ESTIMATOR, installed
from gasdse_framework.tracking.recovery import estimate_or_restart

_FOLLOWED = (EventKind.LEAK, EventKind.LEAK_SUSPECTED, EventKind.VALVE)
_NEWS = (*_FOLLOWED, EventKind.LEAK_DISMISSED, EventKind.LEAK_ENDED)


class Scout:
    """Runs an `estimator` that `finds_leaks` on the same readings, and passes on only what it finds.

    Attributes:
        estimator: That one.
        leaks: The leaks that it has found.
        suspected: The one that it suspects, if any.
        followed: Those of the alarms that stood before the last scan that it went on with.
    """

    def __init__(self, estimator: Estimator) -> None:
        self.estimator, self._has_begun = estimator, False
        self.leaks: tuple[Leak, ...] = ()
        self.suspected: Leak | None = None
        self.followed: Sequence[Alarm] = ()
        self._is_valve = np.array([isinstance(b, Valve) for b in estimator.process.network.branches], bool)

    @classmethod
    def beside(cls, process: ProcessModel) -> "Scout | None":
        """Return one that runs the default estimator, unless the process model knows nothing of leaks."""
        if type(process).response is ProcessModel.response:
            return None
        estimator = installed().create(Estimator, DEFAULT_ESTIMATOR, None)
        estimator.detect_leaks = True
        estimator.setup(process)
        return cls(estimator)

    def inform(
        self,
        boundary: Boundary,
        interval: Interval | None,
        observation: Observation,
        standing: Sequence[Alarm] = (),
        elapsed: float | None = None,
    ) -> tuple[Boundary, list[Event]]:
        """Take one scan. Return the boundary with the leaks and valves as found, and the news of them."""
        try:
            taken = estimate_or_restart(
                self.estimator,
                boundary,
                interval if self._has_begun else None,
                observation,
                standing,
                elapsed,
            )
        except ComputationError:
            # The user's estimator may yet cope, and reports it if it does not.
            self.leaks, self.suspected, self.followed, self._has_begun = (), None, (), False
            return boundary, []
        estimate, self._has_begun = taken.estimate, True
        self.leaks, self.suspected = estimate.leaks, estimate.suspected
        self.followed = [each for each in standing if each.kind in _FOLLOWED and each not in taken.dropped]
        found = self.estimator.process.evaluate(Quantity.SETTING, estimate.mean).round()
        setting = np.where(self._is_valve, found, boundary.setting)
        events = [event for event in estimate.events if event.kind in _NEWS]
        return replace(boundary, leaks=self.leaks, setting=setting), events
