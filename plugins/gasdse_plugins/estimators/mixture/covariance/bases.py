"""Orthonormal bases for a few long rows, found through their Gram matrix."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.blas import dtrsm
from scipy.linalg.lapack import dpotrf, dpstrf

from gasdse_framework.interfaces import Indices, Mask, Matrix, Vector

# A part of a row that is below this share of its length is left out. Rounding would hide one far smaller.
ROUNDING = 3e-5


@dataclass(frozen=True, eq=False)
class Pivots:
    """A Cholesky factor of low rank: the Gram matrix is `factor` `factor`ᵀ, and triangular in the `rows`."""

    rows: Indices
    factor: Matrix

    def coordinates(self, values: Matrix) -> Matrix:
        """Return the c for which `factor` c has these `values` in the `rows`."""
        return whitened(self.factor[self.rows], values)


def cholesky(covariance: Matrix, jitter: float) -> Matrix:
    """Return the lower Cholesky factor of a covariance whose variances are raised by the share `jitter`."""
    covariance.flat[:: len(covariance) + 1] *= 1 + jitter
    root, failed = dpotrf(covariance, lower=1) if len(covariance) else (covariance, 0)
    if failed:
        raise np.linalg.LinAlgError("A covariance is not positive definite.")
    return np.asarray(root)


def whitened(triangle: Matrix, values: Matrix) -> Matrix:
    """Return `triangle`⁻¹ `values`, for a lower triangle."""
    # Transposed, both are in the order that BLAS wants.
    return np.asarray(dtrsm(1.0, triangle.T, values.T, side=1).T) if values.size else values


def pivots(gram: Matrix, first: Mask, slight: Vector | float = 0.0) -> Pivots:
    """Choose among rows with this Gram matrix some that span the others, up to parts within `slight`.

    The `first` rows are spanned by their own kind, so that they keep their values whatever the others do.
    """
    length = np.sqrt(gram.diagonal())
    unit = np.maximum(slight, ROUNDING * length)
    early, late = (np.flatnonzero((length > unit) & side) for side in (first, ~first))
    order = np.append(early, late)
    gram, count = gram[order].take(order, axis=1), len(early)
    gram /= unit[order]
    gram /= unit[order, None]
    head = _pivoted(gram[:count, :count])
    below = head.coordinates(gram[head.rows, count:]).T
    tail = _pivoted(gram[count:, count:] - below @ below.T)
    factor = np.zeros((len(length), len(head.rows) + len(tail.rows)))
    factor[early, : len(head.rows)], factor[late] = head.factor, np.hstack([below, tail.factor])
    return Pivots(np.append(early[head.rows], late[tail.rows]), factor * unit[:, None])


def _pivoted(gram: Matrix) -> Pivots:
    if not len(gram) or gram.diagonal().max() <= 1:
        return Pivots(np.zeros(0, np.intp), gram[:, :0])
    triangle, order, rank, _ = dpstrf(gram, tol=1.0, lower=1)
    factor = np.empty((len(gram), rank))
    factor[order - 1] = np.tril(triangle[:, :rank])
    return Pivots(order[:rank].astype(np.intp) - 1, factor)


def basis_with_axes(rows: Matrix, slight: Vector, axes: Indices) -> Matrix:
    """Return orthonormal rows that span these `axes`, and each row up to a part no longer than `slight`."""
    rest = rows.copy()
    rest[:, axes] = 0.0
    chosen = pivots(rest @ rest.T, np.ones(len(rest), bool), slight)
    return np.vstack([np.arange(rows.shape[1]) == axes[:, None], chosen.coordinates(rest[chosen.rows])])


def squares(rows: NDArray[np.floating[Any]]) -> Vector:
    """Return the squared length of each row."""
    return np.asarray(np.einsum("ij,ij->i", rows, rows))
