"""Leak detection from residuals, for programs that run an estimator without a `Tracker`.

A `Tracker` needs none of this. It is the same detection as there: the default estimator runs beside yours.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gasdse_framework.arrays import Mask, Sparse, Vector
from gasdse_framework.interfaces import (
    Boundary,
    Event,
    EventKind,
    Interval,
    Leak,
    MeasurementModel,
    Observation,
    ProcessModel,
    Quantity,
    Sensor,
)
from gasdse_framework.network import Valve
from gasdse_framework.registry import DEFAULT_MEASUREMENT, installed
from gasdse_framework.tracking.scout import Scout

__all__ = ["LeakDetector", "Record"]


@dataclass(frozen=True, eq=False)
class Record:
    """One scan, with a value for each sensor.

    Attributes:
        residual: Reading minus estimate; NaN without a usable reading.
        variance: Of the reading.
        doubted: Whether it may be a spike. The detector judges that for itself.
        leaks: What the estimate already allowed for.
    """

    residual: Vector
    variance: Vector
    doubted: Mask
    leaks: tuple[Leak, ...]


class LeakDetector:
    """Looks for leaks in scans that are `interval` seconds apart, in constant memory."""

    def __init__(self, process: ProcessModel, sensors: Sequence[Sensor], interval: float = 900.0) -> None:
        self._process, self._interval = process, interval
        self._measurement = installed().create(MeasurementModel, DEFAULT_MEASUREMENT, None)
        self._measurement.setup(process, sensors)
        self._is_valve = np.array([isinstance(branch, Valve) for branch in process.network.branches], bool)
        self.forget()

    @property
    def leaks(self) -> tuple[Leak, ...]:
        """The leaks found. Given to the process model, they make the estimates right again."""
        return self._scout.leaks if self._scout else ()

    def forget(self) -> None:
        """Drop the evidence and the leaks, as after a restart."""
        self._scout = Scout.beside(self._process)

    def update(self, state: Vector, jacobian: Sparse, record: Record) -> list[Event]:
        """Take one scan with its estimated state, and return any `leak` or `leak_ended`."""
        if self._scout is None:
            return []
        read = np.flatnonzero(np.isfinite(record.residual))
        values = self._measurement.predict(state)[read] + record.residual[read]
        setting = np.where(self._is_valve, self._process.evaluate(Quantity.SETTING, state).round(), np.nan)
        boundary = replace(Boundary.unknown(self._process.network), setting=setting)
        observation = Observation(self._measurement, read, values, record.variance[read])
        events = self._scout.inform(boundary, Interval(self._interval, boundary), observation)[1]
        return [event for event in events if event.kind in (EventKind.LEAK, EventKind.LEAK_ENDED)]

    def coverage(self) -> Vector:
        """Return for each branch the smallest leak in kg/s that would be found; infinite if none would."""
        rates = self._scout.estimator.leak_coverage() if self._scout else None
        return np.full(len(self._is_valve), np.inf) if rates is None else rates
