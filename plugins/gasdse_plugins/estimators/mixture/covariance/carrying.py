"""Takes many errors through a linearised step, forwards or backwards, with few passes over the memory."""

from collections.abc import Iterator
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from gasdse_framework.interfaces import Indices, Matrix, Sparse, Transition, Vector, compiled
from gasdse_plugins.sparse import arrays, entries

Errors: TypeAlias = NDArray[np.floating[Any]]
"""Errors of the state, one column each. A large network keeps them in single precision."""
Precision = TypeVar("Precision", bound=np.floating[Any])

# So many numbers are solved for at once, which a processor's cache holds; but at least so many columns.
_BLOCK, _NARROWEST = 2**19, 16


def forwards(step: Transition, before: Errors, inputs: Matrix | None, after: Errors) -> None:
    """Set `after` to the errors that those `before` a step and some `inputs` leave, (n, c)."""
    before, inputs = np.ascontiguousarray(before), None if inputs is None else np.ascontiguousarray(inputs)
    for first, right in _blocks(step, before.shape[1]):
        _add_product(right, *arrays(step.B), before, first)
        if inputs is not None:
            _add_product(right, *arrays(step.G), inputs, first)
        step.solve_in_place(right)
        after[:, first : first + right.shape[1]] = right[: len(after)]


def backwards(
    step: Transition, functions: Sparse, precision: type[Precision]
) -> tuple[NDArray[Precision], Matrix]:
    """Return how some `functions` (c, n) of the new state depend on the last one, and on the inputs."""
    count, (row, column, value) = functions.shape[0], entries(functions)
    by_state, by_input = np.zeros((step.B.shape[1], count), precision), np.zeros((step.G.shape[1], count))
    for first, right in _blocks(step, count):
        own = slice(functions.indptr[first], functions.indptr[first + right.shape[1]])
        np.add.at(right, (column[own], row[own] - first), value[own])
        step.solve_in_place(right, transposed=True)
        _add_transposed_product(by_state, *arrays(step.B), right, first)
        _add_transposed_product(by_input, *arrays(step.G), right, first)
    return by_state.T, by_input.T


def _blocks(step: Transition, count: int) -> Iterator[tuple[int, Matrix]]:
    """Yield the first of each block of `count` columns, and a right-hand side of zeros for it."""
    height = step.B.shape[0]
    width = max(_BLOCK // height // _NARROWEST, 1) * _NARROWEST
    for first in range(0, count, width):
        yield first, np.zeros((height, min(width, count - first)))


@compiled
def _add_product(
    block: Matrix, values: Vector, columns: Indices, starts: Indices, dense: Errors, first: int
) -> None:
    """Add to `block` a sparse matrix times as many columns of `dense`, from the `first` on."""
    for row in range(len(starts) - 1):
        target = block[row]
        for at in range(starts[row], starts[row + 1]):
            value, source = values[at], dense[columns[at], first:]
            for column in range(len(target)):
                target[column] += value * source[column]


@compiled
def _add_transposed_product(
    dense: Errors, values: Vector, columns: Indices, starts: Indices, block: Matrix, first: int
) -> None:
    """Add a sparse matrix's transpose times `block` to as many columns of `dense`, from the `first` on."""
    for row in range(len(starts) - 1):
        source = block[row]
        for at in range(starts[row], starts[row + 1]):
            value, target = values[at], dense[columns[at], first:]
            for column in range(len(source)):
                target[column] += value * source[column]
