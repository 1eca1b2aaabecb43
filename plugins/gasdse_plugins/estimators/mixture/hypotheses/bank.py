"""Follows what each of many hypotheses would have done to the filter (Willsky and Jones, 1976).

For a hypothesis of unit size that moves its input by d, with e the error that it leaves in the estimate:

    g = Y (e, d)        e′ = T (e, d) − K g        a += gᵀ g        b += gᵀ ν

The signature g and the innovations ν are whitened. e is kept as its trace in the belief, so the cost does not
grow with a large network. Every scan adds the hypotheses that begin in it, and only the likeliest
of each kind are kept.
"""

from dataclasses import dataclass

import numpy as np

from gasdse_framework.interfaces import Indices, Mask, Matrix, Vector
from gasdse_plugins.estimators.mixture.covariance.bases import squares
from gasdse_plugins.estimators.mixture.covariance.belief import Posterior
from gasdse_plugins.estimators.mixture.hypotheses.kinds import (
    MOMENTARY,
    ORDINARY,
    Hypothesis,
    Kind,
    Ladder,
    among,
)
from gasdse_plugins.estimators.mixture.model.augmented import shape
from gasdse_plugins.estimators.mixture.model.frame import Frame
from gasdse_plugins.estimators.mixture.priors import WIDTHS

# So many candidates of each kind are kept, and so many of an ordinary kind.
_KEPT, _KEPT_RIVALS = 32, 64
# Log odds that put a candidate behind all others.
_LAST = 1e9
# Two candidates explain the same readings if their signatures' correlation is above this.
_ALIKE = 0.7


class Signatures:
    """One scan's part of the recursion, for the first inputs, whose Y is `sensitivity`.

    Attributes:
        of_input: g for each input, (m, inputs).
        left_by_input: e′ for each input.
    """

    def __init__(self, whitener: Matrix, sensitivity: Matrix, posterior: Posterior) -> None:
        self._whitener, self._posterior = whitener, posterior
        self.of_input = whitener @ sensitivity
        self.left_by_input = posterior.by_input[:, : sensitivity.shape[1]] - posterior.gain @ self.of_input

    def of_error(self, errors: Matrix) -> Matrix:
        """Return g for the columns e."""
        return self._whitener @ self._posterior.read(errors)

    def advance(self, errors: Matrix, fed: Indices, push: Vector) -> tuple[Matrix, Matrix]:
        """Return g and e′ for pushes of the inputs `fed`. The first ones have left `errors` before."""
        signatures, left = self.of_input.take(fed, axis=1), self.left_by_input.take(fed, axis=1)
        signatures *= push
        left *= push
        if old := errors.shape[1]:
            carried = self.of_error(errors)
            signatures[:, :old] += carried
            left[:, :old] += self._posterior.carry(errors) - self._posterior.gain @ carried
        return signatures, left


@dataclass(frozen=True, eq=False)
class Bank:
    """Candidate hypotheses, one column each.

    Attributes:
        kind: Of each.
        input: The same.
        onset: The same.
        began: The hour of the scan before its onset.
        prior: Of its size.
        information: a.
        score: b.
        errors: e, (r, candidates).
        gram: Σ gᵀ g between the candidates, which tells those that explain the same readings.
    """

    kind: Indices
    input: Indices
    onset: Indices
    began: Vector
    prior: Ladder
    information: Vector
    score: Vector
    errors: Matrix
    gram: Matrix

    @classmethod
    def empty(cls) -> "Bank":
        """Return a bank without candidates."""
        none, zeros, nothing = np.zeros(0, np.intp), np.zeros(0), np.zeros((0, 0))
        prior = Ladder(np.zeros((0, WIDTHS)), np.zeros((0, WIDTHS)), zeros)
        return cls(none, none, none, zeros, prior, zeros, zeros, nothing, nothing)

    def hypothesis(self, column: int, rung: int) -> Hypothesis:
        """Return one candidate, with a size of this width."""
        kind = Kind(self.kind[column])
        variance = 0.0 if kind in (Kind.END, Kind.VALVE) else self.prior.variance[column, rung]
        return Hypothesis(
            kind,
            int(self.input[column]),
            int(self.onset[column]),
            self.prior.log_odds[column, rung],
            variance,
        )

    def advanced(
        self,
        frame: Frame,
        scan: Signatures,
        innovation: Vector,
        born: list[tuple[Kind, Indices, Ladder]],
        ends: tuple[Vector, Vector],
    ) -> tuple["Bank", Matrix]:
        """Return the bank after this scan, with the candidates `born` in it, and the scan's signatures.

        `ends` is what an END adds to each input in its first scan, and in later ones. `gram` is left for
        `pruned` to bring up to date.
        """
        old, count = len(self.kind), sum(len(inputs) for _, inputs, _ in born)
        kind = np.concatenate([self.kind, *(np.full(len(inputs), kind) for kind, inputs, _ in born)])
        fed = np.concatenate([self.input, *(inputs for _, inputs, _ in born)])
        onset = np.append(self.onset, np.full(count, frame.index))
        began = np.append(self.began, np.full(count, frame.clock - frame.hours))
        is_new = onset == frame.index
        push = shape(kind, began, frame) * (is_new | ~among(kind, MOMENTARY))
        push = np.where(kind == Kind.END, np.where(is_new, ends[0][fed], ends[1][fed]), push)
        signatures, errors = scan.advance(self.errors, fed, push)
        information, score = squares(signatures.T), innovation @ signatures
        information[:old] += self.information
        score[:old] += self.score
        prior = Ladder.joined(self.prior, *(ladder for _, _, ladder in born))
        return Bank(kind, fed, onset, began, prior, information, score, errors, self.gram), signatures

    def likeliest(self, odds: Vector) -> Indices:
        """Return the columns with the best `odds` of their kind, in order.

        Ordinary changes are there to be rivals, so each input's best comes first: else a morning's many
        rising loads would crowd out the one that clears a sensor.
        """
        is_ordinary = among(self.kind, ORDINARY)
        is_spare = is_ordinary & (_ranks(self.kind * (self.input.max(initial=0) + 1) + self.input, odds) > 0)
        ranks = _ranks(self.kind, np.where(is_spare, odds - _LAST, odds))
        return np.flatnonzero((ranks < np.where(is_ordinary, _KEPT_RIVALS, _KEPT)) & (odds > -np.inf))

    def pruned(self, kept: Indices, signatures: Matrix) -> "Bank":
        """Return the bank of the columns `kept`, given this scan's `signatures`."""
        signatures, old = signatures.take(kept, axis=1), kept[kept < len(self.gram)]
        gram, errors = signatures.T @ signatures, self.errors.take(kept, axis=1)
        gram[: len(old), : len(old)] += self.gram[old].take(old, axis=1)
        names, sums = (
            (self.kind[kept], self.input[kept], self.onset[kept]),
            (self.information[kept], self.score[kept]),
        )
        return Bank(*names, self.began[kept], self.prior[kept], *sums, errors, gram)


def _ranks(labels: Indices, odds: Vector) -> Indices:
    """Return the place of each column among those of its label, the likeliest first."""
    order, ranks = np.lexsort((-odds, labels)), np.empty(len(odds), np.intp)
    ranks[order] = np.arange(len(order)) - np.searchsorted(labels[order], labels[order])
    return ranks


def alike(gram: Matrix, columns: int | Indices) -> Mask:
    """Return the candidates that would explain the same readings as each of these."""
    return np.asarray(
        gram[columns] ** 2 > _ALIKE**2 * np.multiply.outer(gram.diagonal()[columns], gram.diagonal())
    )
