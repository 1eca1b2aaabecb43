"""Where one more pressure sensor would help most."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from gasdse_framework.arrays import Matrix, Vector
from gasdse_framework.interfaces import Sensor
from gasdse_framework.network import BAR, Network

_PLACES = 5
# Of its gauge pressure, for a new sensor on a network that has none to go by.
_USUAL_STD = 1e-3


def best_places(
    network: Network, sensors: Sequence[Sensor], pressure: Vector, spread: Matrix
) -> pd.DataFrame:
    """Choose nodes one after another, each as if the earlier ones had their sensor already.

    The best node is the one whose reading removes the most variance, summed over all pressures.

    Args:
        network: Whose nodes are the candidates, unless they have a pressure sensor.
        sensors: Those in place. A new one is as precise as the pressure sensor nearest in pressure.
        pressure: Pa, for each node.
        spread: Some S, (nodes, r), for which S Sᵀ is the covariance of the pressures.
    """
    gauges = [sensor for sensor in sensors if sensor.quantity == "pressure"]
    noise = _new_sensor_std(network, gauges, pressure) ** 2
    free = np.ones(len(network.nodes), dtype=bool)
    free[[network.node_index(sensor.element) for sensor in gauges]] = False
    # Only S Sᵀ matters, and it needs no more columns than there are nodes.
    spread = np.array(np.linalg.qr(spread.T, mode="r") if spread.shape[1] > len(spread) else spread.T).T
    # Row j of S SᵀS, times row j of S, is the sum of the squared covariances of node j with all nodes.
    shared = np.einsum("ij,ij->i", spread @ (spread.T @ spread), spread)
    variance, beside = np.einsum("ij,ij->i", spread, spread), np.zeros_like(free)
    rows: list[tuple[object, ...]] = []
    while len(rows) < _PLACES and (useful := free & (variance > 1e-6 * noise)).any():
        apart = useful & ~beside
        node = int(
            np.argmax(np.where(apart if apart.any() else useful, shared / (variance + noise), -np.inf))
        )
        before, total, own = np.sqrt(variance.mean()), variance[node] + noise[node], spread[node].copy()
        # The reading takes c cᵀ from the covariance; Potter's form of that keeps it a square root.
        c = spread @ own / np.sqrt(total)
        shared += c * (c * (c @ c) - 2 * spread @ (spread.T @ c))
        spread -= np.outer(c, own / (np.sqrt(total) + np.sqrt(noise[node])))
        variance = np.einsum("ij,ij->i", spread, spread)
        after = np.sqrt(variance.mean())
        rows.append((network.node_names[node], np.linalg.norm(own) / BAR, after / BAR, 1 - after / before))
        free[node] = False
        beside[network.to_index[network.from_index == node]] = True
        beside[network.from_index[network.to_index == node]] = True
    return pd.DataFrame(rows, columns=["node", "pressure_std_bar", "network_std_bar", "reduction"])


def _new_sensor_std(network: Network, gauges: Sequence[Sensor], pressure: Vector) -> Vector:
    if not gauges:
        return np.asarray(_USUAL_STD * np.maximum(pressure - network.ambient, 0.01 * pressure))
    levels = pressure[[network.node_index(sensor.element) for sensor in gauges]]
    std = np.array(
        [max(s.std, s.relative_std * abs(p - s.offset)) for s, p in zip(gauges, levels, strict=True)]
    )
    order = np.argsort(levels)
    midpoints = (levels[order][1:] + levels[order][:-1]) / 2
    return np.asarray(std[order][np.searchsorted(midpoints, pressure)])
