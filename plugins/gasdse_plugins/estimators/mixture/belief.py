"""The uncertainty that is carried between scans, and its exact form for small networks.

A step is solved for its causes u: first the coordinates of the last estimate's error, then the model's
noise. A priori they are independent and standard normal, and the readings see them as Y u.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from scipy.linalg import qr

from gasdse_framework.interfaces import Indices, Matrix, Sparse, Transition, Vector


@dataclass(frozen=True, eq=False)
class Update:
    """The Gaussian problem that a scan turned out to be.

    Attributes:
        sensitivity: Y, (m, u).
        spread: The deviation of each cause: one, unless it jumped, (u,).
        noise: The deviation of each reading, (m,).
        precision: The inverse of the innovations' covariance, zero for readings that are not used, (m, m).
        used: The readings that are used.
    """

    sensitivity: Matrix
    spread: Vector
    noise: Vector
    precision: Matrix
    used: Indices

    def causes(self, innovations: Matrix) -> Matrix:
        """Return the likeliest causes (u, c) of the columns `innovations` (m, c)."""
        causes = (self.precision @ innovations).T @ self.sensitivity
        causes *= self.spread**2
        return causes.T

    def gain(self, functions: Matrix) -> Matrix:
        """Return how `functions` (f, u) of the causes follow each innovation, (f, m)."""
        return np.asarray((functions * self.spread**2) @ self.sensitivity.T @ self.precision)

    def error_root(self, functions: Matrix) -> Matrix:
        """Return a root (f, u + m) of the posterior covariance of `functions` (f, u), in Joseph's form."""
        gain = self.gain(functions)
        return np.hstack([(functions - gain @ self.sensitivity) * self.spread, gain * self.noise])


class Projection(ABC):
    """A belief carried through one linearised step.

    Attributes:
        sensitivity: Y, for the readings of this scan.
    """

    sensitivity: Matrix

    def covariance(self) -> Matrix:
        """Return Y Yᵀ, the covariance of the predicted readings."""
        return self.sensitivity @ self.sensitivity.T

    @abstractmethod
    def posterior(self, update: Update) -> "Belief":
        """Return the belief after the scan."""


class Belief(ABC):
    """The error of an estimate.

    Attributes:
        factor: A root of its covariance, (n, r), for reporting.
    """

    factor: Matrix

    @abstractmethod
    def error(self, coordinates: Matrix) -> Matrix:
        """Return the state's error (n, c) for columns of its standard normal coordinates."""

    @abstractmethod
    def project(self, transition: Transition, jacobian: Sparse, present: Indices) -> Projection:
        """Carry the belief through a step. `jacobian` is H for all channels, of which `present` are read."""


@dataclass(frozen=True, eq=False)
class ExactBelief(Belief):
    """The full covariance, as a triangular root, so that it cannot lose its definiteness."""

    factor: Matrix

    def error(self, coordinates: Matrix) -> Matrix:
        return self.factor @ coordinates

    def project(self, transition: Transition, jacobian: Sparse, present: Indices) -> Projection:
        return ExactProjection(self, transition, jacobian[present])


class ExactProjection(Projection):
    """It keeps the `step`, and the `jacobian` H of this scan's readings."""

    def __init__(self, belief: ExactBelief, step: Transition, jacobian: Sparse) -> None:
        carried = step.propagate(belief.factor) if belief.factor.size else belief.factor
        self.step, self.jacobian, self._state = step, jacobian, np.hstack([carried, step.N])
        self.sensitivity = jacobian @ self._state

    def gain(self, update: Update) -> Matrix:
        """Return the Kalman gain, (n, m)."""
        return update.gain(self._state)

    def posterior(self, update: Update) -> Belief:
        root = update.error_root(self._state)
        return ExactBelief(np.ascontiguousarray(qr(root.T, mode="r", check_finite=False)[0][: len(root)].T))
