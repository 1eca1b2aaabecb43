"""Searches for the set of faulty sensors that best explains a residual.

Scores are log odds: half the squared residual that an explanation removes, less a cost for each thing
that it assumes.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gasdse_framework.arrays import Matrix, Vector

FAULT_COST = 13.0
TINY = 1e-300

_MOST_FAULTS, _MOST_MOVES = 12, 40
# A sensor whose direction lies this nearly among those already assumed has nothing to add.
_DEPENDENT = 1e-9
_LEAST_GAIN = 1e-3


@dataclass(frozen=True)
class Suspects:
    """The columns taken to be `faulty`, and the `misfit`: half the squared residual that they leave."""

    faulty: tuple[int, ...]
    misfit: float

    @property
    def cost(self) -> float:
        """The log odds against this explanation."""
        return self.misfit + FAULT_COST * len(self.faulty)


class Search:
    """Explains `residual` (p,) by columns of `faults` (p, m), beside whatever `given` (p, g) can explain."""

    def __init__(self, residual: Vector, faults: Matrix, given: Matrix | None = None) -> None:
        columns = np.column_stack([faults / (np.linalg.norm(faults, axis=0) + TINY), residual])
        columns = columns if given is None else beside(given, columns)
        self._faults, self._residual = columns[:, :-1], columns[:, -1]
        self._weight = squares(self._faults) + _DEPENDENT
        self._pull = self._residual @ self._faults

    def best(self, start: Sequence[int] = (), barred: Sequence[int] = ()) -> Suspects:
        """Add, drop and exchange sensors, other than those `barred`, for as long as the odds improve."""
        faulty = list(start)
        for _ in range(_MOST_MOVES):
            gain = self._gains(faulty)
            gain[:, [*faulty, *barred]] = 0.0
            leaving, joining = map(int, np.unravel_index(np.argmax(gain), gain.shape))
            if gain[leaving, joining] < _LEAST_GAIN:
                break
            faulty[leaving : leaving + 1] = [joining] if joining < len(self._pull) else []
        left = beside(self._faults[:, faulty], self._residual[:, None])
        return Suspects(tuple(faulty), float(squares(left)[0] / 2))

    def thorough(self, start: Sequence[int] = ()) -> Suspects:
        """Search again without each sensor found: it may be a healthy one between two faulty ones."""
        first = self.best(start)
        others = (self.best(start, barred=[sensor]) for sensor in first.faulty if sensor not in start)
        return min((first, *others), key=lambda found: found.cost)

    def _gains(self, faulty: list[int]) -> Matrix:
        """Return the gain of replacing each suspect by each sensor; the last row and column mean none."""
        count = len(faulty)
        overlap = self._faults[:, faulty].T @ self._faults
        spread = np.linalg.inv(overlap[:, faulty] + _DEPENDENT * np.eye(count))
        shares, sizes, own = spread @ overlap, spread @ self._pull[faulty], spread.diagonal()
        weight = np.maximum(self._weight - np.einsum("ij,ij->j", shares, overlap), _DEPENDENT)
        pull, loss = self._pull - sizes @ overlap, sizes**2 / (2 * own)

        gain = np.zeros((count + 1, len(pull) + 1))
        freed = shares / own[:, None]
        instead = (pull + freed * sizes[:, None]) ** 2 / (2 * (weight + freed * shares))
        gain[:-1, :-1] = instead - loss[:, None]
        gain[:-1, -1] = FAULT_COST - loss
        if count < _MOST_FAULTS:
            gain[-1, :-1] = pull**2 / (2 * weight) - FAULT_COST
        return gain


def beside(directions: Matrix, columns: Matrix) -> Matrix:
    """Return the part of `columns` that no mix of `directions` can produce."""
    if not directions.size:
        return columns
    basis = np.linalg.qr(directions)[0]
    return np.asarray(columns - basis @ (basis.T @ columns))


def squares(columns: Matrix) -> Vector:
    """Return each column's squared length."""
    return np.asarray(np.einsum("ij,ij->j", columns, columns))
