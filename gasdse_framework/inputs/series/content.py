"""What a table of readings holds, however it is arranged."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from gasdse_framework.arrays import Matrix
from gasdse_framework.errors import InputError, listing
from gasdse_framework.inputs.cells.names import text
from gasdse_framework.inputs.files.table import Block, Table
from gasdse_framework.inputs.series.gathering import Track
from gasdse_framework.inputs.series.roster import Roster
from gasdse_framework.inputs.series.timed import Series
from gasdse_framework.inputs.times.timeline import Timeline

_NUMBER = re.compile(r"[-+]?[\d.,]*\d([eE][-+]?\d+)?")


@dataclass(frozen=True, eq=False)
class Content:
    """The readings in a table.

    Attributes:
        series: The table.
        timeline: The time of each row.
        tracks: The readings of each sensor that the table names, in its own unit. They can be taken once.
        named: The positions of those sensors.
        strangers: Names in the table that belong to no sensor.
        units: Pairs of a sensor's position and a unit that the table states for it.
        spans: The usual seconds in a sensor's ranges of time, by its position, if the times are ranges.
        spare: The matrix that the tracks of a wide table are copied from, with a column for each sensor.
    """

    series: Series
    timeline: Timeline
    tracks: Iterator[Track]
    named: set[int]
    strangers: list[str]
    units: list[tuple[int, str]]
    spans: dict[int, float]
    spare: Matrix | None = None


def no_sensors(table: Table, found: Iterable[str], roster: Roster) -> InputError:
    """Return the error for a table that has only these names."""
    return InputError(
        f"{table.label}: it names none of the sensors. Readings need a column 'time' and either a column for "
        f"each sensor ({listing(roster.names, 3)}) or the columns 'sensor' and 'value', which "
        "--sensor-column and --value-column can name. A sensor's 'tag' gives its name in exports. "
        f"Found instead: {listing((name[:60] for name in found), 5)}.",
        *table.notes,
    )


def note_strays(table: Table, block: Block, columns: Iterable[int]) -> None:
    """If a table is being salvaged, take note of the numbers in these columns, which are no sensor's."""
    if salvage := table.layout.salvage:
        for column in columns:
            cells = zip(block.numbers.tolist(), map(text, block.cells[:, column]), strict=True)
            salvage.strays.update(
                (row, table.header[column]) for row, cell in cells if _NUMBER.fullmatch(cell)
            )
