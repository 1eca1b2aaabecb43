"""Solves with the Jacobian of the flow equations by eliminating the flows.

Each edge's equation is divided by its resistance, and taken out of the mass equations at its ends. That
leaves the nodal system, in the pressures and the held nodes' offtakes. The flows follow from its solution.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gasdse_framework.interfaces import ComputationError, Indices, Matrix, Vector
from gasdse_plugins.process.nonlinear.factorisation import Pivots
from gasdse_plugins.process.nonlinear.mesh import Mesh
from gasdse_plugins.process.nonlinear.momentum import Forces
from gasdse_plugins.process.nonlinear.row_operations import RowOperations
from gasdse_plugins.sparse import Entries


class _Plan:
    """The rows that a solve works on under these `pivots`. It first fills the rows `moved` from `origins`."""

    def __init__(self, pivots: Pivots, mesh: Mesh, sensed: Indices) -> None:
        self.pivots, size = pivots, len(pivots.equations)
        self.moved = np.flatnonzero(pivots.equations != np.arange(size))
        self.origins = pivots.equations[self.moved]
        row_of, flows = np.argsort(pivots.equations), size + np.arange(mesh.edges)
        # An edge's operations stand together, so that its row comes from memory once.
        reducing = np.column_stack([flows, row_of[mesh.start], row_of[mesh.end]])
        expanding = np.column_stack([mesh.start, sensed])
        self.targets = np.concatenate([reducing.ravel(), pivots.targets, flows.repeat(2)])
        self.sources = np.concatenate([flows.repeat(3), pivots.sources, expanding.ravel()])
        self._reduction = np.tile([0.0, -1.0, 1.0], mesh.edges)

    def operations(self, resistance: Vector, nodal: Vector, followers: Matrix) -> RowOperations:
        """Return the operations, given the factors of the `nodal` system's."""
        factors = np.concatenate([self._reduction, nodal, followers.ravel()])
        factors[: len(self._reduction) : 3] = 1 / resistance
        return RowOperations(self.targets, self.sources, factors)


class Pattern:
    """The fixed sparsity of the nodal system.

    Attributes:
        size: The number of its unknowns.
    """

    def __init__(self, mesh: Mesh, sensed: Indices, held: Indices) -> None:
        self.mesh, self.sensed, self.held = mesh, sensed, held
        self.size = mesh.points + len(held)
        points, offtakes = np.arange(mesh.points), np.arange(mesh.points, self.size)
        ends = np.column_stack([mesh.start, sensed]).ravel()
        self._entries = (
            np.concatenate([mesh.start.repeat(2), mesh.end.repeat(2), points, held, offtakes]),
            np.concatenate([ends, ends, points, offtakes, held]),
        )
        self._ones = np.ones(2 * len(held))
        # A held node's mass equation gives its offtake, and every other point's gives its pressure.
        equations = np.arange(self.size)
        equations[held], equations[offtakes] = offtakes, held
        self._usual = _Plan(Pivots(*self._entries, equations), mesh, sensed)
        self._last_choice = b"", self._usual

    def factorise(self, capacity: Vector, followers: Matrix) -> tuple[_Plan, Vector]:
        """Factorise the nodal system, given how each edge's flow follows its two pressures, (edges, 2).

        Its columns are diagonally dominant, so the usual pivots serve, unless a regulator holds a distant
        node or a pump's curve rises. They are always tried first, so that no result depends on the past.
        """
        values = np.concatenate([followers.ravel(), -followers.ravel(), capacity, self._ones])
        if (factors := self._usual.pivots.factors(values)) is not None:
            return self._usual, factors
        if choice := self._usual.pivots.suited_to(values):
            key, (last_key, plan) = np.concatenate(choice).tobytes(), self._last_choice
            if key != last_key:
                plan = _Plan(Pivots(*self._entries, *choice), self.mesh, self.sensed)
                self._last_choice = key, plan
            if (factors := plan.pivots.factors(values, checked=False)) is not None:
                return plan, factors
        raise ComputationError(
            "The flow equations are singular: some pressure is fixed twice, or not at all. "
            "Check the regulators and the nodes that they control."
        )


@dataclass(frozen=True, eq=False)
class Jacobian:
    """The derivative J of (mass, held pressure, edge) equations by (pressure, held offtake, flow).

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

    def solve(self, right: Matrix, *, transposed: bool = False) -> Matrix:
        """Return J⁻¹ `right`, or J⁻ᵀ `right`, for columns `right`."""
        solution = np.array(right, float, order="C")
        self.solve_in_place(solution, transposed=transposed)
        return solution

    def solve_in_place(self, right: Matrix, *, transposed: bool = False) -> None:
        """Overwrite `right`, floats in C order, with the same."""
        plan, operations = self._inverse
        if transposed:
            operations.apply(right, transposed=True)
            right[plan.origins] = right[plan.moved]
        else:
            right[plan.moved] = right[plan.origins]
            operations.apply(right)

    def entries(self, first: int) -> list[Entries]:
        """Return J itself, as a block that begins at row and column `first`."""
        pattern, mesh = self.pattern, self.pattern.mesh
        points, offtakes, flows = np.split(
            first + np.arange(pattern.size + mesh.edges), [mesh.points, pattern.size]
        )
        return [
            (points, points, self.capacity),
            (points[pattern.held], offtakes, 1.0),
            (offtakes, points[pattern.held], 1.0),
            (points[mesh.start], flows, 1.0),
            (points[mesh.end], flows, -1.0),
            (flows, points[mesh.start], self.forces.by_start),
            (flows, points[pattern.sensed], self.forces.by_sensed),
            (flows, flows, self.resistance),
        ]

    @cached_property
    def _inverse(self) -> tuple[_Plan, RowOperations]:
        followers, opposed = np.empty((len(self.resistance), 2)), -self.resistance
        followers[:, 0], followers[:, 1] = self.forces.by_start / opposed, self.forces.by_sensed / opposed
        plan, nodal = self.pattern.factorise(self.capacity, followers)
        return plan, plan.operations(self.resistance, nodal, followers)
