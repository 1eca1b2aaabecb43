"""Reads the table of readings."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from gasdse_framework.arrays import Mask, Matrix
from gasdse_framework.errors import InputError, listing
from gasdse_framework.inputs.cells.names import Names, heading, split_unit
from gasdse_framework.inputs.files.rows import Layout
from gasdse_framework.inputs.files.salvage import Salvage
from gasdse_framework.inputs.files.table import Table
from gasdse_framework.inputs.format import Format, TableSource
from gasdse_framework.inputs.sensors.reader import Sensors
from gasdse_framework.inputs.series.content import Content
from gasdse_framework.inputs.series.gathering import Grid, gather
from gasdse_framework.inputs.series.long import read_long
from gasdse_framework.inputs.series.own_clocks import own_clocks, read_stacked
from gasdse_framework.inputs.series.rhythm import find_periods
from gasdse_framework.inputs.series.roles import SENSOR_NAMES, SENSOR_NAMES_TOO, VALUE_NAMES, find_roles
from gasdse_framework.inputs.series.roster import Roster
from gasdse_framework.inputs.series.wide import find_columns, read_wide
from gasdse_framework.inputs.times.columns import time_name
from gasdse_framework.inputs.times.notation import format_time, parse_duration
from gasdse_framework.inputs.units import find_unit, mismatch, spelling
from gasdse_framework.interfaces.sensors import Scan, Sensor, Time, seconds

_HINTED_STRANGERS = 5


@dataclass(frozen=True, eq=False, repr=False)
class Readings:
    """Scans in time order. Iterate over it to get them.

    Attributes:
        times: The time of each scan.
        values: In SI units, with a row for each scan and a column for each sensor; NaN where missing.
        flags: Which of them their source has marked as not to be used.
        notes: What was assumed or left out, for the user to see.
        periods: The seconds over which the table shows some meters' readings to be means, by sensor name,
            where the sensor does not state that itself.
    """

    times: Sequence[Time]
    values: Matrix
    flags: Mask
    notes: tuple[str, ...] = ()
    periods: Mapping[str, float] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.times)

    def __iter__(self) -> Iterator[Scan]:
        for time, values, flags in zip(self.times, self.values, self.flags, strict=True):
            yield Scan(time, values.copy(), flags.copy())

    def __repr__(self) -> str:
        return f"<Readings: {len(self)} scans of {self.values.shape[1]} sensors>"

    def with_periods(self, sensors: Sequence[Sensor]) -> Sensors:
        """Return the sensors with the `periods` that were found. These are the ones to give a `Tracker`."""
        timed = (replace(s, period=self.periods.get(s.name, s.period)) for s in sensors)
        return Sensors(timed, getattr(sensors, "notes", ()))

    @property
    def missing(self) -> int:
        """How many values the scans lack."""
        return int(np.isnan(self.values).sum())

    @property
    def bad_quality(self) -> int:
        """How many values are present but marked as not to be used."""
        return int((self.flags & ~np.isnan(self.values)).sum())


def read_readings(source: TableSource, sensors: Sequence[Sensor], format: Format | None = None) -> Readings:
    """Return the scans in a wide table (`time` and a column for each sensor) or a long one.

    A long table has the columns `time,sensor,value`, and perhaps `quality` and `unit`.

    Raises:
        InputError: If the table cannot be read, or could be read in two ways.
    """
    format = format or Format()
    roster = Roster(sensors)
    table = Table(source, readings_layout(roster), format)
    content = read_content(table, roster, format)
    _check_units(table, content, sensors)
    step = None if format.step is None else parse_duration(format.step)
    grid = gather(content.series, content.timeline, content.tracks, roster.names, step, content.spare)
    _note_names(table, content, roster.names)
    _note_coverage(table, grid, content.named, roster.names, gathered=step is not None)
    periods = find_periods(table, grid, sensors, content.spans)
    values = grid.values
    values *= [sensor.scale for sensor in sensors]
    values += [sensor.offset for sensor in sensors]
    _check_positions(table, grid, sensors)
    values.flags.writeable = grid.bad.flags.writeable = False
    return Readings(grid.times, values, grid.bad, table.notes, periods)


def readings_layout(roster: Roster, salvage: Salvage | None = None) -> Layout:
    """Return what is expected of a table of readings."""
    knows = partial(_is_known, roster=roster)
    return Layout(
        what="readings", knows=knows, least=2, names=roster.spellings, owns_options=True, salvage=salvage
    )


def _is_known(name: str, roster: Roster) -> bool:
    """Return whether a column name means something in a table of readings."""
    stem = split_unit(name)[0]
    if any(found is not None for found in (roster.find(name), roster.find(stem), roster.find_within(stem))):
        return True
    return time_name(name) is not None or heading(name) in (*SENSOR_NAMES, *SENSOR_NAMES_TOO, *VALUE_NAMES)


def read_content(table: Table, roster: Roster, format: Format) -> Content:
    """Return what a table of readings holds, in whichever way it is arranged."""
    if roles := find_roles(table, roster, format):
        return read_long(table, roles, roster, format)
    columns = find_columns(table, roster, format)
    if format.time_column is None and (clocks := own_clocks(table, columns, roster)):
        return read_stacked(table, columns, clocks, roster, format)
    return read_wide(table, columns, roster, format)


def _check_positions(table: Table, grid: Grid, sensors: Sequence[Sensor]) -> None:
    """Mark the positions of valves that are neither open nor closed; refuse a code of unknown meaning."""
    for index, sensor in enumerate(sensors):
        if sensor.quantity != "open":
            continue
        positions = grid.values[:, index]
        neither = np.isfinite(positions) & ~np.isin(positions, (0, 1)) & ~grid.bad[:, index]
        if (
            not sensor.unit
            and (strange := np.flatnonzero(neither & ((positions < 0) | (positions > 1)))).size
        ):
            raise InputError(
                f"{table.label}: {sensor.name!r} reads {positions[strange[0]]:g} at "
                f"{format_time(grid.times[strange[0]])}, but a valve is 1 (open) or 0 (closed). Give that "
                "sensor the unit 'double-point' if 2 is open and 1 closed, or '%' if 100 is open."
            )
        if neither.any():
            grid.bad[neither, index] = True
            table.note(
                f"{sensor.name!r} is neither open nor closed in {neither.sum():,} scans, from "
                f"{format_time(grid.times[neither.argmax()])}. The valve keeps its last position there."
            )


def _check_units(table: Table, content: Content, sensors: Sequence[Sensor]) -> None:
    problems = []
    unknown: dict[str, None] = {}
    for index, written in content.units:
        sensor = sensors[index]
        if find_unit(written) is None and spelling(written) != spelling(sensor.unit):
            unknown[written[:40]] = None
        elif mismatch(written, sensor.unit):
            problems.append(
                f"{table.label}: it gives {sensor.name!r} in {written!r}, but the sensor's unit is "
                f"{sensor.unit!r}. Correct the one that is wrong."
            )
    if problems:
        raise InputError(*problems)
    if unknown:
        table.note(
            f"The labels {listing(unknown, 4)} are not known as units; the sensors' own units were used."
        )


def _note_names(table: Table, content: Content, names: Sequence[str]) -> None:
    absent = [name for index, name in enumerate(names) if index not in content.named]
    candidates = Names(absent, loose=True)
    for name in content.strangers[:_HINTED_STRANGERS]:
        hint = candidates.hint(name)
        table.note(f"{name[:80]!r} is no sensor and is not used.{f' {hint}' if hint.endswith('?') else ''}")
    if rest := content.strangers[_HINTED_STRANGERS:]:
        table.note(f"These are no sensors either: {listing(rest)}.")
    if absent:
        table.note(f"These sensors do not appear in it: {listing(absent)}.")


def _note_coverage(table: Table, grid: Grid, named: set[int], names: Sequence[str], gathered: bool) -> None:
    present = ~np.isnan(grid.values)
    if not present.any():
        raise InputError(f"{table.label}: it holds no number for any sensor.", *table.notes)
    usable = np.asarray((present & ~grid.bad).any(axis=0))
    if silent := [names[index] for index in sorted(named) if not usable[index]]:
        table.note(f"These sensors have no usable reading: {listing(silent)}.")
    if not gathered and usable.sum() > 2 and present.sum(axis=1).max() <= usable.sum() / 2:
        table.note(
            "The sensors report at different times. Gather them into scans with --step, as in --step 15min."
        )
    steps = np.diff([seconds(time) for time in grid.times])
    if steps.size > 1 and steps.max() > max(10 * np.median(steps), 6 * 3600):
        before, after = grid.times[steps.argmax()], grid.times[steps.argmax() + 1]
        table.note(f"There are no readings between {format_time(before)} and {format_time(after)}.")
