"""Learns how loads, pressures and settings move: how restlessly, how fast just now, and which together."""

import numpy as np

from gasdse_framework.interfaces import Indices, Vector
from gasdse_plugins.estimators.mixture import priors
from gasdse_plugins.estimators.mixture.hypotheses.kinds import Kind, Ladder
from gasdse_plugins.estimators.mixture.learning.variances import LARGEST, Variances
from gasdse_plugins.estimators.mixture.model.frame import Frame
from gasdse_plugins.estimators.mixture.model.inputs import Inputs
from gasdse_plugins.estimators.mixture.scan.stage import Outcome, Stage, Whiteness
from gasdse_plugins.sparse import entries


class Motion:
    """The variance of each abrupt input is its restlessness, plus a part that grows with its *pace*.

    The pace is how fast the readings have lately been pushing it away from the prediction. A morning's rise
    goes on for hours, and noise of a fixed variance would pass it on to the friction and the offsets. A load
    that the readings hardly show is no calmer for that, so each load also takes on the pace of the others.
    One among many without a meter has little of its own: what pushes it is mostly the gauges' scatter.

    Attributes:
        restlessness: Of each abrupt input, as a factor on the variance that the process model gives it.
        loading: How far each load goes with the group.
    """

    def __init__(self, inputs: Inputs, jump_frequency: float) -> None:
        self._inputs, self._jump_frequency = inputs, jump_frequency
        kinds = [(inputs.disturbance[fed].kind, fed in inputs.meters) for fed in inputs.abrupt[:-1].tolist()]
        first = np.append(np.ones(len(kinds)), priors.GROUP_DRIFT**2)
        self.restlessness = Variances(
            first, [*kinds, "group"], priors.POOLING["restlessness"], priors.RESTLESSNESS_RANGE
        )
        consumes = inputs.process.network.nominal_offtake[inputs.load_nodes] > 0
        self.loading = consumes * np.where(inputs.is_metered, priors.METERED_LOADING, 1.0)
        self._common = np.append(inputs.of_kind("demand"), inputs.group)
        self._place = {fed: at for at, fed in enumerate(inputs.abrupt.tolist())}
        self._is_load = np.isin(inputs.abrupt, inputs.loads)
        self._is_metered = np.isin(inputs.abrupt, list(inputs.meters))
        size = np.abs(inputs.process.network.nominal_offtake[inputs.load_nodes]) * ~inputs.is_metered
        share = np.where(inputs.is_metered, 1.0, size / max(size.sum(), 1e-300))
        self._distinct = np.ones(len(first))
        self._distinct[[self._place[fed] for fed in inputs.loads.tolist()]] = (
            np.minimum(share / priors.DISTINCT, 1.0) ** 2
        )
        self._pace, self._shown = np.zeros((2, len(first)))
        self._group_motion = 0.0
        self._jumped_at, self._jumped_by = np.full(len(first), -np.inf), np.zeros(len(first))
        self._calm: list[Vector] = []

    def spread(self) -> Vector:
        """Return the deviation of each abrupt input in the next scan."""
        calm = self.restlessness.factor
        calm[-1] = max(calm[-1], priors.GROUP_DRIFT**2)
        self._calm = [*self._calm[-1:], calm]
        # Ordinary noise gives a pace too, whose variance is taken off.
        surge = np.maximum(self._pace**2 - self._shown * calm / (2 * priors.PACE_HOURS), 0.0)
        shown = self._shown * self._is_load
        peers = self._is_load * (1 - shown) * (shown @ surge) / max(shown.sum(), 1e-9)
        return np.asarray(np.sqrt(calm + priors.SURGE_HOURS * (self._distinct * surge + peers)))

    def usual(self, fed: int) -> float:
        """Return the deviation of an abrupt input while it has no pace."""
        return float(self._calm[-1][self._place[fed]] ** 0.5)

    def jumps(self, clock: float, hours: float) -> Ladder:
        """Return the prior of a jump in each abrupt input, in a scan at `clock` that is `hours` long."""
        ones = np.ones(len(self._jumped_at))
        if not hours:
            return priors.START.ladder(ones, 1.0)
        span = min(hours, 2.0)
        ladder = priors.JUMP.ladder(ones / span**0.5, self._jump_frequency * span)
        ladder.log_odds[self._is_metered, :-1] += np.log(priors.METERED_JUMPS)
        ladder.log_odds[-1] += np.log(priors.GROUP_JUMPS)
        again = np.flatnonzero(self._jumped_by)
        rate = priors.RECURRENCE / (clock - self._jumped_at[again] + priors.RECURRENCE_HOURS)
        ladder.log_odds[again, -1], ladder.variance[again, -1] = (
            np.log(rate * span),
            self._jumped_by[again] ** 2 / span,
        )
        return ladder

    def learn(self, outcome: Outcome, frames: list[Frame]) -> None:
        """Take what the last of the latest two `frames` led to."""
        stage = outcome.stage
        if not stage.index:
            return
        assert stage.whiteness is not None
        self._keep_pace(_pushes(outcome, self._common), frames[-1], stage.whiteness)
        jumped = self._note_jumps(stage, frames)
        if stage.hindsight is None or not frames[0].index:
            return
        abrupt, calm, variance = self._inputs.abrupt, self._calm[0], frames[0].spread ** 2
        redundancy, residual = (each[abrupt] for each in stage.hindsight.residuals(variance))
        redundancy[jumped], residual[jumped] = 1.0, LARGEST
        self.restlessness.learn(calm, redundancy * calm / variance[abrupt], residual)
        self._learn_loading(stage.hindsight, variance)

    def _keep_pace(self, pushes: Vector, frame: Frame, seen: Whiteness) -> None:
        abrupt = self._inputs.abrupt
        most = LARGEST**0.5 * frame.spread[abrupt]
        pace = np.clip(pushes[abrupt], -most, most) / frame.hours**0.5
        self._pace += np.expm1(-frame.hours / priors.PACE_HOURS) * (self._pace - pace)
        self._shown = frame.spread[abrupt] ** 2 * seen.information[abrupt]

    def _note_jumps(self, stage: Stage, frames: list[Frame]) -> list[int]:
        """Remember the latest jump of each input. Return the places of those in the earlier frame."""
        frame, jumped = frames[-1], []
        for row, each in sorted(enumerate(stage.situation.sized), key=lambda pair: pair[1].onset):
            if each.kind == Kind.JUMP and each.input in self._place and each.onset:
                at, when = self._place[each.input], frame.clock - (frame.index - each.onset) * frame.hours
                self._jumped_at[at] = when
                self._jumped_by[at] = abs(stage.mean[row]) * min(frame.hours, 2.0) ** 0.5
                jumped += [at] * (each.onset == frames[0].index)
        return jumped

    def _learn_loading(self, seen: Whiteness, variance: Vector) -> None:
        """One step of expectation-maximisation for a factor model with one factor."""
        group, loads = self._inputs.group[0], self._inputs.loads
        common = variance[group] * seen.score[group]
        together = variance[loads] * (seen.score[loads] * common - variance[group] * seen.with_group[loads])
        motion = common**2 + variance[group] * (1 - variance[group] * seen.information[group])
        self._group_motion = (1 - 4 / priors.MEMORY) * self._group_motion + motion
        self.loading = np.clip(self.loading + together / (self._group_motion + 4 * variance[group]), 0.0, 3.0)


def _pushes(outcome: Outcome, common: Indices) -> Vector:
    """Return the value of each input that would best take the explicit states to their estimate.

    The `common` inputs take what they can in turn, and each of the others gets what they leave.
    """
    correction = (outcome.stage.mean[-len(outcome.predicted) :] - outcome.predicted)[outcome.explicit]
    (row, fed, value), width = entries(outcome.driving), outcome.driving.shape[1]
    length, taken = np.maximum(np.bincount(fed, value**2, width), 1e-300), []
    for each in common.tolist():
        moved, column = row[fed == each], value[fed == each]
        taken.append(column @ correction[moved] / length[each])
        correction[moved] -= taken[-1] * column
    pushes = np.asarray(np.bincount(fed, value * correction[row], width) / length)
    pushes[common] = taken
    return pushes
