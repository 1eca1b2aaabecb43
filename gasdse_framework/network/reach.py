"""Which parts of a network closed valves cut off from every held pressure."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import breadth_first_order

from gasdse_framework.arrays import Indices, Mask, Vector
from gasdse_framework.network.elements import PressureRegulator, Valve
from gasdse_framework.network.graph import Network


def cut_off(network: Network, setting: Vector) -> Mask:
    """Return the nodes that no held pressure reaches, given each branch's value of `Quantity.SETTING`."""
    forward = ~np.array([isinstance(b, Valve) for b in network.branches], bool) | (setting >= 0.5)
    back = forward & ~np.array(
        [isinstance(b, PressureRegulator) and not b.saturates for b in network.branches], bool
    )
    return ~reached(network.from_index, network.to_index, forward, back, network.is_held)


def reached(start: Indices, end: Indices, forward: Mask, back: Mask, is_source: Mask) -> Mask:
    """Return the vertices that the sources reach, over edges that pass `forward`, `back` or both ways."""
    size, sources = len(is_source), np.flatnonzero(is_source)
    starts = np.concatenate([start[forward], end[back], np.full(len(sources), size)])
    ends = np.concatenate([end[forward], start[back], sources])
    graph = coo_array((np.ones(len(starts)), (starts, ends)), shape=(size + 1, size + 1)).tocsr()
    return np.isin(np.arange(size), breadth_first_order(graph, size, return_predecessors=False))
