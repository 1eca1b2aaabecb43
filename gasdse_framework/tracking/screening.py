"""Keeps numbers that no instrument reads from the estimator, whose arithmetic they would break."""

from collections.abc import Sequence

import numpy as np

from gasdse_framework.arrays import Mask
from gasdse_framework.interfaces import Scan, Sensor

# A reading must exceed both: in SI units, which is ten million bar, and in its sensor's least deviations.
_LARGEST, _DEVIATIONS = 1e12, 1e10


class Screen:
    """Tells such numbers. Whatever is merely wrong is left to the estimator to judge."""

    def __init__(self, sensors: Sequence[Sensor]) -> None:
        self._bound = np.array([max(_LARGEST, _DEVIATIONS * sensor.std) for sensor in sensors])

    def absurd(self, scan: Scan) -> Mask:
        """Return the readings that are outliers by their size alone."""
        return np.asarray(np.isfinite(scan.values) & (np.abs(scan.values) > self._bound) & ~scan.bad_quality)
