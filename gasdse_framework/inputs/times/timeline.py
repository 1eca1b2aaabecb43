"""Turns a time column into instants. What one cell leaves open is decided over the whole column."""

import math
from array import array
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta, timezone, tzinfo

import numpy as np
import pandas as pd

from gasdse_framework.arrays import Indices, Mask, Vector
from gasdse_framework.errors import InputError
from gasdse_framework.inputs.cells.names import text
from gasdse_framework.inputs.cells.numbers import Numbers
from gasdse_framework.inputs.files.salvage import BrokenRowsError
from gasdse_framework.inputs.files.table import Table
from gasdse_framework.inputs.format import Format
from gasdse_framework.inputs.times.columns import TimeColumns
from gasdse_framework.inputs.times.counts import interpret, out_of_range
from gasdse_framework.inputs.times.daylight import first_pass, to_utc
from gasdse_framework.inputs.times.notation import format_time, parse_zone
from gasdse_framework.inputs.times.ranges import first_gas_day_turn, hidden_ranges, in_gas_day
from gasdse_framework.inputs.times.stamps import MICROSECONDS, Stamp, parse_clock, parse_offset, parse_stamp
from gasdse_framework.interfaces.sensors import Time

_YEAR = 360 * 86_400 * MICROSECONDS
# A long table gives each time once for every sensor.
_REMEMBERED = 10_000
_MOST_OFFSETS = 4
_KINDS = ("a date", "a number", "a time of day", "a duration")


@dataclass(frozen=True, eq=False)
class Timeline:
    """The time of each row.

    Attributes:
        clock: Whole microseconds, from 1970 for dates and in UTC if there is a zone. NaN leaves a row out.
        dated: Whether they are dates rather than seconds.
        zone: In which the dates are shown, if they have an offset.
        spans: The seconds in the range that each time ends, NaN for a moment; None if there are no ranges.
        unsure: In a table that is being salvaged, the rows that may belong to either pass of a repeated hour.
            Their `clock` is that of the first.
    """

    clock: Vector
    dated: bool
    zone: tzinfo | None = None
    spans: Vector | None = None
    unsure: Mask | None = None

    def times(self, clock: Vector) -> tuple[Time, ...]:
        """Return the times at these points on the clock."""
        if not self.dated:
            return tuple((clock / MICROSECONDS).tolist())
        index = pd.DatetimeIndex(clock.astype(np.int64).view("datetime64[us]")).as_unit("ns")
        return tuple(index if self.zone is None else index.tz_localize(UTC).tz_convert(self.zone))

    def usual_span(self, rows: Indices) -> float | None:
        """Return the seconds in most of these rows' ranges, if they are ranges."""
        span = math.nan if self.spans is None else float(np.median(self.spans[rows]))
        return span if span > 0 else None

    def show(self, point: float) -> str:
        """Return one point on the clock as text."""
        return format_time(self.times(np.array([point]))[0])


