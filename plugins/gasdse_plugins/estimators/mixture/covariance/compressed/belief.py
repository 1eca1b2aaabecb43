"""The belief that the filter carries, and its way through a scan."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import vstack

from gasdse_framework.interfaces import Indices, Mask, Matrix, Quantity, Sparse, Transition, Vector
from gasdse_plugins.estimators.mixture.covariance.bases import squares
from gasdse_plugins.estimators.mixture.covariance.belief import (
    Belief,
    Posterior,
    Projection,
    mixed,
    with_fresh,
)
from gasdse_plugins.estimators.mixture.covariance.carrying import Errors, forwards, portions
from gasdse_plugins.estimators.mixture.covariance.compressed.condensing import Condensed
from gasdse_plugins.estimators.mixture.covariance.compressed.parts import Parts
from gasdse_plugins.estimators.mixture.covariance.compressed.sensing import Gas, Sensing
from gasdse_plugins.estimators.mixture.covariance.compressed.watching import Watch
from gasdse_plugins.estimators.mixture.covariance.roots import Patched, Root
from gasdse_plugins.estimators.mixture.covariance.update import Update
from gasdse_plugins.estimators.mixture.model.augmented import Augmented

# With fewer sensors than this, the pressure is also watched at some nodes without one.
_LEAST_WATCHED = 32


@dataclass(frozen=True, eq=False)
class CompressedBelief(Belief):
    """P, with the samples of the error.

    Attributes:
        landmarks: Functions of the process model's state that are watched besides; the linepack first.
        parts: Of P.
        samples: Draws of the whole error, (n, s).
        scans: How many scans have been taken; it seeds the draws.
    """

    landmarks: Sparse
    parts: Parts
    samples: Patched
    scans: int = 0

    @classmethod
    def certain(cls, model: Augmented, state: Vector, samples: int) -> "CompressedBelief":
        """Return a belief without any error, from which the initial transition starts."""
        pressure, linepack = (
            model.process.jacobian(q, state) for q in (Quantity.PRESSURE, Quantity.LINEPACK)
        )
        count = max(_LEAST_WATCHED - len(model.inputs.errors), 0)
        nodes = np.unique(np.linspace(0, pressure.shape[0] - 1, count).astype(np.intp))
        variance, zeros = (
            np.zeros(len(model.offsets) + model.states),
            np.zeros((model.fixed, samples), np.float32),
        )
        core, drawn = (Patched.whole(each, model.fixed - len(variance)) for each in (zeros[:, :0], zeros))
        return cls(
            vstack([linepack, pressure[nodes]], "csr"), Parts(core, variance, np.zeros(0, np.intp), ()), drawn
        )

    @property
    def core(self) -> Patched:  # type: ignore[override]
        return self.parts.core

    def error(self, coordinates: Matrix) -> Errors:
        return self.parts.error(coordinates)

    def trace(self, coordinates: Matrix) -> Matrix:
        return coordinates

    def traced(self, traces: Matrix, rows: Indices | slice) -> Errors:
        return (self.core @ traces)[rows] if isinstance(rows, slice) else self.core[rows] @ traces

    def variances(self, functions: Sparse) -> Vector:
        own = functions.power(2) @ self.parts.variance[-functions.shape[1] :]
        return np.asarray(super().variances(functions) + own)

    def resized(self, mix: Matrix, fresh: Vector) -> Belief:
        core = replace(self.core, head=with_fresh(mixed(self.core.head, mix), fresh))
        drawn = mixed(self.samples.head, mix).copy()
        drawn[: len(fresh)] += fresh[:, None] * _signs((self.scans, 1), len(fresh), drawn.shape[1])
        return replace(self, parts=replace(self.parts, core=core), samples=replace(self.samples, head=drawn))

    def project(self, step: Transition, jacobian: Sparse, errors: Indices, watched: Mask) -> Projection:
        gas = Gas(self.parts, self.landmarks, step, jacobian)
        return _CompressedProjection(self, Sensing(self.parts, gas, jacobian, errors, watched))


class _CompressedProjection(Projection):
    def __init__(self, belief: CompressedBelief, sensing: Sensing) -> None:
        self._belief, self._sensing = belief, sensing

    def update(self, spread: Vector) -> Update:
        return Update.of(self._sensing, self._belief.parts.variances, spread)

    def with_jacobian(self, jacobian: Sparse) -> Projection:
        return _CompressedProjection(self._belief, self._sensing.with_jacobian(jacobian))

    def posterior(self, update: Update, step: Transition) -> Posterior:
        belief, first = self._belief, update.first
        watch = Watch(belief.parts, self._sensing, update, step, is_first=not belief.scans)
        condensed = Condensed(belief.parts, self._sensing, update, step, watch)

        # Each column of the new core is the error that goes with one whitened watched function.
        carried = np.empty((len(step.after), condensed.long), np.float32)
        for columns in portions(step, condensed.long):
            self._carry(step, condensed.causes(columns), None, carried[:, columns])
        body = carried[len(belief.core.head) :]
        core = Patched(condensed.head, body, watch.local[: watch.seen[0].shape[1]], condensed.patch)
        samples = self._samples(update, step)
        remainder = core @ condensed.coordinates(samples)
        np.subtract(samples, remainder, out=remainder)
        # The remainder's variance is known for the states in D, so there the sampling error is removed.
        factor, sampled = np.full(len(remainder), samples.shape[1] ** -0.5), squares(remainder)[watch.own]
        factor[watch.own] = np.sqrt(watch.unseen() / np.where(sampled > 0, sampled, 1.0))
        remainder *= factor[:, None].astype(np.float32)

        parts = Parts(core, watch.variance, watch.local, watch.seen)
        # Coordinates that the core has gained since the last scan are zero in its traces.
        rank, inputs = belief.core.shape[1], slice(first, None)
        read, left = update.whitener @ self._sensing.of(slice(rank)), condensed.left(slice(rank))
        return Posterior(
            CompressedBelief(
                belief.landmarks, parts, Patched.whole(samples, len(core.head)), belief.scans + 1
            ),
            Root((core, remainder), len(remainder)),
            update.signatures,
            condensed.left(inputs),
            read=lambda traces: read[:, : len(traces)] @ traces,
            leave=lambda traces, _: left[:, : len(traces)] @ traces,
        )

    def _carry(self, step: Transition, causes: Matrix, others: Patched | None, after: Errors) -> None:
        """Set `after` to the errors that some columns of `causes` leave, with `others` before the step."""
        before = self._belief.error(causes[: -step.G.shape[1]])
        if others is not None:
            before[: len(others.head)] += others.head
            before[len(others.head) :] += others.body
        forwards(step, before, causes[-step.G.shape[1] :], after)

    def _samples(self, update: Update, step: Transition) -> Errors:
        """They take the estimate's gain, so they show the true error of this filter and not its opinion."""
        samples, first, count = self._belief.samples, update.first, len(update.struck)
        spread = np.sqrt(np.append(update.strength, update.ordinary[first:]))
        drawn = spread[:, None] * _signs((self._belief.scans, 0), len(spread), samples.shape[1])
        sizes, inputs = drawn[:count], drawn[count:]
        np.add.at(inputs, update.struck - first, sizes)
        innovations = self._sensing.read(samples) + self._sensing.times(inputs, first)
        causes = update.explain(-(update.whitener @ innovations).T).T
        sizes += update.strength[:, None] * causes[update.struck]
        causes *= update.variances[:, None]
        causes[first:] += inputs
        after = np.empty((count + len(step.after), samples.shape[1]), np.float32)
        after[:count] = sizes
        self._carry(step, causes, samples, after[count:])
        return after


def _signs(seed: tuple[int, int], rows: int, columns: int) -> Matrix:
    return 2.0 * np.random.default_rng(seed).integers(2, size=(rows, columns), dtype=np.int8) - 1
