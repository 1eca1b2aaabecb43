"""Whether an operator could have trusted a run: its gross errors, and its false alarms."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from gasdse_framework.arrays import Mask, Matrix
from gasdse_framework.interfaces import Event, EventKind, Status
from gasdse_framework.synthetic import Day

RELIABILITY = (
    "sure_and_wrong_scans",
    "wrong_scans",
    "healthy_sensors_blamed",
    "healthy_flagged",
    "false_leak_alarms",
    "leak_delay_h",
)
WARM_UP = 4
_GROSS, _SURE = 0.008, 4.0
_BLAME = ("biased", "drifting", "stuck")


def gross_error(day: Day) -> float:
    """Return the Pa by which a pressure is off in a wrong scan: 0.8 % of the highest source's gauge value."""
    return _GROSS * float(np.nanmax(day.network.nominal_pressure - day.network.ambient))


def reliability(
    day: Day,
    pressure: Matrix,
    pressure_std: Matrix,
    status: Sequence[Sequence[Status]],
    events: Sequence[Sequence[Event]],
) -> dict[str, float]:
    """Return `RELIABILITY`, from what the snapshots said in each scan of `day`."""
    error = np.abs(pressure - [truth.pressure for truth in day.truth])[WARM_UP:]
    gross, std = gross_error(day), pressure_std[WARM_UP:]
    # Written so that an estimate that is not a number is wrong.
    wrong, sure = (~(error <= limit).all(axis=1) for limit in (gross, np.maximum(gross, _SURE * std)))

    read = np.isfinite([scan.values for scan in day.scans])
    faulty = _faulty(day) & read
    healthy = {sensor.name for index, sensor in enumerate(day.sensors) if not faulty[:, index].any()}
    blamed = {event.element for scan in events for event in scan if event.kind in _BLAME}
    flagged = (np.array(status) != Status.OK)[read & ~faulty]

    times = [pd.Timestamp(scan.time) for scan in day.scans]
    opened = min((incident.start for incident in day.incidents if incident.leak), default=times[-1])
    alarms = [
        time
        for time, scan in zip(times, events, strict=True)
        for event in scan
        if event.kind == EventKind.LEAK
    ]
    delays = [(time - opened) / pd.Timedelta(hours=1) for time in alarms if time > opened]
    return {
        "sure_and_wrong_scans": int(sure.sum()) if pressure_std.any() else np.nan,
        "wrong_scans": int(wrong.sum()),
        "healthy_sensors_blamed": len(blamed & healthy),
        "healthy_flagged": float(flagged.mean()) if flagged.size else np.nan,
        "false_leak_alarms": len(alarms) - len(delays),
        "leak_delay_h": min(delays, default=np.nan),
    }


def _faulty(day: Day) -> Mask:
    times, names = pd.DatetimeIndex([scan.time for scan in day.scans]), [s.name for s in day.sensors]
    faulty = np.zeros(day.exact.shape, dtype=bool)
    for fault in day.faults:
        faulty[(times >= fault.first) & (times <= fault.last), names.index(fault.sensor)] = True
    return faulty
