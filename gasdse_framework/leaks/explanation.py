"""Weighs a leak against faulty sensors as the explanation of a residual."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gasdse_framework.arrays import Indices, Matrix, Vector
from gasdse_framework.leaks.parity import Parity
from gasdse_framework.leaks.suspects import FAULT_COST, TINY, Search, beside, squares

# A leak between two metered loads looks exactly like both meters reading low. The costs make one leak far
# likelier than two such faults at once, and slightly less likely than one.
LEAK_COST = FAULT_COST + 1
ALARM = 5.0
"""The log odds in favour of a leak at which it is reported."""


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
        cost_without: Of the best explanation by faulty sensors alone.
        lookalikes: The sensors which that one blames in place of the leak.
    """

    rate: Vector
    rate_std: Vector
    position: Vector
    gain: Vector
    cost: float
    complete: bool
    cost_without: float
    lookalikes: Indices

    @property
    def best(self) -> int:
        """The pipe whose leak explains most."""
        return int(np.argmax(self.gain))


def cost_without_leak(problem: Parity) -> float:
    """Return the cost of the best explanation by faulty sensors alone."""
    return Search(problem.residual, problem.faults).best().cost + problem.width


def fit_leak(problem: Parity, starts: Indices, ends: Indices, on: int | None = None) -> LeakFit:
    """Fit a leak to each of the pipes from the nodes `starts` to `ends`, beside any faulty sensors.

    The faults and the cost are those that go with a leak `on` that pipe, or else on the best one.
    """
    search = Search(problem.residual, problem.faults)
    alone = search.best()

    def chosen(gain: Vector) -> int:
        return int(np.argmax(gain)) if on is None else on

    def faults_beside(suspects: Sequence[int]) -> tuple[int, ...]:
        _, _, position, gain = _fit(problem, suspects, starts, ends)
        pipe = chosen(gain)
        leak = _direction(problem, starts[pipe], ends[pipe], position[pipe])
        return tuple(sorted(Search(problem.residual, problem.faults, leak).best(suspects).faulty))

    def cost(faulty: tuple[int, ...]) -> float:
        left = squares(beside(problem.faults[:, faulty], problem.residual[:, None]))[0] / 2
        gain = _fit(problem, faulty, starts, ends)[-1]
        return float(left - gain[chosen(gain)] + FAULT_COST * len(faulty))

    # The first faults found may be real or may stand in for the leak, so the leak is tried after each.
    tried = {faults_beside(alone.faulty[:count]) for count in range(len(alone.faulty) + 1)}
    least, faulty = min((cost(each), each) for each in tried)
    rate, rate_std, position, gain = _fit(problem, faulty, starts, ends)
    misfit, size = least - FAULT_COST * len(faulty), len(problem.residual)
    # The faults beside the leak may lead to a better explanation without it, too.
    rival = min(alone, search.thorough(faulty), key=lambda found: found.cost)
    return LeakFit(
        rate,
        rate_std,
        position,
        gain,
        cost=least + LEAK_COST + problem.width,
        # A large leak is not quite linear, so a small share of it may stay unexplained.
        complete=bool(misfit < size / 2 + 2 * np.sqrt(size) + 0.02 * gain[chosen(gain)]),
        cost_without=rival.cost + problem.width,
        lookalikes=problem.sensors[sorted(set(rival.faulty) - set(faulty))],
    )


def plain_faults(problem: Parity, start: int, end: int, position: float) -> Indices:
    """Return the sensors that seem faulty, if they are clearly likelier than a leak at this place."""
    alone = Search(problem.residual, problem.faults).best()
    search = Search(problem.residual, problem.faults, _direction(problem, start, end, position))
    with_leak = LEAK_COST + min(search.best().cost, search.best(alone.faulty).cost)
    return problem.sensors[list(alone.faulty) if with_leak - alone.cost > ALARM else []]


def smallest_detectable(problem: Parity, starts: Indices, ends: Indices) -> Vector:
    """Return the rate in mid-pipe at which the odds reach `ALARM`, against no fault and against any one."""
    leaks = (problem.withdrawal[:, starts] + problem.withdrawal[:, ends]) / 2
    strength = squares(leaks)
    mimicked = np.zeros(len(starts))
    for fault in problem.faults.T:
        mimicked = np.maximum(mimicked, (fault @ leaks) ** 2 / (fault @ fault + TINY))
    against_none = (ALARM + LEAK_COST) / (strength + TINY)
    against_one = (ALARM + LEAK_COST - FAULT_COST) / np.maximum(strength - mimicked, TINY)
    return np.asarray(np.sqrt(2 * np.maximum(against_none, against_one)))


def _direction(problem: Parity, start: int, end: int, position: float) -> Matrix:
    return np.asarray(problem.withdrawal[:, [start, end]] @ [[1 - position], [position]])


def _fit(problem: Parity, faulty: Sequence[int], starts: Indices, ends: Indices) -> tuple[Vector, ...]:
    """Return the rate, its deviation, the position and the gain of the best leak on each pipe.

    To first order, a leak acts like withdrawals at the pipe's ends, shared by its distance from them.
    """
    withdrawal = beside(problem.faults[:, list(faulty)], problem.withdrawal)
    middle = (withdrawal[:, starts] + withdrawal[:, ends]) / 2
    along = withdrawal[:, ends] - withdrawal[:, starts]
    on_middle, on_along = problem.residual @ middle, problem.residual @ along
    middle_norm, cross = squares(middle), np.einsum("ij,ij->j", middle, along)
    along_norm = squares(along) + 1e-6 * middle_norm
    # Cramer's rule for the two amplitudes; the determinant cancels in their ratio.
    total, moment = along_norm * on_middle - cross * on_along, middle_norm * on_along - cross * on_middle
    shift = np.clip(moment, -np.abs(total) / 2, np.abs(total) / 2) / (np.abs(total) + TINY)
    strength = np.maximum(middle_norm + 2 * shift * cross + shift**2 * along_norm, TINY)
    pull = on_middle + shift * on_along
    rate = np.clip(pull, 0.0, problem.largest * strength) / strength
    return rate, strength**-0.5, 0.5 + shift, rate * (pull - rate * strength / 2)
