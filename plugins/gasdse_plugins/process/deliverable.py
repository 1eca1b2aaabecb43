"""How much gas each node could draw at most, roughly, and without solving the network."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from gasdse_framework.interfaces import Vector
from gasdse_framework.network import Network, Pipe, PressureRegulator

_FRICTION_FACTOR = 0.02
# The K of everything but a pipe: as good as none, but a graph drops an edge of zero.
_LOSSLESS = 1e-6


def deliverable(network: Network) -> Vector:
    """Return the kg/s that would starve each node, along its easiest path from a source or a regulator.

    Along pipes, p₁² − p₂² = Σ K m². It is infinite where no open path leads.
    """
    size, pressure = len(network.nodes), network.nominal_pressure.copy()
    conductance = np.full(len(network.branches), _LOSSLESS**-0.5)
    gas_term = network.gas.gas_constant * np.mean([node.temperature for node in network.nodes])
    for index, branch in enumerate(network.branches):
        if isinstance(branch, Pipe) and branch.length:
            resistance = _FRICTION_FACTOR * branch.length / branch.diameter * gas_term
            conductance[index] = np.pi / 4 * branch.diameter**2 / np.sqrt(resistance)
        elif isinstance(branch, PressureRegulator):
            conductance[index], pressure[network.to_index[index]] = 0.0, branch.setpoint
        elif not getattr(branch, "open", True):
            conductance[index] = 0.0

    # The conductances of parallel branches add.
    ends = np.sort([network.from_index, network.to_index], axis=0)
    graph = csr_array((conductance, tuple(ends)), shape=(size, size))
    graph.eliminate_zeros()
    graph.data **= -2
    feeds = np.flatnonzero(np.isfinite(pressure))
    path, _, feed = dijkstra(graph, directed=False, indices=feeds, min_only=True, return_predecessors=True)
    reached = np.isfinite(path)
    most = np.full(size, np.inf)
    most[reached] = pressure[feed[reached]] / np.sqrt(np.maximum(path[reached], _LOSSLESS))
    return most
