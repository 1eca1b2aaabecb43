"""The uncertainty of a large network, as low rank plus diagonal, in time and memory linear in its size.

Only a few functions of the state matter to the next scans: what each sensor that feels the network reads,
the mixes of loads, of frictions and of offsets that it feels, and the states that act everywhere. The
covariance is kept exactly in those *watched* functions, and with them. What is left is nearly independent
from load to load and from pipe to pipe, so it is kept as one variance for each, conditioned on the watched
functions:

    P = L Lᵀ + √D (I − V Vᵀ) √D

The gain needs no more. The deviations of pressures and flows also depend on how that remainder spreads
through the pipes, which a few random samples of the error follow from scan to scan.

L and the samples take nearly all of the memory and half of the time, so they are in single precision. The
trace of an error is its coordinates in L.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array, issparse, vstack

from gasdse_framework.interfaces import Indices, Mask, Matrix, Quantity, Sparse, Transition, Vector
from gasdse_plugins.estimators.mixture.covariance.bases import Pivots, basis_with_axes, pivots, squares
from gasdse_plugins.estimators.mixture.covariance.belief import (
    Belief,
    Posterior,
    Projection,
    Root,
    mixed,
    with_fresh,
)
from gasdse_plugins.estimators.mixture.covariance.carrying import Errors, backwards, forwards
from gasdse_plugins.estimators.mixture.covariance.update import Update
from gasdse_plugins.estimators.mixture.model.augmented import Augmented
from gasdse_plugins.sparse import entries, take_rows

# With fewer sensors than this, the pressure is also watched at some nodes without one.
_LEAST_WATCHED = 32
# Besides the shared states, this many that weigh most on the sensors are watched singly.
_PROMINENT = 12
# A watched function is left to the samples if what is new in it stays below this share of its deviation; or
# below the second, if the gas will also forget it. So is a constant that moves none by the third.
_SLIGHT, _FLEETING, _UNFELT = 1e-3, 0.1, 0.02
# The gas forgets if less than this share of a surplus outlasts a step.
_FORGETS = 0.25
# Of the core, about so many numbers are worked on at once.
_PORTION = 2**23


@dataclass(frozen=True, eq=False)
class CompressedBelief(Belief):
    """P, with the samples of the error. Rows are counted from the end, since the first ones come and go.

    Attributes:
        landmarks: Functions of the process model's state that are watched besides; the linepack first.
        core: L, (n, r).
        variance: D, on the last states. Those before them are always watched.
        local: The states whose part of D the gain allows for.
        seen: Vᵀ, with orthonormal rows, (k, local).
        samples: Draws of the whole error, (n, s).
        scans: How many scans have been taken; it seeds the draws.
    """

    landmarks: Sparse
    core: Errors
    variance: Vector
    local: Indices
    seen: Matrix
    samples: Errors
    scans: int = 0

    @classmethod
    def certain(cls, model: Augmented, state: Vector, samples: int) -> "CompressedBelief":
        """Return a belief without any error, from which the initial transition starts."""
        pressure, linepack = (
            model.process.jacobian(q, state) for q in (Quantity.PRESSURE, Quantity.LINEPACK)
        )
        count = max(_LEAST_WATCHED - len(model.inputs.errors), 0)
        nodes = np.unique(np.linspace(0, pressure.shape[0] - 1, count).astype(np.intp))
        landmarks, zeros = (
            csr_array(vstack([linepack, pressure[nodes]])),
            np.zeros((model.fixed, samples), np.float32),
        )
        variance = np.zeros(len(model.offsets) + model.states)
        return cls(landmarks, zeros[:, :0], variance, np.zeros(0, np.intp), np.zeros((0, 0)), zeros)

    def error(self, coordinates: Matrix) -> Errors:
        rank, seen = self.core.shape[1], self.seen.astype(np.float32)
        of_core, of_local = coordinates[:rank].astype(np.float32), coordinates[rank:].astype(np.float32)
        error = self.core @ of_core
        error[self.local] += (of_local - seen.T @ (seen @ of_local)) * self._deviation[:, None].astype(
            np.float32
        )
        return error

    def trace(self, coordinates: Matrix) -> Matrix:
        return coordinates

    def traced(self, traces: Matrix, rows: Indices | slice) -> Matrix:
        return (self.core[rows] @ traces.astype(np.float32)).astype(float)

    def variances(self, functions: Sparse) -> Vector:
        return np.asarray(
            super().variances(functions) + functions.power(2) @ self.variance[-functions.shape[1] :]
        )

    def resized(self, mix: Matrix, fresh: Vector) -> Belief:
        samples = mixed(self.samples, mix)
        if fresh.any():
            samples[: len(fresh)] += fresh[:, None] * _signs((self.scans, 1), len(fresh), samples.shape[1])
        return replace(self, core=with_fresh(mixed(self.core, mix), fresh), samples=samples)

    def project(self, step: Transition, jacobian: Sparse, errors: Indices, watched: Mask) -> Projection:
        return _CompressedProjection(self, step, jacobian, errors, watched)

    def by_causes(
        self, by_state: Errors | Sparse, by_input: Matrix | Sparse, mixes: Matrix | None = None
    ) -> Matrix:
        """Turn the derivatives of some functions by the last state and the inputs into those by the causes.

        With `mixes`, the functions are those mixes of the rows, which stay sparse for as long as that pays.
        """
        on_local = by_state[:, self.local + len(self.core)] * self._deviation
        parts = by_state.astype(np.float32, copy=False) @ self.core, on_local, by_input
        core, local, inputs = parts if mixes is None else (mixes @ part for part in parts)
        result = np.empty((core.shape[0], sum(part.shape[1] for part in (core, local, inputs))))
        local = _dense(local) - (local @ self.seen.T) @ self.seen
        return np.concatenate([core, local, _dense(inputs)], axis=1, out=result)

    @cached_property
    def _deviation(self) -> Vector:
        return np.sqrt(self.variance[self.local])


class _Structure:
    """Sorts the explicit states of a step into local ones, which move on their own, and shared ones."""

    def __init__(self, step: Transition, pinned: int) -> None:
        explicit = np.flatnonzero(step.explicit)
        by_state, by_input = take_rows(step.B, explicit), take_rows(step.G, explicit)
        moved, moving, _ = entries(by_state)
        moves_others = np.isin(explicit, moving[moving != explicit[moved]])
        private = np.bincount(by_input.indices, minlength=step.G.shape[1]) == 1
        own_noise = csr_array(by_input * private)
        own_noise.eliminate_zeros()
        is_driven = (np.diff(own_noise.indptr) == 0) & (np.diff(by_input.indptr) > 0)
        is_shared = moves_others | is_driven | (explicit < pinned)

        self.shared, self.local = explicit[is_shared], explicit[~is_shared]
        self.own_noise = take_rows(own_noise, ~is_shared)
        self.persistence = step.B.diagonal()[self.local]


class _CompressedProjection(Projection):
    def __init__(
        self, belief: CompressedBelief, step: Transition, jacobian: Sparse, errors: Indices, watched: Mask
    ) -> None:
        self._belief, self._step, size = belief, step, len(step.after)
        self._B, self._G = (take_rows(each, np.arange(size)) for each in (step.B, step.G))
        # A meter on a load reads an explicit state. Only the other channels cost a solve.
        feels = abs(jacobian) @ ~step.explicit > 0
        marks = belief.landmarks
        marks = csr_array(
            (marks.data, marks.indices + size - marks.shape[1], marks.indptr), (marks.shape[0], size)
        )
        self._linepack, self._watched = (
            take_rows(marks, [0]),
            csr_array(vstack([marks, take_rows(jacobian, feels)])),
        )
        self._watched_by = backwards(step, self._watched, np.float32)
        self._watched_causes = belief.by_causes(*self._watched_by)
        self._singled_out = take_rows(jacobian, watched & ~feels).indices

        self._is_direct = ~feels[errors]
        self._row_of = (marks.shape[0] + np.cumsum(feels) - 1)[errors[~self._is_direct]]
        self._direct = take_rows(jacobian, errors[self._is_direct])
        self._direct_by = self._direct @ self._B, self._direct @ self._G
        self.sensitivity = np.empty((len(errors), self._watched_causes.shape[1]))
        self.sensitivity[~self._is_direct] = self._watched_causes[self._row_of]
        self.sensitivity[self._is_direct] = belief.by_causes(*self._direct_by)
        self._first = self.sensitivity.shape[1] - self._G.shape[1]
        self._errors = self._first + errors
        self.sensitivity[np.arange(len(errors)), self._errors] = 1.0

    def posterior(self, update: Update) -> Posterior:
        belief, size, count = self._belief, len(self._step.after), len(update.struck)
        structure = _Structure(self._step, size - len(belief.variance))
        prior = update.variances
        gas_gain, gas_root = (each[count:] for each in update.posterior(self._watched_causes))
        deviation = np.sqrt(squares(gas_root))
        slight = self._slight(deviation, np.sqrt(prior[self._errors]))
        variance, effects = self._local_part(structure, prior)
        felt, seen = self._seen(structure, variance, effects, slight, deviation)
        local = structure.local[felt]

        # The same basis must enter the core and leave the diagonal, or variance would be counted twice.
        mixes = seen / np.sqrt(variance[felt])
        explicit = [
            belief.by_causes(take_rows(self._B, states), take_rows(self._G, states), of)
            for states, of in ((structure.shared, None), (local, mixes))
        ]
        chosen, gain, root = _spanning([update.posterior(np.vstack(explicit)), (gas_gain, gas_root)], slight)
        rank = belief.core.shape[1]
        by_core, by_input = (
            chosen.coordinates(_rows([*explicit, self._watched_causes], chosen.rows - count, causes))
            for causes in (slice(rank), slice(self._first, None))
        )
        del explicit, gas_root

        # Each column of the new core is the error that goes with one whitened watched function.
        core, mix = np.empty((count + size, len(root)), np.float32), chosen.coordinates(np.eye(len(root)))
        width = max(_PORTION // size, 1)
        for portion in (slice(first, first + width) for first in range(0, len(root), width)):
            self._carry(update, root.T @ mix[portion].T, None, core[:, portion])
        samples = self._samples(update)
        state = samples[count:]
        functions = np.vstack(
            [
                samples[:count],
                state[structure.shared],
                mixes @ state[local],
                self._watched.astype(np.float32) @ state,
            ]
        )
        remainder = samples - core @ chosen.coordinates(functions[chosen.rows]).astype(np.float32)
        # The remainder's variance is known for the local states, so there the sampling error is removed.
        known, rows = variance.copy(), structure.local - size
        known[felt] *= np.maximum(1 - squares(seen.T), 0)
        factor, sampled = np.full(len(remainder), samples.shape[1] ** -0.5), squares(remainder)[rows]
        factor[rows] = np.sqrt(known / np.where(sampled > 0, sampled, 1.0))
        remainder *= factor[:, None].astype(np.float32)

        diagonal = np.zeros_like(belief.variance)
        diagonal[rows] = variance
        # Coordinates that the core has gained since the last scan are zero in its traces.
        of_core = self.sensitivity[:, :rank].copy()
        return Posterior(
            CompressedBelief(belief.landmarks, core, diagonal, local - size, seen, samples, belief.scans + 1),
            Root((core, remainder)),
            by_input,
            chosen.coordinates(gain),
            read=lambda last: of_core[:, : len(last)] @ last,
            carry=lambda last: by_core[:, : len(last)] @ last,
        )

    def _carry(self, update: Update, unknowns: Matrix, before: Errors | None, after: Errors) -> None:
        """Set `after` to the errors that some columns of `unknowns` leave, with others `before` the step."""
        causes, count = update.causes(unknowns), len(update.struck)
        error = self._belief.error(causes[: self._first])
        if before is not None:
            error += before
        after[:count] = update.sizes(unknowns)
        forwards(self._step, error, causes[self._first :], after[count:])

    def _samples(self, update: Update) -> Errors:
        """They take the estimate's gain, so they show the true error of this filter and not its opinion."""
        samples, first = self._belief.samples, self._first
        drawn = _signs((self._belief.scans, 0), update.size - first, samples.shape[1])
        carried = np.empty((len(self._is_direct), samples.shape[1]))
        carried[~self._is_direct] = (self._watched_by[0] @ samples)[self._row_of]
        carried[self._is_direct] = self._direct_by[0].astype(np.float32) @ samples
        unknowns = update.explain(-update.read(drawn, first) - update.whitener @ carried)
        unknowns[first:] += drawn
        after = np.empty((len(update.struck) + len(samples), samples.shape[1]), np.float32)
        self._carry(update, unknowns, samples, after)
        return after

    def _slight(self, deviation: Vector, noise: Vector) -> Vector:
        """Return how much of each watched function is too small for this scan, and gone by the next.

        Where the gas remembers, small parts add up. And a function that was not read has no noise to go by.
        """
        slight, linepack = _SLIGHT * deviation, self._linepack.toarray()[0]
        if self._belief.scans and abs(self._watched_by[0][0] @ linepack) < _FORGETS * (linepack @ linepack):
            slight[self._row_of] = _FLEETING * np.minimum(deviation[self._row_of], noise[~self._is_direct])
        return slight

    def _local_part(self, structure: _Structure, prior: Vector) -> tuple[Vector, Matrix]:
        """Return D after the scan, and how far one deviation of each local state moves each watched row."""
        (by_state, by_input), old = (
            self._watched_by,
            self._belief.variance[structure.local - len(self._step.after)],
        )
        fresh = structure.own_noise * prior[self._first :]
        variance = structure.persistence**2 * old + fresh.multiply(structure.own_noise).sum(axis=1)
        covariance = by_state[:, structure.local] * (structure.persistence * old) + by_input @ fresh.T
        reads_one = np.diff(self._direct.indptr) == 1
        information = (reads_one / prior[self._errors[self._is_direct]]) @ self._direct.power(2)
        narrowed = variance / (1 + variance * information[structure.local])
        return narrowed, covariance * (np.sqrt(narrowed) / np.where(variance > 0, variance, 1.0))

    def _seen(
        self, structure: _Structure, variance: Vector, effects: Matrix, slight: Vector, deviation: Vector
    ) -> tuple[Mask, Matrix]:
        """Return the local states that the gain allows for, and the mixes of them that are watched.

        What a sensor reads directly, what stays and what moves change their weights differently with the
        flow, so each of the three has its own mixes.
        """
        belief, local, size = self._belief, structure.local, len(self._step.after)
        weight = (effects / np.where(deviation > 0, deviation, np.inf)[:, None]) ** 2
        is_metered = np.isin(local, self._direct.indices) | np.isin(local, self._singled_out)
        is_read, moves = np.isin(local, self._watched.indices), np.diff(structure.own_noise.indptr) > 0
        felt = (weight.max(axis=0) > _UNFELT**2) | is_metered | np.isin(local - size, belief.local)
        felt |= moves & bool(belief.scans)
        felt &= variance > 0
        is_axis = np.isin(local, self._singled_out)
        is_axis[np.argsort(-(weight.sum(axis=0) * ~is_read), kind="stable")[:_PROMINENT]] = True
        parts = []
        for family in (is_read, ~is_read & moves, ~is_read & ~moves):
            members = np.flatnonzero(family & felt)
            basis = basis_with_axes(effects[:, members], slight, np.flatnonzero(is_axis[members]))
            parts.append(np.zeros((len(basis), felt.sum())))
            parts[-1][:, family[felt]] = basis
        return felt, np.vstack(parts)


