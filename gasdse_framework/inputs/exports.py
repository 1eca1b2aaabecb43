"""Reads an export for a live service: as `read_readings` does, but a broken row costs only itself."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from gasdse_framework.inputs.files.salvage import BrokenRowsError, NoRowsError, Salvage
from gasdse_framework.inputs.files.table import Table
from gasdse_framework.inputs.format import Format
from gasdse_framework.inputs.readings import read_content, readings_layout
from gasdse_framework.inputs.series.content import Content, no_sensors
from gasdse_framework.inputs.series.gathering import Track, daylight_hint
from gasdse_framework.inputs.series.roster import Roster
from gasdse_framework.inputs.units import mismatch
from gasdse_framework.interfaces import Excerpt, Reading, Sensor, Unreadable


class _Cell(NamedTuple):
    """A value, and the position of its row among those that have a time."""

    position: int
    sensor: str
    value: float
    is_good: bool


class ExportReader:
    """Reads the exports for one list of sensors."""

    def __init__(self, sensors: Sequence[Sensor], format: Format) -> None:
        self._sensors, self._format, self._roster = sensors, format, Roster(sensors)

    def read(self, path: Path, after: int) -> Excerpt:
        """Return what an export holds below the row `after`, with values in their sensors' own units.

        The whole file is read, since its first rows may be the ones that tell how to read the last.

        Raises:
            InputError: If nothing of it can be read, or it could be read in two ways.
        """
        salvage = Salvage()
        content = self._content(path, salvage)
        readings, is_ordered = ([], True) if content is None else self._readings(content, salvage, after)
        # Only a rival column of a sensor can be a stray and yet bear a sensor's name.
        strays = [
            Reading(name, None, None)
            for row, name in sorted(salvage.strays)
            if row > after and row not in salvage.rows and name not in self._roster.spellings
        ]
        return Excerpt([*_problems(path, salvage, after), *strays], readings, salvage.last_row, is_ordered)

    def _content(self, path: Path, salvage: Salvage) -> Content | None:
        """Return what a table holds; None while it has no sound row."""
        layout = readings_layout(self._roster, salvage)
        while True:
            table = Table(path, layout, self._format)
            try:
                return read_content(table, self._roster, self._format)
            except BrokenRowsError as error:
                if error.rows.keys() <= salvage.rows.keys():
                    raise
                salvage.rows |= error.rows
            except NoRowsError:
                if not any(map(layout.knows, table.header)):
                    raise no_sensors(table, table.header, self._roster) from None
                return None

    def _readings(self, content: Content, salvage: Salvage, after: int) -> tuple[list[Reading], bool]:
        """Return the readings below the row `after` in time order, and whether all their times are sure."""
        timeline = content.timeline
        wrong_units = {
            index: problem
            for index, written in content.units
            if (problem := mismatch(written, self._sensors[index].unit))
        }
        cells = [
            cell
            for track in content.tracks
            for cell in self._cells(track, content, salvage, after, wrong_units.get(track.column))
        ]
        cells.sort(key=lambda cell: timeline.clock[cell.position])
        positions = sorted({cell.position for cell in cells})
        times = dict(zip(positions, timeline.times(timeline.clock[positions]), strict=True))
        unsure = [] if timeline.unsure is None else [each for each in positions if timeline.unsure[each]]
        # The service knows what came before this file, and so can tell which pass of the hour is meant.
        times |= {each: pd.Timestamp(times[each]).tz_localize(None) for each in unsure}
        return [Reading(c.sensor, times[c.position], c.value, c.is_good) for c in cells], not unsure

    def _cells(
        self, track: Track, content: Content, salvage: Salvage, after: int, wrong_unit: str | None
    ) -> Iterator[_Cell]:
        sensor, timeline = self._sensors[track.column], content.timeline
        given = np.flatnonzero(~np.isnan(timeline.clock[track.rows]) & (~np.isnan(track.values) | track.bad))
        # Among rows of one time, the first that has a value counts.
        given = given[np.lexsort((np.isnan(track.values[given]), timeline.clock[track.rows[given]]))]
        positions, values, bad = track.rows[given], track.values[given], track.bad[given]
        repeats = np.diff(timeline.clock[positions], prepend=np.nan) == 0
        if timeline.unsure is not None:
            repeats &= ~timeline.unsure[positions]
        clashes = repeats & (values != np.roll(values, 1)) & ~np.isnan(values)
        if sensor.quantity == "open":
            bad |= ~np.isin(values * sensor.scale + sensor.offset, (0, 1))
        rows = content.series.rows[positions]
        for at in np.flatnonzero(rows > after).tolist():
            if wrong_unit:
                salvage.cells[int(rows[at]), sensor.name] = wrong_unit
            elif clashes[at]:
                problem = f"row {rows[at - 1]} gives another value for the same time."
                salvage.cells[int(rows[at]), sensor.name] = problem + daylight_hint(timeline)
            elif not repeats[at]:
                yield _Cell(int(positions[at]), sensor.name, float(values[at]), not bad[at])


def _problems(path: Path, salvage: Salvage, after: int) -> Iterator[Unreadable]:
    places = [(row, f"row {row}", problem) for row, problem in salvage.rows.items()]
    places += [
        (row, f"row {row}, column {name!r}", problem)
        for (row, name), problem in salvage.cells.items()
        if row not in salvage.rows
    ]
    return (
        Unreadable(path.name, f"{place}: {problem}") for row, place, problem in sorted(places) if row > after
    )
