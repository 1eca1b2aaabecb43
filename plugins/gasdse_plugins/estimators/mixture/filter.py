"""The filter's step: linearise, weigh the scan, correct, and repeat until the model agrees."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from pydantic import Field, PositiveFloat, PositiveInt
from scipy.sparse import csr_array, vstack

from gasdse_framework.interfaces import (
    Boundary,
    ComputationError,
    Estimate,
    Estimator,
    FactoredCovariance,
    Interval,
    Matrix,
    Observation,
    Options,
    ProcessModel,
    Quantity,
    Status,
    Transition,
    Vector,
)
from gasdse_plugins.estimators.mixture.audit import Audit
from gasdse_plugins.estimators.mixture.belief import Belief, ExactBelief, ExactProjection, Projection, Update
from gasdse_plugins.estimators.mixture.compressed import CompressedBelief
from gasdse_plugins.estimators.mixture.health import Health, Judgement, Surprise
from gasdse_plugins.estimators.mixture.jumps import LastJumps, jump_events
from gasdse_plugins.estimators.mixture.ramps import MOST_SOURCES, Ramps
from gasdse_plugins.estimators.mixture.repeats import Repeats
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
# With fewer sensors than this, a large network is also watched at some nodes without one.
_LEAST_WATCHED = 32

Linearise: TypeAlias = Callable[[Vector, Vector], Transition]
"""From the error of the last estimate and the noise to the step that they make."""


class MixtureOptions(Options):
    """The options of `mixture`."""

    outlier_rate: float = Field(0.01, gt=0, lt=0.5)
    """The share of a trusted sensor's readings that are expected to be outliers."""
    jump_frequency: PositiveFloat = 1.0
    """A factor on how often loads, pressures and settings are expected to jump."""
    iterations: PositiveInt = 8
    """The most linearisations for one scan. If they end without agreement, up to three more repair it."""
    exact_states: int = Field(700, ge=0)
    """Up to this many states the covariance is exact; beyond, it is low rank plus diagonal."""
    samples: int = Field(40, ge=8)
    """How many random samples complete the deviations when it is not exact."""


@dataclass(frozen=True, eq=False)
class _Attempt:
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


