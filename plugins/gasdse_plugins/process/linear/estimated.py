"""The form for real networks: the boundary values that nobody gives are states."""

import numpy as np
from scipy.sparse import block_diag, csr_array, hstack, vstack

from gasdse_framework.interfaces import Boundary, Disturbance, Interval, Sparse, Transition, Vector
from gasdse_plugins.process.drivers import Drivers, Motion, Wander
from gasdse_plugins.process.linear.box import Box, pick
from gasdse_plugins.process.linear.operating_point import OperatingPoint
from gasdse_plugins.process.linear.options import LinearOptions
from gasdse_plugins.process.linear.reuse import SameSystem
from gasdse_plugins.process.nonlinear.mesh import Mesh

# With the paper's ½, every random change of a load would set off a ringing that real pipes do not show.
_THETA = 1.0


class EstimatedBoundary:
    """The state is the drivers, then the gas, which follows them without any noise of its own.

    Away from the nominal flows, linear friction is wrong by far more than a sensor's noise. So the drivers
    include that error: one share of every pipe's nominal loss, and one more for each pipe.

    Attributes:
        disturbances: One for each driver.
        gas: Picks the gas out of the state.
        offtake: Gives each node's offtake: its load's state, or for a held node what its pipes draw.
        settings: Picks the settings.
    """

    def __init__(self, mesh: Mesh, box: Box, about: OperatingPoint, options: LinearOptions) -> None:
        network, nodes = mesh.network, len(mesh.network.nodes)
        self._box, self._theta = box, options.theta or _THETA
        pipes = np.flatnonzero(mesh.length[mesh.first_edge] > 0)
        errors = [
            Wander(Disturbance("loss", element), 0.0, options.loss_spread, options.loss_drift)
            for element in ("", *(network.branch_names[pipe] for pipe in pipes))
        ]
        drivers = self._drivers = Drivers(network, options, errors)
        self.disturbances = drivers.disturbances

        own = csr_array(
            (about.typical_loss, (np.arange(mesh.edges), mesh.branch)),
            shape=(mesh.edges, len(network.branches)),
        )
        losses = box.losses(csr_array(hstack([csr_array(about.loss[:, None]), own[:, pipes]])))
        order = np.concatenate([drivers.loads, drivers.pressures, drivers.settings, drivers.parameters])
        self._inputs = csr_array(hstack([box.inputs, losses]) @ pick(order, drivers.size))

        size = drivers.size + box.size
        self.gas, self.settings = pick(np.arange(drivers.size, size), size), pick(drivers.settings, size)
        self.offtake = csr_array(
            pick(drivers.load_nodes, nodes).T @ pick(drivers.loads, size)
            + pick(drivers.held_nodes, nodes).T @ box.outflow[drivers.held_nodes] @ self.gas
        )
        self._steady = self._system(box.stiffness, csr_array(box.stiffness.shape))
        self._latest = np.nan, self._steady

    def start(self, boundary: Boundary, noise: Vector | None) -> Transition:
        """Return the steady state."""
        return self._advance(
            self._steady, self._steady.before, boundary, self._drivers.start(boundary, noise)
        )

    def step(self, state: Vector, interval: Interval, noise: Vector | None) -> Transition:
        """Return the step. The factors of 𝒜 are kept for as long as the steps keep their length."""
        duration, system = self._latest
        if interval.duration != duration:
            system = self._system(*self._box.matrices(interval.duration, self._theta))
            self._latest = interval.duration, system
        return self._advance(system, state, interval.boundary, self._drivers.step(state, interval, noise))

    def _system(self, A: Sparse, B: Sparse) -> Transition:
        """Return the part of a step that does not depend on the state: 𝒜, and the gas's own part of ℬ."""
        size = self.gas.shape[1]
        whole = csr_array(vstack([pick(np.arange(self._drivers.size), size), hstack([-self._inputs, A])]))
        return Transition(
            np.zeros(size), np.zeros(size), whole, csr_array(self.gas.T @ B @ self.gas), csr_array((size, 0))
        )

    def _advance(self, system: Transition, state: Vector, boundary: Boundary, motion: Motion) -> Transition:
        count, box = self._drivers.size, self._box
        after = system.solve(system.B @ state + np.append(motion.after, box.constant(boundary.leaks)))
        # The solver's rounding would move a given value, such as a valve's 0 or 1.
        after[:count] = motion.after
        B = csr_array(system.B + block_diag([motion.by_state, csr_array((box.size, box.size))]))
        G = csr_array(vstack([motion.by_noise, csr_array((box.size, len(self.disturbances)))]))
        return SameSystem(system, state, after, B, G)
