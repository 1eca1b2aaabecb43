"""What is left of the residuals once everything ordinary is allowed for.

An estimator explains what it can by moving loads and pressures, so its residuals depend on its tuning.
Here those moves are set free again. What remains is the disagreement between sensors that no load, source
pressure or setting could cause, which is the same whatever the estimator did.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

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
        self.meter_sign = np.array([-1.0 if s.quantity == "supply" else 1.0 for s in sensors])[self.meters]


@dataclass(frozen=True, eq=False)
class Parity:
    """A problem in units in which the noise is standard normal.

    Attributes:
        residual: What needs explaining, (p,).
        sensors: Those that took part, (m,).
        faults: The direction in which the error of each would move it, (p, m).
        width: The log of the volume that the noise fills: what a tolerant problem pays for its better fit.
        largest: The most kg/s that a leak could be.
    """

    residual: Vector
    sensors: Indices
    faults: Matrix
    width: float
    largest: float
    _whiten: Matrix
    _withdrawal: Matrix

    @cached_property
    def withdrawal(self) -> Matrix:
        """How the residual would move per kg/s lost at each node, (p, nodes)."""
        return self._whiten @ self._withdrawal


class Allowance:
    """What ordinary causes could do to the probes, at the state for which `response` was found."""

    def __init__(self, roles: Roles, response: Response) -> None:
        network = roles.network
        self._roles, self._withdrawal = roles, response.withdrawal
        self._metered, self._load_of_meter = np.unique(roles.metered_node, return_inverse=True)
        self._by_metered = response.offtake[:, self._metered]
        # A load without a meter may be anything up to the whole throughput.
        size = network.throughput * network.has_load
        size[self._metered] = 0.0
        free = [
            response.offtake * size,
            response.pressure[:, network.is_held] * (_FREE * network.nominal_pressure[network.is_held]),
            response.setting * (_FREE * np.nan_to_num(network.nominal_setting)),
            _NETWORK_FRICTION * response.friction.sum(axis=1, keepdims=True),
        ]
        self._free = sum(part @ part.T for part in free)
        self._friction = response.friction @ response.friction.T

    def parity(self, residuals: Matrix, variances: Matrix, modelled: Vector, pipe_error: float) -> Parity:
        """Average a window of scans, and whiten it.

        Args:
            residuals: Reading minus estimate, (scans, sensors); NaN where there is none.
            variances: Of the readings, in the same shape.
            modelled: The leak at each node that the estimates already allowed for. It is put back.
            pipe_error: How far each pipe's friction may be off, as a fraction.
        """
        roles, count = self._roles, np.isfinite(residuals).sum(axis=0)
        # A sensor that was there for a few of the scans describes another time than the rest.
        present = count > len(residuals) // 2
        count = np.maximum(count, 1)
        mean = np.nansum(residuals, axis=0) / count
        variance = np.nansum(variances, axis=0) / count * (1 / count + _CALIBRATION**2)

        # Each meter tells its load, and the probes are corrected to the loads that the meters tell.
        reading, rows = present[roles.meters], present[roles.probes]
        meters, probes, loads = roles.meters[reading], roles.probes[rows], self._load_of_meter[reading]
        precision = (
            np.bincount(loads, 1 / variance[meters], len(self._metered)) + roles.network.throughput**-2
        )
        by_load = self._by_metered[rows]
        by_meter = by_load[:, loads] * (roles.meter_sign[reading] / variance[meters] / precision[loads])

        covariance = (self._free + pipe_error**2 * self._friction)[np.ix_(rows, rows)]
        covariance += (by_load / precision) @ by_load.T
        # The factor keeps rounding in the free directions from outweighing a very precise sensor.
        np.fill_diagonal(covariance, (1 + 1e-12) * covariance.diagonal() + variance[probes])
        root = np.linalg.cholesky(covariance)
        whiten = np.linalg.inv(root)
        withdrawal = self._withdrawal if rows.all() else self._withdrawal[rows]
        residual = whiten @ (mean[probes] - by_meter @ mean[meters] + withdrawal @ modelled)
        faults = np.hstack([whiten, whiten @ by_meter])
        width = float(np.log(root.diagonal()).sum())
        sensors = np.append(probes, meters)
        return Parity(residual, sensors, faults, width, roles.network.throughput / 2, whiten, withdrawal)