class TimeColumn:
    """Collects the cells of a time column, then decides what they mean."""

    def __init__(self, table: Table, columns: TimeColumns, numbers: Numbers, format: Format) -> None:
        self._table, self._columns, self._numbers, self._format = table, columns, numbers, format
        self._gas_day = parse_clock(format.gas_day or "") if columns.gas_days else None
        self._stamps, self._kinds = array("d"), array("b")
        self._recent: dict[str, tuple[Stamp, str]] = {}
        self._examples: dict[str, tuple[int, str]] = {}
        self._own_zone: tzinfo | None = None

    def add(self, cell: object, row: int) -> bool:
        """Take the next row's cell if it is a time, and return whether it is."""
        parsed = self._recent.get(cell) if isinstance(cell, str) else None
        if parsed is None:
            if (parsed := self._parse(cell, row)) is None:
                return False
            if len(self._recent) > _REMEMBERED:
                self._recent.clear()
            if isinstance(cell, str):
                self._recent[cell] = parsed
        stamp, kind = parsed
        self._kinds.append(_KINDS.index(kind))
        self._stamps.fromlist([stamp.day_first, stamp.month_first, stamp.offset, stamp.span])
        return True

    def finish(self, unit: str, named_date: bool, rows: Indices, series: Indices, empty: Mask) -> Timeline:
        """Return the times of all the cells that were taken.

        Args:
            unit: What the header says of the column, such as `h` or `utc`.
            named_date: Whether the column's name says that it holds dates.
            rows: Each cell's row number.
            series: The sensor of each row in a long table; the same for all rows in a wide one.
            empty: The rows without any value.
        """
        day_first, month_first, offset, spans = np.frombuffer(self._stamps).reshape(-1, 4).T
        kinds = [kind for kind in _KINDS if kind in self._examples]
        if len(kinds) > 1:
            sorts = {kind: rows[np.frombuffer(self._kinds, np.int8) == _KINDS.index(kind)] for kind in kinds}
            raise self._mixed(sorts, "Write all times in the same way.")
        zone = parse_zone(self._format.timezone)
        if (
            kinds == ["a date"]
            and (hidden := hidden_ranges(np.fmin(day_first, month_first), offset, spans)).any()
        ):
            day_first, month_first = day_first + hidden * MICROSECONDS, month_first + hidden * MICROSECONDS
            offset, spans = np.where(hidden, np.nan, offset), np.where(hidden, hidden, spans)
        if (stated := parse_offset(unit)) is not None and unit.startswith(("utc", "gmt", "z", "+", "-")):
            offset, unit = np.where(np.isnan(offset), stated, offset), ""
        if kinds == ["a date"]:
            wall = self._in_date_order(day_first, month_first, rows)
            if self._columns.day is not None and self._gas_day is None:
                self._check_calendar_days(wall, rows, series)
        elif kinds == ["a number"]:
            if self._table.layout.salvage and (wrong := rows[out_of_range(day_first)]).size:
                problem = "its time is a number of another size than those of the other rows."
                raise BrokenRowsError(f"{self._table.where(wrong[0])}: {problem}", rows=_each(wrong, problem))
            wall, meaning = interpret(day_first, unit, named_date, self._table)
            if meaning == "seconds" or (meaning == "utc" and (zone or stated is None)):
                return Timeline(wall, meaning == "utc", zone)
            offset = np.zeros(len(wall)) if meaning == "utc" else offset
        else:
            if kinds == ["a time of day"]:
                self._check_one_day(day_first, rows, series)
            return Timeline(day_first.copy(), dated=False)
        ranged = ~np.isnan(spans)
        if not ranged.any():
            return self._in_zone(wall, offset, zone, rows, series, empty)
        self._table.note("The times are ranges; each reading stands at the end of its range.")
        # A range ends on the clock that it began on, though that may be the moment at which clocks change.
        if zone is not None:
            ranged &= ~to_utc(wall - 1, zone, series)[1]
        timeline = self._in_zone(wall - ranged, offset, zone, rows, series, empty)
        return replace(timeline, clock=timeline.clock + ranged, spans=spans)

    def _parse(self, cell: object, row: int) -> tuple[Stamp, str] | None:
        """Return a cell's time and its kind."""
        if (stamp := parse_stamp(cell)) is not None:
            self._describe(stamp, cell, row)
            return (stamp if self._gas_day is None else in_gas_day(stamp, self._gas_day)), "a date"
        if isinstance(cell, timedelta):
            kind, value = "a duration", cell / timedelta(microseconds=1)
        elif (seconds := parse_clock(text(cell))) is not None:
            kind, value = "a time of day", round(seconds * MICROSECONDS)
        elif isinstance(cell, bool) or math.isnan(value := self._numbers.read(cell, row, self._columns.main)):
            return None
        else:
            kind = "a number"
        self._examples.setdefault(kind, (row, text(cell)))
        return Stamp(value, value), kind

    def _describe(self, stamp: Stamp, cell: object, row: int) -> None:
        """Remember the first cell of each sort, for messages."""
        sorts = ["a date", "without an offset" if math.isnan(stamp.offset) else "with an offset"]
        if math.isnan(stamp.month_first):
            sorts.append("day first")
        elif math.isnan(stamp.day_first):
            sorts.append("month first")
        elif stamp.day_first != stamp.month_first:
            sorts.append("either")
        if stamp.short_year:
            sorts.append("short year")
        for sort in sorts:
            if sort not in self._examples:
                self._examples[sort] = (row, text(cell))
        if isinstance(cell, datetime):
            self._own_zone = self._own_zone or cell.tzinfo

    def _example(self, sort: str) -> str:
        row, written = self._examples[sort]
        return f"{written!r} in row {row}"

    def _mixed(self, sorts: Mapping[str, Indices], remedy: str) -> InputError:
        """Return the error for times of several sorts, given their rows. The commonest counts as right."""
        one, other, *_ = sorts
        usual = max(sorts, key=lambda sort: (len(sorts[sort]), -sorts[sort][0]))
        broken: dict[int, str] = {}
        for sort in sorts.keys() - {usual}:
            broken |= _each(sorts[sort], f"its time is {sort}, but those of most rows are {usual}. {remedy}")
        return BrokenRowsError(
            f"{self._table.label}: the time {self._example(one)} is {one}, but {self._example(other)} is "
            f"{other}. {remedy}",
            rows=broken,
        )

    def _in_date_order(self, day_first: Vector, month_first: Vector, rows: Indices) -> Vector:
        label, order = self._table.label, self._format.date_order
        sorts = {"day first": rows[np.isnan(month_first)], "month first": rows[np.isnan(day_first)]}
        shown = [sort for sort in sorts if sort in self._examples]
        if len(shown) == 2:
            raise self._mixed(sorts, "Write all dates in the same order.")
        evident = {"day first": "dmy", "month first": "mdy"}[shown[0]] if shown else None
        if order and evident and order != evident:
            problem = f"is {shown[0]}, but --date-order is {order}."
            broken = _each(sorts[shown[0]], f"its date {problem}")
            raise BrokenRowsError(f"{label}: {self._example(shown[0])} {problem}", rows=broken)
        if not (order or evident) and "either" in self._examples:
            raise InputError(
                f"{label}: the date {self._example('either')} could be day first or month first, and no "
                "other row tells. Give --date-order dmy or --date-order mdy."
            )
        wall = month_first if (order or evident) == "mdy" else day_first
        if "short year" in self._examples and not order:
            if np.diff(np.unique(wall)).max(initial=0) > _YEAR:
                raise InputError(
                    f"{label}: dates such as {self._example('short year')} jump by a year if the year comes "
                    "last. Write years with four digits, or confirm the order with --date-order."
                )
            start = pd.Timestamp(int(wall.min()), unit="us")
            self._table.note(f"The years have two digits; the first day was read as {start:%Y-%m-%d}.")
        return wall

    def _check_calendar_days(self, wall: Vector, rows: Indices, series: Indices) -> None:
        if (turn := first_gas_day_turn(wall, series)) is not None:
            raise InputError(
                f"{self._table.where(rows[turn])}: the time runs on past midnight, but the date stays. "
                "If the dates are gas days, say when the gas day starts, as in --gas-day 06:00."
            )

    def _check_one_day(self, clock: Vector, rows: Indices, series: Indices) -> None:
        order = np.argsort(series, kind="stable")
        back = np.flatnonzero((np.diff(clock[order]) < 0) & (np.diff(series[order]) == 0))
        if back.size:
            raise InputError(
                f"{self._table.where(rows[order[back[0] + 1]])}: the time of day goes back, and no date "
                "tells which day it is. Write dates with the times, or add a column 'date'."
            )
        self._table.note("The times have no date, so they were read as seconds since midnight.")

    def _in_zone(
        self, wall: Vector, offset: Vector, zone: tzinfo | None, rows: Indices, series: Indices, empty: Mask
    ) -> Timeline:
        local = np.isnan(offset)
        clock = wall - np.nan_to_num(offset) * MICROSECONDS
        if len(np.unique(offset[~local])) > _MOST_OFFSETS:
            raise InputError(
                f"{self._table.label}: times such as {self._example('with an offset')} have many different "
                "offsets from UTC. Write all of them in one zone."
            )
        if not local.any():
            fixed = timezone(timedelta(seconds=offset[0])) if (offset == offset[0]).all() else UTC
            return Timeline(clock, True, zone or self._own_zone or fixed)
        if zone is None:
            if not local.all():
                sorts = {"with an offset": rows[~local], "without an offset": rows[local]}
                raise self._mixed(sorts, "Name the zone with --timezone.")
            return Timeline(clock, dated=True)
        clock[local], skipped = to_utc(wall[local], zone, series[local])
        if (wrong := np.flatnonzero(local)[skipped & ~empty[local]]).size:
            problem = (
                f"does not exist in {zone}, where the clocks went forward. If the logger ignores daylight "
                "saving, give its fixed offset, as in --timezone +01:00."
            )
            time = pd.Timestamp(int(wall[wrong[0]]), unit="us")
            raise BrokenRowsError(
                f"{self._table.where(rows[wrong[0]])}: {time} {problem}",
                rows=_each(rows[wrong], f"its time {problem}"),
            )
        if self._table.layout.salvage and (twice := np.isnan(clock)).any():
            clock[twice] = first_pass(wall[twice], zone)
            return Timeline(clock, True, zone, unsure=twice)
        if (unsure := np.flatnonzero(np.isnan(clock) & ~empty)).size:
            self._table.note(
                f"Left out: {unsure.size} rows, from row {rows[unsure[0]]}, in the hour that {zone} repeats. "
                "Their order does not tell which pass of it is meant; times with offsets would."
            )
        return Timeline(clock, True, zone)


def _each(rows: Indices, problem: str) -> dict[int, str]:
    return dict.fromkeys(rows.tolist(), problem)
