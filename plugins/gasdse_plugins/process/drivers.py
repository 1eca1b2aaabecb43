"""Boundary values and model parameters as states: what drives the gas, and is not driven by it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from pydantic import PositiveFloat

from gasdse_framework.interfaces import (
    Boundary,
    Disturbance,
    Indices,
    Interval,
    Mask,
    Sparse,
    Vector,
    compiled,
)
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
    `free_by_state` and `free_by_noise` are the entries that the derivatives would have if all were free.
    """

    after: Vector
    free_by_state: list[Entries]
    free_by_noise: list[Entries]
    noises: int
    is_free: Mask
    sources: Indices

    @cached_property
    def by_state(self) -> Sparse:
        """The derivative by the drivers before. Most steps are only taken, so it is built when asked for."""
        return assemble(self.state_entries, (len(self.after), len(self.after)))

    @cached_property
    def by_noise(self) -> Sparse:
        """The derivative by the noise."""
        return assemble(self.noise_entries, (len(self.after), self.noises))

    @property
    def state_entries(self) -> list[Entries]:
        """Those of `by_state`, as parts of a larger matrix."""
        return self._where_free(self.free_by_state)

    @property
    def noise_entries(self) -> list[Entries]:
        """The same of `by_noise`."""
        return self._where_free(self.free_by_noise)

    def _where_free(self, parts: list[Entries]) -> list[Entries]:
        if self.is_free.all():
            return parts
        rows, columns, values = joined(parts)
        return [(rows, columns, np.where(self.is_free[rows], values, 0.0))]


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
        timings = max(min(int(self._is_abrupt.sum()), _MOST_TIMINGS), 1)
        self._timing = len(own) + (self._is_abrupt.cumsum() - 1) % timings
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
        self._network, self._wanders = network, wanders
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
        noise, split = self._checked(noise), self._demand.size
        demand, by_noise = self._demand.start(noise[:split])
        given = self._given(boundary)
        sources = self._sources(given, self._network.nominal_setting[self.set_branches])
        leaders = sources[split:]
        after = np.append(demand, self._nominal + self._spread * noise[leaders])
        return self._motion(given, after, sources, [], [*by_noise, (self._wandering, leaders, self._spread)])

    def step(self, state: Vector, interval: Interval, noise: Vector | None) -> Motion:
        """Return the drivers at the end of `interval`, from a state that begins with them."""
        if len(state) < self.size:
            raise ValueError(f"A state begins with {self.size} drivers, but this has {len(state)} values.")
        state, noise = np.ascontiguousarray(state, float), self._checked(noise)
        hours, given = interval.duration / HOUR, self._given(interval.boundary)
        demand, by_state, by_noise = self._demand.step(state, hours, noise)
        sources, (kept, added) = self._sources(given, state[self.settings]), self._reversion(hours)
        leaders = sources[self._demand.size :]
        others, kept = _wander(state, noise, leaders, len(demand), self._nominal, self._spread, kept, added)
        return self._motion(
            given,
            np.concatenate([demand, others]),
            sources,
            [*by_state, (self._wandering, leaders, kept)],
            [*by_noise, (self._wandering, leaders, added)],
        )

    def progress(self, motion: Motion, instant: float, noise: Vector | None) -> Progress:
        """Return how far the drivers have come at a share `instant` of a step.

        Ordinary changes are even. A jump may have come early or late, which the gas remembers.
        """
        if noise is None or not np.count_nonzero(noise):
            return Progress(np.full(self.size, instant), [])
        jump_of, timing_of = motion.sources, self._timing[motion.sources]
        share, by_timing, by_jump = _progress(
            instant, self._checked(noise), self._is_abrupt, jump_of, timing_of
        )
        return Progress(share, [(timing_of, by_timing), (jump_of, by_jump)])

    def _checked(self, noise: Vector | None) -> Vector:
        """Return `noise` as the compiled loops need it, which check no index."""
        if noise is None:
            return np.zeros(self._noises)
        if len(noise) < self._noises:
            raise ValueError(
                f"The noise needs a value for each of {self._noises} disturbances, not {len(noise)}."
            )
        return np.ascontiguousarray(noise, float)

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

    def _sources(self, given: Vector, settings: Vector) -> Indices:
        """Return the state that each one follows, which is mostly itself.

        Sources, regulators or compressors that work in parallel are tied together. If they wandered apart,
        nothing would limit the flow that circles between them. Valves decide which do.
        """
        told = given[self.settings]
        closed = self._is_valve & (np.where(np.isnan(told), settings, told) < 0.5)
        if (tied := self._tied) is None or tied[0] != closed.tobytes():
            group, first = self._network.lossless_group_with(self.set_branches[closed]), dict[object, int]()
            ties = [tuple(group[list(wander.nodes)]) or index for index, wander in enumerate(self._wanders)]
            leaders = [first.setdefault(tie, index) for index, tie in enumerate(ties, self._demand.size)]
            tied = self._tied = closed.tobytes(), np.array([*range(self._demand.size), *leaders], np.intp)
        return tied[1]

    def _motion(
        self,
        given: Vector,
        after: Vector,
        sources: Indices,
        by_state: list[Entries],
        by_noise: list[Entries],
    ) -> Motion:
        free = np.isnan(given)
        return Motion(np.where(free, after, given), by_state, by_noise, self._noises, free, sources)


@compiled
def _wander(
    state: Vector,
    noise: Vector,
    leaders: Indices,
    first: int,
    nominal: Vector,
    spread: Vector,
    kept: Vector,
    added: Vector,
) -> tuple[Vector, Vector]:
    """Return the wandering states, which begin at `first`, after a step, and their slopes."""
    after, slope = np.empty(len(leaders)), np.empty(len(leaders))
    for at in range(len(leaders)):
        leader, leading = np.uintp(leaders[at]), np.uintp(leaders[at] - first)
        slope[at] = kept[at] * (spread[at] / spread[leading] if spread[at] > 0 else 1.0)
        after[at] = nominal[at] + slope[at] * (state[leader] - nominal[leading]) + added[at] * noise[leader]
    return after, slope


@compiled
def _progress(
    instant: float, noise: Vector, is_abrupt: Mask, jump_of: Indices, timing_of: Indices
) -> tuple[Vector, Vector, Vector]:
    """Return each driver's share, and its slopes by the noise of its timing and of its jump."""
    count = len(is_abrupt)
    share, by_timing, by_jump = np.empty(count), np.zeros(count), np.zeros(count)
    for at in range(count):
        share[at] = instant
        if is_abrupt[at]:
            size, timing = noise[jump_of[at]], noise[timing_of[at]]
            total = size**4 + _ABRUPT**4
            by_timing[at] = _TIMING * size**4 / total
            by_jump[at] = timing * _TIMING * 4 * _ABRUPT**4 * size**3 / total**2
            share[at] += timing * by_timing[at]
    return share, by_timing, by_jump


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
