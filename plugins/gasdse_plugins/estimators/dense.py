"""What the two filters with a full covariance share: their memory limit, first scan and innovations."""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from gasdse_framework.interfaces import (
    Boundary,
    ComputationError,
    Estimate,
    Estimator,
    Matrix,
    Observation,
    ProcessModel,
    Sparse,
    Transition,
    Vector,
)
from gasdse_plugins.estimators.memory import require_room

_ITERATIONS = 10
# A steady state that does not exist takes long to give up on.
_FAILURES = 3
# In deviations of the prior.
_SETTLED = 1e-3
_ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class _Tangent:
    """h(x) ≈ H x + offset on every channel, as found after a step with this F."""

    F: Matrix
    H: Sparse
    offset: Vector
    tolerance: Vector

    def holds(self, F: Matrix, x: Vector, h: Vector) -> bool:
        return F is self.F and bool((np.abs(h - self.H @ x - self.offset) <= self.tolerance).all())


class DenseFilter(Estimator):
    """A Kalman filter that carries the whole n × n covariance."""

    def setup(self, process: ProcessModel) -> None:
        super().setup(process)
        network = process.network
        try:
            states = len(process.initial_state(Boundary.unknown(network)))
        except ComputationError:
            # The nominal loads may be more than the network can carry, and the real ones not.
            states = len(network.nodes) + len(network.branches) + len(process.disturbances)
        require_room(self.name, network.name, states)

    def start(self, boundary: Boundary, observation: Observation) -> Estimate:
        """Correct the initial state, linearised about the start that best explains the scan.

        The loads may be far from nominal, and friction is quadratic in them. One update about the nominal
        state would leave a large error with a small variance, so Gauss-Newton first finds the noise w.
        """
        self._tangent: _Tangent | None = None
        noise = np.zeros(len(self.process.disturbances))
        initial, failures = self.process.linearise_initial(boundary), 0
        for _ in range(_ITERATIONS):
            sensitivity, innovation = _about(initial, noise, observation)
            variances = self._first_variances(observation, innovation, np.sum(sensitivity**2, axis=1))
            change = most_likely_noise(sensitivity, innovation, variances) - noise
            if np.abs(change).max(initial=0.0) < _SETTLED or failures == _FAILURES:
                break
            trial = noise + change / 2**failures
            try:
                initial, noise = self.process.linearise_initial(boundary, trial), trial
            except ComputationError:
                failures += 1
        innovation = _about(initial, noise, observation)[1]
        prior = initial.after - initial.N @ noise
        return self._begin(prior, initial.Q, observation, innovation, observation.jacobian(initial.after))

    @abstractmethod
    def _begin(
        self, x: Vector, P: Matrix, observation: Observation, innovation: Vector, H: Sparse
    ) -> Estimate:
        """Forget everything, and correct the prior x, P by the first scan."""

    def _first_variances(self, observation: Observation, innovation: Vector, predicted: Vector) -> Vector:
        """Return the diagonal of R that `_begin` will use, given that of H P Hᵀ."""
        return observation.variances

    def _compare(self, transition: Transition, observation: Observation) -> tuple[Vector, Sparse]:
        """Return the innovation z − h(x), (m,), and H, (m, n), at the end of `transition`.

        Assembling H can cost more than the rest of a step. So it is kept while the process model hands out
        the very same F and H still gives h(x) to rounding, which is for ever on the paper's model.
        """
        x, tangent = transition.after, self._tangent
        h = observation.model.predict(x)
        if tangent is None or not tangent.holds(transition.F, x, h):
            rows = observation.model.jacobian(x)
            tolerance = _ROUNDING * (abs(rows) @ np.abs(x))
            tangent = self._tangent = _Tangent(transition.F, rows, h - rows @ x, tolerance)
        channels = observation.channels
        return observation.values - h[channels], tangent.H if len(channels) == len(h) else tangent.H[channels]


def most_likely_noise(sensitivity: Matrix, innovation: Vector, variances: Vector) -> Vector:
    """Return the mean of a standard normal w, (q,), given e = J w + v, with J (m, q) and v of `variances`."""
    std = np.sqrt(variances)
    left, values, right = np.linalg.svd(sensitivity / std[:, None], full_matrices=False)
    return np.asarray(right.T @ (values / (1 + values**2) * (left.T @ (innovation / std))))


def _about(initial: Transition, noise: Vector, observation: Observation) -> tuple[Matrix, Vector]:
    """Return J = H N, and the innovation against the prior mean, both linearised about `noise`."""
    sensitivity = observation.jacobian(initial.after) @ initial.N
    return sensitivity, observation.values - observation.predict(initial.after) + sensitivity @ noise
