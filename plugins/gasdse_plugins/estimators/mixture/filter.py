"""The filter's step: linearise, weigh the scan, correct, and repeat until the model agrees."""

from collections.abc import Callable

import numpy as np
from pydantic import Field, PositiveFloat, PositiveInt
from scipy.sparse import csr_array, vstack

from gasdse_framework.interfaces import (
    Boundary,
    ComputationError,
    Estimate,
    Estimator,
    Event,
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
from gasdse_plugins.estimators.mixture.belief import Belief, ExactBelief, Update
from gasdse_plugins.estimators.mixture.compressed import CompressedBelief
from gasdse_plugins.estimators.mixture.health import Health, Surprise
from gasdse_plugins.estimators.mixture.jumps import jump_events
from gasdse_plugins.estimators.mixture.repeats import Repeats
from gasdse_plugins.estimators.mixture.weighing import Weighing

# The linearisation is good enough once it predicts every reading within this share of its noise.
_AGREEMENT = 0.3
_HALVINGS = 6
# With fewer sensors than this, a large network is also watched at some nodes without one.
_LEAST_WATCHED = 32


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
        self._repeats = Repeats(channels)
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
        predicted = self.process.linearise(self._mean, interval)
        return self._correct(predicted, linearise, observation, interval.duration / 3600)

    def _correct(
        self,
        transition: Transition,
        linearise: Callable[[Vector, Vector], Transition],
        scan: Observation,
        hours: float | None,
    ) -> Estimate:
        """Find the likeliest causes by Gauss-Newton. The mean is a state that the model itself produced."""
        stuck = self._repeats.stuck(scan.channels, scan.values)
        live = Observation(scan.model, scan.channels[~stuck], scan.values[~stuck], scan.variances[~stuck])
        noise, noises, predicted = np.sqrt(live.variances), len(self.process.disturbances), transition.after
        causes: Vector | None = None
        for _ in range(self.options.iterations):
            projection = self._belief.project(
                transition, live.model.jacobian(transition.after), live.channels
            )
            sensitivity = projection.sensitivity
            causes = np.zeros(sensitivity.shape[1]) if causes is None else causes
            at_prior = live.predict(transition.after) - sensitivity @ causes
            covariance = sensitivity @ sensitivity.T
            # The factor keeps S definite where a sensor is more precise than the arithmetic.
            np.fill_diagonal(covariance, (1 + 1e-12) * covariance.diagonal() + live.variances)
            jumps = sensitivity[:, len(causes) - noises + self._abrupt]
            surprise = Surprise(live.channels, noise, live.values - at_prior, covariance, jumps, hours)
            weighing, garbled = self._health.weigh(surprise)
            update = self._update(sensitivity, noise, weighing)

            target = update.causes(surprise.innovation[:, None])[:, 0]
            causes, transition = self._approach(causes, target, linearise)
            mismatch = live.predict(transition.after) - at_prior - sensitivity @ target
            if (
                np.abs(mismatch) < _AGREEMENT * np.maximum(noise, 1e-2 * np.sqrt(covariance.diagonal()))
            ).all():
                break

        assert causes is not None
        self._mean, self._belief = transition.after, projection.posterior(update)
        status = np.full(len(stuck), Status.STUCK, dtype=object)
        status[~stuck] = self._health.record(
            surprise, weighing, garbled, self._repeats.run[live.channels] > 2
        )
        events: list[Event] = []
        if hours is not None:
            events = jump_events(
                self.process, causes[-noises:] * np.sqrt(min(hours, 1.0)), predicted, self._mean
            )
        innovation = scan.values - scan.predict(predicted)
        covariance_form = FactoredCovariance(self._belief.factor)
        return Estimate(self._mean, covariance_form, tuple(status), events, {"innovation": innovation})

    def _update(self, sensitivity: Matrix, noise: Vector, weighing: Weighing) -> Update:
        variance = np.ones(sensitivity.shape[1])
        first_noise = len(variance) - len(self.process.disturbances)
        for candidate, added in weighing.added.items():
            if candidate >= weighing.readings:
                variance[first_noise + self._abrupt[candidate - weighing.readings]] += added
        used = np.setdiff1d(np.arange(len(noise)), weighing.rejected)
        return Update(sensitivity, np.sqrt(variance), noise, weighing.precision(), used)

    def _approach(
        self, causes: Vector, target: Vector, linearise: Callable[[Vector, Vector], Transition]
    ) -> tuple[Vector, Transition]:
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
