"""Weighs a leak against faulty sensors as the explanation of a residual.

Scores are log odds: half the squared residual that an explanation removes, less a cost for each thing
that it assumes.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gasdse_framework.arrays import Indices, Matrix, Vector
from gasdse_framework.leaks.parity import Parity

# A leak between two metered loads looks exactly like both meters reading low. The costs make one leak far
# likelier than two such faults at once, and slightly less likely than one.
FAULT_COST, LEAK_COST = 13.0, 14.0
ALARM = 5.0
"""The log odds in favour of a leak at which it is reported."""

_MOST_FAULTS = 12
_TINY = 1e-300


@dataclass(frozen=True, eq=False)
class LeakFit:
    """The best leak on each pipe, given the faults of the best explanation.

    Attributes:
        rate: kg/s.
        rate_std: Its deviation.
        position: Along the pipe, from 0 to 1.
        gain: Half the squared residual that it removes.
        cost: Of the best explanation with a leak.
        complete: Whether that explanation leaves no more than noise.
    """

    rate: Vector
    rate_std: Vector
    position: Vector
    gain: Vector
    cost: float
    complete: bool

    @property
    def best(self) -> int:
        """The pipe whose leak explains most."""
        return int(np.argmax(self.gain))


def cost_without_leak(problem: Parity) -> float:
    """Return the cost of the best explanation by faulty sensors alone."""
    faults = _pursue(problem, [])
    return _misfit(problem, faults) + FAULT_COST * len(faults) + problem.width


def fit_leak(problem: Parity, starts: Indices, ends: Indices) -> LeakFit:
    """Fit a leak to each of the pipes from the nodes `starts` to `ends`, beside any faulty sensors."""

    def after(suspects: Sequence[Vector]) -> LeakFit:
        _, _, position, gain = _fit(problem, suspects, starts, ends)
        pipe = int(np.argmax(gain))
        sides = problem.withdrawal[:, [starts[pipe], ends[pipe]]]
        faults = _pursue(problem, [sides @ [1 - position[pipe], position[pipe]]])
        rate, rate_std, position, gain = _fit(problem, faults, starts, ends)
        misfit, size = _misfit(problem, faults) - gain.max(), len(problem.residual)
        # A large leak is not quite linear, so a small share of it may stay unexplained.
        complete = misfit < size / 2 + 2 * np.sqrt(size) + 0.02 * gain.max()
        cost = misfit + LEAK_COST + FAULT_COST * len(faults) + problem.width
        return LeakFit(rate, rate_std, position, gain, cost, bool(complete))

    # The first faults found may be real or may stand in for the leak, so the leak is tried after each.
    alone = _pursue(problem, [])
    return min((after(alone[:count]) for count in range(len(alone) + 1)), key=lambda fit: fit.cost)


def smallest_detectable(problem: Parity, starts: Indices, ends: Indices) -> Vector:
    """Return the rate in mid-pipe at which the odds reach `ALARM`, against no fault and against any one."""
    leaks = (problem.withdrawal[:, starts] + problem.withdrawal[:, ends]) / 2
    strength = _squares(leaks)
    mimicked = np.zeros(len(starts))
    for fault in problem.faults.T:
        mimicked = np.maximum(mimicked, (fault @ leaks) ** 2 / (fault @ fault + _TINY))
    against_none = (ALARM + LEAK_COST) / (strength + _TINY)
    against_one = (ALARM + LEAK_COST - FAULT_COST) / np.maximum(strength - mimicked, _TINY)
    return np.asarray(np.sqrt(2 * np.maximum(against_none, against_one)))


def _pursue(problem: Parity, given: Sequence[Vector]) -> list[Vector]:
    """Return the directions of the faults that pay for themselves, chosen greedily after `given`."""
    chosen: list[Vector] = []
    full = _squares(problem.faults)
    while len(chosen) < _MOST_FAULTS:
        faults = _beside([*given, *chosen], problem.faults)
        gain = (problem.residual @ faults) ** 2 / (2 * (_squares(faults) + 1e-9 * full + _TINY))
        if gain.max(initial=0.0) <= FAULT_COST:
            break
        chosen.append(problem.faults[:, np.argmax(gain)])
    return chosen


def _fit(problem: Parity, faults: Sequence[Vector], starts: Indices, ends: Indices) -> tuple[Vector, ...]:
    """Return the rate, its deviation, the position and the gain of the best leak on each pipe.

    To first order, a leak acts like withdrawals at the pipe's ends, shared by its distance from them.
    """
    withdrawal = _beside(faults, problem.withdrawal)
    middle = (withdrawal[:, starts] + withdrawal[:, ends]) / 2
    along = withdrawal[:, ends] - withdrawal[:, starts]
    on_middle, on_along = problem.residual @ middle, problem.residual @ along
    middle_norm, cross = _squares(middle), np.einsum("ij,ij->j", middle, along)
    along_norm = _squares(along) + 1e-6 * middle_norm
    # Cramer's rule for the two amplitudes; the determinant cancels in their ratio.
    total, moment = along_norm * on_middle - cross * on_along, middle_norm * on_along - cross * on_middle
    shift = np.clip(moment, -np.abs(total) / 2, np.abs(total) / 2) / (np.abs(total) + _TINY)
    strength = np.maximum(middle_norm + 2 * shift * cross + shift**2 * along_norm, _TINY)
    pull = on_middle + shift * on_along
    rate = np.clip(pull, 0.0, problem.largest * strength) / strength
    return rate, strength**-0.5, 0.5 + shift, rate * (pull - rate * strength / 2)


def _misfit(problem: Parity, faults: Sequence[Vector]) -> float:
    return float(_squares(_beside(faults, problem.residual[:, None]))[0] / 2)


def _beside(directions: Sequence[Vector], columns: Matrix) -> Matrix:
    """Return the part of `columns` that no mix of `directions` can produce."""
    if not directions:
        return columns
    basis = np.linalg.qr(np.column_stack(directions))[0]
    return np.asarray(columns - basis @ (basis.T @ columns))


def _squares(columns: Matrix) -> Vector:
    return np.asarray(np.einsum("ij,ij->j", columns, columns))
