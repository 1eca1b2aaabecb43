"""Learns how much each sensor scatters and how far it may be off, and makes the frame of each scan."""

import numpy as np

from gasdse_framework.interfaces import Boundary, Indices, Observation, Vector
from gasdse_plugins.estimators.mixture import priors
from gasdse_plugins.estimators.mixture.learning.motion import Motion
from gasdse_plugins.estimators.mixture.learning.repeats import Repeats
from gasdse_plugins.estimators.mixture.learning.variances import Variances
from gasdse_plugins.estimators.mixture.model.frame import Frame
from gasdse_plugins.estimators.mixture.model.inputs import Inputs
from gasdse_plugins.estimators.mixture.scan.stage import Outcome
from gasdse_plugins.sparse import places

# An offset's prior is changed when its variance is off by these factors.
_TOO_WIDE, _TOO_NARROW = 1.5, 1.1
# A stated deviation is wild if it is more than so many times the last one.
_WILD = 10.0


class Habits:
    """What is expected of each sensor and load. It makes the frame of each scan.

    Attributes:
        scatter: Each sensor's, as a share of its stated variance.
        offset: The variance that each offset's prior has, as a share of the stated one.
        motion: Of the loads, pressures and settings.
        first_spread: The inputs whose spread at the first scan a calibration has set, and that spread.
        repeats: The sensors' telltales.
    """

    def __init__(self, inputs: Inputs, jump_frequency: float) -> None:
        self._inputs, self.motion = inputs, Motion(inputs, jump_frequency)
        sensors, channels = inputs.sensors, len(inputs.errors)
        self.repeats, self._scale = Repeats(sensors, channels), np.zeros(channels)
        self._usual, self._stated = np.zeros(channels), np.full(channels, np.inf)
        self._is_stated = np.array(
            [sensors[c].offset_std is not None for c in inputs.with_offset.tolist()], bool
        )
        self.learnt = inputs.with_offset[~self._is_stated]
        pools = [sensors[channel].quantity for channel in self.learnt.tolist()]
        self.scatter = Variances(
            np.full(len(pools), priors.SCATTER), pools, priors.POOLING["scatter"], priors.SCATTER_RANGE
        )
        self.offset = np.where(self._is_stated, 1.0, priors.OFFSET)
        self._gains, self._slopes = np.zeros((2, len(inputs.with_offset)))
        fields = [
            (s.offset, s.std, s.relative_std, s.offset_std or 0.0, s.relative_offset_std) for s in sensors
        ]
        self._data_sheets = np.reshape(fields, (-1, 5))[inputs.with_offset]
        self.first_spread: tuple[Indices, Vector] = np.zeros(0, np.intp), np.zeros(0)
        self._frames: list[Frame] = []
        self._used: list[Vector] = []

    def frame(
        self, boundary: Boundary, hours: float, observation: Observation, *, is_real: bool = True
    ) -> Frame:
        """Return the next frame, `hours` after the last. Only real readings say how a sensor repeats."""
        inputs, repeats, channels = self._inputs, self.repeats, observation.channels
        index, clock = (
            (self._frames[-1].index + 1, self._frames[-1].clock + hours) if self._frames else (0, 0.0)
        )
        stated = np.sqrt(observation.variances)
        if is_real:
            repeats.take(channels, observation.values, stated)
        # A meter that falls to zero states a tiny deviation, by which its fault would be beyond all sizes.
        # So the last ones are remembered, but not one that a single wild reading has stated.
        self._usual[channels] *= 0.9
        self._scale[channels] = np.maximum(stated, self._usual[channels])
        confirmed = np.minimum(stated, _WILD * self._stated[channels])
        self._usual[channels], self._stated[channels] = np.maximum(confirmed, self._usual[channels]), stated
        live = ~repeats.lost[channels]

        spread, share = np.zeros(inputs.size if not index else inputs.moving), np.ones(len(inputs.errors))
        share[self.learnt] = self.scatter.factor
        spread[channels] = np.sqrt(share[channels] * observation.variances + repeats.held[channels])
        spread[inputs.noise[inputs.noise < len(spread)]] = spread[inputs.truncation] = 1.0
        spread[inputs.abrupt] = self.motion.spread()
        kept, anchored = self._offsets(spread, hours, observation, is_first=not index)
        if not index:
            spread[inputs.abrupt], spread[inputs.group] = 1.0, priors.GROUP_DRIFT
            spread[self.first_spread[0]] = self.first_spread[1]
        loading = np.zeros(inputs.size)
        loading[inputs.loads] = self.motion.loading
        frame = Frame(
            index=index,
            clock=clock,
            hours=hours,
            boundary=boundary,
            model=observation.model,
            errors=np.append(channels[live], anchored),
            values=np.append(observation.values[live], np.zeros(len(anchored))),
            scale=self._scale.copy(),
            gains=self._gains.copy(),
            slopes=self._slopes.copy(),
            offset_variance=self.offset,
            kept=kept,
            spread=spread,
            loading=loading[inputs.noise],
            jumps=self.motion.jumps(clock, hours),
            repetition=repeats.chance,
            run=repeats.run.copy(),
            deadband=repeats.deadband.copy(),
        )
        self._frames, self._used = [*self._frames[-1:], frame], [*self._used[-1:], share[self.learnt]]
        return frame

    def learn(self, outcome: Outcome) -> None:
        """Take what the latest frame led to."""
        self.motion.learn(outcome, self._frames)
        if seen := outcome.stage.hindsight:
            redundancy, residual = seen.residuals(self._frames[0].spread ** 2)
            self.scatter.learn(self._used[0], redundancy[self.learnt], residual[self.learnt])

    def _offsets(
        self, spread: Vector, hours: float, observation: Observation, *, is_first: bool
    ) -> tuple[Vector, Indices]:
        """Set the offsets' inputs in `spread`. Return the share kept, and the anchors that are read.

        What does not scatter of a sensor's stated variance is its offset's. When that shrinks, a reading of
        zero narrows the offset by as much; when it grows, the offset gets the difference as noise.
        """
        inputs = self._inputs
        self._note_gains(observation)
        target, scatter = self.offset.copy(), self.scatter
        unsure = np.sqrt(2 / (scatter.peers + priors.POOLING["scatter"]))
        target[~self._is_stated] = np.clip(1 - scatter.factor * (1 - unsure), *priors.OFFSET_RANGE)
        if not scatter.redundancy.any():
            target = self.offset
        narrowed, widened = target * _TOO_WIDE < self.offset, target > self.offset * _TOO_NARROW
        spread[inputs.anchors[narrowed]] = (1 / target[narrowed] - 1 / self.offset[narrowed]) ** -0.5
        added = np.where(widened, target - self.offset, 0.0)
        self.offset = np.where(narrowed | widened, target, self.offset)
        lost = 1.0 if is_first else -np.expm1(-hours * priors.OFFSET_DRIFT**2)
        spread[inputs.drifts] = np.sqrt(self.offset * lost + added)
        return np.full(len(target), np.sqrt(1 - lost)), inputs.anchors[narrowed]

    def _note_gains(self, observation: Observation) -> None:
        """A deviation that is a share of the reading makes the offset an error of gain."""
        rows = places(observation.channels, len(self._scale))[self._inputs.with_offset]
        read, rows = np.flatnonzero(rows >= 0), rows[rows >= 0]
        zero, least, relative, offset, gain = self._data_sheets[read].T
        value = observation.values[rows] - zero
        is_floor = relative * np.abs(value) < least
        self._slopes[read] = np.where(self._is_stated[read], gain, relative * ~is_floor)
        self._gains[read] = self._slopes[read] * value + np.where(
            self._is_stated[read], offset, least * is_floor
        )
