"""The Kalman filter (Chen et al., eq. 25 to 29), run by filterpy."""

import numpy as np

from gasdse_framework.interfaces import (
    DenseCovariance,
    Estimate,
    Interval,
    Matrix,
    Observation,
    Plugin,
    Sparse,
    Vector,
    hookimpl,
)
from gasdse_plugins.estimators.dense import DenseFilter


class Kalman(DenseFilter):
    """The Kalman filter on filterpy, extended on a nonlinear model. It believes every reading."""

    name = "kf"

    def step(self, interval: Interval, observation: Observation) -> Estimate:
        transition = self.process.linearise(self._filter.x, interval)
        self._filter.predict(F=transition.F, Q=transition.Q)
        # The model's own step stands for F x + u, which filterpy would need a control matrix for.
        return self._correct(transition.after, observation, *self._compare(transition, observation))

    def _begin(
        self, x: Vector, P: Matrix, observation: Observation, innovation: Vector, H: Sparse
    ) -> Estimate:
        from filterpy.kalman import KalmanFilter  # takes a second to import

        self._filter = KalmanFilter(dim_x=len(x), dim_z=1)
        self._filter.P, self._filter.inv = P, _balanced_inverse
        return self._correct(x, observation, innovation, H)

    def _correct(self, x: Vector, observation: Observation, innovation: Vector, H: Sparse) -> Estimate:
        # filterpy corrects the deviation from x, so that its linear z − H x is our z − h(x).
        kalman = self._filter
        kalman.x = np.zeros_like(x)
        kalman.update(innovation, R=np.diag(observation.variances), H=H.toarray())
        kalman.x, kalman.P = x + kalman.x, (kalman.P + kalman.P.T) / 2
        return Estimate(kalman.x, DenseCovariance(kalman.P), diagnostics={"innovation": innovation})


def _balanced_inverse(S: Matrix) -> Matrix:
    """Invert S by way of its correlations, since it mixes Pa² with (kg/s)²."""
    std = np.sqrt(np.abs(S.diagonal()))
    scale = np.outer(std, std)
    return np.asarray(np.linalg.inv(S / scale) / scale)


@hookimpl
def gasdse_plugins() -> list[type[Plugin]]:
    """Offer the estimator."""
    return [Kalman]
