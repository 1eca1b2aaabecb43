"""The estimator: it joins the parts, and hands out what they found."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from pydantic import Field, PositiveFloat, PositiveInt

from gasdse_framework.interfaces import (
    Alarm,
    Boundary,
    ComputationError,
    Estimate,
    Estimator,
    Interval,
    Observation,
    Options,
    ProcessModel,
    Vector,
)
from gasdse_plugins.estimators.mixture.covariance.compressed.belief import CompressedBelief
from gasdse_plugins.estimators.mixture.covariance.exact import ExactBelief
from gasdse_plugins.estimators.mixture.hindsight.history import History
from gasdse_plugins.estimators.mixture.hypotheses.bank import Bank
from gasdse_plugins.estimators.mixture.hypotheses.candidates import Candidates
from gasdse_plugins.estimators.mixture.learning.calibration import Calibration, Ledger
from gasdse_plugins.estimators.mixture.learning.habits import Habits
from gasdse_plugins.estimators.mixture.learning.resumption import Resumption
from gasdse_plugins.estimators.mixture.model.augmented import Augmented, Situation
from gasdse_plugins.estimators.mixture.model.frame import HOUR
from gasdse_plugins.estimators.mixture.model.inputs import Inputs
from gasdse_plugins.estimators.mixture.reporting.alarms import Alarms
from gasdse_plugins.estimators.mixture.reporting.coverage import smallest_leaks, stands_alone
from gasdse_plugins.estimators.mixture.reporting.doubt import Doubt, spread_of_runs
from gasdse_plugins.estimators.mixture.reporting.findings import Findings
from gasdse_plugins.estimators.mixture.scan.following_on import as_drawn, followed_on
from gasdse_plugins.estimators.mixture.scan.recursion import Filter
from gasdse_plugins.estimators.mixture.scan.stage import Stage

# The horizon is shortened on a large network, so that it times the number of states stays below this.
_STATE_SCANS = 250_000


class MixtureOptions(Options):
    """The options of `mixture`."""

    outlier_rate: float = Field(0.01, gt=0, lt=0.5)
    """The share of a trusted sensor's readings that are expected to be outliers."""
    jump_frequency: PositiveFloat = 1.0
    """A factor on how often loads, pressures and settings are expected to jump."""
    iterations: PositiveInt = 8
    """The most linearisations for one scan. If they end without agreement, up to three more repair it."""
    exact_states: int = Field(1000, ge=0)
    """Up to this many states the covariance is exact; beyond, it is low rank plus diagonal."""
    samples: int = Field(32, ge=8)
    """How many random samples complete the deviations when it is not exact."""
    horizon: int = Field(64, ge=2)
    """For how many scans a verdict can be revised. A large network takes fewer, to bound the memory."""


