"""Makes a scan of the readings of one step."""

from collections.abc import Mapping, Sequence

import numpy as np

from gasdse_framework.arrays import Mask
from gasdse_framework.interfaces import Scan, Sensor, Time
from gasdse_framework.live.store import Entry


class Gatherer:
    """Gives each sensor its last good reading of the step, as `estimate` does, or else what still stands.

    Where values are sent only when they change, it gives each its last reading, good or not.
    """

    def __init__(self, sensors: Sequence[Sensor], by_exception: bool) -> None:
        self._names, self._by_exception = [sensor.name for sensor in sensors], by_exception
        self._scale, self._offset = np.array([[s.scale for s in sensors], [s.offset for s in sensors]])
        self.lasting: Mask = np.array([by_exception or sensor.quantity == "open" for sensor in sensors])
        self._values, self._bad = np.full(len(sensors), np.nan), np.zeros(len(sensors), dtype=bool)

    def gather(self, time: Time, entries: Sequence[Entry]) -> Scan:
        """Return the scan of these readings, which are in time order."""
        chosen = {entry.sensor: entry for entry in entries}
        # A value that is sent only when it changes has ended once it goes bad, even late in the step.
        if not self._by_exception:
            chosen |= {entry.sensor: entry for entry in entries if entry.good}
        values, bad = np.full(len(self._names), np.nan), np.zeros(len(self._names), dtype=bool)
        values[list(chosen)] = np.array([entry.value for entry in chosen.values()], dtype=float)
        bad[list(chosen)] = [not entry.good for entry in chosen.values()]
        scan = Scan(time, values * self._scale + self._offset, bad)
        scan = self.completed(scan) if self._by_exception else scan
        self.remember(scan)
        return scan

    def completed(self, scan: Scan) -> Scan:
        """Return a scan with the readings that stand in place of those that it lacks."""
        absent = np.isnan(scan.values) & ~scan.bad_quality
        values, bad = (
            np.where(absent, self._values, scan.values),
            np.where(absent, self._bad, scan.bad_quality),
        )
        return Scan(scan.time, values, bad)

    def remember(self, scan: Scan) -> None:
        """Take the readings that stand after a scan. A valve stays where it was last seen to be."""
        told = (np.isfinite(scan.values) & ~scan.bad_quality) | (scan.bad_quality & self._by_exception)
        told &= self.lasting
        self._values[told], self._bad[told] = scan.values[told], scan.bad_quality[told]

    def standing(self) -> dict[str, float]:
        """Return the good readings that stand, in SI units, by sensor."""
        known = np.flatnonzero(np.isfinite(self._values) & ~self._bad)
        return {self._names[sensor]: float(self._values[sensor]) for sensor in known}

    def restore(self, standing: Mapping[str, float]) -> None:
        """Take what `standing` returned in an earlier run."""
        self._values = np.where(self.lasting, [standing.get(name, np.nan) for name in self._names], np.nan)
