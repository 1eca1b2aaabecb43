"""Weighs the accepted explanation against every other that is one exchange away.

An alternative withdraws a set of the accepted hypotheses, perhaps none, and adds one candidate of the bank,
or none. Withdrawing is a reading of zero for their sizes, so its odds are Savage and Dickey's ratio.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from gasdse_framework.interfaces import Indices, Matrix, Vector
from gasdse_plugins.estimators.mixture.covariance.bases import cholesky, squares, whitened
from gasdse_plugins.estimators.mixture.covariance.belief import Belief
from gasdse_plugins.estimators.mixture.hypotheses.bank import Bank
from gasdse_plugins.estimators.mixture.hypotheses.kinds import Hypothesis, Kind
from gasdse_plugins.estimators.mixture.priors import survival

# An exchange that cannot reach these log odds is not worked out.
_HOPELESS = -15.0
# A signature is linear and a large cause is not. It is taken to be right to this share.
_LINEARITY = 0.2

Group = tuple[Hypothesis, ...]
_Odds = TypeVar("_Odds", float, Matrix)


@dataclass(frozen=True, eq=False)
class Sizes:
    """The accepted hypotheses that can still be withdrawn, with the posterior of their states.

    Attributes:
        rows: Which of the next two belong to each. A leak has its place and drift too, a jump its timing.
        mean: In units of the prior's deviation.
        core: The belief's core in those rows and units.
        errors: Each candidate's e in the same.
    """

    rows: Mapping[Hypothesis, Sequence[int]]
    mean: Vector
    core: Matrix
    errors: Matrix

    def given_earlier(self, group: Group) -> tuple["Sizes", Vector]:
        """Return a group's states, each given those before and whitened, and their deviations then."""
        rows = [row for each in group for row in self.rows[each]]
        core = self.core[rows]
        root = cholesky(core @ core.T, 1e-10)
        parts = whitened(root, np.column_stack([self.mean[rows], core, self.errors[rows]]))
        split = 1 + core.shape[1]
        return Sizes({}, parts[:, 0], parts[:, 1:split], parts[:, split:]), root.diagonal()


@dataclass(frozen=True, eq=False)
class Weighing:
    """The alternatives: a row for each set to withdraw, the empty one first; a column for each candidate.

    Attributes:
        bank: The candidates.
        sizes: The accepted hypotheses.
        withdrawn: The set of each row.
        misfit: The χ² that withdrawing it adds.
        alone: The log odds of withdrawing it and adding nothing.
        odds: Those of withdrawing it and adding the candidate.
        hope: The same, if what a linear signature misses of a large cause is forgiven.
        rung: The likeliest width of the candidate then.
        information: Its a then.
        score: Its b then.
    """

    bank: Bank
    sizes: Sizes
    withdrawn: Sequence[Group]
    misfit: Vector
    alone: Vector
    odds: Matrix
    hope: Matrix
    rung: Indices
    information: Matrix
    score: Matrix

    def exchanges(self) -> Matrix:
        """Return `odds` without what a candidate would gain in any case, by explaining something else."""
        return np.vstack([self.odds[:1], self.odds[1:] - np.maximum(self.odds[0], 0.0)])

    def size(self, row: int, column: int) -> tuple[float, float]:
        """Return the mean and the deviation of the candidate's size under one alternative."""
        at, prior = (row, column), self.bank.prior
        variance = prior.variance[column, self.rung[at]]
        variance /= 1 + variance * self.information[at]
        left = self.score[at] - self.information[at] * prior.mean[column]
        return prior.mean[column] + variance * left, np.sqrt(variance)

    def shift(self, row: int, column: int | None, belief: Belief) -> Matrix:
        """Return the traces of how far one alternative would move the estimate, and of that's deviation."""
        added = [] if column is None else [column]
        size = np.reshape([self.size(row, each) for each in added], (-1, 2))
        shift = self.bank.errors[:, added] @ size
        if group := self.withdrawn[row]:
            sizes = self.sizes.given_earlier(group)[0]
            shift -= belief.trace(
                sizes.core.T @ (np.outer(sizes.mean, [1.0, 0.0]) + sizes.errors[:, added] @ size)
            )
        return np.asarray(shift)


