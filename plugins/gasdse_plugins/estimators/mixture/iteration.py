"""Solves one scan: linearise, weigh the readings, correct, and repeat until the model agrees."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from gasdse_framework.interfaces import ComputationError, Indices, Matrix, Observation, Transition, Vector
from gasdse_plugins.estimators.mixture.belief import Belief, Projection, Update
from gasdse_plugins.estimators.mixture.health import Health, Judgement, Surprise
from gasdse_plugins.estimators.mixture.jumps import LastJumps
from gasdse_plugins.estimators.mixture.weighing import Weighing

# The linearisation is good enough once it predicts every reading within this share of its noise.
# A sensor that is very precise is held to a share of its innovation's deviation instead.
_AGREEMENT, _FINEST = 0.3, 0.01
# The iterations have gone astray once they agree this many times worse than at best.
_ASTRAY = 10.0
# Once several sensors feel a cause move by this many deviations, the model is linearised again even if it
# agrees: the timing of a jump only shows in the linearisation about that jump.
_FAR = 6.0
_HALVINGS, _REPAIRS = 6, 3

Linearise: TypeAlias = Callable[[Vector, Vector], Transition]
"""From the error of the last estimate and the noise to the step that they make."""


@dataclass(frozen=True, eq=False)
class Attempt:
    """One iteration, and the step that its causes lead to.

    `miss` is how far that step's readings are from their linear prediction, and `mismatch` its largest
    value in deviations.
    """

    projection: Projection
    surprise: Surprise
    judgement: Judgement
    update: Update
    causes: Vector
    transition: Transition
    miss: Vector
    mismatch: float
    is_final: bool


@dataclass(frozen=True, eq=False)
class Iteration:
    """The search for one scan's likeliest causes. It reads what the filter remembers, and changes nothing.

    Attributes:
        scan: The readings.
        hours: Since the last scan; None at the start.
        linearise: Runs the model.
        belief: The error of the last estimate.
        health: The sensors' record.
        last_jumps: The disturbances' record.
        abrupt: The disturbances that can jump.
        noises: The number of all disturbances, which are the last of the causes.
    """

    scan: Observation
    hours: float | None
    linearise: Linearise
    belief: Belief
    health: Health
    last_jumps: LastJumps
    abrupt: Indices
    noises: int

    def solve(self, predicted: Transition, iterations: int) -> Attempt:
        """Iterate by Gauss-Newton, and return the attempt that the model agreed with best."""
        attempt = best = self._attempt(predicted, None)
        for _ in range(iterations - 1):
            if attempt.is_final or attempt.mismatch > _ASTRAY * max(best.mismatch, 1.0):
                break
            attempt = self._attempt(attempt.transition, attempt)
            best = attempt if attempt.mismatch < max(best.mismatch, _AGREEMENT) else best
        return self._repair(best, min(_REPAIRS, iterations - 1))

    def _repair(self, best: Attempt, tries: int) -> Attempt:
        """Change the causes by the least that brings the readings to where `best` meant them to be.

        Across a kink, such as a check valve's closing, each iteration may undo what the last one did,
        because it takes a cause that it no longer feels back to the prior. A repair takes nothing back.
        """
        attempt = best
        with suppress(ComputationError):
            for _ in range(tries):
                if best.mismatch < _AGREEMENT:
                    break
                attempt = self._attempt(attempt.transition, attempt, is_repair=True)
                best = attempt if attempt.mismatch < best.mismatch else best
        return best

    def _attempt(self, about: Transition, last: Attempt | None, *, is_repair: bool = False) -> Attempt:
        """Solve the scan with the model linearised `about` the step that the `last` attempt made."""
        scan = self.scan
        projection = self.belief.project(about, scan.model.jacobian(about.after), scan.channels)
        sensitivity, deviation = projection.sensitivity, np.sqrt(scan.variances)
        causes = np.zeros(sensitivity.shape[1]) if last is None else last.causes
        at_prior = scan.predict(about.after) - sensitivity @ causes
        surprise = self._surprise(about, projection, scan.values - at_prior)
        judgement = self._judge(surprise, last)
        update = self._update(sensitivity, deviation, judgement.weighing)

        if last and is_repair:
            target = causes - update.causes(last.miss[:, None])[:, 0]
        else:
            target = update.causes(surprise.innovation[:, None])[:, 0]
        reached, transition = self._approach(causes, target)
        miss = scan.predict(transition.after) - at_prior - sensitivity @ target
        scale = np.maximum(deviation, _FINEST * np.sqrt(surprise.covariance.diagonal()))
        worst = np.abs(miss / scale).max(initial=0.0)
        far = np.flatnonzero(np.abs(target - causes) > _FAR)
        felt = np.abs(sensitivity[:, far] * (target - causes)[far]) > deviation[:, None]
        is_final = bool(worst < _AGREEMENT and (felt.sum(axis=0) < 2).all())
        return Attempt(projection, surprise, judgement, update, reached, transition, miss, worst, is_final)

    def _surprise(self, about: Transition, projection: Projection, innovation: Vector) -> Surprise:
        scan, covariance = self.scan, projection.covariance()
        # The factor keeps S definite where a sensor is more precise than the arithmetic.
        np.fill_diagonal(covariance, (1 + 1e-12) * covariance.diagonal() + scan.variances)
        return Surprise(
            channels=scan.channels,
            noise=np.sqrt(scan.variances),
            innovation=innovation,
            covariance=covariance,
            jumps=projection.sensitivity.take(self._jump_causes, axis=1),
            last_jumps=self.last_jumps.as_noise(about),
            hours=self.hours,
        )

    def _judge(self, surprise: Surprise, last: Attempt | None) -> Judgement:
        judgement = self.health.weigh(surprise)
        if last and self.hours is not None:
            weighing, far = judgement.weighing, np.abs(last.causes[self._jump_causes]) > _FAR
            # About a jump, its timing can seem to do the work of the jump itself, which it cannot without it.
            if not weighing.added.keys() >= set(weighing.readings + np.flatnonzero(far)):
                weighing.added = dict(last.judgement.weighing.added)
        return judgement

    def _update(self, sensitivity: Matrix, noise: Vector, weighing: Weighing) -> Update:
        variance = np.ones(sensitivity.shape[1])
        for candidate, added in weighing.added.items():
            if candidate >= weighing.readings:
                variance[self._jump_causes[candidate - weighing.readings]] += added
        used = np.setdiff1d(np.arange(len(noise)), weighing.rejected)
        return Update(sensitivity, np.sqrt(variance), noise, weighing.precision(), used)

    def _approach(self, causes: Vector, target: Vector) -> tuple[Vector, Transition]:
        """Move the causes to `target`, or as far towards it as the model has a solution."""
        for _ in range(_HALVINGS):
            with suppress(ComputationError):
                return target, self._step(target)
            target = (causes + target) / 2
        return target, self._step(target)

    def _step(self, causes: Vector) -> Transition:
        of_error, noise = np.split(causes, [-self.noises])
        return self.linearise(self.belief.error(of_error[:, None])[:, 0], noise)

    @property
    def _jump_causes(self) -> Indices:
        """Where those of the abrupt disturbances are, counted from the end."""
        return self.abrupt - self.noises
