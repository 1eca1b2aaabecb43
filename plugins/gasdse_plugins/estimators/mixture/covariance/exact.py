"""The full covariance of a small network."""

from dataclasses import dataclass

import numpy as np

from gasdse_framework.interfaces import Indices, Mask, Matrix, Sparse, Transition, Vector
from gasdse_plugins.estimators.mixture.covariance.bases import SLIGHT, gram, less_product, pivots
from gasdse_plugins.estimators.mixture.covariance.belief import (
    Belief,
    Posterior,
    Projection,
    mixed,
    with_fresh,
)
from gasdse_plugins.estimators.mixture.covariance.carrying import backwards, forwards
from gasdse_plugins.estimators.mixture.covariance.roots import Root
from gasdse_plugins.estimators.mixture.covariance.update import Sensitivity, Update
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
        return _ExactProjection(self, step, jacobian, errors)


@dataclass(frozen=True, eq=False)
class _Dense(Sensitivity):
    matrix: Matrix

    def of(self, causes: Indices | slice) -> Matrix:
        return self.matrix[:, causes]

    def times(self, causes: Matrix, first: int = 0) -> Matrix:
        return self.matrix[:, first:] @ causes

    def weighted(self, weights: Matrix, first: int = 0) -> Matrix:
        return weights @ self.matrix[:, first:]

    def covariance(self, variances: Vector) -> Matrix:
        return gram(self.matrix, variances)


class _ExactProjection(Projection):
    def __init__(self, belief: ExactBelief, step: Transition, jacobian: Sparse, errors: Indices) -> None:
        self._belief, self._step, self._errors = belief, step, errors
        self._by_state, by_input = backwards(step, take_rows(jacobian, errors), np.float64)
        by_input[errors, np.arange(len(errors))] = 1.0
        self._sensitivity = _Dense(np.vstack([belief.core.T @ self._by_state, by_input]).T)

    def update(self, spread: Vector) -> Update:
        return Update.of(self._sensitivity, np.ones(self._belief.core.shape[1]), spread)

    def with_jacobian(self, jacobian: Sparse) -> Projection:
        return _ExactProjection(self._belief, self._step, jacobian, self._errors)

    def posterior(self, update: Update, step: Transition) -> Posterior:
        belief, count, (size, rank) = self._belief, len(update.struck), self._belief.core.shape
        # How each cause moves the sizes of this scan's hypotheses and the state, then how each size does.
        causes, by_input = np.append(np.arange(len(update.ordinary)), update.struck), step.G.toarray()
        left = np.zeros((count + size, len(causes)))
        forwards(step, belief.core, None, left[count:, :rank])
        step.solve_in_place(by_input)
        left[count:, rank:] = by_input[:size, causes[rank:] - rank]
        left[:count, len(update.ordinary) :] = np.eye(count)

        # What the correction leaves of that is a root in Joseph's form.
        signatures = update.whitener @ update.sensitivity.of(causes)
        variances = np.append(update.ordinary, update.strength)
        gain = left @ (signatures * variances).T
        less_product(left, gain, signatures)
        acting = np.flatnonzero(variances)
        root = left.take(acting, axis=1)
        root *= np.sqrt(variances[acting])
        covariance, is_gas = root @ root.T, np.append(np.zeros(count, bool), ~step.explicit)
        core = pivots(covariance, is_gas, is_gas * SLIGHT * np.sqrt(covariance.diagonal())).factor

        def resized(traces: Matrix) -> Matrix:
            return traces if belief.mix is None else mixed(traces, belief.mix)

        def leave(traces: Matrix, signatures: Matrix) -> Matrix:
            after = np.zeros((count + size, traces.shape[1]))
            forwards(step, resized(traces), None, after[count:])
            less_product(after, gain, signatures)
            return after

        inputs, by_state = slice(rank, len(update.ordinary)), update.whitener @ self._by_state.T
        return Posterior(
            ExactBelief(core),
            Root((root,), len(root)),
            signatures[:, inputs],
            left[:, inputs],
            lambda traces: by_state @ resized(traces),
            leave,
        )
