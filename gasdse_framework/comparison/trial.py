"""One estimator on one simulated day, and its scores."""

import time
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gasdse_framework.arrays import Matrix
from gasdse_framework.comparison.baseline import Nominal
from gasdse_framework.comparison.reliability import reliability
from gasdse_framework.interfaces import Estimator, EventKind, MeasurementModel, ProcessModel
from gasdse_framework.network import BAR
from gasdse_framework.synthetic import Day, with_faults
from gasdse_framework.synthetic.conditions import is_basic
from gasdse_framework.tracking.tracker import Tracker

SCORES = (
    "pressure_rmse_bar",
    "offtake_rmse_kg_s",
    "flow_rmse_kg_s",
    "linepack_rmse_kg",
    "epsilon",
    "pressure_coverage",
    "offtake_coverage",
    "scan_ms",
    "restarts",
)
# Every estimator starts from the same wrong guess, which would otherwise drown the differences.
_SETTLING = 0.1
_BAND = 1.96
_KEPT = ("pressure", "pressure_std", "offtake", "offtake_std", "flow_from", "linepack")


@dataclass(frozen=True, eq=False)
class Trial:
    """A call that tracks the `healthy` day, once its sensors suffer `condition`.

    It returns `SCORES` and `RELIABILITY`.
    """

    estimator: Estimator
    process: ProcessModel
    measurement: MeasurementModel
    healthy: Day
    condition: str
    seed: int

    def __call__(self) -> dict[str, float]:
        day = with_faults(self.healthy, self.seed, (self.condition,))
        watched = not (is_basic(self.condition) or isinstance(self.estimator, Nominal))
        tracker = Tracker(
            day.network,
            day.sensors,
            estimator=self.estimator,
            process=self.process,
            measurement=self.measurement,
            detect_leaks=watched,
        )
        # Snapshots are not kept, since each may hold a whole covariance.
        rows, clock, status, events = [], [], [], []
        for scan in day.scans:
            snapshot = tracker.assimilate(scan)
            rows.append([getattr(snapshot, name) for name in (*_KEPT, "expected")])
            status.append(snapshot.status)
            events.append(snapshot.events)
            # Processor time, because the other trials compete for the clock.
            clock.append(time.thread_time())
        # The first scan is left out: it pays for imports, and only once in each worker.
        scan_ms = 1e3 * (clock[-1] - clock[0]) / (len(clock) - 1)
        restarts = sum(event.kind == EventKind.RESTART for scan in events for event in scan)
        scores = _scores(day, rows) | {"scan_ms": scan_ms, "restarts": restarts}
        pressure, pressure_std = (np.array([row[column] for row in rows]) for column in (0, 1))
        scores |= reliability(day, pressure, pressure_std, status, events)
        # No alarm is no merit where nothing looked for leaks.
        return scores | ({"false_leak_alarms": np.nan} if tracker.leak_coverage() is None else {})


def _scores(day: Day, rows: Sequence[Sequence[object]]) -> dict[str, float]:
    first = int(_SETTLING * len(rows))
    *columns, expected = (np.array(column) for column in zip(*rows[first:], strict=True))
    found = dict(zip(_KEPT, columns, strict=True))
    if not all(np.isfinite(values).all() for values in found.values()):
        raise FloatingPointError("an estimate or its deviation is not finite.")

    def error(name: str) -> Matrix:
        return np.asarray(found[name] - np.array([getattr(truth, name) for truth in day.truth[first:]]))

    # A junction's offtake is zero for everyone, and would only flatter the figures.
    open_ends = day.network.has_load | day.network.is_held
    offtake = error("offtake")[:, open_ends]
    expected = expected * [s.scale for s in day.sensors] + [s.offset for s in day.sensors]
    read = np.array([scan.values for scan in day.scans[first:]])
    return {
        "pressure_rmse_bar": _rms(error("pressure")) / BAR,
        "offtake_rmse_kg_s": _rms(offtake),
        "flow_rmse_kg_s": _rms(error("flow_from")),
        "linepack_rmse_kg": _rms(error("linepack")),
        "epsilon": filter_coefficient(expected, read, day.exact[first:]),
        "pressure_coverage": _coverage(error("pressure"), found["pressure_std"]),
        "offtake_coverage": _coverage(offtake, found["offtake_std"][:, open_ends]),
    }


def filter_coefficient(estimated: Matrix, read: Matrix, exact: Matrix) -> float:
    """Return ε = Σ(estimate − true)² / Σ(reading − true)² (Chen et al., eq. 35), as a mean over the sensors.

    All are (scans, sensors). A scan without a reading counts in neither sum.
    """
    ours = np.where(np.isnan(read), 0.0, (estimated - exact) ** 2).sum(axis=0)
    theirs = np.nansum((read - exact) ** 2, axis=0)
    noisy = theirs > 0
    return float(np.mean(ours[noisy] / theirs[noisy])) if noisy.any() else np.nan


def _rms(error: Matrix) -> float:
    return float(np.sqrt(np.mean(error**2)))


def _coverage(error: Matrix, std: Matrix) -> float:
    return float(np.mean(np.abs(error) <= _BAND * std)) if std.any() else np.nan
