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
        self._by_state, by_input = backwards(step, jacobian)
        by_input[np.arange(len(errors)), errors] = 1.0
        self.sensitivity = np.empty((len(errors), belief.core.shape[1] + by_input.shape[1]))
        np.concatenate([self._by_state @ belief.core, by_input], axis=1, out=self.sensitivity)

    def posterior(self, update: Update) -> Posterior:
        belief, step, by_state, count = self._belief, self._step, self._by_state, len(update.struck)
        by_input = step.G.toarray()
        step.solve_in_place(by_input)
        by_input = by_input[: len(step.after)]
        gain, root = update.posterior(np.hstack([forwards(step, belief.core), by_input]))
        core = pivots(root, np.append(np.ones(count, bool), step.explicit)).factor

        def resized(traces: Matrix) -> Matrix:
            return traces if belief.mix is None else mixed(traces, belief.mix)

        def with_sizes(errors: Matrix) -> Matrix:
            return np.vstack([np.zeros((count, errors.shape[1])), errors]) if count else errors

        return Posterior(
            ExactBelief(core),
            Root((root,)),
            with_sizes(by_input),
            gain,
            read=lambda traces: by_state @ resized(traces),
            carry=lambda traces: with_sizes(forwards(step, resized(traces))),
        )
