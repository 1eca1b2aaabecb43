"""An ensemble Kalman filter for gasdse."""

import numpy as np
from pydantic import Field

from gasdse_framework.interfaces import (
    Boundary,
    Estimate,
    Estimator,
    FactoredCovariance,
    Interval,
    Matrix,
    Observation,
    Options,
    Plugin,
    hookimpl,
)

START_PASSES = 3


class EnsembleOptions(Options):
    """The options of `enkf`."""

    members: int = Field(200, ge=2)
    """The size of the ensemble. It should be well above the number of loads."""
    linearised: bool = True
    """Move the members by the model's linearisation about their mean, instead of one run for each."""
    seed: int = Field(0, ge=0)
    """Of the random numbers."""


class EnsembleKalman(Estimator):
    """An ensemble Kalman filter with perturbed readings. It believes every reading."""

    name = "enkf"
    options: EnsembleOptions

    def start(self, boundary: Boundary, observation: Observation) -> Estimate:
        # Seeded here and not in `setup`, because `start` must forget everything.
        self._random = np.random.default_rng(self.options.seed)
        noise = self._draw(len(self.process.disturbances))
        # The loads may be far from nominal, and friction is quadratic in them. So the members are spread
        # along a linearisation, which is moved towards the noise that explains the first scan.
        centre = np.zeros(len(noise))
        for _ in range(START_PASSES):
            initial = self.process.linearise_initial(boundary, centre)
            members = initial.after[:, None] + initial.propagate(noise=noise - centre[:, None])
            centre = (spread(noise) @ self._weights(members, observation)).mean(axis=1)
        return self._correct(members, observation)

    def step(self, interval: Interval, observation: Observation) -> Estimate:
        noise = self._draw(len(self.process.disturbances))
        if self.options.linearised:
            mean = self._members.mean(axis=1)
            transition = self.process.linearise(mean, interval)
            members = transition.after[:, None] + transition.propagate(self._members - mean[:, None], noise)
        else:
            pairs = zip(self._members.T, noise.T, strict=True)
            members = np.column_stack([self.process.step(x, interval, w) for x, w in pairs])
        return self._correct(members, observation)

    def _correct(self, members: Matrix, observation: Observation) -> Estimate:
        self._members = members + spread(members) @ self._weights(members, observation)
        return Estimate(self._members.mean(axis=1), FactoredCovariance(spread(self._members)))

    def _weights(self, members: Matrix, observation: Observation) -> Matrix:
        """Return how much of the spread moves each of `members`, (n, N), to its own noisy readings."""
        # In deviations of each sensor's noise, R is the identity and pascals weigh the same as kg/s.
        std = np.sqrt(observation.variances)[:, None]
        predicted = np.column_stack([observation.predict(member) for member in members.T]) / std
        readings = observation.values[:, None] / std + self._draw(len(std))
        # The gain is X Yᵀ (Y Yᵀ + I)⁻¹, for the spreads X of the states and Y of the predicted readings.
        Y = spread(predicted)
        return Y.T @ np.linalg.solve(Y @ Y.T + np.eye(len(Y)), readings - predicted)

    def _draw(self, rows: int) -> Matrix:
        """Return standard normal values for each member, centred so that they leave the mean alone."""
        values = self._random.standard_normal((rows, self.options.members))
        return np.asarray(values - values.mean(axis=1, keepdims=True))


def spread(members: Matrix) -> Matrix:
    """Return the L for which L Lᵀ is the sample covariance of the columns of `members`."""
    return np.asarray((members - members.mean(axis=1, keepdims=True)) / np.sqrt(members.shape[1] - 1))


@hookimpl
def gasdse_plugins() -> list[type[Plugin]]:
    """Offer the estimator."""
    return [EnsembleKalman]
