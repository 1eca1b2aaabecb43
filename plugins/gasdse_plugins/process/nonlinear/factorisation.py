"""The LU factors of matrices that share one sparsity, and with it their pivots and their fill."""

from typing import Any

import numpy as np
from scipy.sparse import csc_array, diags_array
from scipy.sparse.linalg import splu

from gasdse_framework.interfaces import Indices, Vector, compiled

# A pivot serves if it is at least this share of each entry that it eliminates.
_PIVOT_THRESHOLD = 0.01


class Pivots:
    """One order of elimination, for the matrices with entries at `rows` and `columns`, which may repeat.

    To solve, each equation moves to the row of the unknown that it is the pivot of. Row operations follow.

    Attributes:
        equations: The equation that is the pivot of each unknown.
        targets: Those of the row operations: forward substitution, then backward.
        sources: The same.
    """

    def __init__(self, rows: Indices, columns: Indices, equations: Indices, place: Indices | None = None):
        """`place` is each unknown's turn. By default it is in an order that fills in little."""
        self._rows, self._columns, self.equations = rows, columns, equations
        size, rows = len(equations), np.argsort(equations)[rows]
        self._place = place = _sparsest_order(rows, columns, size) if place is None else place
        keys = _filled(place[rows], place[columns], size)
        slots = np.searchsorted(keys, place[rows] * size + place[columns])
        row, column = np.divmod(keys, size)
        starts, diagonal = np.searchsorted(row, np.arange(size + 1)), np.flatnonzero(row == column)
        # Read backwards, U gives its last row first, and each row's diagonal last.
        turns = np.append(np.flatnonzero(row > column), np.flatnonzero(row <= column)[::-1])
        self._layout: list[Any] = [each.astype(np.uintp) for each in (slots, column, starts, diagonal, turns)]
        unknown = np.argsort(place)
        self.targets, self.sources = unknown[row[turns]], unknown[column[turns]]

    def factors(self, values: Vector, *, checked: bool = True) -> Vector | None:
        """Return those of the row operations; None if a pivot is zero or, when `checked`, too small."""
        if len(values) != len(self._rows):
            raise ValueError(f"Expected {len(self._rows)} values, not {len(values)}.")
        return _factorise(values, 1 / _PIVOT_THRESHOLD if checked else np.inf, *self._layout)

    def suited_to(self, values: Vector) -> tuple[Indices, Indices] | None:
        """Return the `equations` and `place` that partial pivoting chooses; None for a singular matrix."""
        size = len(self.equations)
        turn_of_row = self._place[np.argsort(self.equations)]
        matrix = csc_array((values, (turn_of_row[self._rows], self._place[self._columns])), (size, size))
        try:
            # A gas network is nearly a tree, so supernodes would only add padding.
            found = splu(matrix, "NATURAL", diag_pivot_thresh=_PIVOT_THRESHOLD, relax=1, panel_size=1)
        except RuntimeError:
            return None
        place = found.perm_c[self._place].astype(np.intp)
        return np.argsort(found.perm_r[turn_of_row])[place], place


def _sparsest_order(rows: Indices, columns: Indices, size: int) -> Indices:
    """Return the place of each unknown in a minimum-degree order, for a matrix with these entries."""
    links = csc_array((np.ones(len(rows)), (rows, columns)), shape=(size, size))
    dominant = csc_array(links + diags_array(1.0 + links.sum(axis=0)))
    return splu(dominant, permc_spec="MMD_AT_PLUS_A").perm_c.astype(np.intp)


def _filled(rows: Indices, columns: Indices, size: int) -> Indices:
    """Return row × `size` + column for each entry of L and U, ascending. The pattern is made symmetric."""
    lower = np.divmod(np.unique(np.maximum(rows, columns) * size + np.minimum(rows, columns)), size)
    keys = np.empty(_trace_fill(*lower, size, np.empty(0, np.intp)), np.intp)
    _trace_fill(*lower, size, keys)
    return np.sort(np.concatenate([keys, keys % size * size + keys // size, np.arange(size) * (size + 1)]))


@compiled
def _trace_fill(rows: Indices, columns: Indices, size: int, keys: Indices) -> int:
    """Count the entries of L, and put them in `keys` if there is room.

    A row of L holds the paths from the matrix's own entries up the elimination tree (Liu, 1990).
    """
    # Zero stands for none: the first row has no entry in L.
    parent, seen_by, count = np.zeros(size, np.intp), np.zeros(size, np.intp), 0
    for at in range(len(rows)):
        row, column = rows[at], columns[at]
        while column != row and seen_by[column] != row:
            if count < len(keys):
                keys[count] = row * size + column
            count += 1
            seen_by[column] = row
            if parent[column] == 0:
                parent[column] = row
            column = parent[column]
    return count


@compiled
def _factorise(
    values: Vector,
    largest: float,
    slots: Indices,
    columns: Indices,
    starts: Indices,
    diagonal: Indices,
    turns: Indices,
) -> Vector | None:
    """Sum `values` into their `slots` of the filled matrix, and return its factors in their `turns`."""
    matrix, factors = np.zeros(len(columns)), np.empty(len(turns))
    for at in range(len(values)):
        matrix[slots[at]] += values[at]
    if not _eliminate(matrix, columns, starts, diagonal, largest):
        return None
    for at in range(len(turns)):
        factors[at] = matrix[turns[at]]
    return factors


@compiled
def _eliminate(matrix: Vector, columns: Indices, starts: Indices, diagonal: Indices, largest: float) -> bool:
    """Overwrite `matrix`, row by row, with −L, −U and the pivots' inverses. No multiplier tops `largest`."""
    row, one = np.zeros(len(diagonal)), np.uintp(1)
    for turn in range(len(diagonal)):
        for at in range(starts[turn], starts[turn + 1]):
            row[columns[at]] = matrix[at]
        for at in range(starts[turn], diagonal[turn]):
            pivot = columns[at]
            multiplier = row[pivot] = row[pivot] * matrix[diagonal[pivot]]
            for above in range(diagonal[pivot] + one, starts[pivot + one]):
                # A pivot that is alone in its row, as a held pressure's is, amplifies no error.
                if abs(multiplier) > largest and matrix[above] != 0:
                    return False
                row[columns[above]] += multiplier * matrix[above]
        if not abs(row[turn]) > 0:
            return False
        for at in range(starts[turn], starts[turn + 1]):
            matrix[at] = -row[columns[at]]
        matrix[diagonal[turn]] = 1 / row[turn]
    return True
