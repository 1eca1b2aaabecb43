"""What every estimator has to beat."""

import numpy as np

from gasdse_framework.interfaces import (
    Boundary,
    Estimate,
    Estimator,
    FactoredCovariance,
    Interval,
    Observation,
)


class Nominal(Estimator):
    """Runs the process model on the nominal loads, reads no sensor and claims no deviation."""

    name = "nominal"

    def start(self, boundary: Boundary, observation: Observation) -> Estimate:
        self._nominal = Boundary.nominal(self.process.network)
        self._state = self.process.initial_state(self._nominal)
        return self._estimate()

    def step(self, interval: Interval, observation: Observation) -> Estimate:
        self._state = self.process.step(self._state, Interval(interval.duration, self._nominal))
        return self._estimate()

    def _estimate(self) -> Estimate:
        return Estimate(self._state, FactoredCovariance(np.zeros((len(self._state), 1))))
