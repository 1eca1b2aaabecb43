"""Boundary values and model parameters as states: what drives the gas, and is not driven by it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from pydantic import PositiveFloat

from gasdse_framework.interfaces import Boundary, Disturbance, Indices, Interval, Mask, Sparse, Vector
from gasdse_framework.network import Compressor, FlowRegulator, Network, PressureRegulator, Valve
from gasdse_plugins.process.demand import HOUR, Demand, DemandOptions, reversion
from gasdse_plugins.sparse import Entries, assemble, joined

# A change counts as a jump from about this many deviations on. The spread of its timing is what a jump at
# any moment of the step would give.
_ABRUPT, _TIMING = 8.0, 0.4
# Drivers take turns at so many disturbances for their timing.
_MOST_TIMINGS = 32
_LEAST_LIFT = 0.02


class DriverOptions(DemandOptions):
    """A spread is how far a value may lie from nominal; a drift, how far it moves in an hour."""

    boundary: Literal["estimated", "known"] = "estimated"
    """Whether the values that no boundary file gives are estimated, or taken to be exactly nominal."""
    pressure_spread: PositiveFloat = 0.05
    """Of a source's pressure, as a fraction of its gauge pressure."""
    pressure_drift: PositiveFloat = 0.0015
    """Of the same."""
    setpoint_spread: PositiveFloat = 0.01
    """Of the pressure that a regulator holds, as a fraction of its gauge pressure."""
    setpoint_drift: PositiveFloat = 0.0003
    """Of the same."""
    ratio_spread: PositiveFloat = 0.3
    """Of a compressor's ratio, as a fraction of its excess over one."""
    ratio_drift: PositiveFloat = 0.015
    """Of the same."""


@dataclass(frozen=True)
class Wander:
    """A value that wanders about `nominal` (an Ornstein-Uhlenbeck process).

    Those of one kind move as one for as long as their `nodes` are joined without loss.
    """

    disturbance: Disturbance
    nominal: float
    spread: float
    drift: float
    nodes: tuple[int, ...] = ()


@dataclass(frozen=True, eq=False)
class Motion:
    """The drivers after a step, and their derivatives by the drivers before and by the noise.

    A driver `is_free` if the boundary does not give it. `sources` is the entry of the noise that moves each.
    """

    after: Vector
    state_entries: list[Entries]
    noise_entries: list[Entries]
    noises: int
    is_free: Mask
    sources: Indices

    @cached_property
    def by_state(self) -> Sparse:
        """The derivative by the drivers before. Most steps are only taken, so it is built when asked for."""
        return assemble([self.state_part()], (len(self.after), len(self.after)))

    @cached_property
    def by_noise(self) -> Sparse:
        """The derivative by the noise."""
        return assemble([self.noise_part()], (len(self.after), self.noises))

    def state_part(self) -> Entries:
        """Return the entries of `by_state`, as part of a larger matrix."""
        return self._where_free(self.state_entries)

    def noise_part(self) -> Entries:
        """Return the same of `by_noise`."""
        return self._where_free(self.noise_entries)

    def _where_free(self, parts: list[Entries]) -> Entries:
        rows, columns, values = joined(parts)
        return rows, columns, np.where(self.is_free[rows], values, 0.0)


@dataclass(frozen=True, eq=False)
class Progress:
    """The `share` of its change that each driver has made at an instant.

    Each term of its derivative `by_noise` gives, for every driver, an entry of the noise and the slope by it.
    """

    share: Vector
    by_noise: list[tuple[Indices, Vector]]


