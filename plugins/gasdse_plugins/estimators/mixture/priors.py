"""Every prior of the estimator. The manual has them as a table, with the reason for each."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from gasdse_framework.interfaces import Matrix, Vector, compiled
from gasdse_plugins.estimators.mixture.hypotheses.kinds import Ladder

# A ladder has room for the widths of any kind, and one more for a spike's freeze or a jump's repetition.
WIDTHS = 9


@dataclass(frozen=True)
class Sizes:
    """The `sizes` that one kind of hypothesis comes in, and the `weights` of each."""

    sizes: tuple[float, ...]
    weights: tuple[float, ...]

    def ladder(self, unit: Vector, rate: float | Vector, mean: float = 0.0) -> Ladder:
        """Return the prior of one hypothesis for each `unit` of size, with odds of `rate` times a weight."""
        # Without evidence, nothing may be likelier to happen than not.
        most = -math.log(2 * len(self.sizes))
        return Ladder(*_ladder(unit, np.full(len(unit), rate, float), mean, *self._rungs, most))

    @cached_property
    def _rungs(self) -> tuple[Vector, Vector]:
        unused = 0, WIDTHS - len(self.sizes)
        return np.pad(np.log(self.weights), unused, constant_values=-np.inf), np.pad(
            np.square(self.sizes, dtype=float), unused
        )


@compiled
def _ladder(
    unit: Vector, rate: Vector, mean: float, log_weights: Vector, variances: Vector, most: float
) -> tuple[Matrix, Matrix, Vector]:
    log_odds, variance = np.empty((len(unit), WIDTHS)), np.empty((len(unit), WIDTHS))
    for at in range(len(unit)):
        log_rate = np.log(rate[at])
        for rung in range(WIDTHS):
            log_odds[at, rung] = min(log_rate + log_weights[rung], most)
            variance[at, rung] = unit[at] ** 2 * variances[rung]
    return log_odds, variance, np.full(len(unit), mean)


# Sensors. Sizes are in stated deviations; the weights are shares of the option `outlier_rate`.
OUTLIER = Sizes((3, 10, 30, 100, 300, 1e3, 1e4, 1e6), (0.025, 0.025, 0.05, 0.35, 0.25, 0.15, 0.1, 0.05))
STEP_SHARE = 0.06
"""Of the outliers, those that last. Of these, a share n ** -STEP_DECAY lasts n scans."""
STEP_DECAY = 1.5
FAULTY_RATE = 0.2
"""The share of outliers among the readings of a sensor that is faulty already."""
RAMP = Sizes((0.5, 1.5, 5, 15, 50), (2e-5, 2e-5, 2e-5, 5e-6, 1e-6))
"""Stated deviations per hour, and onsets per hour."""
FREEZE_ODDS, LINK_ODDS = 1e-4, 1e-4
"""Per scan, that a sensor freezes and that a link is lost."""
LINK_SHARES = (0.1, 0.5, 0.95)
"""Of the sensors, those behind that link."""
ZERO_ODDS = 1e4
"""How much likelier a gauge is to fall to exactly zero by a lost link than otherwise."""
CALM, CALM_CHANCE = 3.0, {"link": 0.9, "sensor": 0.7}
"""In a calm spell a sensor repeats so many times as often as is its habit, but at most with this chance."""
HABIT_REPEATS = 2.0
"""How many repeats a sensor's habit of repeating is worth, against the run that it is in."""

# Standing errors, as shares of a sensor's stated variance.
SCATTER, OFFSET = 0.5, 0.9
"""Until the readings tell. Either may be most of the error, so together they are more than all."""
SCATTER_RANGE, OFFSET_RANGE = (0.02, 4.0), (0.02, 0.95)
OFFSET_DRIFT = 0.12
"""In an hour, in deviations of the offset."""
FRICTION_HOURS = 168.0
"""All readings together tell no more of the friction than those of so many hours."""

