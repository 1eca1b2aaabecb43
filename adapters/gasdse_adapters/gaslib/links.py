"""Groups the nodes by the branches that join them."""

from typing import Literal

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from gasdse_framework.interfaces import Indices, Mask
from gasdse_framework.network import Branch, Network, Pipe, Resistor, Valve


def of_kind(network: Network, *kinds: type[Branch]) -> Mask:
    """Return which branches are of one of these kinds."""
    return np.array([isinstance(branch, kinds) for branch in network.branches], dtype=bool)


def passable(network: Network) -> Mask:
    """Return which branches are not closed valves."""
    return np.array([not isinstance(b, Valve) or b.open for b in network.branches], dtype=bool)


def resistive(network: Network) -> Mask:
    """Return which branches take pressure from the gas that passes."""
    return np.array([_resists(branch) for branch in network.branches], dtype=bool)


def groups(network: Network, joining: Mask) -> Indices:
    """Return a label for each node, the same for nodes that the chosen branches join."""
    return components(len(network.nodes), network.from_index[joining], network.to_index[joining], "weak")


def components(size: int, starts: Indices, ends: Indices, connection: Literal["weak", "strong"]) -> Indices:
    """Return a label for each vertex of a directed graph."""
    graph = coo_array((np.ones(len(starts)), (starts, ends)), shape=(size, size))
    return connected_components(graph, connection=connection)[1].astype(np.intp)


def _resists(branch: Branch) -> bool:
    if isinstance(branch, Resistor):
        return branch.loss_coefficient > 0 or branch.pressure_loss > 0
    return isinstance(branch, Pipe) and branch.length > 0