def forgiven(unexplained: _Odds, explained: _Odds) -> _Odds:
    """Return how much of the log odds that a linear fit leaves `unexplained` may be due to its linearity."""
    return unexplained * (1 - 1 / (1 + _LINEARITY**2 * explained))


def weigh(bank: Bank, sizes: Sizes, now: int, chains: Sequence[Group] = ()) -> Weighing:
    """Weigh the withdrawal of nothing, of each accepted hypothesis, and of the first few of each chain."""

    def cost(each: Hypothesis) -> float:
        return -each.log_odds - (float(survival(now - each.onset + 1)) if each.kind == Kind.STEP else 0.0)

    # Nearly every hypothesis has a state or two, and all of those are whitened at once.
    single = [each for each, rows in sizes.rows.items() if len(rows) <= 2]
    first, last = (np.array([sizes.rows[each][end] for each in single], np.intp) for end in (0, -1))
    both = np.column_stack([sizes.errors, sizes.mean])
    variance = squares(sizes.core)
    slope = np.einsum("ij,ij->i", sizes.core[first], sizes.core[last]) / variance[first]
    rest = np.where(
        first == last, 1.0, np.maximum(variance[last] - slope**2 * variance[first], 1e-10 * variance[last])
    )
    one = both[first] / np.sqrt(variance[first])[:, None]
    two = (both[last] - slope[:, None] * both[first]) * ((first != last) / np.sqrt(rest))[:, None]
    squared, crossed = one**2 + two**2, one * one[:, -1:] + two * two[:, -1:]
    refunds = np.array([cost(each) for each in single]) - np.log(variance[first] * rest) / 2

    withdrawn: list[Group] = [(), *((each,) for each in single)]
    nothing = np.zeros((1, len(bank.kind)))
    parts = [
        (np.zeros(1), np.zeros(1), nothing, nothing),
        (squared[:, -1], refunds, squared[:, :-1], crossed[:, :-1]),
    ]
    known = set(withdrawn)
    for chain in (*((each,) for each, rows in sizes.rows.items() if len(rows) > 2), *chains):
        given, deviation = sizes.given_earlier(chain)
        mean, moved, ends = given.mean, given.errors, np.cumsum([len(sizes.rows[each]) for each in chain]) - 1
        costs = np.cumsum([cost(each) for each in chain]) - np.cumsum(np.log(deviation))[ends]
        sums = (
            np.cumsum(mean**2)[ends],
            costs,
            *(np.cumsum(x, axis=0)[ends] for x in (moved**2, moved * mean[:, None])),
        )
        new = [count for count in range(len(chain)) if chain[: count + 1] not in known]
        known.update(chain[: count + 1] for count in new)
        withdrawn += [chain[: count + 1] for count in new]
        parts.append(tuple(each[new] for each in sums))
    misfit, refund, more_information, less_score = map(np.concatenate, zip(*parts, strict=True))
    alone, information, score = (
        refund - misfit / 2,
        bank.information + more_information,
        bank.score - less_score,
    )

    lasting = np.where(bank.kind == Kind.STEP, survival(now - bank.onset + 1.0), 0.0)
    explained = score**2 / (2 * information + 1e-300)
    excused = forgiven(np.maximum(misfit[:, None] / 2 - explained, 0.0), explained)
    bound = alone[:, None] + explained + excused + (bank.prior.log_odds.max(axis=1) + lasting)
    bound[0] = 0.0
    # Gas only escapes.
    row, column = np.nonzero((bound > _HOPELESS) & ((score > 0) | (bank.kind != Kind.LEAK)))
    odds, rung = np.full(score.shape, -np.inf), np.zeros(score.shape, np.intp)
    odds[row, column], rung[row, column] = bank.prior.evidence(
        information[row, column], score[row, column], column
    )
    odds += alone[:, None] + lasting
    return Weighing(bank, sizes, withdrawn, misfit, alone, odds, odds + excused, rung, information, score)