# The gas. Sizes are in units of the process model's drift in an hour; the weights are rates per hour.
JUMP = Sizes((1.5, 5, 15, 50, 150, 500, 1500, 5000), (6e-2, 1e-2, 2e-3, 3e-4, 5e-5, 2e-6, 1e-7, 1e-8))
GROUP_JUMPS, CUT_OFF_JUMPS = 0.1, 3e3
"""Factors on the rates for the group, whose motion is mostly smooth; on those from 50 drifts up for a load
that is cut off, since a valve is often closed because its consumer has stopped."""
METERED_JUMPS = (1, 2.5, 10, 10, 10, 10, 10, 10)
"""Factors on those rates for a load with its own meter: those are mostly plants."""
RECURRENCE, RECURRENCE_HOURS = 0.3, 0.5
"""What jumped h hours ago does so again, by about as much, RECURRENCE / (h + RECURRENCE_HOURS) an hour."""
TREND = Sizes((0.5, 1.5, 5, 15, 50), (1e-2, 1e-2, 5e-3, 1e-3, 1e-4))
START = Sizes((2, 4, 8, 16, 32, 64, 128, 256), (5e-2, 1e-2, 2e-3, 5e-4, 1e-4, 1e-5, 1e-6, 1e-7))
"""At the first scan, in spreads about the nominal value; the weights are odds."""
UNSTEADY_ODDS, SETTLING_HOURS = 0.01, 1.0
"""That the gas is far from rest at the first scan, and within how long that shows."""
RESTLESSNESS_RANGE = (0.1, 1e4)
"""Of the learnt factor on a drift's variance."""
PACE_HOURS, SURGE_HOURS = 0.5, 1.0
"""Over how long a pace is averaged, and for how long it may go on."""
DISTINCT = 0.1
"""A load without a meter has all of its own pace from this share of those loads on."""
GROUP_DRIFT, METERED_LOADING = 1.5, 0.3
"""How far the unmetered loads move together at least, in their own drifts; how far a metered one does."""
MEMORY = 100.0
"""Scans over which scatter and restlessness are learnt."""
POOLING = {"scatter": 8.0, "restlessness": 2.0, "repeats": 8.0}
"""How many readings of its own the behaviour of its peers is worth to one sensor or load."""

# Large and rare things.
LEAK = Sizes((0.005, 0.015, 0.05, 0.15, 0.5, 1.5, 5), (5e-5, 5e-5, 5e-5, 1e-4, 1e-4, 3e-5, 1e-5))
"""Shares of the throughput, and onsets per hour in the whole network, weighted by the cost of a miss."""
BASELINE = 4
"""A leak is a change against so many scans at least. Before, it may be the gas settling from the start."""
FOLLOWING_HOURS = 12.0
"""A run goes on from where the gas was at the end of its calibration, if that is no longer ago than this."""
UNWATCHED_HOURS = 1.0
"""Against a calibration, a leak or a moved valve at the first scan is as likely as within so many hours."""
LEAK_DRIFT, YOUNG_LEAK_DRIFT = (0.03, 0.1), (0.2, 0.4)
"""Of its rate as a share, and of the logit of its position: in an hour, and in its n-th scan times n."""
RATE_JUMP = Sizes((0.1, 0.3, 1.0), (0.1, 0.1, 0.03))
"""Shares of a leak's rate, and the odds of such a jump in its n-th scan times n."""
VALVE = Sizes((1e-4, 1e-3, 1e-2, 1e-1, 1), (2e-6,) * 5)
"""Shares of the highest pressure, and moves per hour of one valve."""
VALVE_RETURNS = 1e3
"""The factor on that for one that has moved unreported, which moves back about as soon as a fault ends."""
END = Sizes((0.01, 0.1), (0.5, 0.5))
"""How exactly the end undoes what lasted. What has lasted n scans ends with odds of STEP_DECAY / n."""
GARBLED_ODDS, MISMATCH_ODDS = 0.01, 1e-4
"""That a scan which would need a patchwork is nonsense, and that the model is. If the scan before was either,
the model is at fault with even odds."""
MISMATCH_DRIFTS, MISMATCH_LOSS, MISMATCH_FRICTION = 20.0, 0.3, 1.0
"""How far a mismatch moves loads, pressures and settings; the gas that it adds or takes, as a share of the
throughput; and how far it moves the logarithm of each friction."""


def survival(scans: ArrayLike) -> Vector:
    """Return the log probability that a sensor's step lasts for so many scans."""
    return np.asarray(-STEP_DECAY * np.log(np.maximum(scans, 1.0)))
