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

# About so many numbers are solved for at once, which a processor's cache holds; but at least so many columns,
# since the compiled loops take fewer one by one.
_BLOCK, _NARROWEST = 2**19, 32


def forwards(step: Transition, before: Errors, inputs: Matrix | None, after: Errors) -> None:
    """Set `after` to the errors that those `before` a step and some `inputs` leave, (n, c)."""
    before, inputs = np.ascontiguousarray(before), None if inputs is None else np.ascontiguousarray(inputs)
    for first, right in _blocks(step, before.shape[1]):
        _multiply(right, *arrays(step.B), before, first, True)
        if inputs is not None:
            _multiply(right, *arrays(step.G), inputs, first, False)
        step.solve_in_place(right)
        after[:, first : first + right.shape[1]] = right[: len(after)]


def backwards(
    step: Transition, functions: Sparse, precision: type[Precision]
) -> tuple[NDArray[Precision], Matrix]:
    """Return how some `functions` of the new state depend on the last one and on the inputs, as columns."""
    count, (row, column, value) = functions.shape[0], entries(functions)
    by_state, by_input = np.zeros((step.B.shape[1], count), precision), np.zeros((step.G.shape[1], count))
    for first, right in _blocks(step, count):
        own = slice(functions.indptr[first], functions.indptr[first + right.shape[1]])
        right.fill(0.0)
        np.add.at(right, (column[own], row[own] - first), value[own])
        step.solve_in_place(right, transposed=True)
        _add_transposed_product(by_state, *arrays(step.B), right, first)
        _add_transposed_product(by_input, *arrays(step.G), right, first)
    return by_state, by_input


def product(terms: tuple[Indices, Indices, Vector], height: int, dense: Errors) -> Matrix:
    """Return a sparse matrix of this `height`, with these rows, columns and values, times `dense`."""
    result = np.zeros((height, dense.shape[1]))
    _add_terms(result, *terms, np.ascontiguousarray(dense))
    return result


def portions(step: Transition, count: int) -> list[slice]:
    """Return the columns, out of so many, that go through a step together."""
    blocks = max(count // max(_BLOCK // step.B.shape[0], _NARROWEST), 1)
    return [slice(count * block // blocks, count * (block + 1) // blocks) for block in range(blocks) if count]


def _blocks(step: Transition, count: int) -> Iterator[tuple[int, Matrix]]:
    """Yield the first of each portion of `count` columns, and room for its right-hand side."""
    height, parts = step.B.shape[0], portions(step, count)
    room = np.empty(height * -(-count // max(len(parts), 1)))
    for part in parts:
        yield part.start, room[: height * (part.stop - part.start)].reshape(height, -1)


@compiled
def _add_terms(result: Matrix, rows: Indices, columns: Indices, values: Vector, dense: Errors) -> None:
    for at in range(len(values)):
        value, target, source = values[at], np.uintp(rows[at]), np.uintp(columns[at])
        for column in range(result.shape[1]):
            result[target, column] += value * dense[source, column]


@compiled
def _multiply(
    block: Matrix, values: Vector, columns: Indices, starts: Indices, dense: Errors, first: int, anew: bool
) -> None:
    """Add to `block`, or set it `anew` to, a sparse matrix times columns of `dense` from the `first` on."""
    shift, width = np.uintp(first), np.uintp(block.shape[1])
    for row in range(len(starts) - 1):
        if anew:
            for column in range(width):
                block[row, column] = 0.0
        for at in range(np.uintp(starts[row]), np.uintp(starts[row + 1])):
            value, source = values[at], np.uintp(columns[at])
            for column in range(width):
                block[row, column] += value * dense[source, shift + column]


@compiled
def _add_transposed_product(
    dense: Errors, values: Vector, columns: Indices, starts: Indices, block: Matrix, first: int
) -> None:
    """Add a sparse matrix's transpose times `block` to as many columns of `dense`, from the `first` on."""
    shift, width = np.uintp(first), np.uintp(block.shape[1])
    for row in range(len(starts) - 1):
        for at in range(np.uintp(starts[row]), np.uintp(starts[row + 1])):
            value, target = values[at], np.uintp(columns[at])
            for column in range(width):
                dense[target, shift + column] += value * block[row, column]
