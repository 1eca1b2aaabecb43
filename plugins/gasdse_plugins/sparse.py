"""Sparse matrices without scipy's validation, which on a small network costs more than the arithmetic."""

from collections.abc import Iterable
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from gasdse_framework.interfaces import Indices, Sparse, Vector, compiled

Entries: TypeAlias = tuple[ArrayLike, ArrayLike, ArrayLike]
"""Rows, columns and values of part of a sparse matrix. They broadcast against each other."""

_BLANK = vars(csr_array((1, 1)))


def from_arrays(values: Vector, columns: Indices, starts: Indices, shape: tuple[int, int]) -> Sparse:
    """Return the matrix that has these as its `data`, `indices` and `indptr`, neither copied nor checked."""
    matrix: Sparse = object.__new__(csr_array)
    size = int(shape[0]), int(shape[1])
    vars(matrix).update(_BLANK, data=values, indices=columns, indptr=starts, _shape=size)
    return matrix


def copied(matrix: Sparse) -> Sparse:
    """Return `matrix.copy()`."""
    values, columns, starts = arrays(matrix)
    return from_arrays(values.copy(), columns.copy(), starts.copy(), matrix.shape)


def assemble(parts: Iterable[Entries], shape: tuple[int, int]) -> Sparse:
    """Return the sum of `parts`, with its indices sorted and without exact zeros."""
    return from_arrays(*_compress(*joined(parts), int(shape[0]), int(shape[1])), shape)


def joined(parts: Iterable[Entries]) -> tuple[Indices, Indices, Vector]:
    """Return the rows, the columns and the values of all `parts`, each as one flat array."""
    spread = [(part, np.broadcast(*part)) for part in parts]
    count, stop = sum([each.size for _, each in spread]), 0
    rows, columns, values = np.empty(count, np.intp), np.empty(count, np.intp), np.empty(count)
    for part, each in spread:
        start, stop = stop, stop + each.size
        if each.ndim > 1:
            part = tuple(np.broadcast_to(array, each.shape).ravel() for array in part)  # type: ignore[assignment]
        rows[start:stop], columns[start:stop], values[start:stop] = part
    return rows, columns, values


def entries(matrix: Sparse) -> tuple[Indices, Indices, Vector]:
    """Return the rows, the columns and the values that `matrix` stores. The last two may be its own."""
    values, columns, starts = arrays(matrix)
    return np.arange(len(starts) - 1).repeat(starts[1:] - starts[:-1]), columns, values


def take_rows(matrix: Sparse, rows: ArrayLike) -> Sparse:
    """Return `matrix[rows]`, for a mask or for indices that are not negative."""
    chosen = np.asarray(rows)
    chosen = np.flatnonzero(chosen) if chosen.dtype == bool else chosen.astype(np.intp)
    return from_arrays(*_take(*arrays(matrix), chosen), (len(chosen), matrix.shape[1]))


def arrays(matrix: Sparse) -> tuple[Vector, Indices, Indices]:
    """Return the arrays of `matrix` in the one set of types that the loops are compiled for."""
    matrix = matrix if isinstance(matrix, csr_array) else csr_array(matrix)
    return (
        np.ascontiguousarray(matrix.data, float),
        np.ascontiguousarray(matrix.indices, np.intp),
        np.ascontiguousarray(matrix.indptr, np.intp),
    )


@compiled
def _compress(
    rows: Indices, columns: Indices, values: Vector, height: int, width: int
) -> tuple[Vector, Indices, Indices]:
    order = _sorted_by(rows, height, _sorted_by(columns, width, np.arange(len(rows))))
    sums, kept, starts = np.empty(len(rows)), np.empty(len(rows), np.intp), np.empty(height + 1, np.intp)
    count = at = starts[0] = 0
    for row in range(height):
        while at < len(order) and rows[order[at]] == row:
            column, total = columns[order[at]], 0.0
            while at < len(order) and rows[order[at]] == row and columns[order[at]] == column:
                total += values[order[at]]
                at += 1
            if total != 0:
                sums[count], kept[count] = total, column
                count += 1
        starts[row + 1] = count
    return sums[:count], kept[:count], starts


@compiled
def _sorted_by(keys: Indices, limit: int, order: Indices) -> Indices:
    """Return `order` sorted by its `keys`, with ties left as they are: a counting sort."""
    place, result = np.zeros(limit + 1, np.intp), np.empty(len(order), np.intp)
    for key in keys:
        if not 0 <= key < limit:
            raise IndexError("An entry lies outside the matrix.")
        place[key + 1] += 1
    for key in range(limit):
        place[key + 1] += place[key]
    for entry in order:
        result[place[keys[entry]]] = entry
        place[keys[entry]] += 1
    return result


@compiled
def _take(
    values: Vector, columns: Indices, starts: Indices, rows: Indices
) -> tuple[Vector, Indices, Indices]:
    new_starts = np.zeros(len(rows) + 1, np.intp)
    for new, row in enumerate(rows):
        if not 0 <= row < len(starts) - 1:
            raise IndexError("A row lies outside the matrix.")
        new_starts[new + 1] = new_starts[new] + starts[row + 1] - starts[row]
    new_values, new_columns = np.empty(new_starts[-1]), np.empty(new_starts[-1], np.intp)
    for new, row in enumerate(rows):
        shift = new_starts[new] - starts[row]
        for at in range(starts[row], starts[row + 1]):
            new_values[at + shift], new_columns[at + shift] = values[at], columns[at]
    return new_values, new_columns, new_starts
