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
        """Note the positions in `scan`. Return it with those marked bad that are neither open nor closed."""
        positions, flags = scan.values[self._sensors], scan.bad_quality.copy()
        flags[self._sensors] |= np.isfinite(positions) & (positions != 0) & (positions != 1)
        told = np.isfinite(positions) & ~flags[self._sensors]
        self.boundary.setting[self._valves[told]] = positions[told]
        return replace(scan, bad_quality=flags)

    def without_positions(self, scan: Scan) -> Scan:
        """Return what is left of `scan` to be measured."""
        values = scan.values.copy()
        values[self._sensors] = np.nan
        return replace(scan, values=values)
