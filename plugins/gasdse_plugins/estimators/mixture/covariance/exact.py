"""The full covariance of a small network."""

from dataclasses import dataclass

import numpy as np

from gasdse_framework.interfaces import Indices, Mask, Matrix, Sparse, Transition, Vector
from gasdse_plugins.estimators.mixture.covariance.bases import pivots
from gasdse_plugins.estimators.mixture.covariance.belief import (
    Belief,
    Posterior,
    Projection,
    Root,
    mixed,
    with_fresh,
)
from gasdse_plugins.estimators.mixture.covariance.carrying import backwards, forwards
from gasdse_plugins.estimators.mixture.covariance.update import Update
from gasdse_plugins.sparse import take_rows


@dataclass(frozen=True, eq=False)
class ExactBelief(Belief):
    """It is kept as a root of its numerical rank, so that it cannot lose its definiteness.

    The trace of an error is that error itself. `mix` is what it has been resized by since the last scan.
    """

    core: Matrix
    mix: Matrix | None = None

    def error(self, coordinates: Matrix) -> Matrix:
        return self.core @ coordinates

    def trace(self, coordinates: Matrix) -> Matrix:
        return self.core @ coordinates

    def traced(self, traces: Matrix, rows: Indices | slice) -> Matrix:
        return traces[rows]

    def resized(self, mix: Matrix, fresh: Vector) -> Belief:
        return ExactBelief(with_fresh(mixed(self.core, mix), fresh), mix)

    def project(self, step: Transition, jacobian: Sparse, errors: Indices, watched: Mask) -> Projection:
        return _ExactProjection(self, step, take_rows(jacobian, errors), errors)


class _ExactProjection(Projection):
    def __init__(self, belief: ExactBelief, step: Transition, jacobian: Sparse, errors: Indices) -> None:
        self._belief, self._step = belief, step
        self._by_state, by_input = backwards(step, jacobian, np.float64)
        by_input[np.arange(len(errors)), errors] = 1.0
        self.sensitivity = np.empty((len(errors), belief.core.shape[1] + by_input.shape[1]))
        np.concatenate([self._by_state @ belief.core, by_input], axis=1, out=self.sensitivity)

    def posterior(self, update: Update) -> Posterior:
        belief, step, by_state, count = self._belief, self._step, self._by_state, len(update.struck)
        size, rank = belief.core.shape
        # Above the state are the sizes of this scan's hypotheses, which no cause moves.
        by_causes, by_input = np.zeros((count + size, self.sensitivity.shape[1])), step.G.toarray()
        forwards(step, belief.core, None, by_causes[count:, :rank])
        step.solve_in_place(by_input)
        by_causes[count:, rank:] = by_input[:size]
        gain, root = update.posterior(by_causes[count:])
        core = pivots(root @ root.T, np.append(np.ones(count, bool), step.explicit)).factor

        def resized(traces: Matrix) -> Matrix:
            return traces if belief.mix is None else mixed(traces, belief.mix)

        def carry(traces: Matrix) -> Matrix:
            after = np.zeros((count + size, traces.shape[1]))
            forwards(step, resized(traces), None, after[count:])
            return after

        return Posterior(
            ExactBelief(core),
            Root((root,)),
            by_causes[:, rank:],
            gain,
            lambda last: by_state @ resized(last),
            carry,
        )
