"""Finds a drifting sensor that the filter has been following, and the error that it has left behind.

A slow drift surprises no single scan: the estimate goes along, until a healthy neighbour seems to be the
one that is wrong. But what a ramp would do to the estimate, and so to every later innovation, is known.
That signature g is followed for a ramp in each sensor and in each boundary value, from several onsets, and
matched against the innovations ν: a generalised likelihood ratio test.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular

from gasdse_framework.interfaces import Indices, Matrix, ProcessModel, Vector
from gasdse_plugins.estimators.mixture import priors
from gasdse_plugins.estimators.mixture.belief import ExactProjection, Update
from gasdse_plugins.estimators.mixture.health import Surprise

MOST_SOURCES = 200
"""Of ramps: channels and disturbances together. The work grows with the cube of their number."""

_ONSETS, _HOURS_APART = 6, 2.0
# Scans closer together than this share their errors, and count for less.
_INDEPENDENT_HOURS = 0.25
# A sensor is accused at these log odds, if it leads every other source by these.
_ALARM, _LEAD = 3.0, 2.0
# It must by then be off by this many deviations: a small lasting error is as likely the model's.
_LEAST_ERROR = 3.0
# So many real ramps are allowed for before a drift is looked for beside them.
_REAL_RAMPS = 3
# How far each pipe's friction may be off, and for how long the evidence on that is kept.
_PIPE_FRICTION, _MEMORY_HOURS = 0.05, 168.0


@dataclass(frozen=True, eq=False)
class Drift:
    """A `channel` that drifts, and the `error` (n,) that it has put into the estimate, ± `spread` (n,)."""

    channel: int
    error: Vector
    spread: Vector


class Ramps:
    """The candidates are each channel and each abrupt disturbance, once for every onset; then the branches.

    Each has a bias, which a unit of it would have left in the estimate, and the sums over the scans of
    gᵀ S⁻¹ ν, its pull, and of gᵀ S⁻¹ g with every other candidate, their overlap. A branch stands for an
    error in its friction, which grows with the morning's load just as a drift would.
    """

    def __init__(self, process: ProcessModel, states: int, channels: int, abrupt: Indices) -> None:
        self._process, self._channels, self._abrupt = process, channels, abrupt
        self._onset, self._source = np.indices((_ONSETS, channels + len(abrupt))).reshape(2, -1)
        self._tails = priors.ramps(channels, len(abrupt), _HOURS_APART)[self._source]
        self._ramps, self._branches = slice(len(self._source)), slice(len(self._source), None)
        count = len(self._source) + len(process.network.branches)
        self._bias, self._overlap = np.zeros((states, count)), np.zeros((count, count))
        self._pull, self._age = np.zeros(count), np.full(_ONSETS, np.inf)

    def forget(self) -> None:
        """Drop all evidence, because the model has changed."""
        self._age[:] = np.inf
        self._clear(np.arange(len(self._pull)))

    def follow(self, scan: Surprise, projection: ExactProjection, update: Update) -> None:
        """Take a scan, and carry each bias through the step and the correction that the filter made."""
        hours = scan.hours or 0.0
        if self._age.min() >= _HOURS_APART:
            oldest = np.argmax(self._age)
            self._age[oldest] = 0.0
            self._clear(np.flatnonzero(self._onset == oldest))
        self._age += hours
        begun = np.flatnonzero(np.isfinite(self._age))
        candidates = np.arange(len(self._source)).reshape(_ONSETS, -1)[begun]

        # A real ramp moves the truth, which leaves the estimate behind by as much.
        noise = np.zeros((projection.step.G.shape[1], len(self._pull)))
        noise[self._abrupt, candidates[:, self._channels :]] = -np.sqrt(hours)
        carried = projection.step.propagate(self._bias, noise)
        signature = -(projection.jacobian @ carried)
        own = np.arange(len(scan.channels)), candidates[:, scan.channels]
        signature[own] += np.outer(self._age[begun], scan.noise)
        if response := self._process.response(projection.step.after, projection.jacobian):
            signature[:, self._branches] += _PIPE_FRICTION * response.friction

        self._bias = carried + projection.gain(update) @ signature
        worth = 1.0 if scan.hours is None else min(hours / _INDEPENDENT_HOURS, 1.0)
        weighted, kept = worth * (update.precision @ signature), np.exp(-hours / _MEMORY_HOURS)
        self._overlap = kept * self._overlap + signature.T @ weighted
        self._pull = kept * self._pull + scan.innovation @ weighted

    def drift(self) -> Drift | None:
        """Return a drift that has become clear, which the caller must take out of the estimate."""
        if (found := self._accused()) is None:
            return None
        bias, overlap = self._bias[:, found].copy(), self._overlap[found].copy()
        slope, share = self._pull[found] / overlap[found], overlap / overlap[found]
        # The other candidates keep the evidence that this one does not explain.
        self._pull -= overlap * slope
        self._overlap -= np.outer(overlap, share)
        self._bias -= np.outer(bias, share)
        self._clear(np.flatnonzero(self._source == self._source[found]))
        return Drift(int(self._source[found]), bias * slope, bias / np.sqrt(overlap[found]))

    def _accused(self) -> int | None:
        """Return a sensor's ramp that is evident by itself, and still is beside all innocent causes."""
        weight, pull = self._overlap.diagonal()[self._ramps], self._pull[self._ramps]
        is_real, alone = self._source >= self._channels, self._odds(weight, pull)
        if alone[~is_real].max(initial=0.0) <= 0:
            return None
        taken, explained = self._friction()
        weight, pull = weight - np.einsum("ij,ij->j", taken, taken), pull - explained
        for _ in range(_REAL_RAMPS + 1):
            odds = self._odds(weight, pull)
            if odds[best := int(np.argmax(odds))] < 0:
                break
            if not is_real[best]:
                rival = odds[self._source != self._source[best]].max(initial=-np.inf)
                error = abs(pull[best]) / weight[best] * self._age[self._onset[best]]
                is_clear = odds[best] > max(_ALARM, rival + _LEAD) and alone[best] > 0
                return best if is_clear and error > _LEAST_ERROR else None
            # One more row of the Cholesky factor takes the real ramp into the model.
            row = (self._overlap[best, self._ramps] - taken[:, best] @ taken) / np.sqrt(weight[best])
            weight, pull = weight - row**2, pull - row * pull[best] / np.sqrt(weight[best])
            taken = np.vstack([taken, row])
        return None

    def _friction(self) -> tuple[Matrix, Vector]:
        """Return what errors of friction account for: a root of that overlap, and that pull."""
        own = self._overlap[self._branches, self._branches]
        # The second term keeps it definite where a sensor is more precise than the arithmetic.
        root = np.linalg.cholesky(own + np.diag(1 + 1e-9 * own.diagonal()))
        taken = solve_triangular(root, self._overlap[self._branches, self._ramps], lower=True)
        return taken, solve_triangular(root, self._pull[self._branches], lower=True) @ taken

    def _odds(self, weight: Vector, pull: Vector) -> Vector:
        return self._tails.evidence(np.maximum(weight, 0.0), pull)

    def _clear(self, candidates: Indices) -> None:
        self._bias[:, candidates] = self._pull[candidates] = 0.0
        self._overlap[candidates] = self._overlap[:, candidates] = 0.0
