"""The robust Kalman filter (Chen et al., eq. 30 to 34), which inflates the variance of a suspect sensor."""

import numpy as np
from pydantic import Field
from scipy.linalg import blas, lapack

from gasdse_framework.interfaces import (
    ComputationError,
    DenseCovariance,
    Estimate,
    Indices,
    Interval,
    Matrix,
    Observation,
    Options,
    Plugin,
    Sparse,
    Status,
    Vector,
    hookimpl,
)
from gasdse_plugins.estimators.dense import DenseFilter

# μ stays large for a whole window after a spike. An outlier's own innovation is beyond this many deviations.
_SURPRISE = 4.0
# A reading is sharp if its prediction's variance is this many times its own.
_SHARP = 1e4
_VERDICTS = (Status.OK, Status.OUTLIER)


class RobustOptions(Options):
    """The options of `rkf`."""

    window: int = Field(default=4, ge=1, le=10_000)
    """m_W: how many of a sensor's latest readings its μ is taken over."""
    outlier_mu: float = Field(default=4.0, ge=1.0)
    """A reading far from its prediction is reported as an outlier if its μ is above this."""


def variance_scale(mean_square: Vector, predicted_variance: Vector, noise_variance: Vector) -> Vector:
    """Return μ, by which each reading's variance is inflated (eq. 32 and 33).

    The floor of one is ours: without it a quiet window gives a negative variance.
    """
    return np.maximum((mean_square - predicted_variance) / noise_variance, 1.0)


def correction(
    P: Matrix, H: Sparse, HP: Matrix, HPH: Matrix, innovation: Vector, variances: Vector
) -> tuple[Vector, Matrix]:
    """Return K e and P − K H P (eq. 28 and 29), for the gain K = P Hᵀ (H P Hᵀ + μ R)⁻¹ (eq. 34).

    `variances` is the diagonal of μ R. The subtraction loses as many digits as a reading is sharper than
    its prediction. Where that is many, Joseph's form (I − K H) P (I − K H)ᵀ + K μ R Kᵀ keeps P positive.
    """
    if not len(innovation):
        return np.zeros(len(P)), P
    # With L Lᵀ = H P Hᵀ + μ R and V = P Hᵀ L⁻ᵀ, the gain is V L⁻¹. SciPy's checked wrappers of these
    # routines would add a quarter to a step on the paper's model.
    L, failed = lapack.dpotrf(HPH + np.diag(variances), lower=1)
    if failed:
        raise ComputationError("The covariance of the innovations is not positive definite.")
    V = blas.dtrsm(1.0, L, HP.T, side=1, lower=1, trans_a=1)
    corrected = P - V @ V.T
    if (HPH.diagonal() > _SHARP * variances).any():
        K = blas.dtrsm(1.0, L, V, side=1, lower=1)
        corrected -= (corrected @ H.T - K * variances) @ K.T
        corrected = (corrected + corrected.T) / 2
    return V @ blas.dtrsv(L, innovation, lower=1), corrected


class Windows:
    """The latest innovations of each channel (eq. 31). A missing reading leaves its window as it is."""

    def __init__(self, length: int) -> None:
        self._squares, self._expected = np.zeros((length, 0)), np.zeros((length, 0))
        self._counts = np.zeros(0, np.intp)

    def push(self, channels: Indices, squares: Vector, expected: Vector) -> Vector:
        """Take these channels' e² and (H P Hᵀ + R)ᵢᵢ, and return the mean e² of each one's window.

        Eq. 31 assumes a settled filter. At the start and after a gap the prediction is vague, and its large
        innovation is no fault of the sensor, so each e² is scaled down by as much as `expected` has shrunk.
        """
        if len(channels) and (new := channels[-1] + 1 - len(self._counts)) > 0:
            self._squares = np.pad(self._squares, ((0, 0), (0, new)))
            self._expected = np.pad(self._expected, ((0, 0), (0, new)))
            self._counts = np.pad(self._counts, (0, new))
        length, counts = len(self._squares), self._counts[channels]
        slots = counts % length, channels
        self._squares[slots], self._expected[slots], self._counts[channels] = squares, expected, counts + 1
        relative = self._squares.take(channels, 1) / np.maximum(self._expected.take(channels, 1), expected)
        return np.asarray(expected * relative.sum(axis=0) / np.minimum(counts + 1, length))


class RobustKalman(DenseFilter):
    """The robust Kalman filter of Chen et al.: it trusts a sensor less while its innovations are large."""

    name = "rkf"
    options: RobustOptions

    def step(self, interval: Interval, observation: Observation) -> Estimate:
        transition = self.process.linearise(self._x, interval)
        P = transition.F @ self._P @ transition.F.T + transition.Q
        return self._correct(transition.after, P, observation, *self._compare(transition, observation))

    def _begin(
        self, x: Vector, P: Matrix, observation: Observation, innovation: Vector, H: Sparse
    ) -> Estimate:
        self._windows = Windows(self.options.window)
        return self._correct(x, P, observation, innovation, H, leeway=_SURPRISE**2)

    def _first_variances(self, observation: Observation, innovation: Vector, predicted: Vector) -> Vector:
        # The prior is so wide that eq. 32 would all but drop every sensor whenever the loads are one
        # deviation from nominal. So the first scan doubts only what is a surprise.
        R = observation.variances
        return variance_scale(innovation**2, _SURPRISE**2 * predicted, R) * R

    def _correct(
        self,
        x: Vector,
        P: Matrix,
        observation: Observation,
        innovation: Vector,
        H: Sparse,
        leeway: float = 1.0,
    ) -> Estimate:
        R, HP = observation.variances, H @ P
        HPH = H @ HP.T
        predicted, squares = np.maximum(HPH.diagonal(), 0.0), innovation**2
        mean_square = self._windows.push(observation.channels, squares, predicted + R)
        mu = variance_scale(mean_square, leeway * predicted, R)
        change, self._P = correction(P, H, HP, HPH, innovation, mu * R)
        self._x = x + change
        outlier = (mu > self.options.outlier_mu) & (squares > _SURPRISE**2 * (predicted + R))
        status = [_VERDICTS[each] for each in outlier.tolist()]
        diagnostics = {"innovation": innovation, "mu": mu}
        return Estimate(self._x, DenseCovariance(self._P), status, diagnostics=diagnostics)


@hookimpl
def gasdse_plugins() -> list[type[Plugin]]:
    """Offer the estimator."""
    return [RobustKalman]
