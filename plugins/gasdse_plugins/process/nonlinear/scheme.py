"""The time step: a two-stage, second-order, L-stable implicit Runge-Kutta scheme (Alexander, 1977).

With S what is stored, f the steady residual and h = γ Δt, the two stages solve

    (S(y₁) − S(y)) / h + f(y₁, θ₁) = 0                        θ₁ = (1 − γ) θ + γ θ′
    (S(y′) − S(y) − κ (S(y₁) − S(y))) / h + f(y′, θ′) = 0     κ = (1 − γ) / γ

for the gas state y and the drivers θ. Modes much faster than the step die within it instead of ringing,
and a load that changes linearly over the step is integrated exactly. Only a driver that jumps may
have come further or less far than γ at the first stage.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gasdse_framework.interfaces import Mask, Matrix, Sparse, Transition, Vector
from gasdse_plugins.process.drivers import Motion, Progress
from gasdse_plugins.process.nonlinear.coupling import Derivative
from gasdse_plugins.process.nonlinear.elimination import Jacobian
from gasdse_plugins.process.nonlinear.row_operations import RowOperations
from gasdse_plugins.sparse import Entries, assemble

GAMMA = 1 - math.sqrt(0.5)
KAPPA = (1 - GAMMA) / GAMMA


@dataclass(frozen=True, eq=False)
class Stage:
    """The derivatives of one stage's equations by its own unknowns, its drivers, and y (a diagonal)."""

    by_gas: Jacobian
    by_drivers: Derivative
    by_before: Vector


@dataclass(frozen=True, eq=False)
class _Block:
    """Some `rows` of 𝒜: their diagonal block, and the `inflow` that moves their other terms to the right."""

    rows: slice
    diagonal: Jacobian
    inflow: RowOperations


class _DrivenTransition(Transition, ABC):
    """A transition whose leading states, the drivers, need no solve, and whose 𝒜 is block triangular."""

    def __init__(self, before: Vector, after: Vector, motion: Motion, unknowns: int) -> None:
        self.before, self.after, self._motion, self._unknowns = before, after, motion, unknowns
        self._gas = slice(len(motion.after), len(after))

    @property
    @abstractmethod
    def _sequence(self) -> list[_Block]:
        """The rows after the drivers', in the order in which they are solved."""

    @cached_property
    def explicit(self) -> Mask:
        return np.arange(len(self.after)) < self._gas.start

    @cached_property
    def A(self) -> Sparse:
        drivers = np.arange(self._gas.start)
        parts: list[Entries] = [(drivers, drivers, 1.0)]
        for block in self._sequence:
            rows, columns, values = block.inflow
            parts += [(rows, columns, -values), *block.diagonal.entries(block.rows.start)]
        return assemble(parts, (self._unknowns, self._unknowns))

    def solve(self, right: Matrix) -> Matrix:
        solution = np.array(right, float, order="C")
        self.solve_in_place(solution)
        return solution

    def solve_transposed(self, right: Matrix) -> Matrix:
        solution = np.array(right, float, order="C")
        self.solve_in_place(solution, transposed=True)
        return solution

    def solve_in_place(self, right: Matrix, *, transposed: bool = False) -> None:
        # The compiled loops check no index.
        if right.ndim != 2 or len(right) != self._unknowns or right.dtype != float:
            raise ValueError(
                f"Expected floats of shape ({self._unknowns}, columns), not {right.dtype} of {right.shape}."
            )
        if transposed:
            for block in reversed(self._sequence):
                block.diagonal.solve_in_place(right[block.rows], transposed=True)
                block.inflow.apply(right, transposed=True)
        else:
            for block in self._sequence:
                block.inflow.apply(right)
                block.diagonal.solve_in_place(right[block.rows])


class SteadyTransition(_DrivenTransition):
    """The linearised steady state, with the unknowns (θ′, y′)."""

    def __init__(self, after: Vector, motion: Motion, by_gas: Jacobian, by_drivers: Derivative) -> None:
        size = len(after)
        super().__init__(np.zeros_like(after), after, motion, size)
        self.B, self.G = assemble([], (size, size)), assemble(motion.noise_entries, (size, motion.noises))
        self._by_gas, self._by_drivers = by_gas, by_drivers

    @cached_property
    def _sequence(self) -> list[_Block]:
        equations, drivers, values = self._by_drivers
        return [_Block(self._gas, self._by_gas, RowOperations(self._gas.start + equations, drivers, -values))]


class StepTransition(_DrivenTransition):
    """The linearised step, with the unknowns (θ′, y′, y₁).

    `carried` is minus the diagonal derivative of the second stage's equations by y₁. `bend` is
    S(y′) − S(y) − (S(y₁) − S(y)) / γ over h, which is zero if the gas changes evenly. Solved for, half of it
    is about the step's error, from the modes that it resolves to those that die within it.
    """

    def __init__(
        self,
        before: Vector,
        after: Vector,
        motion: Motion,
        first: Stage,
        second: Stage,
        *,
        progress: Progress,
        carried: Vector,
        bend: Vector,
    ) -> None:
        super().__init__(before, after, motion, len(after) + len(bend))
        self._first, self._second, self._progress, self._carried = first, second, progress, carried
        self._error = bend / 2

    @cached_property
    def truncation(self) -> Vector:  # type: ignore[override]
        column = np.zeros(self._unknowns)
        column[self._gas] = self._error
        return column

    @cached_property
    def B(self) -> Sparse:  # type: ignore[override]
        size, (equations, drivers, values) = len(self.after), self._first.by_drivers
        gas = np.arange(self._gas.start, size)
        parts = [
            *self._motion.state_entries,
            (gas, gas, -self._second.by_before),
            (gas + len(gas), gas, -self._first.by_before),
            (size + equations, drivers, (self._progress.share[drivers] - 1) * values),
        ]
        return assemble(parts, (self._unknowns, size))

    @cached_property
    def G(self) -> Sparse:  # type: ignore[override]
        motion, parts = self._motion, [*self._motion.noise_entries]
        equations, drivers, values = self._first.by_drivers
        for sources, slopes in self._progress.by_noise:
            timed = slopes[drivers].nonzero()[0]
            whose = drivers[timed]
            by_share = values[timed] * (self.before[whose] - motion.after[whose])
            parts.append((len(self.after) + equations[timed], sources[whose], by_share * slopes[whose]))
        return assemble(parts, (self._unknowns, motion.noises))

    def truncation_error(self) -> Vector:
        error = np.concatenate([np.zeros(self._gas.start), self._error])
        self._second.by_gas.solve_in_place(error[self._gas].reshape(-1, 1))
        return error

    @cached_property
    def _sequence(self) -> list[_Block]:
        size, gas = len(self.after), np.arange(self._gas.start, self._gas.stop)
        equations, drivers, values = self._first.by_drivers
        into_first = RowOperations(size + equations, drivers, -values * self._progress.share[drivers])
        equations, drivers, values = self._second.by_drivers
        into_second = RowOperations(
            np.concatenate([self._gas.start + equations, gas]),
            np.concatenate([drivers, gas + len(gas)]),
            np.concatenate([-values, self._carried]),
        )
        return [
            _Block(slice(size, self._unknowns), self._first.by_gas, into_first),
            _Block(self._gas, self._second.by_gas, into_second),
        ]
