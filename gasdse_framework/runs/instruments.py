"""Turns simulated values into the table of readings that `estimate` takes."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from gasdse_framework.arrays import Vector
from gasdse_framework.interfaces import MeasurementModel, Scan, Sensor
from gasdse_framework.interfaces.sensors import Time


def exact_scan(measurement: MeasurementModel, time: Time, state: Vector) -> Scan:
    """Return what perfect sensors would read in this state."""
    count = len(measurement.sensors)
    return Scan(time, measurement.predict(state)[:count], np.zeros(count, dtype=bool))


def noisy_scan(measurement: MeasurementModel, time: Time, state: Vector, random: np.random.Generator) -> Scan:
    """Return readings with the noise that the measurement model expects. A valve's position has none."""
    exact = exact_scan(measurement, time, state)
    observation, std = measurement.observe(exact), np.zeros(len(exact.values))
    real = observation.channels < len(std)
    std[observation.channels[real]] = np.sqrt(observation.variances[real])
    std *= [sensor.quantity != "open" for sensor in measurement.sensors]
    return Scan(time, exact.values + std * random.standard_normal(len(std)), exact.bad_quality)


def readings_table(sensors: Sequence[Sensor], scans: Iterable[Scan]) -> pd.DataFrame:
    """Return the wide table of these scans, in each sensor's unit."""
    times, values = zip(*((scan.time, scan.values) for scan in scans), strict=True)
    shown = (np.array(values) - [s.offset for s in sensors]) / [s.scale for s in sensors]
    table = pd.DataFrame(shown, columns=[sensor.name for sensor in sensors])
    table.insert(0, "time", pd.Index(times), allow_duplicates=True)
    return table
