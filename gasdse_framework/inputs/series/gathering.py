"""Puts each sensor's readings, in whatever order they came, into a grid of times."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from gasdse_framework.arrays import Indices, Mask, Matrix, Vector
from gasdse_framework.errors import InputError
from gasdse_framework.inputs import limits
from gasdse_framework.inputs.series.timed import Series
from gasdse_framework.inputs.times.daylight import looks_like_a_skipped_hour
from gasdse_framework.inputs.times.stamps import MICROSECONDS
from gasdse_framework.inputs.times.timeline import Timeline
from gasdse_framework.interfaces.sensors import Time

_DAY = 86_400 * MICROSECONDS


@dataclass(frozen=True, eq=False)
class Track:
    """The `values` for one `column` of the grid, the positions of their `rows`, and which are `bad`."""

    column: int
    rows: Indices
    values: Vector
    bad: Mask


@dataclass(frozen=True, eq=False)
class Grid:
    """A row for each of the rising `times`. `values` is NaN where nothing was given."""

    times: tuple[Time, ...]
    values: Matrix
    bad: Mask


def gather(
    series: Series,
    timeline: Timeline,
    tracks: Iterable[Track],
    names: Sequence[str],
    step: float | None,
    spare: Matrix | None = None,
) -> Grid:
    """Return the grid of some tracks, with a column for each name.

    Without `step` each distinct time is a row. With it, a row holds each track's last good value of the
    step that ends at its time, so nothing is ever taken from the future or used twice.

    A `spare` matrix, NaN in the columns without a track, is written over rather than a second one made.
    """
    table, clock = series.table, timeline.clock
    ends = clock if step is None else _ends_of_steps(timeline, round(step * MICROSECONDS))
    points = np.unique(ends[~np.isnan(ends)])
    remedy = "Gather the readings with a longer --step, or split the period."
    limits.enforce(table.label, len(points), limits.SCANS, "distinct times", remedy)
    limits.enforce(table.label, len(points) * len(names), limits.VALUES, "times × sensors", remedy)
    if spare is not None and 2 * len(points) > len(spare):
        values = spare[: len(points)]
    else:
        values = np.full((len(points), len(names)), np.nan)
    bad = np.zeros(values.shape, bool)
    repeats = superseded = 0
    shuffled = False
    for given in tracks:
        steps = np.diff(clock[given.rows])
        shuffled = shuffled or bool((steps < 0).any() and (steps > 0).any())
        track, dropped = _in_order(given, series, timeline, names[given.column])
        slots = np.searchsorted(points, ends[track.rows])
        order = np.lexsort((~track.bad, slots))
        last = order[np.diff(slots[order], append=-1) != 0]
        values[:, track.column] = np.nan
        values[slots[last], track.column], bad[slots[last], track.column] = (
            track.values[last],
            track.bad[last],
        )
        repeats, superseded = repeats + dropped, superseded + len(slots) - len(last)
    if shuffled:
        table.note(f"The rows were not in time order and have been sorted.{daylight_hint(timeline)}")
    if repeats:
        table.note(f"Values that repeat another at the same time were dropped: {repeats:,}.")
    if superseded:
        table.note(
            f"Each scan holds a sensor's last reading of its step; {superseded:,} others are not used."
        )
    if timeline.dated and timeline.zone is None and (before := looks_like_a_skipped_hour(points)) is not None:
        table.note(f"One hour is missing after {timeline.show(before)}.{daylight_hint(timeline)}")
    return Grid(timeline.times(points), values, bad)


def daylight_hint(timeline: Timeline) -> str:
    """Return a sentence to add to a message, if a change of the clocks could be its cause."""
    if timeline.dated and timeline.zone is None:
        return " If the clocks changed for daylight saving, give --timezone."
    return ""


def _ends_of_steps(timeline: Timeline, step: int) -> Vector:
    """Return the first multiple of `step` at or after each time, counted from the first day's midnight."""
    start = float(np.nanmin(timeline.clock))
    first = timeline.times(np.array([start]))[0]
    origin = 0.0
    if isinstance(first, pd.Timestamp):
        offset = first.utcoffset()
        origin = start - (start + (offset.total_seconds() * MICROSECONDS if offset else 0)) % _DAY
    return timeline.clock + (origin - timeline.clock) % step


def _in_order(track: Track, series: Series, timeline: Timeline, name: str) -> tuple[Track, int]:
    """Return a track sorted by time, without gaps and repeats, and the number of repeats."""
    clock = timeline.clock[track.rows]
    given = np.flatnonzero(~np.isnan(clock) & (~np.isnan(track.values) | track.bad))
    # Among rows of one time a value comes before a gap, and a bad flag is never lost to a repeat.
    order = given[np.lexsort((~track.bad[given], np.isnan(track.values[given]), clock[given]))]
    rows, values = track.rows[order], track.values[order]
    repeat = np.diff(clock[order], prepend=np.nan) == 0
    if (clashes := np.flatnonzero(repeat & (values != np.roll(values, 1)) & ~np.isnan(values))).size:
        at = clashes[0]
        raise InputError(
            f"{series.table.label}: rows {series.rows[rows[at - 1]]} and {series.rows[rows[at]]} give "
            f"{name!r} two values at {timeline.show(clock[order[at]])}: {values[at - 1]:.12g} and "
            f"{values[at]:.12g}. Remove the wrong one.{daylight_hint(timeline)}"
        )
    return Track(track.column, rows[~repeat], values[~repeat], track.bad[order][~repeat]), int(repeat.sum())
