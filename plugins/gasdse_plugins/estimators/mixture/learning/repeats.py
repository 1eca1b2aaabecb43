"""What a reading's telltales say before any model is asked: that it repeats, or is exactly zero."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy.special import logsumexp

from gasdse_framework.interfaces import Indices, Mask, Matrix, Sensor, Vector
from gasdse_plugins.estimators.mixture import priors

# A gauge has fallen to zero if it was this many deviations away.
_FALLEN = 10.0
# The evidence, in log odds, that a run which an alarm tells of is no habit.
_CERTAIN = 100.0


class Repeats:
    """Learns each channel's habit of repeating, as under a historian's deadband, and weighs each run by it.

    Attributes:
        run: How often each channel has repeated its value.
        chance: Of the repeat that each has just made, if it is healthy; NaN where it has made none.
        deadband: The least change that each has shown.
        held: The variance that a deadband adds to each reading that repeats.
        lost: The channels whose link is lost.
    """

    def __init__(self, sensors: Sequence[Sensor], channels: int) -> None:
        virtual = channels - len(sensors)
        self._zero = np.pad(np.array([sensor.offset for sensor in sensors], float), (0, virtual))
        self._is_gauge = np.pad(
            np.array([sensor.quantity == "pressure" for sensor in sensors], bool), (0, virtual)
        )
        self._last, self.deadband = np.full(channels, np.nan), np.full(channels, np.inf)
        self.run, self._repeats, self._changes, self._evidence, self._entry = np.zeros((5, channels))
        self._since, self._scans = np.full(channels, -1), 0
        self.chance, self.held = np.full(channels, np.nan), np.zeros(channels)
        self.lost: Mask = np.zeros(channels, bool)

    def habits(self) -> Matrix:
        """Return each channel's count of repeats and of changes, and its deadband, or 0 if it has none."""
        return np.column_stack([self._repeats, self._changes, np.nan_to_num(self.deadband, posinf=0.0)])

    def adopt(self, habits: Matrix) -> None:
        """Begin with the `habits` of an earlier run."""
        self._repeats, self._changes, deadband = np.array(habits.T)
        self.deadband = np.where(deadband > 0, deadband, np.inf)

    def runs(self) -> Matrix:
        """Return each channel's last value, how often it has repeated that, and the evidence of that run."""
        return np.column_stack([self._last, self.run, self._evidence])

    def go_on(self, runs: Matrix) -> None:
        """Begin with the `runs` in which an earlier run ended."""
        self._last, self.run, self._evidence = np.array(runs.T)
        # Runs that began in one scan may be one lost link.
        self._scans = int(self.run.max(initial=0.0))
        self._since = np.where(self.run > 0, self._scans + 1 - self.run, -1).astype(int)

    def resume(self, values: Mapping[int, float], run: int, *, is_lost: bool) -> None:
        """Begin with some channels in a long `run` of repeats. That says nothing of their habits."""
        channels = list(values)
        self._last[channels], self.run[channels], self._evidence[channels] = [*values.values()], run, _CERTAIN
        self._since[channels], self.lost[channels] = 0, is_lost

    def take(self, channels: Indices, values: Vector, deviations: Vector) -> None:
        """Note one scan."""
        self._scans += 1
        change, is_zero = np.abs(values - self._last[channels]), values == self._zero[channels]
        repeated, changed = channels[change == 0], channels[change > 0]
        fell = is_zero & (change > _FALLEN * deviations)

        # A run's length is beta-geometric: the longer it has gone on, the likelier it is to be a quiet spell.
        seen = self._repeats + self._changes
        varying, going_on = self._changes > 0, (self.run > 0) & ~self.lost
        usual = ((self._repeats + going_on)[varying].sum() + 0.5) / ((seen + going_on)[varying].sum() + 0.5)
        pooled = priors.POOLING["repeats"] * varying
        habit = (self._repeats + pooled * usual + 0.5) / (seen + pooled + 0.5)
        weight = priors.HABIT_REPEATS / habit
        chance = (weight * habit + self.run) / (weight + self.run)
        is_idle = (self._last == self._zero) & ~self._is_gauge
        # A calm night makes many sensors repeat at once, so their repeats are no independent evidence.
        in_calm = {
            of: np.maximum(chance, np.minimum(priors.CALM * chance, most))
            for of, most in priors.CALM_CHANCE.items()
        }
        self._evidence[repeated] -= np.log(np.where(is_idle, 1.0, in_calm["link"])[repeated])
        self.run[repeated] += 1
        self._since[repeated[(self.run[repeated] == 1) & (self._since[repeated] < 0)]] = self._scans

        healthy = changed[~self.lost[changed] & (self._evidence[changed] < -np.log(priors.FREEZE_ODDS))]
        self._repeats[healthy] = (1 - 1 / priors.MEMORY) * self._repeats[healthy] + self.run[healthy]
        self._changes[healthy] = (1 - 1 / priors.MEMORY) * self._changes[healthy] + 1
        self.deadband[channels] = np.fmin(self.deadband[channels], np.where(change > 0, change, np.inf))
        self.run[changed] = self._evidence[changed] = self._entry[changed] = 0.0
        self._since[changed], self.lost[changed] = -1, False
        self._since[channels[fell]] = self._scans
        self._entry[channels[fell]] = np.log(priors.ZERO_ODDS) * self._is_gauge[channels[fell]]
        self._last[channels] = values

        self.chance = np.where(
            (self.run > 0) & ~is_idle & np.isfinite(self.deadband), in_calm["sensor"], np.nan
        )
        self.held = np.where((self.run > 0) & np.isfinite(self.deadband), self.deadband**2 / 3, 0.0)
        self.held[channels] = np.minimum(self.held[channels], (_FALLEN * deviations) ** 2)
        self._find_lost_links(channels)

    def _find_lost_links(self, channels: Indices) -> None:
        """A link is lost if so many sensors stopped in one scan that chance is the worse explanation."""
        shares = np.array(priors.LINK_SHARES)[:, None]
        since, evidence = self._since[channels], (self._evidence + self._entry)[channels]
        for onset in np.unique(since[(since >= 0) & ~self.lost[channels]]):
            # One that was repeating already may be behind the link as well.
            stopped, silent = since == onset, (since >= 0) & (since <= onset)
            if stopped.sum() < 2:
                continue
            # Each might also have frozen on its own.
            alone = np.logaddexp(0.0, np.log(priors.FREEZE_ODDS) + evidence[stopped]) * (stopped.sum() < 3)
            ratio = np.logaddexp(np.log(shares) + evidence[stopped], np.log1p(-shares)) - alone
            odds = logsumexp(ratio.sum(axis=1) + (~silent).sum() * np.log1p(-shares[:, 0]))
            if odds + np.log(priors.LINK_ODDS / len(shares)) > 0:
                self.lost[channels[stopped if 2 * silent.sum() < len(channels) + 1 else silent]] = True
