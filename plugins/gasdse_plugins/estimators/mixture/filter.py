"""The filter: what it remembers from scan to scan, and what it reports of each."""

import numpy as np
from pydantic import Field, PositiveFloat, PositiveInt
from scipy.sparse import csr_array, vstack

from gasdse_framework.interfaces import (
    Boundary,
    Estimate,
    Estimator,
    FactoredCovariance,
    Interval,
    Observation,
    Options,
    ProcessModel,
    Quantity,
    Status,
    Transition,
    Vector,
)
from gasdse_plugins.estimators.mixture.audit import Audit
from gasdse_plugins.estimators.mixture.belief import Belief, ExactBelief, ExactProjection
from gasdse_plugins.estimators.mixture.compressed import CompressedBelief
from gasdse_plugins.estimators.mixture.health import Health
from gasdse_plugins.estimators.mixture.iteration import Attempt, Iteration, Linearise
from gasdse_plugins.estimators.mixture.jumps import LastJumps, jump_events
from gasdse_plugins.estimators.mixture.ramps import MOST_SOURCES, Ramps
from gasdse_plugins.estimators.mixture.repeats import Repeats

# With fewer sensors than this, a large network is also watched at some nodes without one.
_LEAST_WATCHED = 32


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
        noises, memory = len(self.process.disturbances), (self._belief, self._health, self._last_jumps)
        iteration = Iteration(live, hours, linearise, *memory, self._abrupt, noises)
        solved = iteration.solve(predicted, self.options.iterations)
        self._mean, self._belief = solved.transition.after, solved.projection.posterior(solved.update)
        noise, judgement = solved.causes[-noises:], solved.judgement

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

    def _shed_drift(self, solved: Attempt) -> None:
        """If a sensor is shown to drift, start the next step without the error that it caused."""
        if not (self._ramps and isinstance(solved.projection, ExactProjection)):
            return
        self._ramps.follow(solved.surprise, solved.projection, solved.update)
        if drift := self._ramps.drift():
            self._mean = self._mean - drift.error
            self._belief = ExactBelief(np.column_stack([self._belief.factor, drift.spread]))
            self._health.accuse(drift.channel)
            self._audit.forget()

    def _certainty(self, state: Vector, channels: int) -> Belief:
        if len(state) <= self.options.exact_states:
            return ExactBelief(np.zeros((len(state), 0)))
        pressure = self.process.jacobian(Quantity.PRESSURE, state)
        nodes = np.unique(
            np.linspace(0, pressure.shape[0] - 1, max(_LEAST_WATCHED - channels, 0)).astype(np.intp)
        )
        landmarks = vstack([self.process.jacobian(Quantity.LINEPACK, state), pressure[nodes]], format="csr")
        return CompressedBelief.certain(csr_array(landmarks), self.options.samples)
