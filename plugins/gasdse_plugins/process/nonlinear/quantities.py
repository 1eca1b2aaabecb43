"""What people ask for, as functions of the state."""

import numpy as np
from scipy.sparse import csr_array, diags_array

from gasdse_framework.interfaces import Indices, Quantity, Sparse, Vector
from gasdse_plugins.process.drivers import Drivers
from gasdse_plugins.process.nonlinear.equations import Equations
from gasdse_plugins.process.nonlinear.topology import Topology


class Quantities:
    """Reads a state (drivers, then gas) under one topology. All but linepack and parameters are linear."""

    def __init__(self, equations: Equations, drivers: Drivers, topology: Topology) -> None:
        self.topology = topology
        mesh, size = equations.mesh, drivers.size + equations.size
        nodes, branches = len(mesh.network.nodes), len(mesh.network.branches)
        gas = np.arange(drivers.size, size)
        self._mesh, self._pressures = mesh, gas[equations.pressures]

        def pick(count: int, rows: Indices, columns: Indices) -> Sparse:
            return csr_array((np.ones(len(rows)), (rows, columns)), shape=(count, size))

        served = topology.supplied[drivers.load_nodes]
        at = np.append(drivers.load_nodes[served], drivers.held_nodes)
        offtake = pick(nodes, at, np.append(drivers.loads[served], gas[equations.offtakes]))
        flow = pick(mesh.edges, np.arange(mesh.edges), gas[equations.flows])
        # An edge's flow is that at its middle. The half towards a node takes its share of what gathers there.
        gathering = -(mesh.divergence[:nodes] @ flow) - offtake

        def gathered(edges: Indices, at: Indices) -> Sparse:
            half = (mesh.area * mesh.length / 2)[edges]
            share = np.divide(half, mesh.volume[at], out=np.zeros(branches), where=half > 0)
            return csr_array(diags_array(share) @ gathering[at])

        self._linear: dict[Quantity, Sparse] = {
            Quantity.PRESSURE: pick(nodes, np.arange(nodes), self._pressures[:nodes]),
            Quantity.OFFTAKE: offtake,
            Quantity.FLOW_FROM: flow[mesh.first_edge] + gathered(mesh.first_edge, mesh.network.from_index),
            Quantity.FLOW_TO: flow[mesh.last_edge] - gathered(mesh.last_edge, mesh.network.to_index),
            Quantity.SETTING: pick(branches, drivers.set_branches, drivers.settings),
        }
        # A pipe's friction factor is its own times the network's, which is the first parameter.
        count = len(drivers.parameters)
        own = np.flatnonzero([bool(drivers.disturbances[index].element) for index in drivers.parameters])
        states = np.append(drivers.parameters, drivers.parameters[np.zeros_like(own)])
        self._log_factors = pick(count, np.append(np.arange(count), own), states)

    def evaluate(self, quantity: Quantity, state: Vector) -> Vector:
        """Return every value of `quantity`."""
        if quantity == Quantity.LINEPACK:
            return np.array([self._mesh.volume @ self._mesh.density(state[self._pressures])[0]])
        if quantity == Quantity.PARAMETER:
            return np.asarray(np.exp(self._log_factors @ state))
        return np.asarray(self._linear[quantity] @ state)

    def jacobian(self, quantity: Quantity, state: Vector) -> Sparse:
        """Return the derivative of `evaluate`."""
        if quantity == Quantity.LINEPACK:
            capacity = self._mesh.volume * self._mesh.density(state[self._pressures])[1]
            return csr_array((capacity, self._pressures, [0, len(capacity)]), shape=(1, len(state)))
        if quantity == Quantity.PARAMETER:
            jacobian = self._log_factors.copy()
            jacobian.data *= np.repeat(self.evaluate(quantity, state), np.diff(jacobian.indptr))
            return jacobian
        return self._linear[quantity].copy()
