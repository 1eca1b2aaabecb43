"""How unknown loads move: all together with the time of day, and each a little on its own."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from pydantic import PositiveFloat

from gasdse_framework.interfaces import Disturbance, Matrix, Options, Vector, compiled
from gasdse_framework.network import Network
from gasdse_plugins.process.deliverable import deliverable
from gasdse_plugins.sparse import Entries

HOUR = 3600.0

# Below about this level, loads stop moving in proportion to themselves, so that they can recover from zero.
_LOW_LEVEL = 0.1
# The share of its nominal size that a load's drift never falls below.
_LEAST_SIZE = 0.3
# A load that is nominally zero is sized at no more than this share of what would starve its node.
_IDLE_SHARE = 0.3


class DemandOptions(Options):
    """All are fractions of the nominal loads, so that one set serves networks of any size."""

    load_spread: PositiveFloat = 0.2
    """How far one load may lie from its share of the common level."""
    load_drift: PositiveFloat = 0.025
    """How far one load moves on its own in an hour."""
    level_spread: PositiveFloat = 0.5
    """How far the level that all loads share may lie from nominal."""
    level_drift: PositiveFloat = 0.01
    """How far that level moves in an hour, apart from its trend."""
    trend_spread: PositiveFloat = 0.06
    """How fast the level typically rises or falls, per hour."""
    trend_hours: PositiveFloat = 3.0
    """How long such a rise or fall lasts."""


def reversion(spread: ArrayLike, drift: ArrayLike, hours: float) -> tuple[Vector, Vector]:
    """Return the share of a deviation that an Ornstein-Uhlenbeck process keeps, and the noise that it adds.

    The process moves by `drift` in its first hour, and in the long run has the deviation `spread`.
    """
    width = np.asarray(spread, dtype=float)
    decay = hours * np.divide(drift, width, out=np.zeros_like(width), where=width > 0) ** 2
    return np.exp(-decay / 2), width * np.sqrt(-np.expm1(-decay))


class _Rates(NamedTuple):
    """What a step of some `hours` does.

    Attributes:
        hours: Its length.
        motion: The 2 × 2 transition of (s − 1, v): s integrates v.
        shock: The root of its noise.
        kept: The share of a load's own part that is left.
        added: The deviation of what is added to that, as a share of the load.
    """

    hours: float
    motion: Matrix
    shock: Matrix
    kept: float
    added: float


class Demand:
    """The states q₁ … qₙ, s, v: each load in kg/s, their common level s, and its trend v per hour.

    A load is qᵢ = s q̄ᵢ + dᵢ, with q̄ᵢ nominal. Its own part dᵢ scales with the level and slowly reverts to
    zero. The state is qᵢ rather than dᵢ, so that a meter reads one state and is linear in it.
    """

    def __init__(self, network: Network, options: DemandOptions) -> None:
        nodes = np.flatnonzero(network.has_load)
        self._options = options
        self._nominal = network.nominal_offtake[nodes]
        # An idle load on a thin branch must not be expected to take more than the branch can carry.
        idle = np.minimum(0.5 * network.typical_load, _IDLE_SHARE * deliverable(network)[nodes])
        self._scale = np.where(self._nominal == 0, idle, np.abs(self._nominal))
        self._loads = np.arange(len(nodes))
        self._level, self._trend = np.array([len(nodes)]), np.array([len(nodes) + 1])
        self.size = len(nodes) + 2
        # A state depends on three: itself if it is a load, the level and the trend.
        states = np.arange(self.size)
        self._pattern = states.repeat(3), np.column_stack(np.broadcast_arrays(states, *states[-2:])).ravel()
        self._last_rates: _Rates | None = None
        self.disturbances = (
            *(Disturbance("offtake", network.node_names[node], abrupt=True) for node in nodes),
            Disturbance("demand", abrupt=True),
            Disturbance("trend"),
        )

    def start(self, noise: Vector) -> tuple[Vector, list[Entries]]:
        """Return the states at the start, and their derivative by `noise`."""
        options, loads = self._options, self._loads
        level, own = 1 + options.level_spread * noise[-2], options.load_spread * self._scale
        after = np.append(
            self._nominal * level + own * noise[loads], [level, options.trend_spread * noise[-1]]
        )
        return after, [
            (loads, loads, own),
            (loads, self._level, options.level_spread * self._nominal),
            (self._level, self._level, options.level_spread),
            (self._trend, self._trend, options.trend_spread),
        ]

    def step(self, state: Vector, hours: float, noise: Vector) -> tuple[Vector, list[Entries], list[Entries]]:
        """Return the states `hours` later, and their derivatives. `state` and `noise` begin with theirs."""
        if (rates := self._last_rates) is None or rates.hours != hours:
            rates = self._last_rates = self._rates(hours)
        after, by_state, by_noise = _step(state, noise, self._nominal, self._scale, *rates[1:])
        return after, [(*self._pattern, by_state)], [(*self._pattern, by_noise)]

    def _rates(self, hours: float) -> _Rates:
        options = self._options
        spread, memory = options.trend_spread, options.trend_hours
        lost = -np.expm1(-hours / memory)
        trend_noise = spread * np.sqrt(lost * (2 - lost))
        coupled = spread**2 * memory * lost**2 / trend_noise
        integrated = (spread * memory) ** 2 * (2 * hours / memory - 2 * lost - lost**2)
        variance = max(integrated - coupled**2, 0.0) + options.level_drift**2 * hours
        # Over days the trend acts as one more drift, and the level reverts so as to keep its spread.
        drift = np.sqrt(options.level_drift**2 + 2 * spread**2 * memory)
        kept, added = reversion(options.level_spread, drift, hours)
        level_noise = np.sqrt(variance) * added / (drift * np.sqrt(hours))
        motion = np.array([[kept, kept * memory * lost], [0.0, 1 - lost]])
        shock = np.array([[level_noise, kept * coupled], [0.0, trend_noise]])
        own_kept, own_added = reversion(options.load_spread, options.load_drift, hours)
        return _Rates(hours, motion, shock, float(own_kept), float(own_added))


@compiled
def _step(
    state: Vector,
    noise: Vector,
    nominal: Vector,
    scale: Vector,
    motion: Matrix,
    shock: Matrix,
    kept: float,
    added: float,
) -> tuple[Vector, Vector, Vector]:
    """Return the new states, and each one's three derivatives by `state` and by `noise`."""
    loads = len(nominal)
    after, by_state, by_noise = np.empty(loads + 2), np.zeros((loads + 2, 3)), np.zeros((loads + 2, 3))
    level, trend = state[loads], state[loads + 1]
    for row, rest in enumerate((1.0, 0.0)):
        shocked = shock[row, 0] * noise[loads] + shock[row, 1] * noise[loads + 1]
        after[loads + row] = rest + (motion[row, 0] * (level - 1) + motion[row, 1] * trend) + shocked
        for k in range(2):
            by_state[loads + row, 1 + k], by_noise[loads + row, 1 + k] = motion[row, k], shock[row, k]

    new_level, inverse = after[loads], level / (level**2 + _LOW_LEVEL**2)
    inverse_slope = (_LOW_LEVEL**2 - level**2) / (level**2 + _LOW_LEVEL**2) ** 2
    growth, growth_slope = 1 + (new_level - level) * inverse, (new_level - level) * inverse_slope - inverse
    for at in range(loads):
        load = state[at]
        own, size = kept * (load - nominal[at] * level), np.sqrt(load**2 + (_LEAST_SIZE * scale[at]) ** 2)
        after[at] = nominal[at] * new_level + own * growth + added * size * noise[at]
        by_state[at, 0], by_noise[at, 0] = kept * growth + added * noise[at] * load / size, added * size
        by_state[at, 1] = own * growth_slope - kept * nominal[at] * growth
        by_new_level = nominal[at] + own * inverse
        for k in range(2):
            by_state[at, 1 + k] += by_new_level * motion[0, k]
            by_noise[at, 1 + k] = by_new_level * shock[0, k]
    return after, by_state.ravel(), by_noise.ravel()
