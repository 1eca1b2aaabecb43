"""Solves with the Jacobian of the flow equations by eliminating the flows.

Each edge's equation is divided by its resistance, and taken out of the mass equations at its ends. That
leaves the nodal system, in the pressures and the held nodes' offtakes. The flows follow from its solution.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gasdse_framework.interfaces import ComputationError, Indices, Matrix, Vector, compiled
from gasdse_plugins.process.nonlinear.factorisation import Pivots
from gasdse_plugins.process.nonlinear.mesh import Mesh
from gasdse_plugins.process.nonlinear.momentum import Forces
from gasdse_plugins.process.nonlinear.row_operations import RowOperations
from gasdse_plugins.sparse import Entries


class _Plan:
    """Some `pivots`. To bring the equations to them, a solve fills the rows `moved` from `origins`."""

    def __init__(self, pivots: Pivots) -> None:
        self.pivots = pivots
        self.moved = np.flatnonzero(pivots.equations != np.arange(len(pivots.equations)))
        self.origins = pivots.equations[self.moved]


class _Factors(NamedTuple):
    """What a solve needs.

    Attributes:
        plan: That of the nodal system.
        nodal: The operations that solve it.
        conductance: One over each edge's resistance.
        shares: How much of an edge's equation goes to the mass equations at its ends, (edges, 2).
        followers: How its flow follows its two pressures, (edges, 2).
    """

    plan: _Plan
    nodal: RowOperations
    conductance: Vector
    shares: Matrix
    followers: Matrix


class Pattern:
    """The fixed sparsity of the nodal system.

    Attributes:
        size: The number of its unknowns.
        ends: The points between which each edge carries gas, (edges, 2).
        felt: The points whose pressures are in each edge's equation, (edges, 2).
    """

    def __init__(self, mesh: Mesh, sensed: Indices, held: Indices) -> None:
        self.mesh, self.sensed, self.held = mesh, sensed, held
        self.size = mesh.points + len(held)
        points, offtakes = np.arange(mesh.points), np.arange(mesh.points, self.size)
        self.ends, self.felt = np.column_stack([mesh.start, mesh.end]), np.column_stack([mesh.start, sensed])
        self._entries = (
            np.concatenate([mesh.start.repeat(2), mesh.end.repeat(2), points, held, offtakes]),
            np.concatenate([self.felt.ravel(), self.felt.ravel(), points, offtakes, held]),
        )
        # A held node's mass equation gives its offtake, and every other point's gives its pressure.
        equations = np.arange(self.size)
        equations[held], equations[offtakes] = offtakes, held
        self._usual = _Plan(Pivots(*self._entries, equations))
        self._last_choice = b"", self._usual

    def factorise(self, values: Vector) -> tuple[_Plan, Vector]:
        """Factorise the nodal system, given the `values` of its entries.

        Its columns are diagonally dominant, so the usual pivots serve, unless a regulator holds a distant
        node or a pump's curve rises. They are always tried first, so that no result depends on the past.
        """
        if (factors := self._usual.pivots.factors(values)) is not None:
            return self._usual, factors
        if choice := self._usual.pivots.suited_to(values):
            key, (last_key, plan) = np.concatenate(choice).tobytes(), self._last_choice
            if key != last_key:
                plan = _Plan(Pivots(*self._entries, *choice))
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
        (plan, nodal, conductance, shares, followers), pattern = self._factors, self.pattern
        if transposed:
            _into_points(right, pattern.felt, followers)
            nodal.apply(right, transposed=True)
            _move(right, plan.origins, plan.moved)
            _into_edges(right, pattern.ends, shares, conductance)
        else:
            _into_points(right, pattern.ends, shares)
            _move(right, plan.moved, plan.origins)
            nodal.apply(right)
            _into_edges(right, pattern.felt, followers, conductance)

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
    def _factors(self) -> _Factors:
        forces, held = self.forces, len(self.pattern.held)
        values, *edges = _nodal_system(
            forces.by_start, forces.by_sensed, self.resistance, self.capacity, held
        )
        plan, nodal = self.pattern.factorise(values)
        return _Factors(plan, RowOperations(plan.pivots.targets, plan.pivots.sources, nodal), *edges)


@compiled
def _nodal_system(
    by_start: Vector, by_sensed: Vector, resistance: Vector, capacity: Vector, held: int
) -> tuple[Vector, Vector, Matrix, Matrix]:
    """Return the values of the pattern's entries, then the edges' conductance, shares and followers."""
    edges = len(resistance)
    values, conductance, shares = (
        np.empty(4 * edges + len(capacity) + 2 * held),
        np.empty(edges),
        np.empty((edges, 2)),
    )
    at_start, at_end = values[: 4 * edges].reshape(2, edges, 2)
    for edge in range(edges):
        inverse = conductance[edge] = 1 / resistance[edge]
        shares[edge, 0], shares[edge, 1] = -inverse, inverse
        at_end[edge, 0], at_end[edge, 1] = by_start[edge] * inverse, by_sensed[edge] * inverse
        at_start[edge, 0], at_start[edge, 1] = -at_end[edge, 0], -at_end[edge, 1]
    others = values[4 * edges :]
    for at in range(len(others)):
        others[at] = capacity[at] if at < len(capacity) else 1.0
    return values, conductance, shares, at_start


@compiled
def _into_points(right: Matrix, points: Indices, weights: Matrix) -> None:
    """Add each edge's row, times its two `weights`, to the rows of its two `points`. Edges come last."""
    for edge in range(len(points)):
        own = np.uintp(len(right) - len(points) + edge)
        first, second = np.uintp(points[edge, 0]), np.uintp(points[edge, 1])
        to_first, to_second = weights[edge, 0], weights[edge, 1]
        for column in range(right.shape[1]):
            value = right[own, column]
            right[first, column] += to_first * value
            right[second, column] += to_second * value


@compiled
def _into_edges(right: Matrix, points: Indices, weights: Matrix, scale: Vector) -> None:
    """Multiply each edge's row by its `scale`, and add the rows of its two `points` times its `weights`."""
    for edge in range(len(points)):
        own = np.uintp(len(right) - len(points) + edge)
        first, second = np.uintp(points[edge, 0]), np.uintp(points[edge, 1])
        kept, of_first, of_second = scale[edge], weights[edge, 0], weights[edge, 1]
        for column in range(right.shape[1]):
            right[own, column] = (
                kept * right[own, column]
                + of_first * right[first, column]
                + of_second * right[second, column]
            )


@compiled
def _move(right: Matrix, targets: Indices, origins: Indices) -> None:
    """Set `right[targets] = right[origins]`."""
    moving = np.empty((len(origins), right.shape[1]))
    for at, origin in enumerate(origins):
        for column in range(right.shape[1]):
            moving[at, column] = right[origin, column]
    for at, target in enumerate(targets):
        for column in range(right.shape[1]):
            right[target, column] = moving[at, column]
