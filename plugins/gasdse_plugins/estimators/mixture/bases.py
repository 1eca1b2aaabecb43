"""Orthonormal bases for a few long rows, found through their Gram matrix."""

import numpy as np

from gasdse_framework.interfaces import Matrix, Vector

# Rounding in the Gram matrix hides a part of a row that is below this share of its length.
_ROUNDING = 3e-5


def whitener(rows: Matrix, slight: Vector) -> Matrix:
    """Return W such that W `rows` is orthonormal, and spans each row up to a part no longer than `slight`."""
    gram = rows @ rows.T
    slight = np.maximum(slight, _ROUNDING * np.sqrt(gram.diagonal()))
    scale = np.divide(1, slight, out=np.zeros_like(slight), where=slight > 0)
    values, vectors = np.linalg.eigh(gram * np.outer(scale, scale))
    kept = values > 1
    return np.asarray((vectors[:, kept] / np.sqrt(values[kept])).T * scale)


def basis_with_axes(rows: Matrix, slight: Vector, axes: int) -> Matrix:
    """Return orthonormal columns that span the same, and the `axes` that weigh most in the rows."""
    weight = (rows**2 / np.maximum(squares(rows), 1e-300)[:, None]).sum(axis=0)
    prominent = np.argsort(-weight, kind="stable")[: min(axes, np.count_nonzero(weight))]
    rest = rows.copy()
    rest[:, prominent] = 0.0
    return np.vstack([whitener(rest, slight) @ rest, np.arange(len(weight)) == prominent[:, None]]).T


def squares(rows: Matrix) -> Vector:
    """Return the squared length of each row."""
    return np.asarray(np.einsum("ij,ij->i", rows, rows))
