"""Solves with the Jacobian of the flow equations by eliminating the flows."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import block_array, csc_array, csr_array, diags_array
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


class Pattern:
    """The fixed sparsity of the nodal system, whose unknowns are the pressures and the held nodes' offtakes.

    Attributes:
        size: The number of those unknowns.
        divergence: The mesh's, with empty rows added up to `size`.
    """

    def __init__(self, mesh: Mesh, sensed: Indices, held: Indices) -> None:
        self.mesh, self.held = mesh, held
        self.size = size = mesh.points + len(held)
        self.divergence = with_rows(mesh.divergence, size)
        self.convergence = self.divergence.T.tocsr()
        pairs = np.column_stack([mesh.start, sensed]).ravel()
        self._conductance = csr_array(
            (np.ones(len(pairs)), pairs, 2 * np.arange(mesh.edges + 1)), (mesh.edges, size)
        )

        points, offtakes = np.arange(mesh.points), np.arange(mesh.points, size)
        rows = np.concatenate([mesh.start, mesh.start, mesh.end, mesh.end, points, held, offtakes])
        columns = np.concatenate([mesh.start, sensed, mesh.start, sensed, points, offtakes, held])
        entries, self._slot = np.unique(columns * size + rows, return_inverse=True)
        layout = (
            (entries % size).astype(np.intc),
            np.searchsorted(entries, size * np.arange(size + 1)).astype(np.intc),
        )
        self._nodal = csc_array((np.ones(len(entries)), *layout), shape=(size, size))
        self._nodal.sum_duplicates()

    def conductance(self, followers: Matrix) -> Sparse:
        """Return the flows' derivative by the pressures, from each edge's by its own two, (edges, 2)."""
        return _refilled(self._conductance, followers.ravel())

    def factorise(self, capacity: Vector, from_start: Vector, from_sensed: Vector) -> SuperLU:
        """Factorise the nodal matrix, given how each edge's flow follows its two pressures."""
        ones = np.ones(2 * len(self.held))
        values = np.concatenate([from_start, from_sensed, -from_start, -from_sensed, capacity, ones])
        matrix = _refilled(self._nodal, np.bincount(self._slot, values))
        try:
            # A gas network is nearly a tree, so supernodes would only add padding.
            return splu(matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.01, relax=1, panel_size=1)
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
        pattern, solution = self.pattern, np.empty(right.shape)
        flow = np.divide(right[pattern.size :], self.resistance[:, None], out=solution[pattern.size :])
        solution[: pattern.size] = self._factors.solve(right[: pattern.size] - pattern.divergence @ flow)
        flow += self._conductance @ solution[: pattern.size]
        return solution

    def solve_transposed(self, right: Matrix) -> Matrix:
        """Return J⁻ᵀ `right`, for columns `right`."""
        pattern, solution = self.pattern, np.empty(right.shape)
        reduced = right[: pattern.size] + self._conductance.T @ right[pattern.size :]
        solution[: pattern.size] = self._factors.solve(reduced, trans="T")  # type: ignore[call-overload]
        np.subtract(
            right[pattern.size :],
            pattern.convergence @ solution[: pattern.size],
            out=solution[pattern.size :],
        )
        solution[pattern.size :] /= self.resistance[:, None]
        return solution

    def matrix(self) -> Sparse:
        """Return J itself."""
        pattern, points = self.pattern, self.pattern.mesh.points
        offtakes = np.arange(points, pattern.size)
        rows = np.concatenate([np.arange(points), pattern.held, offtakes])
        columns = np.concatenate([np.arange(points), offtakes, pattern.held])
        values = np.append(self.capacity, np.ones(2 * len(offtakes)))
        nodal = csr_array((values, (rows, columns)), shape=(pattern.size, pattern.size))
        resistance = diags_array(self.resistance)
        return blocks([nodal, pattern.divergence], [-resistance @ self._conductance, resistance])

    @cached_property
    def _followers(self) -> Matrix:
        return -np.column_stack([self.forces.by_start, self.forces.by_sensed]) / self.resistance[:, None]

    @cached_property
    def _conductance(self) -> Sparse:
        return self.pattern.conductance(self._followers)

    @cached_property
    def _factors(self) -> SuperLU:
        return self.pattern.factorise(self.capacity, *self._followers.T)
