"""The box scheme (eq. 5 to 20): pressure at each point, and a flow at each end of each edge."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array, diags_array, hstack, vstack

from gasdse_framework.interfaces import Indices, Leak, Sparse, Vector
from gasdse_plugins.process.linear.operating_point import OperatingPoint
from gasdse_plugins.process.nonlinear.mesh import Mesh


class Box:
    """The equations E dy/dt + K y = C b + 𝒸 of the gas y = (p, mᵢ, mⱼ), for the boundary values b.

    There is a row for each point (eq. 7 and 8), then each edge's mass (eq. 4a), then its momentum (eq. 4b).
    b is the loads, the held pressures and the settings, in the order of the network.

    Attributes:
        size: The length of y.
        pressure: Picks the pressure of each point out of y.
        flow_in: Picks mᵢ, the flow at the start of each edge.
        flow_out: Picks mⱼ, the flow at its end.
        outflow: Gives what leaves the pipes at each point.
        stiffness: K.
        inputs: C.
        capacity: The linepack is this row times y, plus `linepack_offset`.
        linepack_offset: Zero for an ideal gas.
    """

    def __init__(self, mesh: Mesh, about: OperatingPoint) -> None:
        self._mesh = mesh
        network, points, edges = mesh.network, mesh.points, mesh.edges
        self.size = points + 2 * edges
        self.pressure = pick(np.arange(points), self.size)
        self.flow_in = pick(points + np.arange(edges), self.size)
        self.flow_out = pick(points + edges + np.arange(edges), self.size)
        self.outflow = csr_array(
            pick(mesh.end, points).T @ self.flow_out - pick(mesh.start, points).T @ self.flow_in
        )
        held = np.pad(network.is_held, (0, points - len(network.nodes)))
        start, end, mean_flow = (
            self.pressure[mesh.start],
            self.pressure[mesh.end],
            (self.flow_in + self.flow_out) / 2,
        )

        # The slope of the density is the paper's 1 / c².
        density, slope = mesh.density(about.pressure)
        half = mesh.area * mesh.length / 2
        stored = _scaled(half * slope[mesh.start], start) + _scaled(half * slope[mesh.end], end)
        self.capacity = csr_array(stored.sum(axis=0)[None, :])
        self.linepack_offset = float(mesh.volume @ (density - slope * about.pressure))

        inertia = _scaled(mesh.length / mesh.area, mean_flow)
        self._storage = csr_array(vstack([csr_array((points, self.size)), stored, inertia]))
        forces = _scaled(about.by_start, start) + _scaled(about.by_sensed, self.pressure[about.sensed])
        balances = _scaled(held, self.pressure) + _scaled(~held, self.outflow)
        self.stiffness = csr_array(
            vstack([balances, self.flow_out - self.flow_in, forces + _scaled(about.by_flow, mean_flow)])
        )
        given = np.append(np.flatnonzero(network.has_load), np.flatnonzero(network.is_held))
        devices = mesh.first_edge[np.isfinite(network.nominal_setting)]
        settings = self.losses(_scaled(about.by_setting, csr_array(pick(devices, edges).T)))
        self.inputs = csr_array(hstack([pick(given, self.size).T, settings]))
        self._constant = np.append(np.zeros(points + edges), -about.offset)

    def matrices(self, duration: float, theta: float) -> tuple[Sparse, Sparse]:
        """Return 𝒜 and ℬ of eq. 20, with the weight `theta` on the end of the step; ½ in the paper.

        A row that stores nothing, as a node's or a device's, holds at the end of the step alone.
        """
        pipe = np.where(self._mesh.length > 0, theta, 1.0)
        weight, rate = np.concatenate([np.ones(self._mesh.points), pipe, pipe]), self._storage / duration
        return rate + _scaled(weight, self.stiffness), rate - _scaled(1 - weight, self.stiffness)

    def constant(self, leaks: Sequence[Leak]) -> Vector:
        """Return 𝒸. A leak is taken from the mass of the edge that it lies on."""
        mesh, constant = self._mesh, self._constant.copy()
        for leak in leaks:
            first, last = mesh.first_edge[leak.branch], mesh.last_edge[leak.branch]
            constant[mesh.points + min(first + int(leak.position * (last - first + 1)), last)] -= leak.rate
        return constant

    def losses(self, by_edge: Sparse) -> Sparse:
        """Return the columns of C for inputs that each take `by_edge` (edges, c) Pa from the edges."""
        above = csr_array((self.size - self._mesh.edges, by_edge.shape[1]))
        return csr_array(vstack([above, -by_edge]))


def pick(columns: Indices, size: int) -> Sparse:
    """Return the matrix that picks these entries out of a vector of `size`."""
    return csr_array((np.ones(len(columns)), (np.arange(len(columns)), columns)), shape=(len(columns), size))


def _scaled(factors: ArrayLike, rows: Sparse) -> Sparse:
    values = np.asarray(factors, dtype=float)
    return csr_array(diags_array(values, shape=(len(values),) * 2) @ rows)
