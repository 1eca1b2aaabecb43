"""Finds a drifting sensor that the filter has been following, and the error that it has left behind.

A slow drift surprises no single scan: the estimate goes along, until a healthy neighbour seems to be the
one that is wrong. But what a ramp would do to the estimate, and so to every later innovation, is known
(Willsky and Jones, IEEE Trans. Autom. Control 21(1), 1976). That signature g is followed for a ramp in each
sensor and in each boundary value, from several onsets, and matched against the innovations ν.
"""

from dataclasses import dataclass

import numpy as np

from gasdse_framework.interfaces import Indices, Mask, Vector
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


@dataclass(frozen=True, eq=False)
class Drift:
    """A `channel` that drifts, and the `error` (n,) that it has put into the estimate, ± `spread` (n,)."""

    channel: int
    error: Vector
    spread: Vector


class Ramps:
    """The candidates are each channel and then each abrupt disturbance, once for every onset.

    Each has a bias, which a unit slope would have left in the estimate, and the sums over the scans of
    gᵀ S⁻¹ ν, its pull, and of gᵀ S⁻¹ g with every other candidate, their overlap.
    """

    def __init__(self, states: int, channels: int, abrupt: Indices) -> None:
        self._channels, self._abrupt = channels, abrupt
        self._onset, self._source = np.indices((_ONSETS, channels + len(abrupt))).reshape(2, -1)
        self._tails = priors.ramps(channels, len(abrupt), _HOURS_APART)[self._source]
        count = len(self._source)
        self._bias, self._overlap = np.zeros((states, count)), np.zeros((count, count))
        self._pull, self._age = np.zeros(count), np.full(_ONSETS, np.inf)

    def forget(self) -> None:
        """Drop all evidence, because the model has changed."""
        self._age[:] = np.inf
        self._clear(self._onset >= 0)

    def follow(self, scan: Surprise, projection: ExactProjection, update: Update) -> None:
        """Take a scan, and carry each bias through the step and the correction that the filter made."""
        if scan.hours is None:
            return
        if self._age.min() >= _HOURS_APART:
            oldest = np.argmax(self._age)
            self._age[oldest] = 0.0
            self._clear(self._onset == oldest)
        self._age += scan.hours
        begun = np.flatnonzero(np.isfinite(self._age))
        candidates = np.arange(len(self._pull)).reshape(_ONSETS, -1)[begun]

        # A real ramp moves the truth, which leaves the estimate behind by as much.
        noise = np.zeros((projection.step.G.shape[1], len(self._pull)))
        noise[self._abrupt, candidates[:, self._channels :]] = -np.sqrt(scan.hours)
        carried = projection.step.propagate(self._bias, noise)
        signature = -(projection.jacobian @ carried)
        own = np.arange(len(scan.channels)), candidates[:, scan.channels]
        signature[own] += np.outer(self._age[begun], scan.noise)

        self._bias = carried + projection.gain(update) @ signature
        weighted = min(scan.hours / _INDEPENDENT_HOURS, 1.0) * (update.precision @ signature)
        self._overlap += signature.T @ weighted
        self._pull += scan.innovation @ weighted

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
        self._clear(self._source == self._source[found])
        return Drift(int(self._source[found]), bias * slope, bias / np.sqrt(overlap[found]))

    def _accused(self) -> int | None:
        is_real, allowed = self._source >= self._channels, np.ones(len(self._pull), dtype=bool)
        weight, pull = self._overlap.diagonal().copy(), self._pull.copy()
        taken = np.zeros((0, len(pull)))
        for _ in range(_REAL_RAMPS + 1):
            odds = np.where(allowed, self._tails.evidence(np.maximum(weight, 0.0), pull), -np.inf)
            if odds.max(initial=-np.inf) < 0:
                break
            best = int(np.argmax(odds))
            if not is_real[best]:
                rival = odds[self._source != self._source[best]].max(initial=-np.inf)
                error = abs(pull[best]) / weight[best] * self._age[self._onset[best]]
                return best if odds[best] > max(_ALARM, rival + _LEAD) and error > _LEAST_ERROR else None
            # One step of a Cholesky factorisation takes the real ramp into the model.
            row = (self._overlap[best] - taken[:, best] @ taken) / np.sqrt(weight[best])
            pull -= row * pull[best] / np.sqrt(weight[best])
            weight -= row**2
            taken, allowed[best] = np.vstack([taken, row]), False
        return None

    def _clear(self, candidates: Mask) -> None:
        self._bias[:, candidates] = self._pull[candidates] = 0.0
        self._overlap[candidates] = self._overlap[:, candidates] = 0.0
