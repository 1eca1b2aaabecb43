"""Runs a tracker on perfect readings, to see how certain its sensors can make it."""

from dataclasses import replace

import numpy as np

from gasdse_framework.inputs import Readings
from gasdse_framework.interfaces import Boundary, Interval
from gasdse_framework.interfaces.sensors import Time, seconds
from gasdse_framework.runs.instruments import exact_scan
from gasdse_framework.schedule import Schedule
from gasdse_framework.tracking.forecast import later
from gasdse_framework.tracking.snapshot import Snapshot
from gasdse_framework.tracking.tracker import Tracker

# Few enough that readings which never change are not yet taken for stuck.
_SCANS = 4
_USUAL_INTERVAL = 900.0


def rehearse(tracker: Tracker, schedule: Schedule | None, readings: Readings | None) -> Snapshot:
    """Return the snapshot after a few scans at the nominal loads, or at those that the schedule begins with.

    The user's readings only tell how far apart the scans are, and which sensors never report.
    """
    interval, silent = _USUAL_INTERVAL, np.zeros(len(tracker.sensors), dtype=bool)
    if readings is not None:
        silent = np.asarray((np.isnan(readings.values) | readings.flags).all(axis=0))
        if len(readings) > 1:
            interval = float(np.median(np.diff([seconds(time) for time in readings.times])))
    nominal = Boundary.nominal(tracker.network)

    def boundary(time: Time) -> Boundary:
        return schedule.at(time, hold=True).filled(nominal) if schedule else nominal

    start = schedule.times[0] if schedule else 0.0
    state = tracker.process.initial_state(boundary(start))
    for index in range(_SCANS):
        time = later(start, index * interval)
        if index:
            state = tracker.process.step(state, Interval(interval, boundary(time)))
        snapshot = tracker.assimilate(
            replace(exact_scan(tracker.measurement, time, state), bad_quality=silent)
        )
    return snapshot
