"""Which parts of a network its valves leave connected to a source."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from gasdse_framework.interfaces import Indices, Mask
from gasdse_framework.network import FlowRegulator, PressureRegulator, reached
from gasdse_plugins.process.nonlinear.mesh import Mesh


@dataclass(frozen=True, eq=False)
class Topology:
    """The connections for one position of the valves.

    Attributes:
        supplied: The points that a source reaches. Elsewhere the gas is at rest at the start.
        shut: The edges that pass nothing: closed valves, and regulators in parts without supply.
        backfed: The regulators whose inlet is supplied only through them. At rest they stand wide open.
        drained: Those of them with no gas stored before them, which therefore open at once.
        bridges: One shut edge into each part without supply. In a steady state nothing else would fix
            that part's pressure, so it takes the pressure beyond this edge.
        inward: The bridges that end in their part; the others start in it.
        hollow: The points of parts that have neither supply nor gas to draw on. They keep their pressure.
        draining: The points without supply whose loads draw on the linepack. At the others they are off.
        idle: The edges that pass nothing in a step. Without draining, they are those that are `shut`.
    """

    supplied: Mask
    shut: Mask
    backfed: Mask
    drained: Mask
    bridges: Mask
    inward: Mask
    hollow: Mask
    draining: Mask
    idle: Mask

    @property
    def served(self) -> Mask:
        """The points whose loads are on."""
        return self.supplied | self.draining


def connect(mesh: Mesh, closed_valves: Indices, *, drains: bool = False) -> Topology:
    """Return the topology with these edges closed. A part that they cut off `drains`, or keeps its gas."""
    flow_regulators, regulators = mesh.edges_of(FlowRegulator), mesh.edges_of(PressureRegulator)
    # A flow regulator passes gas but no pressure level, and a pressure regulator passes one only forwards.
    forward = np.ones(mesh.edges, dtype=bool)
    forward[closed_valves] = forward[flow_regulators] = False
    backward = forward.copy()
    backward[regulators] = False
    supplied, backfed = _supply(mesh, forward, backward)

    shut = ~backward & ~(supplied[mesh.start] & supplied[mesh.end])
    shut[closed_valves] = True
    part, zone = _parts(mesh, ~shut), _parts(mesh, backward)
    drained = backfed & (np.bincount(zone, mesh.volume) == 0)[zone[mesh.start]]
    hollow = ~supplied & (np.bincount(part, mesh.volume) == 0)[part]
    draining, idle = np.zeros_like(supplied), shut
    if drains:
        hollow = ~supplied & ~reached(mesh.start, mesh.end, forward, backward, mesh.volume > 0)
        draining, idle = ~supplied & ~hollow, ~backward & (hollow[mesh.start] | hollow[mesh.end])
        idle[closed_valves] = True
    return Topology(
        supplied, shut, backfed, drained, *_bridges(mesh, shut, supplied, part), hollow, draining, idle
    )


def _supply(mesh: Mesh, forward: Mask, backward: Mask) -> tuple[Mask, Mask]:
    """Return the points that a source reaches, and the regulators that it has to pass backwards for that."""
    sources, backfed = np.zeros(mesh.points, dtype=bool), np.zeros(mesh.edges, dtype=bool)
    sources[: len(mesh.network.nodes)] = mesh.network.is_held
    yielding, setpoint = np.flatnonzero(mesh.attribute("saturates", 0.0)), mesh.attribute("setpoint", 0.0)
    while True:
        supplied = reached(mesh.start, mesh.end, forward, backward | backfed, sources)
        frontier = yielding[supplied[mesh.end[yielding]] & ~supplied[mesh.start[yielding]]]
        if not len(frontier):
            return supplied, backfed
        # The one that is set highest opens first, and may then feed the others from the right side.
        backfed[frontier[np.argmax(setpoint[frontier])]] = True


def _bridges(mesh: Mesh, shut: Mask, supplied: Mask, part: Indices) -> tuple[Mask, Mask]:
    (bridges, inward), joined = np.zeros((2, mesh.edges), dtype=bool), supplied
    while len(frontier := np.flatnonzero(shut & (joined[mesh.start] != joined[mesh.end]))):
        beyond = np.where(joined[mesh.start[frontier]], mesh.end[frontier], mesh.start[frontier])
        parts, first = np.unique(part[beyond], return_index=True)
        chosen = frontier[first]
        bridges[chosen], inward[chosen] = True, joined[mesh.start[chosen]]
        joined = joined | np.isin(part, parts)
    return bridges, inward


def _parts(mesh: Mesh, links: Mask) -> Indices:
    graph = coo_array(
        (np.ones(links.sum()), (mesh.start[links], mesh.end[links])), (mesh.points, mesh.points)
    )
    return connected_components(graph, directed=False)[1].astype(np.intp)
