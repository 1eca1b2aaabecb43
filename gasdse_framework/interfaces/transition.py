"""The sparse, implicit linearisation of one step."""

from functools import cached_property

import numpy as np
from scipy.sparse import csr_array, eye_array
from scipy.sparse.linalg import SuperLU, splu

from gasdse_framework.arrays import Mask, Matrix, Sparse, Vector
from gasdse_framework.errors import ComputationError

# Columns are solved for in blocks of about this many values, which stay in the processor's cache.
_CACHED_VALUES, _NARROWEST = 75_000, 6


class Transition:
    """One step, and its linearisation 𝒜 δx′ = ℬ δx + 𝒢 δw (Chen et al., eq. 20, in differences).

    x is the state before, x′ the state after, and w the model's noise, whose entries are independent
    and standard normal. 𝒜 may be larger than the state: unknowns past x′ are the model's own, such as
    the stage of a Runge-Kutta scheme. A model that knows a faster way to solve with 𝒜 overrides
    `solve` and `solve_transposed`.

    Attributes:
        before: The x that was linearised about, (n,). Zeros for an initial state, whose ℬ is zero.
        after: The x′ that it leads to, (n,).
        B: ℬ, (k, n) with k ≥ n.
        G: 𝒢, (k, q).
        truncation: The column that 𝒢 would have for the time scheme's own error, (k,), if the model can tell.
    """

    truncation: Vector | None = None

    def __init__(self, before: Vector, after: Vector, A: Sparse | None, B: Sparse, G: Sparse) -> None:
        """Pass None for an `A` that is the identity, or that a subclass builds on demand."""
        self.before, self.after, self.B, self.G = before, after, B, G
        if A is not None:
            self.A = A

    @cached_property
    def A(self) -> Sparse:
        """𝒜, (k, k)."""
        return csr_array(eye_array(self.B.shape[0]))

    def solve(self, right: Matrix) -> Matrix:
        """Return 𝒜⁻¹ `right`, for `right` of shape (k, c)."""
        return self._factors.solve(right)

    def solve_transposed(self, right: Matrix) -> Matrix:
        """Return 𝒜⁻ᵀ `right`, for `right` of shape (k, c)."""
        return np.asarray(self._factors.solve(right, trans="T"))  # type: ignore[call-overload]

    def solve_in_place(self, right: Matrix, *, transposed: bool = False) -> None:
        """Overwrite `right`, (k, c) floats in C order, with 𝒜⁻¹ `right`, or with 𝒜⁻ᵀ `right`."""
        right[:] = self.solve_transposed(right) if transposed else self.solve(right)

    def propagate(self, state: Matrix | None = None, noise: Matrix | None = None) -> Matrix:
        """Return δx′ (n, c) for columns of δx (n, c), of δw (q, c), or of both.

        Many columns are fastest in Fortran order, which the result has too.
        """
        pairs = [(matrix, x) for matrix, x in ((self.B, state), (self.G, noise)) if x is not None]
        result = np.empty((len(self.after), pairs[0][1].shape[1]), order="F")
        for block in self._blocks(result.shape[1]):
            terms = [matrix @ change[:, block] for matrix, change in pairs]
            result[:, block] = self.solve(sum(terms[1:], start=terms[0]))[: len(result)]
        return result

    def pull_back(self, rows: Sparse) -> tuple[Matrix, Matrix]:
        """Return how the functions `rows` (c, n) of x′ depend on x, (c, n), and on w, (c, q)."""
        count, B, G = rows.shape[0], self.B.T, self.G.T
        by_state, by_noise = np.empty((count, B.shape[0])), np.empty((count, G.shape[0]))
        entries = rows.tocoo()
        for block in self._blocks(count):
            inside = (block.start <= entries.row) & (entries.row < block.stop)
            right = np.zeros((B.shape[1], block.stop - block.start))
            np.add.at(right, (entries.col[inside], entries.row[inside] - block.start), entries.data[inside])
            adjoint = self.solve_transposed(right)
            by_state[block], by_noise[block] = (B @ adjoint).T, (G @ adjoint).T
        return by_state, by_noise

    def truncation_error(self) -> Vector:
        """Return the δx′ that `truncation` leads to, (n,); zeros without it."""
        if self.truncation is None:
            return np.zeros(len(self.after))
        return self.solve(self.truncation[:, None])[: len(self.after), 0]

    @cached_property
    def explicit(self) -> Mask:
        """Which states need no solve, because their row of 𝒜 is that of the identity, (n,)."""
        alone = self.A.count_nonzero(axis=1) == 1
        return np.asarray(alone & (self.A.diagonal() == 1))[: len(self.after)]

    @cached_property
    def F(self) -> Matrix:
        """The dense (n, n) matrix of x′ = F x + u + N w (eq. 21)."""
        return self.solve(self.B.toarray())[: len(self.after)]

    @cached_property
    def u(self) -> Vector:
        """The offset of x′ = F x + u + N w, with w counted from the noise that was linearised about."""
        return self.after - self.F @ self.before

    @cached_property
    def N(self) -> Matrix:
        """The dense (n, q) matrix of x′ = F x + u + N w."""
        return self.solve(self.G.toarray())[: len(self.after)]

    @cached_property
    def Q(self) -> Matrix:
        """The dense (n, n) covariance N Nᵀ that the noise adds."""
        return self.N @ self.N.T

    def _blocks(self, columns: int) -> list[slice]:
        width = max(_CACHED_VALUES // self.B.shape[0], _NARROWEST)
        return [slice(first, min(first + width, columns)) for first in range(0, columns, width)]

    @cached_property
    def _factors(self) -> SuperLU:
        try:
            return splu(self.A.tocsc())
        except RuntimeError as error:
            raise ComputationError(f"The model's equations cannot be solved: {error}.") from error
