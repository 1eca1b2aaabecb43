"""The paper's form: the boundary values are given, and noise falls on every state."""

import numpy as np
from scipy.sparse import block_diag, csr_array, diags_array, eye_array

from gasdse_framework.interfaces import Boundary, Disturbance, Interval, Sparse, Transition, Vector
from gasdse_plugins.process.linear.box import Box, pick
from gasdse_plugins.process.linear.options import LinearOptions
from gasdse_plugins.process.linear.reuse import SameMatrices
from gasdse_plugins.process.nonlinear.mesh import Mesh

# The step, in seconds, for which the options state the noise.
_NOISE_DURATION = 900.0


class KnownBoundary:
    """𝒜 x′ = ℬ x + 𝒰′ (eq. 20) with a diagonal Q. The state is any devices' settings, then the gas.

    Attributes:
        disturbances: One for each state of the gas.
        gas: Picks the gas out of the state.
        offtake: Gives each node's offtake: the net flow out of its pipes (eq. 23).
        settings: Picks the settings.
    """

    def __init__(self, mesh: Mesh, box: Box, options: LinearOptions) -> None:
        network = mesh.network
        self._box, self._theta = box, options.theta or 0.5
        self._given = np.flatnonzero(
            np.concatenate([network.has_load, network.is_held, np.isfinite(network.nominal_setting)])
        )
        self._nominal = self._values(Boundary.nominal(network))
        self._count = int(np.isfinite(network.nominal_setting).sum())
        self._size = self._count + box.size
        self.settings = pick(np.arange(self._count), self._size)
        self.gas = pick(np.arange(self._count, self._size), self._size)
        self.offtake = box.outflow[: len(network.nodes)] @ self.gas

        top = np.nanmax(network.nominal_pressure)
        gauge = max(np.nanmax(network.nominal_pressure - network.ambient), 0.01 * top)
        spreads = options.pressure_noise * gauge, options.flow_noise * network.throughput
        self._root = csr_array(self.gas.T @ diags_array(np.repeat(spreads, [mesh.points, 2 * mesh.edges])))
        self.disturbances = (Disturbance("model"),) * box.size
        self._steady = self._system(box.stiffness, csr_array(box.stiffness.shape), 1.0)
        self._latest = np.nan, self._steady

    def start(self, boundary: Boundary, noise: Vector | None) -> Transition:
        """Return the steady state, with the covariance that one step of 15 minutes adds."""
        return self._advance(self._steady, np.zeros(self._size), boundary, noise)

    def step(self, state: Vector, interval: Interval, noise: Vector | None) -> Transition:
        """Return the step. Its matrices are kept for as long as the steps keep their length."""
        duration, system = self._latest
        if interval.duration != duration:
            scale = np.sqrt(interval.duration / _NOISE_DURATION)
            system = self._system(*self._box.matrices(interval.duration, self._theta), scale)
            self._latest = interval.duration, system
        return self._advance(system, state, interval.boundary, noise)

    def _system(self, A: Sparse, B: Sparse, noise_scale: float) -> Transition:
        whole = csr_array(block_diag([csr_array(eye_array(self._count)), A]))
        nothing = np.zeros(self._size)
        # With 𝒢 = 𝒜 √Q the noise reaches the state unmixed, so Q is diagonal.
        G = csr_array(whole @ self._root * noise_scale)
        return Transition(nothing, nothing, whole, csr_array(self.gas.T @ B @ self.gas), G)

    def _advance(
        self, system: Transition, state: Vector, boundary: Boundary, noise: Vector | None
    ) -> Transition:
        values = self._values(boundary)
        values = np.where(np.isnan(values), self._nominal, values)
        right = system.B @ state
        right[: self._count] = values[len(values) - self._count :]
        right[self._count :] += self._box.inputs @ values + self._box.constant(boundary.leaks)
        if noise is not None:
            right += system.G @ noise
        return SameMatrices(system, state, system.solve(right))

    def _values(self, boundary: Boundary) -> Vector:
        return np.concatenate([boundary.offtake, boundary.pressure, boundary.setting])[self._given]
