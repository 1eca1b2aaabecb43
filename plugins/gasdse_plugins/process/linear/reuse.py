"""Steps that share what was already worked out for an earlier step of the same length."""

from functools import cached_property

from gasdse_framework.interfaces import Matrix, Sparse, Transition, Vector


class SameSystem(Transition):
    """A step with the 𝒜 of `original`, whose factorisation it uses."""

    def __init__(self, original: Transition, before: Vector, after: Vector, B: Sparse, G: Sparse) -> None:
        super().__init__(before, after, original.A, B, G)
        self._original = original

    def solve(self, right: Matrix) -> Matrix:
        return self._original.solve(right)

    def solve_transposed(self, right: Matrix) -> Matrix:
        return self._original.solve_transposed(right)


class SameMatrices(SameSystem):
    """A step with the ℬ and 𝒢 of `original` too, and so with its dense matrices."""

    def __init__(self, original: Transition, before: Vector, after: Vector) -> None:
        super().__init__(original, before, after, original.B, original.G)

    @cached_property
    def F(self) -> Matrix:
        return self._original.F

    @cached_property
    def N(self) -> Matrix:
        return self._original.N

    @cached_property
    def Q(self) -> Matrix:
        return self._original.Q
