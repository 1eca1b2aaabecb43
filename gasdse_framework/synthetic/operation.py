"""How a simulated network is really run. On purpose, no process model describes it."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np

from gasdse_framework.arrays import Vector
from gasdse_framework.interfaces import Boundary
from gasdse_framework.network import Compressor, FlowRegulator, Network, PressureRegulator

_WAVES = 6
_LOAD_OFFSET, _LOAD_WANDER = 0.15, 0.04
_PRESSURE_OFFSET, _PRESSURE_WANDER = 0.003, 0.001
_LIFT_OFFSET, _LIFT_WANDER = 0.05, 0.02
_NIGHT, _PEAK = 0.7, 1.15


@dataclass(frozen=True)
class LoadStep:
    """A load at the node with index `node` that takes `rate` kg/s more from hour `start` to hour `end`."""

    node: int
    rate: float
    start: float
    end: float


class _Departure:
    """For each of `ties`, a lasting offset and a sum of slow waves. Equal ties move as one."""

    def __init__(
        self, random: np.random.Generator, ties: Sequence[Hashable], offset: float, wander: float
    ) -> None:
        first: dict[Hashable, int] = {}
        rows = np.array([first.setdefault(tie, len(first)) for tie in ties], dtype=np.intp)
        self._offset = random.uniform(-offset, offset, len(first))[rows]
        self._period = np.exp(random.uniform(np.log(4.0), np.log(40.0), (len(first), _WAVES)))[rows]
        self._phase = random.uniform(0, 2 * np.pi, (len(first), _WAVES))[rows]
        self._amplitude = wander * np.sqrt(2 / _WAVES)

    def at(self, hour: float) -> Vector:
        waves = np.sin(2 * np.pi * hour / self._period + self._phase).sum(axis=1)
        return np.asarray(self._offset + self._amplitude * waves)


class Operation:
    """Loads, source pressures and settings as smooth functions of the hour, for any length of time.

    Attributes:
        peak_hour: When the first day's demand is highest.
    """

    def __init__(self, network: Network, random: np.random.Generator) -> None:
        self._network = network
        shift = random.uniform(-1.5, 1.5)
        self.peak_hour, self._evening = 7.5 + shift, 18.5 + shift + random.uniform(-1, 1)
        self._loads = _Departure(random, range(len(network.nodes)), _LOAD_OFFSET, _LOAD_WANDER)

        # Devices in parallel move as one, or nothing would limit the flow that circles between them.
        group = network.lossless_group
        self._compressors, self._regulators, self._dosers = (
            np.flatnonzero([isinstance(branch, kind) for branch in network.branches])
            for kind in (Compressor, PressureRegulator, FlowRegulator)
        )
        self._controlled = np.array(
            [
                network.node_index(branch.controlled_node or branch.to_node)
                for branch in network.branches
                if isinstance(branch, PressureRegulator)
            ],
            dtype=np.intp,
        )
        stations = [(group[network.from_index[i]], group[network.to_index[i]]) for i in self._compressors]
        self._pressures = _Departure(random, group.tolist(), _PRESSURE_OFFSET, _PRESSURE_WANDER)
        self._lifts = _Departure(random, stations, _LIFT_OFFSET, _LIFT_WANDER)

    def at(self, hour: float, level: float, step: LoadStep | None = None) -> Boundary:
        """Return every boundary value at `hour`, with all flows scaled by `level`."""
        network = self._network
        offtake = level * self._shape(hour) * network.nominal_offtake * (1 + self._loads.at(hour))
        if step is not None and step.start < hour <= step.end:
            offtake[step.node] += step.rate
        off = self._pressures.at(hour)
        pressure = network.nominal_pressure + off * (network.nominal_pressure - network.ambient)
        setting = network.nominal_setting.copy()
        gauge = setting[self._regulators] - network.ambient[self._controlled]
        setting[self._regulators] += off[self._controlled] * gauge
        setting[self._compressors] += self._lifts.at(hour) * (setting[self._compressors] - 1)
        setting[self._dosers] *= level
        return Boundary(offtake, pressure, setting)

    def _shape(self, hour: float) -> float:
        def bump(centre: float, width: float) -> float:
            return float(np.exp((np.cos((hour - centre) * np.pi / 12) - 1) * (12 / np.pi / width) ** 2))

        return _NIGHT + (_PEAK - _NIGHT) * (bump(self.peak_hour, 2.2) + 0.85 * bump(self._evening, 2.8))
