"""How often readings lie and boundary values jump, and by how much: the heavy tails."""

from dataclasses import dataclass

import numpy as np

from gasdse_framework.interfaces import Indices, Matrix, Vector

# The sizes of outliers in deviations of their sensor, and their shares. Most are gross.
_OUTLIER_SIZES = np.array([3.0, 10.0, 30.0, 100.0, 300.0, 1e3, 1e4, 1e6])
_OUTLIER_SHARES = np.array([0.025, 0.025, 0.05, 0.35, 0.25, 0.15, 0.1, 0.05])
# Jumps are rarer the larger they are. Their sizes are in units of an hour's drift, their rates per hour.
_JUMP_SIZES = np.array([1.5, 5.0, 15.0, 50.0, 150.0, 500.0, 1500.0, 5000.0])
_JUMP_RATES = np.array([6e-2, 2.5e-2, 6e-4, 4e-5, 6e-6, 6e-7, 6e-8, 6e-9])
# How often per hour a large jump is undone, and how exactly.
_RETURN_RATE, _RETURN_SPREAD = 0.1, 0.2
# At the start, a nominal value may be wrong by this many spreads, with these odds.
_START_SIZES = np.array([2.0, 4.0, 8.0, 16.0, 32.0, 64.0, 128.0, 256.0])
_START_ODDS = np.array([5e-2, 1e-2, 2e-3, 5e-4, 1e-4, 1e-5, 1e-6, 1e-7])
# The odds against a recovery that a fault goes on as it was, and that it changes to each outlier size.
_GOES_ON, _CHANGES = 8.0, 0.002
_CLEAR = 3.5
# Slopes per hour, in a sensor's deviations or in an hour's drift, and how often per hour such ramps begin.
_SLOPES = np.array([0.5, 1.5, 5.0, 15.0])
_DRIFT_RATES, _RAMP_RATES = np.array([3e-4, 3e-4, 1e-4, 1e-5]), np.array([1e-2, 5e-3, 1e-3, 2e-4])


@dataclass(frozen=True, eq=False)
class Tails:
    """The prior of each candidate cause of a surprise, as Gaussians that it adds with some odds.

    All three are (candidates, components).
    """

    log_odds: Matrix
    mean: Matrix
    variance: Matrix

    def __add__(self, other: "Tails") -> "Tails":
        return Tails(
            *(np.vstack([getattr(self, f), getattr(other, f)]) for f in ("log_odds", "mean", "variance"))
        )

    def expecting(self, log_odds: Vector, mean: Vector, std: Vector) -> "Tails":
        """Return these tails with one more component for each candidate."""
        pairs = (self.log_odds, log_odds), (self.mean, mean), (self.variance, std**2)
        return Tails(*map(np.column_stack, pairs))

    def __getitem__(self, candidates: Indices) -> "Tails":
        return Tails(self.log_odds[candidates], self.mean[candidates], self.variance[candidates])

    def evidence(self, weight: Vector, pull: Vector) -> Vector:
        """Return the log odds that each candidate acts.

        For a candidate that moves the innovations ν along f, `weight` is fᵀ S⁻¹ f and `pull` is fᵀ S⁻¹ ν.
        """
        weight, pull = weight[:, None], pull[:, None]
        widening, left = self.variance * weight, pull - weight * self.mean
        terms = self.log_odds + self.mean * (pull + left) / 2
        terms += (left**2 * self.variance / (1 + widening) - np.log1p(widening)) / 2
        top = terms.max(axis=1)
        return np.asarray(top + np.log(np.exp(terms - top[:, None]).sum(axis=1)))


def outliers(noise: Vector, rate: float) -> Tails:
    """Return the tails of readings with these deviations, a share `rate` of which are outliers."""
    variance = np.outer(noise, _OUTLIER_SIZES) ** 2
    return Tails(np.tile(np.log(rate * _OUTLIER_SHARES), (len(noise), 1)), np.zeros_like(variance), variance)


def faults(noise: Vector, rate: float, offset: Vector, offset_std: Vector) -> Tails:
    """Return the same, where the readings with a finite `offset` were found wrong by that much last time."""
    tails, suspect = outliers(noise, rate), np.isfinite(offset)
    tails.log_odds[suspect, 0], tails.log_odds[suspect, 1:] = -np.inf, np.log(_CHANGES)
    # An offset that hardly stands out would match a healthy reading too, so it earns less.
    clarity = np.minimum(np.abs(offset[suspect]) / (_CLEAR * offset_std[suspect]), 1.0)
    goes_on = np.full(len(noise), -np.inf)
    goes_on[suspect] = np.log(_GOES_ON * clarity**4 + 1e-12)
    return tails.expecting(goes_on, np.nan_to_num(offset), offset_std)


def jumps(last: Vector, hours: float | None, frequency: float) -> Tails:
    """Return the tails of disturbances over a step of `hours`, or at the start.

    `last` is the last large jump of each, or zero. What was switched on is likely to be switched off.
    """
    if hours is None:
        odds, sizes = _START_ODDS, _START_SIZES
    else:
        odds, sizes = frequency * _JUMP_RATES * min(hours, 2.0), _JUMP_SIZES / np.sqrt(min(hours, 2.0))
    # Without evidence, no jump may be likelier than none.
    odds = np.minimum(odds, 0.5 / len(odds))
    tails = Tails(*(np.tile(each, (len(last), 1)) for each in (np.log(odds), 0 * sizes, sizes**2)))
    back = np.log(_RETURN_RATE * min(hours or 2.0, 2.0))
    return tails.expecting(np.where(last == 0, -np.inf, back), -last, _RETURN_SPREAD * last)


def ramps(channels: int, disturbances: int, hours: float) -> Tails:
    """Return the tails of the slopes of ramps that begin within `hours`: in readings, then disturbances."""
    rates = np.repeat([_DRIFT_RATES, _RAMP_RATES], [channels, disturbances], axis=0)
    return Tails(np.log(rates * hours), np.zeros_like(rates), np.tile(_SLOPES**2, (len(rates), 1)))