class Drivers:
    """The leading part of a state vector: demand, held pressures, settings, then the model's parameters.

    There is a disturbance for each of these states, some for the timing of jumps, and then any
    `others` of the model. A value that the boundary gives is taken as exact.

    Attributes:
        size: The number of states.
        load_nodes: The nodes that have a load.
        held_nodes: The nodes whose pressure is held.
        set_branches: The branches that have a setting.
        loads: Where in the state the values for `load_nodes` are.
        pressures: The same, for `held_nodes`.
        settings: The same, for `set_branches`.
        parameters: The same, for the model's parameters.
    """

    def __init__(
        self,
        network: Network,
        options: DriverOptions,
        parameters: Sequence[Wander] = (),
        others: Sequence[Disturbance] = (),
    ) -> None:
        self.load_nodes = np.flatnonzero(network.has_load)
        self.held_nodes = np.flatnonzero(network.is_held)
        self.set_branches = np.flatnonzero(np.isfinite(network.nominal_setting))
        self._demand = Demand(network, options)

        wanders = [*_boundary_wanders(network, options), *parameters]
        own = (*self._demand.disturbances, *(wander.disturbance for wander in wanders))
        self._is_abrupt = np.array([each.abrupt for each in own], bool)
        jumping = np.flatnonzero(self._is_abrupt)
        timings = max(min(len(jumping), _MOST_TIMINGS), 1)
        self.disturbances, self.size = (*own, *[Disturbance("timing")] * timings, *others), len(own)
        self._noises = len(self.disturbances)
        self.loads = np.arange(len(self.load_nodes))
        self._wandering = np.arange(self._demand.size, self.size)
        self.pressures, self.settings, self.parameters = np.split(
            self._wandering, np.cumsum([len(self.held_nodes), len(self.set_branches)])
        )
        fallback = Boundary.nominal if options.boundary == "known" else Boundary.unknown
        self._fallback = self._gathered(fallback(network))
        self._nominal = np.array([wander.nominal for wander in wanders])
        self._spread = np.array([wander.spread for wander in wanders])
        self._drift = np.array([wander.drift for wander in wanders])
        self._network, self._wanders, self._abrupt, self._timings = network, wanders, jumping, timings
        self._is_valve = np.array(
            [isinstance(network.branches[b], Valve) for b in self.set_branches.tolist()], bool
        )
        self._last_reversion: tuple[float, Vector, Vector] | None = None
        self._tied: tuple[bytes, Indices] | None = None

    def of_kind(self, kind: str) -> Indices:
        """Return where in the state the model's parameters of this kind are."""
        return self.parameters[[self.disturbances[index].kind == kind for index in self.parameters]]

    def start(self, boundary: Boundary, noise: Vector | None) -> Motion:
        """Return the drivers at the start: nominal, and spread by `noise`."""
        noise = np.zeros(self._noises) if noise is None else noise
        demand, by_noise = self._demand.start(noise[: self._demand.size])
        given = self._given(boundary)
        leaders = self._leaders(given, self._network.nominal_setting[self.set_branches])
        after = np.append(demand, self._nominal + self._spread * noise[leaders])
        return self._motion(given, after, leaders, [], [*by_noise, (self._wandering, leaders, self._spread)])

    def step(self, state: Vector, interval: Interval, noise: Vector | None) -> Motion:
        """Return the drivers at the end of `interval`, from a state that begins with them."""
        noise = np.zeros(self._noises) if noise is None else noise
        hours, split = interval.duration / HOUR, self._demand.size
        demand, by_state, by_noise = self._demand.step(state[:split], hours, noise[:split])
        kept, added = self._reversion(hours)
        given = self._given(interval.boundary)
        leaders = self._leaders(given, state[self.settings])
        leading = leaders - split
        kept = kept * np.divide(
            self._spread, self._spread[leading], out=np.ones(len(kept)), where=self._spread > 0
        )
        others = self._nominal + kept * (state[leaders] - self._nominal[leading]) + added * noise[leaders]
        return self._motion(
            given,
            np.append(demand, others),
            leaders,
            [*by_state, (self._wandering, leaders, kept)],
            [*by_noise, (self._wandering, leaders, added)],
        )

    def progress(self, motion: Motion, instant: float, noise: Vector | None) -> Progress:
        """Return how far the drivers have come at a share `instant` of a step.

        Ordinary changes are even. A jump may have come early or late, which the gas remembers.
        """
        share, states = np.full(self.size, instant), self._abrupt
        if noise is None:
            return Progress(share, [])
        jump_of, timing_of = motion.sources, np.zeros(self.size, np.intp)
        timing_of[states] = self.size + states.searchsorted(jump_of[states]) % self._timings
        size, timing = noise[jump_of] * self._is_abrupt, noise[timing_of]
        cube = size * size * size
        total = cube * size + _ABRUPT**4
        abrupt, slope = _TIMING * cube * size / total, _TIMING * 4 * _ABRUPT**4 * cube / total**2
        return Progress(share + timing * abrupt, [(timing_of, abrupt), (jump_of, timing * slope)])

    def _given(self, boundary: Boundary) -> Vector:
        """Return each driver's value where the boundary, or else the option of that name, gives it."""
        given = self._gathered(boundary)
        return np.where(np.isnan(given), self._fallback, given)

    def _gathered(self, boundary: Boundary) -> Vector:
        values = np.full(self.size, np.nan)
        values[self.loads] = boundary.offtake[self.load_nodes]
        values[self.pressures] = boundary.pressure[self.held_nodes]
        values[self.settings] = boundary.setting[self.set_branches]
        return values

    def _reversion(self, hours: float) -> tuple[Vector, Vector]:
        """Return `reversion` of the wandering states. Most steps are as long as the last."""
        if (last := self._last_reversion) is None or last[0] != hours:
            last = self._last_reversion = hours, *reversion(self._spread, self._drift, hours)
        return last[1], last[2]

    def _leaders(self, given: Vector, settings: Vector) -> Indices:
        """Return the state that each wandering one follows, which is mostly itself.

        Sources, regulators or compressors that work in parallel are tied together. If they wandered apart,
        nothing would limit the flow that circles between them. Valves decide which do.
        """
        told = given[self.settings]
        closed = self._is_valve & (np.where(np.isnan(told), settings, told) < 0.5)
        if (tied := self._tied) is None or tied[0] != closed.tobytes():
            group, first = self._network.lossless_group_with(self.set_branches[closed]), dict[object, int]()
            ties = [tuple(group[list(wander.nodes)]) or index for index, wander in enumerate(self._wanders)]
            leaders = [first.setdefault(tie, index) for index, tie in enumerate(ties, self._demand.size)]
            tied = self._tied = closed.tobytes(), np.array(leaders, np.intp)
        return tied[1]

    def _motion(
        self,
        given: Vector,
        after: Vector,
        leaders: Indices,
        by_state: list[Entries],
        by_noise: list[Entries],
    ) -> Motion:
        free = np.isnan(given)
        moved = np.where(free, after, given)
        return Motion(
            moved,
            by_state,
            by_noise,
            self._noises,
            free,
            np.append(np.arange(self._demand.size), leaders),
        )


