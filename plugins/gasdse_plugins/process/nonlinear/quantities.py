"""What people ask for, as functions of the state."""

import numpy as np
from scipy.sparse import csr_array, diags_array

from gasdse_framework.interfaces import Indices, Quantity, Sparse, Vector
from gasdse_framework.network import GRAVITY
from gasdse_plugins.process.drivers import Drivers
from gasdse_plugins.process.nonlinear.equations import Equations, delivered
from gasdse_plugins.process.nonlinear.standing import sites
from gasdse_plugins.process.nonlinear.topology import Topology
from gasdse_plugins.sparse import assemble, copied, from_arrays, product


class Quantities:
    """Reads a state (drivers, then gas) under one topology."""

    def __init__(self, equations: Equations, drivers: Drivers, topology: Topology) -> None:
        self.topology = topology
        mesh, size = equations.mesh, drivers.size + equations.size
        nodes, branches = len(mesh.network.nodes), len(mesh.network.branches)
        gas = np.arange(drivers.size, size)
        self._mesh, self._pressures = mesh, gas[equations.pressures]

        def pick(count: int, rows: Indices, columns: Indices) -> Sparse:
            return assemble([(rows, columns, 1.0)], (count, size))

        served, draining = topology.served[drivers.load_nodes], topology.draining[drivers.load_nodes]
        self._draining = drivers.loads[draining], drivers.load_nodes[draining]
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
            Quantity.OFFTAKE: offtake,
            Quantity.FLOW_FROM: flow[mesh.first_edge] + gathered(mesh.first_edge, mesh.network.from_index),
            Quantity.FLOW_TO: flow[mesh.last_edge] - gathered(mesh.last_edge, mesh.network.to_index),
            Quantity.SETTING: pick(branches, drivers.set_branches, drivers.settings),
        }
        # A pipe's friction factor is its own times the common one, and the network's is the mean of those.
        count, friction, heights = len(drivers.parameters), *map(drivers.of_kind, ("friction", "height"))
        pipes = np.arange(1, len(friction))
        self._parameters = csr_array(
            pick(count, np.arange(count), drivers.parameters)
            + pick(count, pipes, friction[0 * pipes])
            + pick(count, 0 * pipes, friction[pipes]) / max(len(pipes), 1)
        )
        self._is_factor = ~np.isin(drivers.parameters, heights)

        # A node that lies higher than drawn has less gas above it. That moves no gas, so only its reading
        # of the pressure changes. Nodes without such an error point to any state, with a weight of zero.
        network, state_of = mesh.network, np.zeros(nodes, np.intp)
        state_of[[network.node_index(drivers.disturbances[each].element) for each in heights]] = heights
        self._heights, self._nodes = state_of[sites(network)], self._pressures[:nodes]
        top = np.full(mesh.points, np.nanmax(network.nominal_pressure))
        self._per_metre = (GRAVITY * mesh.density(top)[0] / top)[:nodes] * (self._heights > 0)
        raised = np.flatnonzero(self._heights)
        self._reads = pick(
            nodes, np.append(raised, np.arange(nodes)), np.append(self._heights[raised], self._nodes)
        )

    def evaluate(self, quantity: Quantity, state: Vector) -> Vector:
        """Return every value of `quantity`."""
        if quantity == Quantity.PRESSURE:
            return np.asarray(state[self._nodes] * (1 - self._per_metre * state[self._heights]))
        if quantity == Quantity.LINEPACK:
            return np.array([self._mesh.volume @ self._mesh.density(state[self._pressures])[0]])
        if quantity == Quantity.PARAMETER:
            values = product(self._parameters, state)
            return np.exp(values, out=values, where=self._is_factor)
        return product(self._linear[quantity], self._with_delivered(state)[0])

    def jacobian(self, quantity: Quantity, state: Vector) -> Sparse:
        """Return the derivative of `evaluate`."""
        if quantity == Quantity.PRESSURE:
            jacobian, last = copied(self._reads), self._reads.indptr[1:] - 1
            # A node's row has its height, if that is a state, and then its pressure.
            jacobian.data[jacobian.indptr[:-1]] = -self._per_metre * state[self._nodes]
            jacobian.data[last] = 1 - self._per_metre * state[self._heights]
            return jacobian
        if quantity == Quantity.LINEPACK:
            capacity = self._mesh.volume * self._mesh.density(state[self._pressures])[1]
            return from_arrays(
                capacity, self._pressures.copy(), np.array([0, len(capacity)]), (1, len(state))
            )
        if quantity == Quantity.PARAMETER:
            jacobian = copied(self._parameters)
            slope = np.where(self._is_factor, self.evaluate(quantity, state), 1.0)
            jacobian.data *= np.repeat(slope, np.diff(jacobian.indptr))
            return jacobian
        fading = self._with_delivered(state)[1]
        return (
            copied(self._linear[quantity]) if fading is None else csr_array(self._linear[quantity] @ fading)
        )

    def _with_delivered(self, state: Vector) -> tuple[Vector, Sparse | None]:
        """Return the state with each fading load cut to what it gets, and the derivative if any is."""
        loads, nodes = self._draining
        if not len(loads):
            return state, None
        pressures, factor = self._pressures[nodes], np.ones(len(state))
        factor[loads], by_pressure = delivered(self._mesh, nodes, state[pressures], state[loads])
        if not by_pressure.any():
            return state, None
        fading = csr_array((by_pressure * state[loads], (loads, pressures)), shape=(len(state),) * 2)
        return factor * state, csr_array(diags_array(factor) + fading)