class Mixture(Estimator):
    """Iterated Kalman filter that learns standing errors and weighs faults, jumps, leaks and valves."""

    name = "mixture"
    options: MixtureOptions
    finds_leaks = True

    def setup(self, process: ProcessModel) -> None:
        super().setup(process)
        self._calibration, self._resumption = Calibration(), Resumption(process)
        self._history: History | None = None

    def start(self, boundary: Boundary, observation: Observation) -> Estimate:
        resumption, self._resumption = self._resumption, Resumption(self.process)
        last = self._calibration.last_scan if resumption.hours else None
        drawn = as_drawn(boundary, self.process.network) if last else boundary
        options, nominal = self.options, self.process.linearise_initial(drawn)
        states, H = len(nominal.after), observation.model.jacobian(nominal.after)
        is_exact = states <= options.exact_states
        inputs = Inputs(self.process, observation.model.sensors, nominal, H, is_exact)
        model = self._model = Augmented(inputs, states)
        horizon = int(np.clip(2 ** np.floor(np.log2(_STATE_SCANS / states)), 2, options.horizon))
        candidates = Candidates(model, options.outlier_rate, self.detect_leaks)
        self._filter = Filter(model, candidates, options.iterations, horizon)
        self._habits = Habits(inputs, options.jump_frequency)
        self._ledger = Ledger(model, nominal, self._habits)
        mean, core = self._ledger.restore(self._calibration)
        belief = (
            ExactBelief(core) if is_exact else CompressedBelief.certain(model, nominal.after, options.samples)
        )
        before = Stage(-1, Situation(), mean, belief, Bank.empty(), 0.0, (), np.zeros(H.shape[0]))
        resumed = partial(
            resumption.restore, model, observation=observation, repeats=self._habits.repeats, horizon=horizon
        )
        if last and (last.layout, len(last.state)) == (self._ledger.layout, states):
            self._ledger.restore_runs(last)
            frame = self._habits.frame(drawn, 0.0, observation, is_real=False)
            follow = partial(followed_on, self._filter, state=np.array(last.state), frame=frame)
            try:
                before = follow(resumed(before))
            except ComputationError:  # There is no steady state with these leaks and valves.
                before = resumed(follow(before))
        else:
            before = resumed(before)
        self._history, history = None, History(self._filter, before)
        self._findings = Findings(model, self._habits.motion, resumption, horizon)
        hours = resumption.hours if before.index >= 0 else 0.0
        self._alarms = Alarms(model, resumption, hours)
        estimate = self._take(history, boundary, hours, observation)
        self._history = history
        return estimate

    def step(self, interval: Interval, observation: Observation) -> Estimate:
        assert self._history is not None, "start comes first"
        return self._take(self._history, interval.boundary, interval.duration / HOUR, observation)

    def leak_coverage(self) -> Vector | None:
        if self._history is None or not self._filter.candidates.detect_leaks:
            return None
        return smallest_leaks(
            self._model, self._history.outcome.stage, self._history.frame, self._filter.horizon
        )

    def calibration(self) -> Mapping[str, Any]:
        learnt = self._ledger.write(self._history.outcome) if self._history else self._calibration
        return learnt.model_dump(mode="json")

    def calibrate(self, learnt: Mapping[str, Any]) -> None:
        self._calibration = Calibration.read(learnt)

    def resume_run(self, alarms: Sequence[Alarm], elapsed: float | None) -> Sequence[Alarm]:
        self._resumption = Resumption(self.process, alarms, elapsed, detect_leaks=self.detect_leaks)
        return self._resumption.taken

    def _take(self, history: History, boundary: Boundary, hours: float, observation: Observation) -> Estimate:
        model, habits = self._model, self._habits
        frame = habits.frame(boundary, hours, observation)
        history.take(frame)
        outcome, doubt, lost = history.outcome, Doubt(history.weighing), habits.repeats.lost
        stage, own = outcome.stage, slice(-model.states, None)
        habits.learn(outcome)

        status = self._findings.status(history, doubt, frame, habits.repeats)
        events = self._findings.events(history, doubt, lost)
        ahead = partial(stands_alone, model, stage, history.frame, self._filter.horizon)
        events += self._alarms.events(outcome, doubt, ahead)
        state = stage.mean[own].copy()
        rivals = (
            stage.belief.traced(doubt.spread(stage.belief), own),
            spread_of_runs(stage.score, state, history.runners_up),
        )
        offsets = np.column_stack(
            [
                stage.mean[model.offsets] * frame.gains,
                np.linalg.norm(outcome.root[model.offsets], axis=1) * np.abs(frame.gains),
            ]
        )
        return Estimate(
            state,
            outcome.root.of_last(model.states, *rivals),
            tuple(status[channel] for channel in observation.channels),
            events,
            {"innovation": observation.values - observation.predict(outcome.predicted[own])},
            self._alarms.leaks,
            dict(zip(model.inputs.with_offset.tolist(), map(tuple, offsets.tolist()), strict=True)),
            self._alarms.suspected,
        )
