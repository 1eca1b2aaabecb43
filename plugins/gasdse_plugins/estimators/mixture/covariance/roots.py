"""Roots of a covariance. Their rows are counted from the end, since the first states come and go."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gasdse_framework.interfaces import Covariance, FactoredCovariance, Indices, Matrix, Sparse, Vector
from gasdse_plugins.estimators.mixture.covariance.bases import squares
from gasdse_plugins.estimators.mixture.covariance.carrying import Errors, product
from gasdse_plugins.sparse import arrays, entries

Rows = int | Indices | slice


@dataclass(frozen=True, eq=False)
class Patched:
    """Errors of a large state, one column each, of which only the first few reach most of it.

    Attributes:
        head: The first rows.
        body: The first columns of all the other rows, in single precision.
        patched: The few of those in which there are more columns.
        patch: Those columns. Any after them are zero.
    """

    head: Matrix
    body: Errors
    patched: Indices
    patch: Matrix

    @classmethod
    def whole(cls, errors: Errors, head: int) -> "Patched":
        """Return it for columns that are all full."""
        return cls(errors[:head].astype(float), errors[head:], np.zeros(0, np.intp), np.zeros((0, 0)))

    @property
    def shape(self) -> tuple[int, int]:
        """That of the matrix that it stands for."""
        return len(self.head) + len(self.body), self.head.shape[1]

    def __getitem__(self, rows: Rows) -> Matrix:
        chosen = np.arange(-self.shape[0], 0)[rows]
        flat = chosen.ravel()
        result, in_body = np.zeros((len(flat), self.shape[1])), flat >= -len(self.body)
        result[~in_body] = self.head[flat[~in_body] + self.shape[0]]
        result[in_body, : self.body.shape[1]] = self.body[flat[in_body]]
        own, place = self._in_patch(flat)
        result[own, self._later] = self.patch[place]
        return result.reshape(*chosen.shape, self.shape[1])

    def __matmul__(self, mixes: Matrix) -> Errors:
        result, head = np.empty((self.shape[0], mixes.shape[1]), np.float32), len(self.head)
        result[:head] = self.head @ mixes
        np.matmul(self.body, mixes[: self.body.shape[1]].astype(np.float32), out=result[head:])
        result[self.patched] += self.patch @ mixes[self._later]
        return result

    def of_rows(self, rows: Indices) -> "Patched":
        """Return some rows, which ascend from zero."""
        head, (own, place) = np.searchsorted(rows, len(self.head)), self._in_patch(rows)
        body = self.body.take(rows[head:] - len(self.head), axis=0)
        return Patched(self.head[rows[:head]], body, own - len(rows), self.patch[place])

    def read_by(self, derivatives: Errors) -> Matrix:
        """Return what the errors do to some functions, which have these `derivatives` (n, c), as (c, r)."""
        result = derivatives[: len(self.head)].T @ self.head
        result[:, : self.body.shape[1]] += derivatives[len(self.head) :].T @ self.body
        result[:, self._later] += derivatives[self.patched].T @ self.patch
        return np.asarray(result)

    def variance(self, rows: Sparse) -> Vector:
        """Return the squared length of what they do to some functions of the last states, past the head."""
        variance = FactoredCovariance(self.body[-rows.shape[1] :]).variance(rows)
        own, place = self._in_patch(arrays(rows)[1] - rows.shape[1])
        if len(own):
            row, _, value = entries(rows)
            touched, at = np.unique(row[own], return_inverse=True)
            variance[touched] += squares(product((at, place, value[own]), len(touched), self.patch))
        return variance

    @property
    def _later(self) -> slice:
        return slice(self.body.shape[1], self.body.shape[1] + self.patch.shape[1])

    def _in_patch(self, rows: Indices) -> tuple[Indices, Indices]:
        """Return which of these rows are patched, and their places in the patch."""
        own = np.flatnonzero((place := self._place[rows]) >= 0)
        return own, place[own]

    @cached_property
    def _place(self) -> Indices:
        place = np.full(self.shape[0], -1)
        place[self.patched] = np.arange(len(self.patched))
        return place


@dataclass(frozen=True, eq=False)
class Root(Covariance):
    """A root for the last so many `states`, in `blocks` of columns that are joined only when someone asks."""

    blocks: tuple[Errors | Patched, ...]
    states: int

    def __getitem__(self, rows: Rows) -> Matrix:
        chosen = np.arange(-self.states, 0)[rows]
        return np.concatenate([block[chosen] for block in self.blocks], axis=-1, dtype=float)

    def variance(self, rows: Sparse) -> Vector:
        if rows.shape[1] != self.states:
            raise ValueError(f"The rows are of {rows.shape[1]} states, and the root of {self.states}.")
        parts = (
            block if isinstance(block, Patched) else FactoredCovariance(block[-self.states :])
            for block in self.blocks
        )
        return np.asarray(sum(part.variance(rows) for part in parts))

    def root(self) -> Matrix:
        return self[:]

    def of_last(self, states: int, *added: Errors) -> "Root":
        """Return that of the last so many `states`, with some columns `added`."""
        return Root((*self.blocks, *(block for block in added if block.size)), states)
