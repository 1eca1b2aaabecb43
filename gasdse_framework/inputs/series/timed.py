"""What readings and boundary tables share: a time column, a row of units, remarks, and cells of values."""

import re
from array import array
from collections.abc import Collection, Iterator, Sequence

import numpy as np

from gasdse_framework.arrays import Indices, Mask
from gasdse_framework.errors import InputError, listing
from gasdse_framework.inputs.cells.names import folded, text
from gasdse_framework.inputs.cells.numbers import Numbers
from gasdse_framework.inputs.cells.values import Values
from gasdse_framework.inputs.files.salvage import NoRowsError
from gasdse_framework.inputs.files.table import Block, Table
from gasdse_framework.inputs.format import Format
from gasdse_framework.inputs.times.columns import DATE_NAMES, find_time, time_name
from gasdse_framework.inputs.times.notation import SECONDS_IN
from gasdse_framework.inputs.times.timeline import TimeColumn, Timeline
from gasdse_framework.inputs.units import find_unit

_MOST_HEADINGS = 20
_SUMMARY = re.compile(
    r"\W*(grand )?(total|sum|summe|gesamt|min|max|mean|mittel|average|avg|count|anzahl|std|end)",
    re.IGNORECASE,
)


class Series:
    """A table with a row for each time.

    Attributes:
        table: The table.
        time_columns: The columns that the times are read from.
        values: Reads the cells of values.
        rows: The number of each row that `blocks` has given.
    """

    def __init__(self, table: Table, format: Format, taken: Collection[int], values: Sequence[int]) -> None:
        """Find the time among the columns that are not `taken`. Those in `values` hold numbers."""
        self.table = table
        self._time = find_time(table, taken, format)
        self.time_columns = self._time.all
        numbers = Numbers(table, [*values, self._time.main], format.decimal)
        self.values = Values(table, numbers)
        self._times = TimeColumn(table, self._time, numbers, format)
        self._rows = array("q")
        self._headings: list[tuple[str, ...]] = []
        self._remarks: list[tuple[int, str]] = []
        self._footer: tuple[int, str] | None = None

    @property
    def rows(self) -> Indices:
        return np.frombuffer(self._rows, np.int64).astype(np.intp, copy=False)

    def labels(self, column: int) -> list[str]:
        """Return what the rows between the header and the first time say of a column, such as its unit."""
        return [heading[column] for heading in self._headings if heading[column]]

    def blocks(self) -> Iterator[Block]:
        """Go once through the rows that have a time."""
        for block in self.table.blocks():
            cells = self._time.cells(block.cells)
            kept = np.ones(len(cells), bool)
            for position, (row, cell) in enumerate(zip(block.numbers.tolist(), cells, strict=True)):
                if self._times.add(cell, row):
                    if self._footer:
                        self._reject(*self._footer)
                    self._rows.append(row)
                else:
                    kept[position] = False
                    self._set_aside(row, text(cell), tuple(map(text, block.cells[position])))
            if kept.any():
                yield block if kept.all() else Block(block.numbers[kept], block.cells[kept])
        if not self._rows and self._remarks:
            self._reject(*self._remarks[0])
        if not self._rows:
            raise NoRowsError(f"{self.table.label}: it has a header but no rows with a time.")

    def finish(self, series: Indices, empty: Mask) -> Timeline:
        """Return the times of the rows, given the sensor of each in a long table, and which have no value."""
        self.values.finish()
        if self._remarks:
            shown = listing((f"row {row}: {written[:40]}" for row, written in self._remarks), 3)
            self.table.note(f"Rows without a time were left out: {shown}.")
        column = self._time.main
        stem, unit = time_name(self.table.header[column]) or ("", "")
        labels = [folded(label).strip("[]()") for label in self.labels(column)]
        unit = unit or next((label for label in labels if label in (*SECONDS_IN, "utc")), "")
        timeline = self._times.finish(
            "" if unit == "local" else unit, stem in DATE_NAMES, self.rows, series, empty
        )
        if np.isnan(timeline.clock).all():
            raise InputError(*self.table.notes, f"{self.table.label}: no row is left.")
        return timeline

    def _set_aside(self, row: int, written: str, cells: tuple[str, ...]) -> None:
        """Deal with a row that has no time, or refuse it if it may be data."""
        if cells == self.table.header or cells in self._headings:
            return
        filled = [cell for cell in cells if cell]
        if len(filled) > 1 and re.match(r"\W*\d", written):
            self._reject(row, written)
            return
        numbers = {cell for cell in filled if re.fullmatch(r"[-+]?[\d.,]*\d", cell)}
        # In a row of units, 1 stands for a pure number.
        if not self._rows and numbers <= {"1"} and (len(filled) > 1 or not written or find_unit(written)):
            if len(self._headings) == _MOST_HEADINGS:
                self._reject(row, written)
            else:
                self._headings.append(cells)
            return
        if len(filled) > 1 or (numbers and not written):
            # Totals may follow the data. Anywhere else such a row is a reading that has lost its time.
            # In a file that may still grow, only its word shows that a row is a total.
            may_end = self.table.layout.salvage is None or _SUMMARY.match(written)
            if not self._rows or re.search(r"\d:\d\d", written) or not may_end:
                self._reject(row, written)
                return
            self._footer = self._footer or (row, written)
        self._remarks.append((row, written or " ".join(filled)))

    def _reject(self, row: int, written: str) -> None:
        fault = f"{written[:80]!r} is not a time" if written else "the time is blank"
        remedy = "Write a date and time such as 2026-01-12 06:15:00, or seconds."
        self.table.reject(row, f"{fault}. {remedy}", self._time.main)
