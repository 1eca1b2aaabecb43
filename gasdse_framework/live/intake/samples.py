"""Keeps each sensor's recent values as they were sent, to hold them against the network."""

from collections import deque
from collections.abc import Sequence

import numpy as np

from gasdse_framework.inputs import Readings
from gasdse_framework.interfaces import Sensor
from gasdse_framework.live.clock import Instant

_SCANS = 96


class Samples:
    """One value of each sensor for each of its latest scans.

    They are not taken from the store, where readings keep the meaning of the unit that they came in. These
    are all read by today's table of sensors, so a mistake in it shows no longer once it has been corrected.
    """

    def __init__(self, sensors: Sequence[Sensor]) -> None:
        self._sensors = sensors
        self._values = [deque[float](maxlen=_SCANS) for _ in sensors]
        self._scans: dict[int, Instant] = {}

    def take(self, sensor: int, scan: Instant, value: float) -> None:
        """Take a good value in its sensor's unit."""
        if self._scans.get(sensor) == scan:
            self._values[sensor].pop()
        self._values[sensor].append(value)
        self._scans[sensor] = scan

    def readings(self) -> Readings:
        """Return the values as a table, whose rows stand for no particular times."""
        table = np.full((_SCANS, len(self._sensors)), np.nan)
        for column, sensor, values in zip(table.T, self._sensors, self._values, strict=True):
            column[: len(values)] = np.array(values) * sensor.scale + sensor.offset
        return Readings(np.arange(float(_SCANS)).tolist(), table, np.zeros(table.shape, bool))
