"""The uncertainty of a state, in either of the two forms that estimators keep it in."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from gasdse_framework.arrays import Indices, Matrix, Sparse, Vector
from gasdse_framework.compiled import compiled_in_any_order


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

    factor: NDArray[np.floating[Any]]

    def variance(self, rows: Sparse) -> Vector:
        rows = rows if isinstance(rows, csr_array) else csr_array(rows)
        if rows.shape[1] != len(self.factor):
            raise ValueError(f"The rows are of {rows.shape[1]} states, and the factor of {len(self.factor)}.")
        return _squared_norms(
            np.ascontiguousarray(rows.data, float),
            np.ascontiguousarray(rows.indices, np.intp),
            np.ascontiguousarray(rows.indptr, np.intp),
            np.ascontiguousarray(self.factor, np.result_type(self.factor, np.float32)),
        )

    def root(self) -> Matrix:
        return np.asarray(self.factor, float)


@compiled_in_any_order
def _squared_norms(values: Vector, columns: Indices, starts: Indices, factor: Matrix) -> Vector:
    """Return those of the rows of a sparse matrix times `factor`, without forming the product."""
    norms, product = np.zeros(len(starts) - 1), np.zeros(factor.shape[1])
    for row in range(len(norms)):
        if starts[row] == starts[row + 1]:
            continue
        for at in range(starts[row], starts[row + 1]):
            value, source = values[at], np.uintp(columns[at])
            for column in range(len(product)):
                product[column] += value * factor[source, column]
        total = 0.0
        for column in range(len(product)):
            total += product[column] ** 2
            product[column] = 0.0
        norms[row] = total
    return norms
