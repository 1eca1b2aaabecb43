"""The staggered grid: pressure and gas are kept at points, flow on the edges between them."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array

from gasdse_framework.interfaces import Indices, InputError, Leak, Matrix, Vector, compiled
from gasdse_framework.network import Branch, Network

MAX_POINTS = 2_000_000


class Mesh:
    """A network with its pipes cut into equal edges of at most `longest` metres.

    The network's nodes are the first points. Every other branch is one edge of no length.

    Attributes:
        points: How many points there are.
        edges: How many edges there are.
        branch: The branch of each edge.
        first_edge: For each branch, the edge at its `from_node`.
        last_edge: For each branch, the edge at its `to_node`.
        start: The point where each edge starts.
        end: The point where each edge ends.
        share: The part of its branch that each edge is.
        length: Of each edge, m.
        diameter: Of each edge, m.
        area: Of each edge, m².
        volume: Of each point: half of every edge that touches it, m³.
        height: Of each point, m.
        temperature: Of each point, K.
        z_coefficients: Those of the polynomial Z(p), ascending.
        divergence: Turns the edges' flows into each point's net outflow.
        membership: Sums over the edges of each branch.
    """

    def __init__(self, network: Network, longest: float) -> None:
        self.network = network
        nodes = len(network.nodes)
        lengths = np.array([getattr(branch, "length", 0.0) for branch in network.branches], dtype=float)
        cuts = np.maximum(np.ceil(lengths / longest - 1e-9), 1)
        if cuts.sum() > MAX_POINTS:
            raise InputError(
                f"{lengths.sum() / 1e3:.3g} km of pipe in pieces of {longest:g} m exceed the limit of "
                f"{MAX_POINTS:,} points. Check the pipes' lengths, or raise the option segment_length."
            )
        pieces = cuts.astype(np.intp)
        self.branch = np.repeat(np.arange(len(pieces)), pieces)
        self.edges = len(self.branch)
        self.last_edge = np.cumsum(pieces) - 1
        self.first_edge = self.last_edge - pieces + 1
        self.points = nodes + self.edges - len(pieces)

        # Inner points are numbered along the edges, each after the edge that ends in it.
        self.end = nodes + np.arange(self.edges) - self.branch
        self.start = self.end - 1
        self.start[self.first_edge], self.end[self.last_edge] = network.from_index, network.to_index

        self.share = 1 / pieces[self.branch]
        self.length = lengths[self.branch] * self.share
        self.diameter = self.attribute("diameter", 1.0)
        self.area = np.pi / 4 * self.diameter**2
        ends, edge = np.append(self.start, self.end), np.tile(np.arange(self.edges), 2)
        self.volume = np.bincount(ends, (self.area * self.length / 2)[edge], self.points).astype(float)
        self.height = self._interpolate([node.height for node in network.nodes])
        self.temperature = self._interpolate([node.temperature for node in network.nodes])
        self.z_coefficients = np.array(network.gas.compressibility, float)
        self._ideal_density = 1 / (network.gas.gas_constant * self.temperature)
        signs = np.repeat([1.0, -1.0], self.edges)
        self.divergence = csr_array((signs, (ends, edge)), shape=(self.points, self.edges))
        self.membership = csr_array(
            (np.ones(self.edges), (self.branch, edge[: self.edges])), (len(pieces), self.edges)
        )

    def attribute(self, name: str, default: float) -> Vector:
        """Return a field of each edge's branch, or `default` where the branch has none."""
        values = (getattr(branch, name, None) for branch in self.network.branches)
        return np.array([default if value is None else value for value in values], dtype=float)[self.branch]

    def edges_of(self, kind: type[Branch]) -> Indices:
        """Return the edges whose branch is of this kind."""
        chosen = np.array([isinstance(branch, kind) for branch in self.network.branches], dtype=bool)
        return np.flatnonzero(chosen[self.branch])

    def density(self, pressure: Vector) -> tuple[Vector, Vector]:
        """Return ρ and ∂ρ/∂p at every point."""
        return _density(pressure, self.z_coefficients, self._ideal_density)

    def withdrawal(self, leaks: Sequence[Leak]) -> Vector:
        """Return what these leaks take from each point."""
        rates = np.zeros(self.points)
        if leaks:
            points, shares = self.around(leaks)
            np.add.at(rates, points, shares * [[leak.rate] for leak in leaks])
        return rates

    def around(self, leaks: Sequence[Leak]) -> tuple[Indices, Matrix]:
        """Return the two points around each leak, and the share of it that each gives, both (leaks, 2)."""
        branch = np.array([leak.branch for leak in leaks], dtype=np.intp)
        first, last = self.first_edge[branch], self.last_edge[branch]
        along = np.array([leak.position for leak in leaks]) * (last - first + 1)
        edge = np.clip(first + along.astype(np.intp), first, last)
        beyond = along - (edge - first)
        return np.column_stack([self.start[edge], self.end[edge]]), np.column_stack([1 - beyond, beyond])

    def describe(self, point: int) -> str:
        """Name a point as the user knows it."""
        if point < len(self.network.nodes):
            return f"node {self.network.node_names[point]!r}"
        return f"pipe {self.network.branch_names[self.branch[np.argmax(self.end == point)]]!r}"

    def _interpolate(self, at_nodes: Sequence[float]) -> Vector:
        network, values = self.network, np.array(at_nodes, dtype=float)
        inner = np.flatnonzero(self.end >= len(values))
        branch = self.branch[inner]
        along = (inner - self.first_edge[branch] + 1) * self.share[inner]
        low, high = values[network.from_index[branch]], values[network.to_index[branch]]
        return np.append(values, low + along * (high - low))


@compiled
def _density(pressure: Vector, z_coefficients: Vector, ideal_per_pascal: Vector) -> tuple[Vector, Vector]:
    density, slope = np.empty(len(pressure)), np.empty(len(pressure))
    for point in range(len(pressure)):
        p, z, z_slope = pressure[point], 0.0, 0.0
        for power in range(len(z_coefficients) - 1, -1, -1):
            z, z_slope = z * p + z_coefficients[power], z_slope * p + z
        per_pascal = ideal_per_pascal[point] / z
        density[point], slope[point] = per_pascal * p, per_pascal * (1 - p * z_slope / z)
    return density, slope
