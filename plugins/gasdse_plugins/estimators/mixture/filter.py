"""The filter's step: linearise, weigh the scan, correct, and repeat until the model agrees."""

from collections.abc import Callable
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
from gasdse_plugins.estimators.mixture.belief import Belief, ExactBelief, Update
from gasdse_plugins.estimators.mixture.compressed import CompressedBelief
from gasdse_plugins.estimators.mixture.health import Health, Judgement, Surprise
from gasdse_plugins.estimators.mixture.jumps import jump_events
from gasdse_plugins.estimators.mixture.repeats import Repeats
from gasdse_plugins.estimators.mixture.weighing import Weighing

# The linearisation is good enough once it predicts every reading within this share of its noise.
_AGREEMENT = 0.3
# After a cause has moved by this many deviations the model is linearised again, even if it agrees.
_FAR = 6.0
_HALVINGS = 6
# With fewer sensors than this, a large network is also watched at some nodes without one.
_LEAST_WATCHED = 32

Linearise: TypeAlias = Callable[[Vector, Vector], Transition]
"""From the error of the last estimate and the noise to the step that they make."""


class MixtureOptions(Options):
    """The options of `mixture`."""

    outlier_rate: float = Field(0.002, gt=0, lt=0.5)
    """The share of a trusted sensor's readings that are expected to be outliers."""
    jump_frequency: PositiveFloat = 1.0
    """A factor on how often loads, pressures and settings are expected to jump."""
    iterations: PositiveInt = 8
    """The most linearisations for one scan."""
    exact_states: int = Field(700, ge=0)
    """Up to this many states the covariance is exact; beyond, it is low rank plus diagonal."""
    samples: int = Field(48, ge=8)
    """How many random samples complete the deviations when it is not exact."""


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
        self._leaking = {leak.branch for leak in boundary.leaks}
        self._belief = self._certainty(nominal.after, channels)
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
        predicted = self.process.linearise(self._mean, interval)
        return self._correct(predicted, linearise, observation, interval.duration / 3600)

    def _correct(
        self, predicted: Transition, linearise: Linearise, scan: Observation, hours: float | None
    ) -> Estimate:
        stuck = self._repeats.stuck(scan.channels, scan.values)
        live = Observation(scan.model, scan.channels[~stuck], scan.values[~stuck], scan.variances[~stuck])
        noise, surprise, judgement = self._solve(predicted, linearise, live, hours)

        status = np.full(len(stuck), Status.STUCK, dtype=object)
        status[~stuck] = self._health.record(surprise, judgement, self._repeats.run[live.channels] > 2)
        events = []
        if hours is not None:
            events = jump_events(self.process, noise * np.sqrt(min(hours, 1.0)), predicted.after, self._mean)
        if events or judgement.garbled:
            self._audit.forget()
        elif ruling := self._audit.review(self._mean, live, status[~stuck] != Status.OK):
            self._health.overturn(ruling)
        diagnostics = {"innovation": scan.values - scan.predict(predicted.after)}
        return Estimate(
            self._mean, FactoredCovariance(self._belief.factor), tuple(status), events, diagnostics
        )

    def _solve(
        self, transition: Transition, linearise: Linearise, scan: Observation, hours: float | None
    ) -> tuple[Vector, Surprise, Judgement]:
        """Find the likeliest causes by Gauss-Newton, adopt the state that they lead to, and return the noise."""
        deviation, noises = np.sqrt(scan.variances), len(self.process.disturbances)
        causes = np.zeros(0)
        for iteration in range(self.options.iterations):
            projection = self._belief.project(
                transition, scan.model.jacobian(transition.after), scan.channels
            )
            sensitivity = projection.sensitivity
            causes = causes if iteration else np.zeros(sensitivity.shape[1])
            at_prior = scan.predict(transition.after) - sensitivity @ causes
            covariance = sensitivity @ sensitivity.T
            # The factor keeps S definite where a sensor is more precise than the arithmetic.
            np.fill_diagonal(covariance, (1 + 1e-12) * covariance.diagonal() + scan.variances)
            jumps = sensitivity[:, len(causes) - noises + self._abrupt]
            surprise = Surprise(scan.channels, deviation, scan.values - at_prior, covariance, jumps, hours)
            judgement = self._health.weigh(surprise)
            update = self._update(sensitivity, deviation, judgement.weighing)

            target = update.causes(surprise.innovation[:, None])[:, 0]
            moved = np.abs(target - causes).max()
            causes, transition = self._approach(causes, target, linearise)
            mismatch = scan.predict(transition.after) - at_prior - sensitivity @ target
            tolerance = _AGREEMENT * np.maximum(deviation, 1e-2 * np.sqrt(covariance.diagonal()))
            if moved < _FAR and (np.abs(mismatch) < tolerance).all():
                break
        self._mean, self._belief = transition.after, projection.posterior(update)
        return causes[-noises:], surprise, judgement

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
