"""The hour that daylight saving repeats, and the one that it skips."""

from datetime import tzinfo

import numpy as np
import pandas as pd

from gasdse_framework.arrays import Indices, Mask, Vector
from gasdse_framework.inputs.times.stamps import MICROSECONDS

_HOUR = 3600 * MICROSECONDS
_DAY = 24 * _HOUR


def to_utc(wall: Vector, zone: tzinfo, series: Indices) -> tuple[Vector, Mask]:
    """Return the instants of local times, in microseconds, and which of the times do not exist.

    The order of the rows tells the two passes of a repeated hour apart; where it does not, they are NaN.

    Args:
        wall: Local times, in the order of the file.
        zone: Their zone.
        series: For each row, the sensor whose own sequence it belongs to.
    """
    first, second = _localised(wall, zone, summer=True), _localised(wall, zone, summer=False)
    first, second = np.minimum(first, second), np.maximum(first, second)
    repeated = np.flatnonzero(first < second)
    instants = np.where(first == second, first, np.nan)
    if repeated.size:
        direction = _direction(wall, series)
        nights = (wall[repeated] + _DAY / 2) // _DAY
        for night in np.unique(nights):
            rows = repeated[nights == night][::direction]
            in_one_piece = abs(rows[-1] - rows[0]) == len(rows) - 1 and np.sum(np.diff(wall[rows]) < 0) == 1
            for run in (
                [rows] if in_one_piece else [rows[series[rows] == each] for each in np.unique(series[rows])]
            ):
                if (turn := _turn(wall[run])) is not None:
                    instants[run[:turn]], instants[run[turn:]] = first[run[:turn]], second[run[turn:]]
    return instants, np.isnan(first)


def first_pass(wall: Vector, zone: tzinfo) -> Vector:
    """Return the instants of local times, taking those that come twice for the earlier."""
    return np.minimum(_localised(wall, zone, summer=True), _localised(wall, zone, summer=False))


def looks_like_a_skipped_hour(clock: Vector) -> float | None:
    """Return the time before a gap of just one hour, early on a Sunday in spring. `clock` must rise."""
    steps = np.diff(clock)
    if len(steps) < 3:
        return None
    for before in clock[:-1][steps == np.median(steps) + _HOUR]:
        time = pd.Timestamp(int(before), unit="us")
        if time.dayofweek == 6 and time.hour < 3 and time.month in (3, 4, 9, 10):
            return float(before)
    return None


def _localised(wall: Vector, zone: tzinfo, *, summer: bool) -> Vector:
    # Rows share their times, and localising is slow.
    distinct, position = np.unique(wall, return_inverse=True)
    index = pd.DatetimeIndex(distinct.astype(np.int64).view("datetime64[us]"))
    local = index.tz_localize(zone, ambiguous=np.full(len(distinct), summer), nonexistent="NaT")
    ticks = local.tz_convert(None).to_numpy("datetime64[us]").view(np.int64)
    return np.asarray(np.where(local.isna(), np.nan, ticks)[position])


def _direction(wall: Vector, series: Indices) -> int:
    order = np.argsort(series, kind="stable")
    steps = np.diff(wall[order])[np.diff(series[order]) == 0]
    return -1 if np.sign(steps).sum() < 0 else 1


def _turn(wall: Vector) -> int | None:
    """Return the position at which the clock went back, if there is exactly one."""
    steps = np.diff(wall)
    back = np.flatnonzero(steps < 0) if (steps < 0).any() or len(wall) > 3 else np.flatnonzero(steps == 0)
    return int(back[0]) + 1 if len(back) == 1 else None
