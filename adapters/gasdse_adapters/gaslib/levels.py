"""Chooses the pressure of each zone, the part of a network between its stations."""

import numpy as np

from gasdse_adapters.gaslib.links import groups, of_kind, passable
from gasdse_adapters.gaslib.sketch import Sketch
from gasdse_framework.interfaces import Indices, Mask, Matrix, Vector
from gasdse_framework.network import Compressor, Network

# A zone whose lowest pressure is this share of its highest can carry half as much again, for a day's swing.
_COMFORT = 0.75
_IDLE = 1e-3


def squared_pressures(
    network: Network, sketch: Sketch, regulating: Mask, bounds: Matrix, ceiling: float
) -> tuple[Vector, float]:
    """Return p² with every zone as high as it may be, and the reserve of the most strained zone.

    A compressor can only raise the pressure, and a control valve only lower it. Where that leaves the
    nodes' `bounds` (2 × nodes, in Pa) in conflict, the lower ones win, up to `ceiling`.
    The reserve is a zone's lowest pressure over its highest, apart from gravity; at 0 it starves.
    """
    lifting = of_kind(network, Compressor) & (sketch.flow > _IDLE * network.throughput)
    zone = groups(network, passable(network) & ~regulating & ~lifting)
    potential, start, end = sketch.potential, network.from_index, network.to_index
    # Each station says: the level on its low side is at most that on its high side, plus a slack.
    low, high = np.append(start[lifting], end[regulating]), np.append(end[lifting], start[regulating])
    stations = zone[low], zone[high], potential[high] - potential[low]

    def least(values: Vector) -> Vector:
        result = np.full(zone.max() + 1, np.inf)
        np.minimum.at(result, zone, values)
        return result

    def level_at(pressure: Vector | float) -> Vector:
        return np.asarray(pressure**2 * sketch.head - potential)

    bottom, top = least(potential), -least(-potential)
    comfortable = (_COMFORT**2 * top - bottom) / (1 - _COMFORT**2)
    needed = np.maximum(comfortable, -least(-level_at(bounds[0])))
    needed = -_highest_below(-needed, stations[1], stations[0], stations[2])
    wanted = np.minimum(np.maximum(least(level_at(bounds[1])), needed), least(level_at(ceiling)))
    level = _highest_below(wanted, *stations)
    reserve = np.sqrt(np.maximum(bottom + level, 0.0) / np.maximum(top + level, 1.0)).min()
    return (potential + level[zone]) / sketch.head, float(reserve)


def _highest_below(caps: Vector, low: Indices, high: Indices, slack: Vector) -> Vector:
    """Return the greatest x ≤ caps with x[low] ≤ x[high] + slack, by Bellman and Ford's relaxation."""
    levels = caps.copy()
    for _ in range(len(caps)):
        before = levels.copy()
        np.minimum.at(levels, low, before[high] + slack)
        if (levels == before).all():
            break
    return levels
