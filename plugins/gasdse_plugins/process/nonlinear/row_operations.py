"""A linear map as a list of operations on rows, which acts on any number of columns where they lie."""

from typing import NamedTuple

import numpy as np

from gasdse_framework.interfaces import Indices, Matrix, Vector, compiled


class RowOperations(NamedTuple):
    """A product of elementary matrices.

    In turn, each of the rows `targets` gains its factor times the row in `sources`. A row that is its own
    source is multiplied by the factor instead.
    """

    targets: Indices
    sources: Indices
    factors: Vector

    def apply(self, columns: Matrix, *, transposed: bool = False) -> None:
        """Overwrite `columns`, floats in C order, with their product with the map or with its transpose."""
        if transposed:
            _apply(self.sources, self.targets, self.factors, columns, True)
        else:
            _apply(self.targets, self.sources, self.factors, columns, False)


@compiled
def _apply(targets: Indices, sources: Indices, factors: Vector, columns: Matrix, backwards: bool) -> None:
    for count in range(len(factors)):
        at = np.uintp(len(factors) - 1 - count if backwards else count)
        target, source, factor = np.uintp(targets[at]), np.uintp(sources[at]), factors[at]
        if target == source:
            for column in range(columns.shape[1]):
                columns[target, column] *= factor
        elif factor != 0:
            for column in range(columns.shape[1]):
                columns[target, column] += factor * columns[source, column]
