"""Decides which readings lie and which boundary values jumped, in the space of the sensors.

Each candidate, a reading or a disturbance, would move the innovations along a known direction. Candidates
are switched on and off one at a time for as long as the odds improve. A jump that explains several sensors
at once beats blaming each of them, and a sensor that its neighbours contradict is left alone with its error.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack
from scipy.sparse import csr_array

from gasdse_framework.interfaces import Indices, Matrix, Vector
from gasdse_plugins.estimators.mixture.priors import Tails

_MOST_MOVES = 150
# A rejected reading's variance is this many times that of its innovation: as good as infinite.
_REJECTED = 1e10
_NEARLY_EMPTY, _MANY_ROWS = 8, 200


def inverse(covariance: Matrix) -> Matrix:
    """Return the inverse of a positive definite matrix."""
    if not len(covariance):
        return covariance
    root, failed = lapack.dpotrf(covariance, lower=True)
    if failed:
        raise np.linalg.LinAlgError("the innovations' covariance is not positive definite")
    lower = lapack.dpotri(root, lower=True, overwrite_c=True)[0]
    result = lower + lower.T
    np.fill_diagonal(result, lower.diagonal())
    return np.asarray(result)


def _times(symmetric: Matrix, columns: Matrix) -> Matrix:
    """Multiply, making use of the many rows of `columns` that are nearly empty, as a meter's are."""
    full = np.count_nonzero(columns, axis=1) > _NEARLY_EMPTY
    if len(full) - full.sum() < _MANY_ROWS:
        return symmetric @ columns
    return np.asarray(columns[full].T @ symmetric[full] + csr_array(columns[~full]).T @ symmetric[~full]).T


@dataclass(frozen=True, eq=False)
class Standing:
    """fᵀ S⁻¹ f and fᵀ S⁻¹ ν for each candidate, with all others that are switched on taken into S."""

    weight: Vector
    pull: Vector


class Weighing:
    """The candidates of one scan: its m readings, then the disturbances that can jump.

    Attributes:
        added: The variance that each candidate which is switched on adds.
    """

    def __init__(self, covariance: Matrix, innovation: Vector, jumps: Matrix) -> None:
        """Take S (m, m), ν (m,), and the direction of each jump (m, j)."""
        self._precision, self._scale = inverse(covariance), covariance.diagonal()
        self._jumps, self._weighted_jumps = jumps, _times(self._precision, jumps)
        pull = self._precision @ innovation
        weight = np.einsum("ij,ij->j", jumps, self._weighted_jumps)
        self._alone = Standing(np.append(self._precision.diagonal(), weight), np.append(pull, pull @ jumps))
        self._overlaps: dict[int, Vector] = {}
        self.readings = len(innovation)
        self.added: dict[int, float] = {}

    @property
    def rejected(self) -> Indices:
        """The readings that are switched on as wrong."""
        return np.array(sorted(index for index in self.added if index < self.readings), dtype=np.intp)

    def settle(self, tails: Tails) -> bool:
        """Switch candidates until no single change improves the odds; say whether that point was reached."""
        for _ in range(_MOST_MOVES):
            standing = self.standing()
            gain = tails.evidence(standing.weight, standing.pull)
            gain[list(self.added)] *= -1
            if gain.max(initial=0.0) <= 0:
                self._resize_jumps(standing)
                return True
            best = int(np.argmax(gain))
            if self.added.pop(best, None) is None:
                self.switch_on(best, standing)
        return False

    def switch_on(self, candidate: int, standing: Standing) -> None:
        """Reject a reading, or give a disturbance the variance under which its jump is likeliest."""
        weight, pull = standing.weight[candidate], standing.pull[candidate]
        if candidate < self.readings:
            self.added[candidate] = _REJECTED * self._scale[candidate] + 1e4 * (pull / weight) ** 2
        else:
            self.added[candidate] = max((pull / weight) ** 2 - 1 / weight, 1.0)

    def standing(self, without: int | None = None) -> Standing:
        """Return every candidate's standing, if need be as though one were switched off."""
        on = [candidate for candidate in self.added if candidate != without]
        if not on:
            return self._alone
        overlap, spread, own = self._switched(on)
        size = spread @ self._alone.pull[on]
        weight = self._alone.weight - np.einsum("ij,ij->i", overlap @ spread, overlap)
        weight = np.maximum(weight, 1e-12 * self._alone.weight)
        pull = self._alone.pull - overlap @ size
        weight[on] = np.maximum(1 / spread.diagonal() - own, 1e-12 * self._alone.weight[on])
        pull[on] = size / spread.diagonal()
        return Standing(weight, pull)

    def precision(self) -> Matrix:
        """Return S⁻¹ with the candidates that are switched on, and exact zeros for the rejected readings."""
        if not self.added:
            return self._precision
        overlap, spread, _ = self._switched(list(self.added))
        precision = self._precision - overlap[: self.readings] @ spread @ overlap[: self.readings].T
        precision[self.rejected] = precision[:, self.rejected] = 0.0
        return precision

    def _resize_jumps(self, standing: Standing) -> None:
        for candidate in [candidate for candidate in self.added if candidate >= self.readings]:
            self.switch_on(candidate, standing)

    def _switched(self, on: list[int]) -> tuple[Matrix, Matrix, Vector]:
        """Return all candidates' overlaps with those `on`, and their sizes' covariance and priors."""
        overlap = np.column_stack([self._overlap(candidate) for candidate in on])
        own = 1 / np.array([self.added[candidate] for candidate in on])
        own = np.maximum(own, 1e-11 * self._alone.weight[on])
        return overlap, inverse(overlap[on] + np.diag(own)), own

    def _overlap(self, candidate: int) -> Vector:
        if candidate not in self._overlaps:
            if candidate < self.readings:
                parts = self._precision[candidate], self._weighted_jumps[candidate]
            else:
                weighted = self._weighted_jumps[:, candidate - self.readings]
                parts = weighted, weighted @ self._jumps
            self._overlaps[candidate] = np.concatenate(parts)
        return self._overlaps[candidate]
