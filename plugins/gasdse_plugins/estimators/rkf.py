"""The robust Kalman filter (Chen et al., eq. 30 to 34), which inflates the variance of a suspect sensor."""

import numpy as np
from pydantic import Field, PositiveFloat
from scipy.linalg import cho_factor, cho_solve

from gasdse_framework.interfaces import (
    DenseCovariance,
    Estimate,
    Indices,
    Interval,
    Matrix,
    Observation,
    Options,
    Plugin,
    Status,
    Vector,
    hookimpl,
)
from gasdse_plugins.estimators.dense import DenseFilter


class RobustOptions(Options):
    """The options of `rkf`."""

    window: int = Field(default=4, ge=1, le=10_000)
    """m_W: how many of a sensor's latest readings its μ is taken over."""
    outlier_ratio: PositiveFloat = 9.0
    """A reading is an outlier if the window's mean squared innovation is this many times what is expected."""


def variance_scale(mean_square: Vector, predicted_variance: Vector, noise_variance: Vector) -> Vector:
    """Return μ, by which each reading's variance is inflated (eq. 32 and 33).

    The floor of one is ours: without it a quiet window gives a negative variance.
    """
    return np.maximum((mean_square - predicted_variance) / noise_variance, 1.0)


def gain(HP: Matrix, HPH: Matrix, variances: Vector) -> Matrix:
    """Return K = P Hᵀ (H P Hᵀ + μ R)⁻¹, (n, m), with `variances` the diagonal of μ R (eq. 34)."""
    factor = cho_factor(HPH + np.diag(variances), check_finite=False)
    return cho_solve(factor, HP, check_finite=False).T


def corrected_covariance(P: Matrix, H: Matrix, HP: Matrix, K: Matrix, variances: Vector) -> Matrix:
    """Return (I − K H) P (I − K H)ᵀ + K μ R Kᵀ, without forming I − K H.

    This is eq. 29 in Joseph's form, in which an error in K cannot make a variance negative.
    """
    short = P - K @ HP
    joseph = short - (short @ H.T - K * variances) @ K.T
    return (joseph + joseph.T) / 2


class Windows:
    """The latest squared innovations of each channel. A missing reading leaves its window as it is."""

    def __init__(self, length: int) -> None:
        self._squares = np.zeros((0, length))
        self._counts = np.zeros(0, np.intp)

    def push(self, channels: Indices, innovation: Vector) -> Vector:
        """Take the innovations of these channels, and return the mean square of each one's window."""
        if len(channels) and (new := channels[-1] + 1 - len(self._counts)) > 0:
            self._squares = np.pad(self._squares, ((0, new), (0, 0)))
            self._counts = np.pad(self._counts, (0, new))
        length, counts = self._squares.shape[1], self._counts[channels]
        self._squares[channels, counts % length] = innovation**2
        self._counts[channels] = counts + 1
        return np.asarray(self._squares[channels].sum(axis=1) / np.minimum(counts + 1, length))


class RobustKalman(DenseFilter):
    """The robust Kalman filter of Chen et al.: it trusts a sensor less while its innovations are large."""

    name = "rkf"
    options: RobustOptions

    def step(self, interval: Interval, observation: Observation) -> Estimate:
        transition = self.process.linearise(self._x, interval)
        x, P = transition.after, transition.F @ self._P @ transition.F.T + transition.Q
        innovation = observation.values - observation.predict(x)
        return self._correct(x, P, observation, innovation, observation.jacobian(x).toarray())

    def _begin(
        self, x: Vector, P: Matrix, observation: Observation, innovation: Vector, H: Matrix
    ) -> Estimate:
        self._windows = Windows(self.options.window)
        return self._correct(x, P, observation, innovation, H)

    def _first_variances(self, observation: Observation, innovation: Vector, predicted: Vector) -> Vector:
        return variance_scale(innovation**2, predicted, observation.variances) * observation.variances

    def _correct(
        self, x: Vector, P: Matrix, observation: Observation, innovation: Vector, H: Matrix
    ) -> Estimate:
        R, HP = observation.variances, H @ P
        HPH = HP @ H.T
        mean_square = self._windows.push(observation.channels, innovation)
        mu = variance_scale(mean_square, HPH.diagonal(), R)
        K = gain(HP, HPH, mu * R)
        self._x, self._P = x + K @ innovation, corrected_covariance(P, H, HP, K, mu * R)
        suspect = mean_square > self.options.outlier_ratio * (HPH.diagonal() + R)
        status = [Status.OUTLIER if each else Status.OK for each in suspect]
        diagnostics = {"innovation": innovation, "mu": mu}
        return Estimate(self._x, DenseCovariance(self._P), status, diagnostics=diagnostics)


@hookimpl
def gasdse_plugins() -> list[type[Plugin]]:
    """Offer the estimator."""
    return [RobustKalman]
