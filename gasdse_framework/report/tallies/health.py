"""How each sensor has fared, counted over every scan."""

import numpy as np

from gasdse_framework.report.tallies.verdicts import MISSING, OK, OUTLIER, STATUSES, Codes, flagged
from gasdse_framework.tracking.snapshot import Snapshot


class Health:
    """Exact tallies, in the order of the sensors.

    Attributes:
        scans: How many were taken.
        judged: Whether the estimator has given any verdict of its own.
        counts: Of each verdict, (sensors, verdicts).
        reading: The latest, in the sensor's unit; NaN if none has come.
        spikes: How many runs of mere outliers have ended.
    """

    def __init__(self, sensors: int) -> None:
        self.scans, self.judged = 0, False
        self.counts = np.zeros((sensors, len(STATUSES)), np.int64)
        self.reading, self.spikes = np.full(sensors, np.nan), np.zeros(sensors, np.int64)
        self._is_flagged, self._is_spiking = np.zeros((2, sensors), bool)

    def add(self, snapshot: Snapshot, status: Codes) -> None:
        """Take the next scan."""
        self.scans += 1
        self.judged |= snapshot.estimate.status is not None
        self.counts[np.arange(len(status)), status] += 1
        self.spikes += self._is_spiking & (status == OK)
        read = status != MISSING
        self._is_spiking[read] = ((status == OUTLIER) & (self._is_spiking | ~self._is_flagged))[read]
        self._is_flagged[read], self.reading[read] = flagged(status)[read], snapshot.readings[read]
