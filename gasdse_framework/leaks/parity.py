"""What is left of the residuals once everything ordinary is allowed for.

An estimator explains what it can by moving loads and pressures, so its residuals depend on its tuning.
Here those moves are set free again. What remains is the disagreement between sensors that no load, source
pressure or setting could cause, which is the same whatever the estimator did.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular

from gasdse_framework.arrays import Indices, Matrix, Vector
from gasdse_framework.interfaces import Response, Sensor
from gasdse_framework.network import Network

# No averaging removes these: a sensor's calibration error as a share of its noise, and the relative error
# of the network's friction.
_CALIBRATION, _NETWORK_FRICTION = 0.3, 0.3
# Held pressures and settings are free within this share of their value.
_FREE = 0.1


class Roles:
    """Splits the sensors into `meters`, which read one load, and `probes`, which feel the whole network."""

    def __init__(self, network: Network, sensors: Sequence[Sensor]) -> None:
        node = np.array(
            [network.node_index(s.element) if s.quantity in ("offtake", "supply") else -1 for s in sensors],
            dtype=np.intp,
        )
        is_meter = (node >= 0) & network.has_load[node]
        self.network = network
        self.meters: Indices = np.flatnonzero(is_meter)
        self.probes: Indices = np.flatnonzero(
            ~is_meter & np.array([s.quantity != "open" for s in sensors], bool)
        )
        self.metered_node = node[self.meters]
        self.meter_sign = np.array([-1.0 if sensors[i].quantity == "supply" else 1.0 for i in self.meters])


@dataclass(frozen=True, eq=False)
class Parity:
    """A problem in units in which the noise is standard normal.

    Attributes:
        residual: What needs explaining, (p,).
        faults: The direction in which each sensor's error would move it, (p, sensors).
        withdrawal: How it would move per kg/s lost at each node, (p, nodes).
        width: The log of the volume that the noise fills: what a tolerant problem pays for its better fit.
    """

    residual: Vector
    faults: Matrix
    withdrawal: Matrix
    width: float


def parity(
    roles: Roles,
    response: Response,
    residuals: Matrix,
    variances: Matrix,
    modelled: Vector,
    pipe_error: float,
) -> Parity:
    """Average a window of scans, and whiten it.

    Args:
        roles: Of the sensors.
        response: Of the probes.
        residuals: Reading minus estimate, (scans, sensors); NaN where there is none.
        variances: Of the readings, in the same shape.
        modelled: The leak at each node that the estimates already allowed for. It is put back.
        pipe_error: How far each pipe's friction may be off, as a fraction.
    """
    network = roles.network
    count = np.isfinite(residuals).sum(axis=0)
    # A sensor that was there for a few of the scans describes another time than the rest.
    present = count > len(residuals) // 2
    count = np.maximum(count, 1)
    mean = np.nansum(residuals, axis=0) / count
    variance = np.nansum(variances, axis=0) / count * (1 / count + _CALIBRATION**2)

    reading = present[roles.meters]
    meters, nodes = roles.meters[reading], roles.metered_node[reading]
    # A load without a meter may be anything up to the whole throughput.
    precision = np.bincount(nodes, 1 / variance[meters], len(network.nodes)) + network.throughput**-2
    rows = present[roles.probes]
    probes, by_load = roles.probes[rows], response.offtake[rows]
    by_meter = by_load[:, nodes] * (roles.meter_sign[reading] / variance[meters] / precision[nodes])

    friction = response.friction[rows]
    held, loads = network.is_held, network.has_load
    ordinary = np.hstack(
        [
            by_load[:, loads] / np.sqrt(precision[loads]),
            response.pressure[rows][:, held] * (_FREE * network.nominal_pressure[held]),
            (response.setting[rows] * (_FREE * network.nominal_setting))[
                :, np.isfinite(network.nominal_setting)
            ],
            _NETWORK_FRICTION * friction.sum(axis=1, keepdims=True),
            pipe_error * friction,
        ]
    )
    covariance = ordinary @ ordinary.T
    # The factor keeps rounding in the free directions from outweighing a very precise sensor.
    np.fill_diagonal(covariance, (1 + 1e-12) * covariance.diagonal() + variance[probes])
    root = np.linalg.cholesky(covariance)
    whiten = solve_triangular(root, np.eye(len(probes)), lower=True)
    withdrawal = whiten @ response.withdrawal[rows]
    return Parity(
        residual=whiten @ (mean[probes] - by_meter @ mean[meters]) + withdrawal @ modelled,
        faults=np.hstack([whiten, whiten @ by_meter]),
        withdrawal=withdrawal,
        width=float(np.log(root.diagonal()).sum()),
    )