class Mixture(Estimator):
    """Iterated Kalman filter with heavy tails on readings and loads, for networks of any size."""

    name = "mixture"
    options: MixtureOptions

    def setup(self, process: ProcessModel) -> None:
        super().setup(process)
        self._abrupt = np.flatnonzero([disturbance.abrupt for disturbance in process.disturbances])

    def start(self, boundary: Boundary, observation: Observation) -> Estimate:
        nominal = self.process.linearise_initial(boundary)
        channels = len(observation.model.predict(nominal.after))
        self._health = Health(
            channels, len(self._abrupt), self.options.outlier_rate, self.options.jump_frequency
        )
        self._repeats, self._audit = Repeats(channels), Audit(self.process, channels)
        self._last_jumps = LastJumps(self._abrupt)
        self._leaking = {leak.branch for leak in boundary.leaks}
        self._belief = self._certainty(nominal.after, channels)
        is_small = isinstance(self._belief, ExactBelief) and channels + len(self._abrupt) <= MOST_SOURCES
        self._ramps = Ramps(self.process, len(nominal.after), channels, self._abrupt) if is_small else None
        return self._correct(
            nominal, lambda _, w: self.process.linearise_initial(boundary, w), observation, None
        )

    def step(self, interval: Interval, observation: Observation) -> Estimate:
        def linearise(error: Vector, noise: Vector) -> Transition:
            return self.process.linearise(self._mean + error, interval, noise)

        if (leaking := {leak.branch for leak in interval.boundary.leaks}) != self._leaking:
            self._leaking = leaking
            self._health.reconsider()
            self._audit.forget()
            if self._ramps:
                self._ramps.forget()
        predicted = self.process.linearise(self._mean, interval)
        return self._correct(predicted, linearise, observation, interval.duration / 3600)

    def _correct(
        self, predicted: Transition, linearise: Linearise, scan: Observation, hours: float | None
    ) -> Estimate:
        stuck = self._repeats.stuck(scan.channels, scan.values)
        live = Observation(scan.model, scan.channels[~stuck], scan.values[~stuck], scan.variances[~stuck])
        solved = self._solve(predicted, linearise, live, hours)
        self._mean, self._belief = solved.transition.after, solved.projection.posterior(solved.update)
        noise, judgement = solved.causes[-len(self.process.disturbances) :], solved.judgement

        status = np.full(len(stuck), Status.STUCK, dtype=object)
        status[~stuck] = self._health.record(solved.surprise, judgement, self._repeats.run[live.channels] > 2)
        events = []
        if hours is not None:
            sizes = noise * np.sqrt(min(hours, 1.0))
            events = jump_events(self.process, sizes, predicted.after, self._mean)
            self._last_jumps.record(solved.transition, noise, sizes)
        if events or judgement.garbled:
            self._audit.forget()
        elif ruling := self._audit.review(self._mean, live, status[~stuck] != Status.OK):
            self._health.overturn(ruling)
        diagnostics = {"innovation": scan.values - scan.predict(predicted.after)}
        covariance = FactoredCovariance(self._belief.factor)
        estimate = Estimate(self._mean, covariance, tuple(status), events, diagnostics)
        self._shed_drift(solved)
        return estimate

    def _shed_drift(self, solved: _Attempt) -> None:
        """If a sensor is shown to drift, start the next step without the error that it caused."""
        if not (self._ramps and isinstance(solved.projection, ExactProjection)):
            return
        self._ramps.follow(solved.surprise, solved.projection, solved.update)
        if drift := self._ramps.drift():
            self._mean = self._mean - drift.error
            self._belief = ExactBelief(np.column_stack([self._belief.factor, drift.spread]))
            self._health.accuse(drift.channel)
            self._audit.forget()

    def _solve(
        self, transition: Transition, linearise: Linearise, scan: Observation, hours: float | None
    ) -> _Attempt:
        """Find the likeliest causes by Gauss-Newton.

        Across a kink, such as a check valve's closing, the iterations can go astray, or hop to and fro as
        each undoes what the last one did. Then the attempt that the model agreed with best is repaired: its
        causes change by the least that brings the readings to where it meant them to be.
        """
        attempt = best = self._attempt(transition, None, linearise, scan, hours)
        for _ in range(self.options.iterations - 1):
            if attempt.is_final or attempt.mismatch > _ASTRAY * max(best.mismatch, 1.0):
                break
            attempt = self._attempt(attempt.transition, attempt, linearise, scan, hours)
            best = attempt if attempt.mismatch < max(best.mismatch, _AGREEMENT) else best
        attempt = best
        for _ in range(min(_REPAIRS, self.options.iterations - 1)):
            if best.mismatch < _AGREEMENT:
                break
            attempt = self._attempt(attempt.transition, attempt, linearise, scan, hours, is_repair=True)
            best = attempt if attempt.mismatch < best.mismatch else best
        return best

    def _attempt(
        self,
        about: Transition,
        last: _Attempt | None,
        linearise: Linearise,
        scan: Observation,
        hours: float | None,
        *,
        is_repair: bool = False,
    ) -> _Attempt:
        """Solve the scan with the model linearised `about` the step that the `last` attempt made."""
        projection = self._belief.project(about, scan.model.jacobian(about.after), scan.channels)
        sensitivity, deviation = projection.sensitivity, np.sqrt(scan.variances)
        causes = np.zeros(sensitivity.shape[1]) if last is None else last.causes
        at_prior = scan.predict(about.after) - sensitivity @ causes
        covariance = projection.covariance()
        # The factor keeps S definite where a sensor is more precise than the arithmetic.
        np.fill_diagonal(covariance, (1 + 1e-12) * covariance.diagonal() + scan.variances)
        jump_causes = len(causes) - len(self.process.disturbances) + self._abrupt
        jumps = sensitivity.take(jump_causes, axis=1), self._last_jumps.as_noise(about)
        surprise = Surprise(scan.channels, deviation, scan.values - at_prior, covariance, *jumps, hours)
        judgement = self._health.weigh(surprise)
        weighing, far_jumps = judgement.weighing, np.abs(causes[jump_causes]) > _FAR
        if (
            last
            and hours is not None
            and not weighing.added.keys() >= set(weighing.readings + np.flatnonzero(far_jumps))
        ):
            # About a jump, its timing can seem to do the work of the jump itself, which it cannot without it.
            weighing.added = dict(last.judgement.weighing.added)
        update = self._update(sensitivity, deviation, weighing)

        if last and is_repair:
            target = causes - update.causes(last.miss[:, None])[:, 0]
        else:
            target = update.causes(surprise.innovation[:, None])[:, 0]
        reached, transition = self._approach(causes, target, linearise)
        miss = scan.predict(transition.after) - at_prior - sensitivity @ target
        scale = np.maximum(deviation, _FINEST * np.sqrt(covariance.diagonal()))
        worst = np.abs(miss / scale).max(initial=0.0)
        far = np.flatnonzero(np.abs(target - causes) > _FAR)
        felt = np.abs(sensitivity[:, far] * (target - causes)[far]) > deviation[:, None]
        is_final = worst < _AGREEMENT and (felt.sum(axis=0) < 2).all()
        return _Attempt(
            projection, surprise, judgement, update, reached, transition, miss, worst, bool(is_final)
        )

    def _update(self, sensitivity: Matrix, noise: Vector, weighing: Weighing) -> Update:
        variance = np.ones(sensitivity.shape[1])
        first_noise = len(variance) - len(self.process.disturbances)
        for candidate, added in weighing.added.items():
            if candidate >= weighing.readings:
                variance[first_noise + self._abrupt[candidate - weighing.readings]] += added
        used = np.setdiff1d(np.arange(len(noise)), weighing.rejected)
        return Update(sensitivity, np.sqrt(variance), noise, weighing.precision(), used)

    def _approach(self, causes: Vector, target: Vector, linearise: Linearise) -> tuple[Vector, Transition]:
        """Move the causes to `target`, or as far towards it as the model has a solution."""
        noises = len(self.process.disturbances)
        for halvings in range(_HALVINGS, -1, -1):
            try:
                return target, linearise(self._belief.error(target[:-noises, None])[:, 0], target[-noises:])
            except ComputationError:
                if not halvings:
                    raise
                target = (causes + target) / 2
        raise AssertionError

    def _certainty(self, state: Vector, channels: int) -> Belief:
        if len(state) <= self.options.exact_states:
            return ExactBelief(np.zeros((len(state), 0)))
        pressure = self.process.jacobian(Quantity.PRESSURE, state)
        nodes = np.unique(
            np.linspace(0, pressure.shape[0] - 1, max(_LEAST_WATCHED - channels, 0)).astype(np.intp)
        )
        landmarks = vstack([self.process.jacobian(Quantity.LINEPACK, state), pressure[nodes]], format="csr")
        return CompressedBelief.certain(csr_array(landmarks), self.options.samples)
