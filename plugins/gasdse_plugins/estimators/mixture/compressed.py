"""The uncertainty of a large network, as low rank plus diagonal, in time and memory linear in its size.

Only a few functions of the state matter to the next scans: what each sensor that feels the network reads,
the mix of loads that it feels, and the states that all loads share. The covariance is kept exactly in
those *watched* functions, and with them. What is left is nearly independent from load to load, so it is
kept as one variance for each, conditioned on the watched functions:

    P = L Lᵀ + √D (I − V Vᵀ) √D

The gain needs no more. The deviations of pressures and flows also depend on how that remainder spreads
through the pipes, which a few random samples of the error follow from scan to scan.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array, issparse, vstack

from gasdse_framework.interfaces import Indices, Matrix, Sparse, Transition, Vector
from gasdse_plugins.estimators.mixture.bases import basis_with_axes, squares, whitener
from gasdse_plugins.estimators.mixture.belief import Belief, Projection, Update

# Besides the shared states, this many that weigh most on the sensors are watched singly.
_PROMINENT = 12
_MANY_METERS = 300
# A mix of watched functions is left to the samples if, after a scan, it stays below this share of their
# deviations; or below the second, if the gas will also forget it.
_SLIGHT, _FLEETING = 1e-3, 0.1
# The gas forgets if less than this share of a surplus outlasts a step.
_FORGETS = 0.25


@dataclass(frozen=True, eq=False)
class CompressedBelief(Belief):
    """P, with the samples of the error.

    Attributes:
        landmarks: Functions of the state that are watched although no sensor reads them; the linepack first.
        core: L, (n, r).
        local: The states that the diagonal part covers.
        local_std: √D on them.
        seen: V, with orthonormal columns, (local, k).
        samples: Draws of the whole error, (n, s).
        remainder: The part of `samples` that the watched functions do not explain, over √s.
        scans: How many scans have been taken; it seeds the draws.
    """

    landmarks: Sparse
    core: Matrix
    local: Indices
    local_std: Vector
    seen: Matrix
    samples: Matrix
    remainder: Matrix
    scans: int = 0

    @classmethod
    def certain(cls, landmarks: Sparse, samples: int) -> "CompressedBelief":
        """Return a belief without any error, from which the initial transition starts."""
        zeros = np.zeros((landmarks.shape[1], samples))
        return cls(landmarks, zeros[:, :0], np.zeros(0, np.intp), np.zeros(0), np.zeros((0, 0)), zeros, zeros)

    @cached_property
    def factor(self) -> Matrix:  # type: ignore[override]
        return np.hstack([self.core, self.remainder])

    def error(self, coordinates: Matrix) -> Matrix:
        of_core, of_local = np.split(coordinates, [self.core.shape[1]])
        # Transposed, so that each column lies in one piece for the solves that follow.
        error = of_core.T @ self.core.T
        error[:, self.local] += (of_local.T - (of_local.T @ self.seen) @ self.seen.T) * self.local_std
        return error.T

    def project(self, transition: Transition, jacobian: Sparse, present: Indices) -> Projection:
        return _CompressedProjection(self, transition, jacobian, present)

    def by_causes(
        self, by_state: Matrix | Sparse, by_noise: Matrix | Sparse, mixes: Matrix | None = None
    ) -> Matrix:
        """Turn the derivatives of some functions by the last state and the noise into those by the causes.

        With `mixes`, the functions are those mixes of the rows, which stay sparse for as long as that pays.
        """
        parts = by_state @ self.core, by_state[:, self.local] * self.local_std, by_noise
        core, local, noise = parts if mixes is None else (mixes @ part for part in parts)
        unseen = _dense(local) - (local @ self.seen) @ self.seen.T
        return np.hstack([core, unseen, _dense(noise)])


class _Structure:
    """Sorts the explicit states of a transition into local ones, which move on their own, and shared ones."""

    def __init__(self, transition: Transition) -> None:
        explicit = np.flatnonzero(transition.explicit)
        by_state, by_noise = transition.B[explicit], transition.G[explicit]
        moves = by_state.tocoo()
        moves_others = np.isin(explicit, moves.col[moves.col != explicit[moves.row]])
        private = np.bincount(by_noise.indices, minlength=transition.G.shape[1]) == 1
        own_noise = csr_array(by_noise * private)
        own_noise.eliminate_zeros()
        is_shared = moves_others | ((np.diff(own_noise.indptr) == 0) & (np.diff(by_noise.indptr) > 0))

        self.shared, self.local = explicit[is_shared], explicit[~is_shared]
        rows = np.flatnonzero(~is_shared)
        self.by_state, self.by_noise, self.own_noise = by_state[rows], by_noise[rows], own_noise[rows]
        self.persistence = transition.B.diagonal()[self.local]


class _CompressedProjection(Projection):
    def __init__(
        self, belief: CompressedBelief, transition: Transition, jacobian: Sparse, present: Indices
    ) -> None:
        self._belief, self._transition = belief, transition
        size = len(transition.after)
        self._B, self._G = transition.B[:size], transition.G[:size]
        # A meter on a load reads an explicit state. Only the other channels cost a solve.
        feels_network = abs(jacobian) @ ~transition.explicit > 0
        self._watched = csr_array(
            vstack([jacobian[np.flatnonzero(feels_network)], belief.landmarks], format="csr")
        )
        self._watched_by = transition.pull_back(self._watched)
        self._watched_causes = belief.by_causes(*self._watched_by)

        self._is_direct = ~feels_network[present]
        self._row_of = (np.cumsum(feels_network) - 1)[present[~self._is_direct]]
        self._direct = jacobian[present[self._is_direct]]
        self.sensitivity = np.empty((len(present), self._watched_causes.shape[1]))
        self.sensitivity[~self._is_direct] = self._watched_causes[self._row_of]
        self._direct_by = self._direct @ self._B, self._direct @ self._G
        self.sensitivity[self._is_direct] = belief.by_causes(*self._direct_by)

    def covariance(self) -> Matrix:
        if self._direct.shape[0] < _MANY_METERS:
            return super().covariance()
        # Between meters it is sparse plus low rank.
        belief, (by_state, by_noise) = self._belief, self._direct_by
        local = by_state[:, belief.local] * belief.local_std
        is_common = np.bincount(by_noise.indices, minlength=by_noise.shape[1]) >= _MANY_METERS
        common, own = by_noise[:, is_common], by_noise[:, ~is_common]
        kept, removed = np.hstack([by_state @ belief.core, common.toarray()]), local @ belief.seen
        between = np.hstack([kept, removed]) @ np.hstack([kept, -removed]).T
        sparse = (local @ local.T + own @ own.T).tocoo()
        between[sparse.row, sparse.col] += sparse.data
        with_others = self._watched_causes[self._row_of] @ self.sensitivity.T
        covariance = np.empty((len(self._is_direct),) * 2)
        covariance[np.ix_(self._is_direct, self._is_direct)] = between
        covariance[~self._is_direct], covariance[:, ~self._is_direct] = with_others, with_others.T
        return covariance

    def posterior(self, update: Update) -> Belief:
        belief, structure = self._belief, _Structure(self._transition)
        variance, mixes = self._local_part(structure, update)
        local_std = np.sqrt(variance)
        watched_root = update.error_root(self._watched_causes)
        fleeting = self._fleeting(np.sqrt(squares(watched_root)), update.noise)
        seen = basis_with_axes(mixes * local_std, fleeting, _PROMINENT)
        # The same basis must enter the core and leave the diagonal, or variance would be counted twice.
        mixes = np.divide(seen.T, local_std, out=np.zeros_like(seen.T), where=local_std > 0)
        of_mixes = belief.by_causes(structure.by_state, structure.by_noise, mixes)
        of_shared = belief.by_causes(self._B[structure.shared], self._G[structure.shared])
        other_root = update.error_root(np.vstack([of_mixes, of_shared]))

        # Each column of the new core is the error that goes with one whitened watched function.
        root = np.vstack([watched_root, other_root])
        slight = np.maximum(np.pad(fleeting, (0, len(other_root))), _SLIGHT * np.sqrt(squares(root)))
        whiten = whitener(root, slight)
        core, samples = self._carry(update, whiten @ root)

        watched = np.vstack(
            [self._watched @ samples, mixes @ samples[structure.local], samples[structure.shared]]
        )
        remainder = (samples - core @ (whiten @ watched)) / np.sqrt(samples.shape[1])
        # The remainder's variance is known for the local states, so there the sampling error is removed.
        known = variance * np.maximum(1 - squares(seen), 0)
        sampled = squares(remainder[structure.local])
        remainder[structure.local] *= np.sqrt(known / np.where(sampled > 0, sampled, 1.0))[:, None]
        return CompressedBelief(
            belief.landmarks, core, structure.local, local_std, seen, samples, remainder, belief.scans + 1
        )

    def _carry(self, update: Update, root: Matrix) -> tuple[Matrix, Matrix]:
        """Return the errors after the scan that go with the orthonormal rows `root`, and the new samples."""
        belief, rank, noises = self._belief, len(root), self._G.shape[1]
        of_causes, of_readings = np.split(root.T, [len(update.spread)])
        causes = update.spread[:, None] * of_causes
        # It is zero but for rounding, which a very precise sensor would magnify.
        missed = update.sensitivity @ causes - update.noise[:, None] * of_readings
        # The samples take the same gain, so they show the true error of this filter and not its opinion.
        sample_noise, innovations = self._draw(update)
        left = update.causes(-np.hstack([missed, innovations]))
        left[:, :rank] += causes
        before, noise = belief.error(left[:-noises]), left[-noises:]
        before[:, rank:] += belief.samples
        noise[:, rank:] += sample_noise
        after = self._transition.propagate(before, noise)
        # As views, they would be copied again by every sparse product.
        return np.ascontiguousarray(after[:, :rank]), np.ascontiguousarray(after[:, rank:])

    def _fleeting(self, deviation: Vector, noise: Vector) -> Vector:
        """Return how much of each watched function is too small for this scan, and gone by the next.

        Where the gas remembers, small parts add up. And a function that was not read has no noise to go by.
        """
        landmarks, fleeting = self._belief.landmarks, np.zeros(len(deviation))
        linepack, by_last_state = landmarks[[0]].toarray()[0], self._watched_by[0][-landmarks.shape[0]]
        if self._belief.scans and abs(by_last_state @ linepack) < _FORGETS * (linepack @ linepack):
            fleeting[self._row_of] = _FLEETING * np.minimum(deviation[self._row_of], noise[~self._is_direct])
        return fleeting

    def _local_part(self, structure: _Structure, update: Update) -> tuple[Vector, Matrix]:
        """Return D after the scan, and the mix of the local states that each watched row feels."""
        belief, (by_state, by_noise) = self._belief, self._watched_by
        old = np.zeros(by_state.shape[1])
        old[belief.local] = belief.local_std**2
        old = old[structure.local]
        fresh = structure.own_noise * update.spread[-by_noise.shape[1] :] ** 2
        variance = structure.persistence**2 * old + fresh.multiply(structure.own_noise).sum(axis=1)
        covariance = by_state[:, structure.local] * (structure.persistence * old) + by_noise @ fresh.T
        mixes = covariance / np.where(variance > 0, variance, 1.0)

        weight = np.zeros(len(update.noise))
        weight[update.used] = update.noise[update.used] ** -2
        reads_one = np.diff(self._direct.indptr) == 1
        information = (weight[self._is_direct] * reads_one) @ self._direct.power(2)
        return variance / (1 + variance * information[structure.local]), mixes

    def _draw(self, update: Update) -> tuple[Matrix, Matrix]:
        """Return fresh model noise for each sample, and the innovations that the samples then cause."""
        samples, (by_state, by_noise) = self._belief.samples, self._watched_by
        random, noises = np.random.default_rng(self._belief.scans), by_noise.shape[1]
        signs = (
            2.0 * random.integers(2, size=(noises + len(update.noise), samples.shape[1]), dtype=np.int8) - 1
        )
        noise = update.spread[-noises:, None] * signs[:noises]
        innovations = update.noise[:, None] * signs[noises:]
        innovations[~self._is_direct] += (by_state @ samples + by_noise @ noise)[self._row_of]
        innovations[self._is_direct] += self._direct_by[0] @ samples + self._direct_by[1] @ noise
        return noise, innovations


def _dense(matrix: Matrix | Sparse) -> Matrix:
    return matrix.toarray() if issparse(matrix) else matrix
