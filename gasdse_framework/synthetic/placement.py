"""Sensors for a network that comes without any."""

from typing import Literal

import numpy as np

from gasdse_framework.arrays import Mask
from gasdse_framework.interfaces import ProcessModel, Sensor
from gasdse_framework.loading import load_network
from gasdse_framework.network import BAR
from gasdse_framework.registry import DEFAULT_PROCESS, installed
from gasdse_framework.synthetic.capacity import light_load_pressure

_SHARE, _MOST = 2 / 3, 50
_PRESSURE_STD, _LEAST_PRESSURE_STD = 4e-4, 5.0
_FLOW_STD, _LEAST_FLOW = 0.02, 0.1


def default_sensors(network: object, *, seed: int = 0) -> tuple[Sensor, ...]:
    """Return pressure and supply at every source, and two thirds of the other pressures and of the loads.

    There are at most 50 of either. A pressure is good to 0.04 % of its gauge value, a flow to 2 %.

    Args:
        network: Anything that `load_network` takes.
        seed: Chooses the places.
    """
    loaded, random = load_network(network), np.random.default_rng(seed)
    process = installed().create(ProcessModel, DEFAULT_PROCESS)
    process.setup(loaded)
    gauge = light_load_pressure(process) - loaded.ambient

    def some(candidates: Mask) -> list[int]:
        count = min(int(np.ceil(_SHARE * candidates.sum())), _MOST)
        return sorted(map(int, random.choice(np.flatnonzero(candidates), count, replace=False)))

    def transmitter(node: int) -> Sensor:
        name, std = loaded.node_names[node], _rounded(max(_PRESSURE_STD * gauge[node], _LEAST_PRESSURE_STD))
        return Sensor(name=f"PT-{name}", quantity="pressure", element=name, unit="bar", scale=BAR, std=std)

    def meter(node: int, quantity: Literal["supply", "offtake"]) -> Sensor:
        name, usual = loaded.node_names[node], abs(loaded.nominal_offtake[node]) or loaded.typical_load
        return Sensor(
            name=f"FT-{name}",
            quantity=quantity,
            element=name,
            unit="kg/s",
            std=_rounded(_FLOW_STD * _LEAST_FLOW * usual),
            relative_std=_FLOW_STD,
        )

    sources = np.flatnonzero(loaded.is_held).tolist()
    return (
        *(transmitter(node) for node in (*sources, *some(~loaded.is_held))),
        *(meter(node, "supply") for node in sources),
        *(meter(n, "supply" if loaded.nominal_offtake[n] < 0 else "offtake") for n in some(loaded.has_load)),
    )


def _rounded(value: float) -> float:
    return float(f"{value:.1g}")