def _boundary_wanders(network: Network, options: DriverOptions) -> list[Wander]:
    """Describe the held pressures, then the settings."""

    def pressure(kind: str, name: str, nominal: float, node: int) -> Wander:
        gauge = max(nominal - network.ambient[node], 0.01 * nominal)
        spread, drift = (gauge * getattr(options, f"{kind}_{part}") for part in ("spread", "drift"))
        return Wander(Disturbance(kind, name, abrupt=True), nominal, spread, drift, (node,))

    wanders = [
        pressure("pressure", network.node_names[node], network.nominal_pressure[node], node)
        for node in map(int, np.flatnonzero(network.is_held))
    ]
    for branch, start, end in zip(network.branches, network.from_index, network.to_index, strict=True):
        moves = Disturbance(branch.setting_name or "", branch.name, abrupt=True)
        match branch:
            case Valve():
                wanders.append(Wander(Disturbance("open", branch.name), branch.open, 0.0, 0.0))
            case Compressor():
                lift = max(abs(branch.ratio - 1), _LEAST_LIFT)
                spread, drift = options.ratio_spread * lift, options.ratio_drift * lift
                wanders.append(Wander(moves, branch.ratio, spread, drift, (start, end)))
            case PressureRegulator():
                node = network.node_index(branch.controlled_node or branch.to_node)
                wanders.append(pressure("setpoint", branch.name, branch.setpoint, node))
            case FlowRegulator():
                size = abs(branch.setpoint) or 0.1 * network.typical_load
                wanders.append(
                    Wander(moves, branch.setpoint, options.load_spread * size, options.load_drift * size)
                )
    return wanders
