"""How the drivers act on the gas: loads on points, settings and friction on edges."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array

from gasdse_framework.interfaces import Leak, Mask, Sparse, Vector
from gasdse_framework.network import Pipe, Valve
from gasdse_plugins.process.drivers import Drivers
from gasdse_plugins.process.nonlinear.equations import Conditions, Equations
from gasdse_plugins.process.nonlinear.momentum import Controls, Forces
from gasdse_plugins.process.nonlinear.topology import Topology, connect


class Coupling:
    """Turns drivers into the conditions that the equations are solved under, and differentiates that.

    The drivers' parameters are logarithms of factors on the friction: none, one for the network, or that
    one followed by one for each pipe.
    """

    def __init__(self, equations: Equations, drivers: Drivers) -> None:
        self._equations, self._drivers = equations, drivers
        mesh = equations.mesh
        self._set_edges = mesh.first_edge[drivers.set_branches]
        is_valve = np.isin(self._set_edges, mesh.edges_of(Valve))
        self._valve_edges, self._valve_states = self._set_edges[is_valve], drivers.settings[is_valve]
        self._last_topology: tuple[bytes, Topology] | None = None

        pipe_edges = mesh.edges_of(Pipe)
        own = 1 + np.unique(mesh.branch[pipe_edges], return_inverse=True)[1]
        layers = [np.zeros_like(own), own][: len(drivers.parameters)]
        self._friction_edges = np.tile(pipe_edges, len(layers))
        self._friction_states = drivers.parameters[np.concatenate([own[:0], *layers])]

    def topology(self, state: Vector) -> Topology:
        """Return the connections under the valve positions of this state."""
        closed = self._valve_edges[state[self._valve_states] < 0.5]
        cached = self._last_topology
        if cached is None or cached[0] != closed.tobytes():
            cached = self._last_topology = closed.tobytes(), connect(self._equations.mesh, closed)
        return cached[1]

    def conditions(
        self, state: Vector, supplied: Mask, shut: Mask, bypassed: Mask, leaks: Sequence[Leak]
    ) -> Conditions:
        """Return the conditions that the drivers at the head of `state` impose."""
        mesh, drivers = self._equations.mesh, self._drivers
        withdrawal = mesh.withdrawal(leaks)
        withdrawal[drivers.load_nodes] += state[drivers.loads]
        setting = np.zeros(mesh.edges)
        setting[self._set_edges] = state[drivers.settings]
        friction = np.exp(np.bincount(self._friction_edges, state[self._friction_states], mesh.edges))
        controls = Controls(setting, friction, shut, bypassed)
        return Conditions(withdrawal * supplied, state[drivers.pressures], controls)

    def derivative(self, forces: Forces, supplied: Mask) -> Sparse:
        """Return the derivative of the equations' residual by the drivers."""
        equations, drivers = self._equations, self._drivers
        held, edge = np.arange(equations.offtakes.start, equations.offtakes.stop), equations.flows.start
        rows = [drivers.load_nodes, held, edge + self._set_edges, edge + self._friction_edges]
        columns = [drivers.loads, drivers.pressures, drivers.settings, self._friction_states]
        values = [
            supplied[drivers.load_nodes],
            np.full(len(held), -1.0),
            forces.by_setting[self._set_edges],
            forces.by_log_friction[self._friction_edges],
        ]
        entries = np.concatenate(values), (np.concatenate(rows), np.concatenate(columns))
        return csr_array(entries, shape=(equations.size, drivers.size))
