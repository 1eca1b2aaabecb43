"""The uncertainty of a state, in either of the two forms that estimators keep it in."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from gasdse_framework.arrays import Matrix, Sparse, Vector


class Covariance(ABC):
    """The covariance P of a state's error."""

    @abstractmethod
    def variance(self, rows: Sparse) -> Vector:
        """Return the variance of each of the linear functions `rows` (c, n): the diagonal of J P Jᵀ."""

    @abstractmethod
    def root(self) -> Matrix:
        """Return some L, (n, r), with P = L Lᵀ."""


@dataclass(frozen=True, eq=False)
class DenseCovariance(Covariance):
    """P as a full (n, n) `matrix`, which may be singular."""

    matrix: Matrix

    def variance(self, rows: Sparse) -> Vector:
        return np.asarray(rows.multiply(rows @ self.matrix).sum(axis=1)).clip(min=0.0)

    def root(self) -> Matrix:
        # States range from ratios to pascals, so the eigenvalues are taken of the correlations.
        scale = np.sqrt(np.maximum(self.matrix.diagonal(), 0.0))
        scale[scale == 0] = 1.0
        values, vectors = np.linalg.eigh(self.matrix / np.outer(scale, scale))
        kept = values > 1e-13 * values[-1]
        return np.asarray(scale[:, None] * vectors[:, kept] * np.sqrt(values[kept]))


@dataclass(frozen=True, eq=False)
class FactoredCovariance(Covariance):
    """P = L Lᵀ, for a `factor` L of shape (n, r): a square root, or an ensemble's scaled anomalies."""

    factor: Matrix

    def variance(self, rows: Sparse) -> Vector:
        spread = rows @ self.factor
        return np.asarray(np.einsum("ij,ij->i", spread, spread))

    def root(self) -> Matrix:
        return self.factor
