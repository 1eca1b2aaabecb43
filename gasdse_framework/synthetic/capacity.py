"""How much load a network can carry."""

from dataclasses import replace

import numpy as np

from gasdse_framework.arrays import Vector
from gasdse_framework.errors import ComputationError
from gasdse_framework.interfaces import Boundary, ProcessModel, Quantity

_LIGHT_LOAD = 0.1
# The share of its gauge pressure under light load that every node must keep.
_RESERVE = 0.3


def light_load_pressure(process: ProcessModel) -> Vector:
    """Return each node's steady pressure under a load so light that any network carries it."""
    nominal = Boundary.nominal(process.network)
    return _steady_pressure(process, replace(nominal, offtake=_LIGHT_LOAD * nominal.offtake))


class Capacity:
    """Tells whether a network has a steady state with pressure to spare."""

    def __init__(self, process: ProcessModel) -> None:
        self._process = process
        light, ambient = light_load_pressure(process), process.network.ambient
        self._floor = np.minimum(ambient + _RESERVE * (light - ambient), 0.99 * light)

    def carries(self, boundary: Boundary) -> bool:
        """Say whether the network could bear `boundary` for good."""
        try:
            return bool((_steady_pressure(self._process, boundary) >= self._floor).all())
        except ComputationError:
            return False


def _steady_pressure(process: ProcessModel, boundary: Boundary) -> Vector:
    return process.evaluate(Quantity.PRESSURE, process.initial_state(boundary))
