"""Orthonormal bases for a few long rows, found through their Gram matrix."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.blas import dgemm, dtrsm
from scipy.linalg.lapack import dpotrf, dpstrf

from gasdse_framework.interfaces import Indices, Mask, Matrix, Vector, compiled

# A part of a row that is below this share of its length is left out. Rounding would hide one far smaller.
ROUNDING = 3e-5
# So is what is new in a function of the gas, below this share of its deviation.
SLIGHT = 1e-3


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


def gram(rows: Matrix, variances: Vector) -> Matrix:
    """Return the covariance of some functions of independent causes. A few `variances` may be negative."""
    scaled, negative = rows * np.sqrt(np.abs(variances)), variances < 0
    result = scaled @ scaled.T
    if negative.any():
        scaled = scaled[:, negative]
        result -= 2 * (scaled @ scaled.T)
    return np.asarray(result)


def less_product(matrix: Matrix, left: Matrix, right: Matrix) -> None:
    """Take `left` `right` off a `matrix` in C order, where it lies."""
    if matrix.size and right.size:
        dgemm(-1.0, right.T, left.T, 1.0, matrix.T, overwrite_c=True)


def whitened(triangle: Matrix, values: Matrix) -> Matrix:
    """Return `triangle`⁻¹ `values`, for a lower triangle."""
    # Transposed, both are in the order that BLAS wants.
    return np.asarray(dtrsm(1.0, triangle.T, values.T, side=1).T) if values.size else values


def pivots(gram: Matrix, tier: Indices | Mask, slight: Vector | float = 0.0) -> Pivots:
    """Choose among rows with this Gram matrix some that span the others, up to parts within `slight`.

    Each row is spanned by those of its `tier` and below, so it keeps its value whatever the later ones do.
    """
    length = np.sqrt(gram.diagonal().clip(min=0.0))
    unit = np.maximum(slight, ROUNDING * length)
    order = np.flatnonzero(length > unit)
    order = order[np.argsort(tier[order], kind="stable")]
    unit, factor, chosen = unit[order], np.zeros((len(length), len(order))), np.zeros(0, np.intp)
    rest = _scaled(gram, order, 1 / unit)
    for count in np.bincount(tier[order]).tolist():
        own, first = _pivoted(rest[:count, :count]), len(chosen)
        below = own.coordinates(rest[own.rows, count:]).T
        chosen = np.append(chosen, order[own.rows])
        factor[order, first : len(chosen)] = np.vstack([own.factor, below]) * unit[:, None]
        order, unit, rest = order[count:], unit[count:], rest[count:, count:] - below @ below.T
    return Pivots(chosen, np.ascontiguousarray(factor[:, : len(chosen)]))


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
    chosen = pivots(rest @ rest.T, np.zeros(len(rest), bool), slight)
    return np.vstack([np.arange(rows.shape[1]) == axes[:, None], chosen.coordinates(rest[chosen.rows])])


def squares(rows: NDArray[np.floating[Any]]) -> Vector:
    """Return the squared length of each row."""
    return np.asarray(np.einsum("ij,ij->i", rows, rows))


@compiled
def _scaled(gram: Matrix, chosen: Indices, factors: Vector) -> Matrix:
    """Return the Gram matrix of the `chosen` rows, each times its factor."""
    result = np.empty((len(chosen), len(chosen)))
    for row in range(len(chosen)):
        for at in range(len(chosen)):
            result[row, at] = gram[np.uintp(chosen[row]), np.uintp(chosen[at])] * factors[row] * factors[at]
    return result