def _spanning(parts: list[tuple[Matrix, Matrix]], slight: Vector) -> tuple[Pivots, Matrix, Matrix]:
    """Choose among the explicit functions, then those of the gas. Each part is their gain and root.

    Return the choice, with those rows of both.
    """
    gains, (explicit, gas) = zip(*parts, strict=True)
    across = gas @ explicit.T
    gram = np.block([[explicit @ explicit.T, across.T], [across, gas @ gas.T]])
    chosen = pivots(gram, np.arange(len(gram)) < len(explicit), np.append(np.zeros(len(explicit)), slight))
    return chosen, _rows(gains, chosen.rows), _rows([explicit, gas], chosen.rows)


def _rows(blocks: Sequence[Matrix], rows: Indices, columns: slice = slice(None)) -> Matrix:
    """Return some rows of the blocks, one below the other. Those with negative numbers are zero."""
    result, first = np.zeros((len(rows), blocks[0][:, columns].shape[1])), 0
    for block in blocks:
        for at in np.flatnonzero((rows >= first) & (rows < first + len(block))).tolist():
            result[at] = block[rows[at] - first, columns]
        first += len(block)
    return result


def _signs(seed: tuple[int, int], rows: int, columns: int) -> Matrix:
    return 2.0 * np.random.default_rng(seed).integers(2, size=(rows, columns), dtype=np.int8) - 1


def _dense(matrix: Matrix | Sparse) -> Matrix:
    return matrix.toarray() if issparse(matrix) else matrix
