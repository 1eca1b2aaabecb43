"""Valve positions, which are told to the process model rather than measured."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gasdse_framework.interfaces import Boundary, Scan, Sensor
from gasdse_framework.network import Network


class Switches:
    """Keeps the last position that each `open` sensor reported.

    Attributes:
        boundary: Gives those positions, and nothing else.
    """

    def __init__(self, network: Network, sensors: Sequence[Sensor]) -> None:
        self._sensors = np.flatnonzero([sensor.quantity == "open" for sensor in sensors])
        self._valves = np.array(
            [network.branch_index(s.element) for s in sensors if s.quantity == "open"], dtype=np.intp
        )
        self.boundary = Boundary.unknown(network)

    def take(self, scan: Scan) -> Scan:
        """Note the positions in `scan`, and return it without them."""
        positions = np.where(scan.bad_quality, np.nan, scan.values)[self._sensors]
        told = np.isfinite(positions)
        self.boundary.setting[self._valves[told]] = positions[told] >= 0.5
        values = scan.values.copy()
        values[self._sensors] = np.nan
        return replace(scan, values=values)
