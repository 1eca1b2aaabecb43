"""Reads an estimate for the operator: verdicts and events."""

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
from gasdse_framework.tracking.episodes import SensorEpisodes, SuctionEpisodes
from gasdse_framework.tracking.snapshot import Parameters, Snapshot, profile
from gasdse_framework.tracking.supply import SupplyEpisodes

# These explain the outliers that came just before them.
_EXCUSES = ("leak", "valve", "jump", "link_lost", "model_mismatch")


class Interpreter:
    """Turns each estimate into a snapshot, and remembers what spans scans."""

    def __init__(self, measurement: MeasurementModel) -> None:
        self._measurement, self._process, self._sensors = (
            measurement,
            measurement.process,
            measurement.sensors,
        )
        self._scale = np.array([sensor.scale for sensor in self._sensors])
        self._offset = np.array([sensor.offset for sensor in self._sensors])
        self._episodes, self._suction = SensorEpisodes(self._sensors), SuctionEpisodes()
        self._supply = SupplyEpisodes(self._process.network)

    @property
    def cut_off(self) -> Mask:
        """The nodes that no held pressure reaches in the last snapshot."""
        return self._supply.cut_off

    def snapshot(
        self, scan: Scan, observation: Observation, estimate: Estimate, news: list[Event]
    ) -> Snapshot:
        """Return the snapshot of one scan. `news` are the events from outside the estimator."""
        count, state = len(self._sensors), estimate.mean
        rows, predicted = self._measurement.jacobian(state), self._measurement.predict(state)[:count]
        status = _verdicts(scan, observation, estimate)
        readings, expected = ((values - self._offset) / self._scale for values in (scan.values, predicted))
        current = profile(self._process, scan.time, state, estimate.covariance)

        events = [*news, *self._supply.update(self._process.evaluate(Quantity.SETTING, state))]
        events += [*self._suction.update(current), *estimate.events]
        if any(event.kind in _EXCUSES for event in events):
            self._episodes.excuse(status, link_lost=any(event.kind == "link_lost" for event in events))
        events += self._episodes.update(status, readings, expected)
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
            events=tuple(events),
            parameters=Parameters(self._process, estimate),
            estimate=estimate,
            offsets=offsets,
        )

    def finish(self) -> list[Event]:
        """Return the spikes that have not ended."""
        return self._episodes.close()


def _verdicts(scan: Scan, observation: Observation, estimate: Estimate) -> tuple[Status, ...]:
    """Return the status of every sensor, also of those that the estimator was not shown."""
    status = [Status.OK if present else Status.MISSING for present in np.isfinite(scan.values).tolist()]
    for sensor in np.flatnonzero(scan.bad_quality):
        status[sensor] = Status.BAD_QUALITY
    if estimate.status is not None:
        for channel, verdict in zip(observation.channels.tolist(), estimate.status, strict=True):
            if channel < len(status):
                status[channel] = verdict if isinstance(verdict, Status) else Status(verdict)
    return tuple(status)
