"""Reads an estimate in the quantities that people ask for, with a verdict on each reading."""

from dataclasses import fields

import numpy as np

from gasdse_framework.arrays import Mask
from gasdse_framework.interfaces import (
    Estimate,
    Event,
    MeasurementModel,
    Observation,
    Quantity,
    Scan,
    Status,
)
from gasdse_framework.network import Valve, cut_off
from gasdse_framework.tracking.snapshot import Parameters, Snapshot, profile


class Interpreter:
    """Turns each estimate into a snapshot.

    Attributes:
        cut_off: The nodes that no held pressure reaches in the last snapshot.
    """

    def __init__(self, measurement: MeasurementModel) -> None:
        self._measurement, self._process, self._sensors = (
            measurement,
            measurement.process,
            measurement.sensors,
        )
        self._scale = np.array([sensor.scale for sensor in self._sensors])
        self._offset = np.array([sensor.offset for sensor in self._sensors])
        network = self._process.network
        self._valves = np.flatnonzero([isinstance(branch, Valve) for branch in network.branches])
        self._positions: bytes | None = None
        self.cut_off: Mask = np.zeros(len(network.nodes), bool)

    def snapshot(
        self, scan: Scan, absurd: Mask, observation: Observation, estimate: Estimate, news: list[Event]
    ) -> Snapshot:
        """Return the snapshot of one scan. The estimator saw neither the `absurd` readings nor the `news`."""
        count, state = len(self._sensors), estimate.mean
        rows, predicted = self._measurement.jacobian(state), self._measurement.predict(state)[:count]
        status = _verdicts(scan, absurd, observation, estimate)
        readings, expected = ((values - self._offset) / self._scale for values in (scan.values, predicted))
        current = profile(self._process, scan.time, state, estimate.covariance)

        setting = self._process.evaluate(Quantity.SETTING, state)
        if (positions := (setting[self._valves] >= 0.5).tobytes()) != self._positions:
            self.cut_off, self._positions = cut_off(self._process.network, setting), positions
        offsets = {
            self._sensors[channel].name: (value / self._scale[channel], std / self._scale[channel])
            for channel, (value, std) in estimate.offsets.items()
            if channel < count
        }
        return Snapshot(
            **{field.name: getattr(current, field.name) for field in fields(current)},
            sensors=self._sensors,
            readings=readings,
            expected=expected,
            expected_std=np.sqrt(estimate.covariance.variance(rows)[:count]) / self._scale,
            status=status,
            events=(*news, *estimate.events),
            parameters=Parameters(self._process, estimate),
            estimate=estimate,
            offsets=offsets,
        )


def _verdicts(scan: Scan, absurd: Mask, observation: Observation, estimate: Estimate) -> tuple[Status, ...]:
    """Return the status of every sensor, also of those that the estimator was not shown."""
    status = [Status.OK if present else Status.MISSING for present in np.isfinite(scan.values).tolist()]
    for sensor in np.flatnonzero(scan.bad_quality):
        status[sensor] = Status.BAD_QUALITY
    for sensor in np.flatnonzero(absurd):
        status[sensor] = Status.OUTLIER
    if estimate.status is not None:
        for channel, verdict in zip(observation.channels.tolist(), estimate.status, strict=True):
            if channel < len(status):
                status[channel] = verdict if isinstance(verdict, Status) else Status(verdict)
    return tuple(status)
