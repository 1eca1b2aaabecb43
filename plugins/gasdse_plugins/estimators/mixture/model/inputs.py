"""Numbers everything that can move the state or a reading, by chance or under a hypothesis."""

from collections.abc import Sequence
from itertools import cycle
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import depth_first_order

from gasdse_framework.interfaces import Indices, Leak, Mask, ProcessModel, Sensor, Sparse, Transition, Vector
from gasdse_framework.network import Network, Pipe, Valve
from gasdse_plugins.sparse import entries

MOST_LEAKS = 4
# Leaks are tried at about this many places, but at no more than so many on one pipe, nor on more pipes.
_PLACES, _PER_PIPE, _PIPES = 100, 8, 400
# On a large network, the gains of the meters on single loads are learnt only if there are no more of them.
_FEW_METERS = 32
# And only those on so many of the largest loads are always weighed with the other sensors.
_MAJOR_METERS = 64


class Started(NamedTuple):
    """Some explicit `states`, counted from the end, with their `nominal` values and first `spreads`."""

    states: Indices
    nominal: Vector
    spreads: Vector


class Inputs:
    """Each attribute that is `Indices` holds the numbers of one family of inputs.

    Attributes:
        errors: The error of each channel's reading. An input's number here is its channel.
        anchors: The error of the pseudo-reading of zero that narrows each offset's prior.
        drifts: Of each offset.
        group: The common motion of the loads that move together; one input.
        truncation: The error of the process model's time step; one input.
        rates: The change in the rate of each leak that can be followed.
        positions: Its place along its pipe.
        losses: The gas that escapes at each of `places`.
        throttles: The throttling or opening of each of `valves`.
        noise: Each of the process model's disturbances, in its order. The constant ones come last.
        abrupt: Those of `noise` that can jump, and `group`.
        learnt: The inputs whose variance is learnt: `errors`, then `abrupt`.
        is_setting: Which of `abrupt` someone sets, as a compressor's ratio.
        ratios: Those of the compressors that are estimated.
        frictions: The logarithms of the factors on the friction.
        timing: For each of `abrupt`, the input that tells when in the step it jumped. They take turns.
        loads: Those of `noise` that move one load.
        moving: How many inputs act in a step; `size` act at the start.
        with_offset: The channels whose offset is a state.
        is_exact: Whether the covariance is.
        is_local: Which channels read a state that needs no solve, as a load's meter does.
        is_watched: Which channels the covariance always follows in full.
        meters: The channels that read each of `loads` that has any.
        minor_load: For each channel that is the only meter on a large network's minor load, that; else −1.
        is_metered: For each of `loads`.
        load_nodes: For each of `loads`.
        consumers: The nodes of those that have no meter and nominally supply no gas.
    """

    def __init__(
        self, process: ProcessModel, sensors: Sequence[Sensor], start: Transition, H: Sparse, is_exact: bool
    ) -> None:
        network, disturbances, channels = process.network, process.disturbances, H.shape[0]
        self.process, self.sensors, self.is_exact = process, sensors, is_exact
        self.is_local: Mask = abs(H) @ ~start.explicit == 0
        self.is_watched = ~self.is_local | (is_exact or self.is_local.sum() <= _FEW_METERS)
        has_offset = [
            s.quantity != "open" and (s.offset_std != 0 or s.relative_offset_std > 0) for s in sensors
        ]
        self.with_offset = np.flatnonzero(self.is_watched[: len(sensors)] & np.array(has_offset, bool))

        can_leak = process.response(start.after, H[:0]) is not None
        self.places = leak_places(network) if can_leak else []
        self.valves = np.flatnonzero([isinstance(branch, Valve) for branch in network.branches])
        offsets, leaks = len(self.with_offset), MOST_LEAKS * bool(self.places)
        counts = channels, offsets, offsets, 1, 1, leaks, leaks, len(self.places), len(self.valves)
        self.size = sum(counts) + len(disturbances)
        families = np.split(np.arange(self.size), np.cumsum(counts))
        self.errors, self.anchors, self.drifts, self.group, self.truncation = families[:5]
        self.rates, self.positions, self.losses, self.throttles, noise = families[5:]

        is_constant = np.array([each.constant for each in disturbances], bool)
        self.noise = np.empty_like(noise)
        self.noise[np.argsort(is_constant, kind="stable")] = noise
        self.moving = self.size - int(is_constant.sum())
        self.disturbance = dict(zip(self.noise.tolist(), disturbances, strict=True))
        self.abrupt = np.append(self.noise[[each.abrupt for each in disturbances]], self.group)
        flowing = np.concatenate([*map(self.of_kind, ("offtake", "demand", "pressure")), self.group])
        self.is_setting = ~np.isin(self.abrupt, flowing)
        self.learnt = np.append(self.errors, self.abrupt)

        self.ratios, self.frictions = (self._started(start, kind) for kind in ("ratio", "friction"))

        timings = self.of_kind("timing").tolist()
        self.timing = dict(zip(self.abrupt[:-1].tolist(), cycle(timings), strict=False))

        nodes = set(network.node_names)
        self.loads = self.noise[[d.kind == "offtake" and d.element in nodes for d in disturbances]]
        names = [self.disturbance[load].element for load in self.loads.tolist()]
        self.load_nodes = np.array([network.node_index(name) for name in names], np.intp)
        load_at = dict(zip(self.load_nodes.tolist(), self.loads.tolist(), strict=True))
        self.meters: dict[int, list[int]] = {}
        for channel, sensor in enumerate(sensors):
            if (
                sensor.quantity in ("offtake", "supply")
                and (node := network.node_index(sensor.element)) in load_at
            ):
                self.meters.setdefault(load_at[node], []).append(channel)
        size = dict(zip(load_at.values(), np.abs(network.nominal_offtake[self.load_nodes]), strict=True))
        self.minor_load: Indices = np.full(channels, -1)
        for load in sorted(self.meters, key=lambda each: -size[each])[_MAJOR_METERS:]:
            if len(own := self.meters[load]) == 1 and not self.is_watched[own[0]]:
                self.minor_load[own] = load
        self.is_metered = np.isin(self.loads, list(self.meters))
        self.consumers = self.load_nodes[~self.is_metered & (network.nominal_offtake[self.load_nodes] >= 0)]

    def of_kind(self, kind: str) -> Indices:
        """Return the inputs of the disturbances of one kind."""
        return self.noise[[each.kind == kind for each in self.process.disturbances]]

    def place(self, loss: int) -> Leak:
        """Return the place that one of `losses` stands for."""
        return self.places[loss - int(self.losses[0])]

    def valve(self, throttle: int) -> int:
        """Return the branch that one of `throttles` stands for."""
        return int(self.valves[throttle - int(self.throttles[0])])

    def _started(self, start: Transition, kind: str) -> Started:
        """Return the first explicit state that each disturbance of one kind spreads at the start."""
        state, source, spread = entries(start.G)
        is_own = np.isin(self.noise[source], self.of_kind(kind))
        is_own &= np.isin(state, np.flatnonzero(start.explicit))
        first = np.flatnonzero(is_own)[np.unique(source[is_own], return_index=True)[1]]
        return Started(state[first] - len(start.after), start.after[state[first]], spread[first])


def pipes_in_walking_order(network: Network) -> Indices:
    """Return the pipes in an order in which most follow one that they touch."""
    pipes = np.flatnonzero([isinstance(b, Pipe) and b.length > 0 for b in network.branches])
    size = len(network.nodes)
    links = coo_array((np.ones(len(network.branches)), (network.from_index, network.to_index)), (size, size))
    rank, walk = np.full(size, size), depth_first_order(links.tocsr(), 0, False, return_predecessors=False)
    rank[walk] = np.arange(len(walk))
    return pipes[
        np.argsort(np.maximum(rank[network.from_index], rank[network.to_index])[pipes], kind="stable")
    ]


def leak_places(network: Network) -> list[Leak]:
    """Return the places at which a leak is tried."""
    pipes = pipes_in_walking_order(network)
    if not len(pipes):
        return []
    count = int(np.clip(_PLACES // len(pipes), 1, _PER_PIPE))
    chosen = np.sort(pipes[:: -(-len(pipes) // _PIPES)])
    return [Leak(int(pipe), 0.0, (part + 0.5) / count) for pipe in chosen for part in range(count)]
