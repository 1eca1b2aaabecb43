"""Solves with the Jacobian of the flow equations by eliminating the flows.

    J⁻¹ = E N⁻¹ R + diag(0, 1 / r)

R reduces all equations to the nodal system N, E expands its solution to pressures and flows, and r is
each edge's resistance. R and E also carry the order in which N fills in least, which is found once.
"""

import copy
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import block_array, csc_array, csr_array, diags_array, eye_array
from scipy.sparse.linalg import SuperLU, splu

from gasdse_framework.interfaces import ComputationError, Indices, Matrix, Sparse, Vector
from gasdse_plugins.process.nonlinear.mesh import Mesh
from gasdse_plugins.process.nonlinear.momentum import Forces

_Matrix = TypeVar("_Matrix", csr_array, csc_array)


def with_rows(matrix: Sparse, rows: int) -> Sparse:
    """Return `matrix` with empty rows added, up to `rows`."""
    starts = np.pad(matrix.indptr, (0, rows - matrix.shape[0]), mode="edge")
    return csr_array((matrix.data, matrix.indices, starts), shape=(rows, matrix.shape[1]))


def blocks(*rows: Sequence[Any]) -> Sparse:
    """Return the sparse matrix that is made of these rows of blocks, in which None is zero."""
    return csr_array(block_array(rows))


def _refilled(template: _Matrix, values: ArrayLike) -> _Matrix:
    """Return a matrix of the template's pattern. On a small network, building one costs more than its use."""
    matrix = copy.copy(template)
    matrix.data = np.asarray(values)
    return matrix


def _sparsest_order(rows: Indices, columns: Indices, size: int) -> Indices:
    """Return the place of each unknown in a minimum-degree order, for a matrix with these entries."""
    links = csc_array((np.ones(len(rows)), (rows, columns)), shape=(size, size))
    dominant = csc_array(links + diags_array(1.0 + links.sum(axis=0)))
    return splu(dominant, permc_spec="MMD_AT_PLUS_A").perm_c.astype(np.intp)


class Pattern:
    """The fixed sparsity of the nodal system, whose unknowns are the pressures and the held nodes' offtakes.

    Attributes:
        size: The number of those unknowns.
        divergence: The mesh's, with empty rows added up to `size`.
    """

    def __init__(self, mesh: Mesh, sensed: Indices, held: Indices) -> None:
        self.mesh, self.sensed, self.held = mesh, sensed, held
        self.size = size = mesh.points + len(held)
        self.divergence = with_rows(mesh.divergence, size)

        points, offtakes = np.arange(mesh.points), np.arange(mesh.points, size)
        rows = np.concatenate([mesh.start, mesh.start, mesh.end, mesh.end, points, held, offtakes])
        columns = np.concatenate([mesh.start, sensed, mesh.start, sensed, points, offtakes, held])
        place = _sparsest_order(rows, columns, size)
        entries, self._slot = np.unique(place[columns] * size + place[rows], return_inverse=True)
        layout = (
            (entries % size).astype(np.intc),
            np.searchsorted(entries, size * np.arange(size + 1)).astype(np.intc),
        )
        self._nodal = csc_array((np.ones(len(entries)), *layout), shape=(size, size))
        self._nodal.sum_duplicates()

        self._reduction = blocks([eye_array(size), -self.divergence])[np.argsort(place)]
        taken = place[np.append(np.arange(size), np.column_stack([mesh.start, sensed]))]
        starts = np.append(np.arange(size), size + 2 * np.arange(mesh.edges + 1))
        self._expansion = csr_array((np.ones(len(taken)), taken, starts), (size + mesh.edges, size))

    def reduction(self, resistance: Vector) -> Sparse:
        """Return R."""
        divisor = np.append(np.ones(self.size), resistance)
        return _refilled(self._reduction, self._reduction.data / divisor[self._reduction.indices])

    def expansion(self, followers: Matrix) -> Sparse:
        """Return E, given how each edge's flow follows its two pressures, (edges, 2)."""
        return _refilled(self._expansion, np.append(np.ones(self.size), followers))

    def factorise(self, capacity: Vector, from_start: Vector, from_sensed: Vector) -> SuperLU:
        """Factorise N, given how each edge's flow follows its two pressures."""
        ones = np.ones(2 * len(self.held))
        values = np.concatenate([from_start, from_sensed, -from_start, -from_sensed, capacity, ones])
        matrix = _refilled(self._nodal, np.bincount(self._slot, values))
        try:
            # A gas network is nearly a tree, so supernodes would only add padding.
            return splu(matrix, permc_spec="NATURAL", diag_pivot_thresh=0.01, relax=1, panel_size=1)
        except RuntimeError as error:
            raise ComputationError(
                "The flow equations are singular: some pressure is fixed twice, or not at all. "
                "Check the regulators and the nodes that they control."
            ) from error


@dataclass(frozen=True, eq=False)
class Jacobian:
    """The derivative of (mass, held pressure, edge) equations by (pressure, held offtake, flow).

    Attributes:
        pattern: The sparsity of the nodal system.
        forces: The edges' derivatives.
        capacity: The derivative of each point's mass equation by its pressure.
        resistance: The derivative of each edge's equation by its flow, with inertia.
    """

    pattern: Pattern
    forces: Forces
    capacity: Vector
    resistance: Vector

    def solve(self, right: Matrix) -> Matrix:
        """Return J⁻¹ `right`, for columns `right`."""
        return self._with_own_flows(self._expansion @ self._factors.solve(self._reduction @ right), right)

    def solve_transposed(self, right: Matrix) -> Matrix:
        """Return J⁻ᵀ `right`, for columns `right`."""
        reduction, expansion = self._transposes
        nodal = self._factors.solve(expansion @ right, trans="T")  # type: ignore[call-overload]
        return self._with_own_flows(reduction @ nodal, right)

    def matrix(self) -> Sparse:
        """Return J itself."""
        pattern, points = self.pattern, self.pattern.mesh.points
        offtakes = np.arange(points, pattern.size)
        rows = np.concatenate([np.arange(points), pattern.held, offtakes])
        columns = np.concatenate([np.arange(points), offtakes, pattern.held])
        values = np.append(self.capacity, np.ones(2 * len(offtakes)))
        nodal = csr_array((values, (rows, columns)), shape=(pattern.size, pattern.size))
        edges, ends = np.tile(np.arange(pattern.mesh.edges), 2), np.append(pattern.mesh.start, pattern.sensed)
        slopes = np.append(self.forces.by_start, self.forces.by_sensed)
        by_pressure = csr_array((slopes, (edges, ends)), shape=(pattern.mesh.edges, pattern.size))
        return blocks([nodal, pattern.divergence], [by_pressure, diags_array(self.resistance)])

    def _with_own_flows(self, solution: Matrix, right: Matrix) -> Matrix:
        solution[self.pattern.size :] += right[self.pattern.size :] / self.resistance[:, None]
        return solution

    @cached_property
    def _followers(self) -> Matrix:
        return -np.column_stack([self.forces.by_start, self.forces.by_sensed]) / self.resistance[:, None]

    @cached_property
    def _reduction(self) -> Sparse:
        return self.pattern.reduction(self.resistance)

    @cached_property
    def _expansion(self) -> Sparse:
        return self.pattern.expansion(self._followers)

    @cached_property
    def _transposes(self) -> tuple[csc_array, csc_array]:
        return self._reduction.T, self._expansion.T

    @cached_property
    def _factors(self) -> SuperLU:
        return self.pattern.factorise(self.capacity, *self._followers.T)
