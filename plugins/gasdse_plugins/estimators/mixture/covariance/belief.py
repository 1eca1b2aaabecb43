"""What the filter asks of the uncertainty that it carries between scans."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gasdse_framework.interfaces import (
    Covariance,
    FactoredCovariance,
    Indices,
    Mask,
    Matrix,
    Sparse,
    Transition,
    Vector,
)
from gasdse_plugins.estimators.mixture.covariance.carrying import Errors, Precision
from gasdse_plugins.estimators.mixture.covariance.update import Update


@dataclass(frozen=True, eq=False)
class Root(Covariance):
    """A root of a covariance, in `blocks` of columns that are joined only when someone asks."""

    blocks: tuple[Errors, ...]

    def __getitem__(self, rows: int | Indices | slice) -> Matrix:
        return np.concatenate([block[rows] for block in self.blocks], axis=-1, dtype=float)

    def variance(self, rows: Sparse) -> Vector:
        return np.asarray(sum(FactoredCovariance(block).variance(rows) for block in self.blocks))

    def root(self) -> Matrix:
        return self[:]

    def of_last(self, states: int, *added: Errors) -> "Root":
        """Return that of the last so many `states`, with some columns `added`."""
        blocks = *(block[-states:] for block in self.blocks), *added
        return Root((blocks[0], *(block for block in blocks[1:] if block.size)))


@dataclass(frozen=True, eq=False)
class Posterior:
    """The belief after a scan, and the traces that errors leave in it.

    Attributes:
        belief: Its state begins with the sizes of the scan's momentary hypotheses.
        root: Of the covariance, for reporting.
        by_input: The trace of each input, were no reading used.
        gain: From the whitened innovations to the trace of the correction.
        read: Turns traces in the last belief into what they do to this scan's readings.
        carry: Turns them into traces in this one, were no reading used.
    """

    belief: "Belief"
    root: Root
    by_input: Matrix
    gain: Matrix
    read: Callable[[Matrix], Matrix]
    carry: Callable[[Matrix], Matrix]


class Projection(ABC):
    """A belief carried through one linearised step.

    Attributes:
        sensitivity: Y, for the readings of this scan.
    """

    sensitivity: Matrix

    @abstractmethod
    def posterior(self, update: Update) -> Posterior:
        """Return the belief after the scan."""


class Belief(ABC):
    """The error of an estimate.

    A *trace* is what a belief keeps of one particular error, in order to follow it through later scans.

    Attributes:
        core: The part of a root of its covariance that the first coordinates span, (n, r).
    """

    core: Errors

    @abstractmethod
    def error(self, coordinates: Matrix) -> Errors:
        """Return the state's error (n, c) for columns of its standard normal coordinates."""

    @abstractmethod
    def trace(self, coordinates: Matrix) -> Matrix:
        """Return the traces of the errors that have these coordinates in the core."""

    @abstractmethod
    def traced(self, traces: Matrix, rows: Indices | slice) -> Matrix:
        """Return some `rows` of the errors that leave these `traces`."""

    def variances(self, functions: Sparse) -> Vector:
        """Return about the variance of each of some functions of the last explicit states."""
        return FactoredCovariance(self.core[-functions.shape[1] :]).variance(functions)

    @abstractmethod
    def resized(self, mix: Matrix, fresh: Vector) -> "Belief":
        """Replace the first states by `mix` of them, plus an independent error of deviation `fresh` each."""

    @abstractmethod
    def project(self, step: Transition, jacobian: Sparse, errors: Indices, watched: Mask) -> Projection:
        """Carry the belief through a step.

        `jacobian` is H for all that could be read. The rows `errors` are read, and the inputs with those
        numbers are their errors. The `watched` rows must be followed in full.
        """


def mixed(rows: NDArray[Precision], mix: Matrix) -> NDArray[Precision]:
    """Return `rows` with the first ones replaced by `mix` of them; the same array if that changes nothing."""
    if mix.shape[0] == mix.shape[1] and (mix == np.eye(len(mix))).all():
        return rows
    return np.concatenate([mix @ rows[: mix.shape[1]], rows[mix.shape[1] :]], dtype=rows.dtype)


def with_fresh(core: NDArray[Precision], fresh: Vector) -> NDArray[Precision]:
    """Return `core` with one more column for each of its first rows that has a `fresh` error."""
    if not len(rows := np.flatnonzero(fresh)):
        return core
    columns = np.zeros((len(core), len(rows)), core.dtype)
    columns[rows, np.arange(len(rows))] = fresh[rows]
    return np.hstack([core, columns])
