"""The Kalman update of one scan, solved for its causes.

The causes u are first the coordinates of the last estimate's error, then the inputs, which include the
readings' own errors. They are independent a priori, and the innovations are exactly Y u.
"""

import numpy as np
from scipy.linalg.blas import dgemm
from scipy.linalg.lapack import dtrtri

from gasdse_framework.interfaces import Indices, Matrix, Vector, compiled
from gasdse_plugins.estimators.mixture.covariance.bases import cholesky


class Update:
    """The Gaussian problem that a scan turned out to be, in standard normal unknowns ω.

    There is one unknown for each cause that has a `spread`, and one more for each of the causes that a
    momentary hypothesis `struck`, with the deviation `strength`. The whitened innovations are Q ω, and the
    rows of Q are orthonormal.

    Attributes:
        size: Of ω.
        covariance: S, of the innovations. Pass it if it is known.
        whitener: W, with W S Wᵀ = I, (m, m).
        deviation: Of each innovation.
        log_determinant: Of S.
        variances: Of the causes, before the readings.
    """

    def __init__(
        self,
        sensitivity: Matrix,
        spread: Vector,
        struck: Indices,
        strength: Vector,
        covariance: Matrix | None = None,
    ) -> None:
        self.struck, self._acting = struck, np.flatnonzero(spread)
        self._cause, self._unit = np.append(self._acting, struck), np.append(spread[self._acting], strength)
        self.size = len(self._cause)
        self.variances: Vector = np.asarray(np.bincount(self._cause, self._unit**2, len(spread)), float)
        self._scaled = self._by_unknowns(sensitivity, 0)
        self.covariance = self._scaled @ self._scaled.T if covariance is None else covariance
        self.deviation = np.sqrt(self.covariance.diagonal())
        # This keeps S definite where a sensor is more precise than the arithmetic.
        root = cholesky(self.covariance.copy(), 1e-12)
        self.whitener: Matrix = dtrtri(root, lower=1)[0] if len(root) else root
        self.log_determinant = 2 * float(np.log(root.diagonal()).sum())

    def read(self, unknowns: Matrix, first: int = 0) -> Matrix:
        """Return Q `unknowns`, which are zero but for some from the `first` on."""
        return self.whitener @ (self._scaled[:, first : first + len(unknowns)] @ unknowns)

    def explain(self, innovations: Matrix) -> Matrix:
        """Return Qᵀ `innovations`, the likeliest ω behind these whitened ones."""
        return self._scaled.T @ (self.whitener.T @ innovations)

    def causes(self, unknowns: Matrix) -> Matrix:
        """Return the causes (u, c) that the columns `unknowns` (ω, c) add up to."""
        count, causes = len(self._acting), np.zeros((len(self.variances), unknowns.shape[1]))
        causes[self._acting] = unknowns[:count] * self._unit[:count, None]
        np.add.at(causes, self.struck, self.sizes(unknowns))
        return causes

    def sizes(self, unknowns: Matrix) -> Matrix:
        """Return the size of each momentary hypothesis, for the columns `unknowns`."""
        return unknowns[len(self._acting) :] * self._unit[len(self._acting) :, None]

    def posterior(self, functions: Matrix) -> tuple[Matrix, Matrix]:
        """Return the gain and a root of the posterior covariance (in Joseph's form) of some values.

        They are the sizes of the momentary hypotheses, then these `functions` of the causes.
        """
        count, first = len(self.struck), len(self._acting)
        root = self._by_unknowns(functions, count)
        root[:count, first:] = np.diag(self._unit[first:])
        gain = root @ self._scaled.T @ self.whitener.T
        if gain.size:
            dgemm(-1.0, self._scaled.T, (gain @ self.whitener).T, 1.0, root.T, overwrite_c=True)
        return gain, root

    def _by_unknowns(self, functions: Matrix, blank: int) -> Matrix:
        """Turn the derivatives of some functions by the causes into those by ω, below some `blank` rows."""
        result = np.empty((blank + len(functions), self.size))
        result[:blank] = 0.0
        _scale_columns(result[blank:], np.ascontiguousarray(functions), self._cause, self._unit)
        return result


@compiled
def _scale_columns(result: Matrix, matrix: Matrix, columns: Indices, factors: Vector) -> None:
    """Set `result` to `matrix[:, columns] * factors`, in one pass."""
    for row in range(len(result)):
        for at in range(len(columns)):
            result[row, at] = matrix[row, columns[at]] * factors[at]
