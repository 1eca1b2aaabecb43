"""Reads an estimate for the operator: verdicts, events and leaks."""

from dataclasses import fields

import numpy as np

from gasdse_framework.arrays import Sparse, Vector
from gasdse_framework.interfaces import (
    Estimate,
    Event,
    Leak,
    MeasurementModel,
    Observation,
    Quantity,
    Scan,
    Status,
)
from gasdse_framework.leaks import LeakDetector, Record
from gasdse_framework.tracking.episodes import SensorEpisodes, SuctionEpisodes
from gasdse_framework.tracking.snapshot import Snapshot, deviation, profile

# When a leak enters the model, leaves it or moves, the estimator takes a few scans to hand over what it had
# blamed on loads and sensors. What it reports meanwhile is no news of the network.
_HANDOVER_SCANS = 4


class Interpreter:
    """Turns each estimate into a snapshot, and remembers what spans scans.

    Attributes:
        detector: Of leaks, unless that is off.
    """

    def __init__(self, measurement: MeasurementModel, detect_leaks: bool) -> None:
        self._measurement, self._process, self._sensors = (
            measurement,
            measurement.process,
            measurement.sensors,
        )
        self._scale = np.array([sensor.scale for sensor in self._sensors])
        self._offset = np.array([sensor.offset for sensor in self._sensors])
        self._episodes, self._suction = SensorEpisodes(self._sensors), SuctionEpisodes()
        self._handover, self._since_jump = 0, _HANDOVER_SCANS
        self.detector = LeakDetector(self._process, self._sensors) if detect_leaks else None

    @property
    def leaks(self) -> tuple[Leak, ...]:
        """The leaks that the process model should allow for."""
        return self.detector.leaks if self.detector else ()

    def snapshot(
        self, scan: Scan, observation: Observation, estimate: Estimate, mishaps: list[Event]
    ) -> Snapshot:
        """Return the snapshot of one scan. `mishaps` tell that the estimator had to start again."""
        count, state = len(self._sensors), estimate.mean
        rows, predicted = self._measurement.jacobian(state)[:count], self._measurement.predict(state)[:count]
        status = _verdicts(scan, observation, estimate)
        readings, expected = ((values - self._offset) / self._scale for values in (scan.values, predicted))
        current = profile(self._process, scan.time, state, estimate.covariance)

        if mishaps and self.detector:
            self.detector.forget()
        events = [*mishaps, *self._suction.update(current)]
        # In the scan of a jump the gas is far from settled, which would look like a leak. But jump after jump
        # is how an estimator struggles with a real one.
        is_lone_jump = estimate.events and self._since_jump >= _HANDOVER_SCANS
        self._since_jump = 0 if estimate.events else self._since_jump + 1
        if not is_lone_jump:
            events += self._look_for_leaks(state, rows, predicted, observation, status)
        if self._handover:
            self._handover -= 1
            self._episodes.excuse()
        else:
            events += [*estimate.events, *self._episodes.update(status, readings, expected)]
        return Snapshot(
            **{field.name: getattr(current, field.name) for field in fields(current)},
            sensors=self._sensors,
            readings=readings,
            expected=expected,
            expected_std=np.sqrt(estimate.covariance.variance(rows)) / self._scale,
            status=status,
            events=tuple(events),
            parameters=self._parameters(estimate),
            estimate=estimate,
        )

    def finish(self) -> list[Event]:
        """Return the spikes that have not ended."""
        return self._episodes.close()

    def _look_for_leaks(
        self,
        state: Vector,
        rows: Sparse,
        predicted: Vector,
        observation: Observation,
        status: tuple[Status, ...],
    ) -> list[Event]:
        if self.detector is None:
            return []
        live = np.flatnonzero([c < len(status) and status[c] != Status.STUCK for c in observation.channels])
        channels = observation.channels[live]
        residual, variance = np.full((2, len(status)), np.nan)
        residual[channels] = observation.values[live] - predicted[channels]
        variance[channels] = observation.variances[live]
        before = [leak.branch for leak in self.leaks]
        doubted = np.isfinite(residual) & np.array([verdict != Status.OK for verdict in status], dtype=bool)
        # Around a jump, a rejected reading may well be right and the estimate wrong.
        doubted &= self._since_jump >= _HANDOVER_SCANS
        events = self.detector.update(state, rows, Record(residual, variance, doubted, self.leaks))
        if [leak.branch for leak in self.leaks] != before:
            self._handover = _HANDOVER_SCANS
        return events

    def _parameters(self, estimate: Estimate) -> dict[str, tuple[float, float]]:
        process = self._process
        if not process.parameters:
            return {}
        values = process.evaluate(Quantity.PARAMETER, estimate.mean).tolist()
        spread = deviation(process, Quantity.PARAMETER, estimate.mean, estimate.covariance).tolist()
        return dict(zip(process.parameters, zip(values, spread, strict=True), strict=True))


def _verdicts(scan: Scan, observation: Observation, estimate: Estimate) -> tuple[Status, ...]:
    """Return the status of every sensor, also of those that the estimator was not shown."""
    status = [Status.OK if present else Status.MISSING for present in np.isfinite(scan.values)]
    for sensor in np.flatnonzero(scan.bad_quality):
        status[sensor] = Status.BAD_QUALITY
    if estimate.status is not None:
        for channel, verdict in zip(observation.channels, estimate.status, strict=True):
            if channel < len(status):
                status[channel] = Status(verdict)
    return tuple(status)
