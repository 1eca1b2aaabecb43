"""Opens any source as a table: a header, and blocks of cells below it."""

import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, islice
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from gasdse_framework.arrays import Indices
from gasdse_framework.errors import InputError, nearest
from gasdse_framework.inputs import limits
from gasdse_framework.inputs.cells.names import Names, text
from gasdse_framework.inputs.files.delimited import delimited_rows
from gasdse_framework.inputs.files.frames import frame_rows, parquet_rows
from gasdse_framework.inputs.files.rows import Layout, Row, Rows, find_header, is_blank
from gasdse_framework.inputs.files.salvage import NoRowsError
from gasdse_framework.inputs.files.workbook import workbook_rows
from gasdse_framework.inputs.format import Format, TableSource

_BLOCK_CELLS = 20_000
_SAMPLE_CELLS, _SAMPLE_ROWS = 5000, 20
_REFUSED = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel file. Save it as xlsx or CSV",
    b"\x1f\x8b": "compressed. Unpack it first",
    b"%PDF": "a PDF document. Export the table as CSV or xlsx",
}


@dataclass(frozen=True, eq=False)
class Block:
    """Consecutive rows: their `numbers`, and their `cells`, with one column for each name in the header."""

    numbers: Indices
    cells: NDArray[np.object_]


class Table:
    """A header and the rows below it.

    Attributes:
        label: The file and sheet, to begin messages with.
        header: The column names, trimmed.
        separator: Of a text file.
        layout: What its reader expects of it.
        length: About how many rows it has; 0 if that is not known.
    """

    def __init__(self, source: TableSource | Rows, layout: Layout, format: Format) -> None:
        self.layout = layout
        self._rows = rows = source if isinstance(source, Rows) else _open(source, layout, format)
        self.label, self.separator = rows.label, rows.separator
        self._notes = dict.fromkeys(rows.notes)
        self._start = find_header(rows.read(), layout).row if rows.header is None else rows.header
        names = next((cells for number, cells in rows.read() if number >= self._start), ())
        if is_blank(names):
            raise InputError(f"{self.label}: it is empty. It should hold {layout.what}.")
        self.header = tuple(map(text, names))
        self.length = max(rows.count - self._start, 0)
        limits.enforce(self.label, self.length * len(self.header), limits.VALUES, "cells")

    @cached_property
    def sample(self) -> NDArray[np.object_]:
        """The cells of the first rows, by which to tell what a column holds."""
        cells = [row for _, row in islice(self._body(), max(_SAMPLE_CELLS // len(self.header), _SAMPLE_ROWS))]
        if not cells:
            raise NoRowsError(f"{self.label}: it has a header but no rows.")
        return np.fromiter(chain.from_iterable(cells), object).reshape(len(cells), -1)

    def column(self, name: str, option: str) -> int | None:
        """Return the column that an option names. It may be meant for another table, unless this owns it."""
        found = Names(self.header, loose=True).find(text(name))
        if found is None and self.layout.owns_options:
            raise InputError(f"{self.label}: {option} {name!r} is no column. {nearest(name, self.header)}")
        return found

    def derived(self, read: Callable[[], Iterator[Row]], format: Format) -> "Table":
        """Return a table of other rows, whose header is row 0, under this one's label and with its notes."""
        table = Table(Rows(self.label, read, header=0, separator=self.separator), self.layout, format)
        table._notes = self._notes
        return table

    @property
    def notes(self) -> tuple[str, ...]:
        """What the user should know about how the table was read."""
        return tuple(f"{self.label}: {note}" for note in self._notes)

    def note(self, message: str) -> None:
        """Add to the notes."""
        self._notes[message] = None

    def where(self, row: int, column: int | None = None) -> str:
        """Return the place of a row or a cell, to begin a message with."""
        name = "" if column is None else f", column {self.header[column] or column + 1!r}"
        return f"{self.label}, row {row}{name}"

    def reject(self, row: int, problem: str, column: int | None = None) -> None:
        """Refuse the table for a broken row or, if it is being salvaged, leave that row out."""
        if self.layout.salvage is None:
            raise InputError(f"{self.where(row, column)}: {problem}")
        self.layout.salvage.rows[row] = problem

    def reject_cell(self, row: int, column: int, problem: str) -> None:
        """Refuse the table for a broken cell or, if it is being salvaged, take note of that cell."""
        if self.layout.salvage is None:
            raise InputError(f"{self.where(row, column)}: {problem}")
        self.layout.salvage.cells[row, self.header[column]] = problem

    def blocks(self) -> Iterator[Block]:
        """Start a pass over the rows below the header, a few at a time."""
        rows, width, count = self._body(), len(self.header), 0
        while True:
            # One flat list, because thousands of live lists would keep the garbage collector busy.
            numbers: list[int] = []
            cells: list[object] = []
            for number, row in islice(rows, max(_BLOCK_CELLS // width, 1)):
                numbers.append(number)
                cells += row
            if not numbers:
                return
            count += len(numbers)
            limits.enforce(self.label, count, limits.ROWS, "rows")
            limits.enforce(self.label, count * width, limits.VALUES, "cells")
            yield Block(np.array(numbers, np.intp), np.fromiter(cells, object, len(cells)).reshape(-1, width))

    def _body(self) -> Iterator[Row]:
        width, named = len(self.header), len(self.header)
        while not self.header[named - 1] and named > 1:
            named -= 1
        noted, salvage = False, self.layout.salvage
        for number, cells in self._rows.read():
            if salvage:
                salvage.last_row = max(salvage.last_row, number)
            if number <= self._start or (salvage and number in salvage.rows):
                continue
            if len(cells) > width and not is_blank(cells[width:]):
                self.reject(number, self._too_long(cells))
                continue
            if 1 < len(cells) < named and not noted:
                noted = True
                self.note(
                    f"Row {number} has only {len(cells)} of {named} cells. In such rows the last columns "
                    "were taken as blank; check that nothing is cut off or shifted."
                )
            yield number, cells if len(cells) == width else [*cells[:width], *[""] * (width - len(cells))]

    def _too_long(self, cells: Sequence[object]) -> str:
        return (
            f"it has {len(cells)} cells, but the header in row {self._start} has "
            f"{len(self.header)}. Every column needs a name, and a cell that holds the separator "
            f"{self.separator!r}, such as a number with a decimal comma, needs quotation marks."
        )


def _open(source: TableSource, layout: Layout, format: Format) -> Rows:
    if isinstance(source, pd.DataFrame):
        return frame_rows(source, layout)
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"The {layout.what} must be a path or a DataFrame, not a {type(source).__name__}.")
    path = Path(os.path.expanduser(source))  # noqa: PTH111 - pathlib's raises on a name such as ~$book.xlsx
    try:
        start = _first_bytes(path, layout)
        if start.startswith(b"PK\x03\x04"):
            return workbook_rows(path, layout, format.sheet)
        if start.startswith(b"PAR1\x15"):
            return parquet_rows(path)
        for magic, what in _REFUSED.items():
            if start.startswith(magic):
                raise InputError(f"{path}: this file is {what}.")
        return delimited_rows(path, layout, format.encoding)
    except OSError as error:
        raise InputError(f"{path}: it cannot be read: {error.strerror or error}.") from error


def _first_bytes(path: Path, layout: Layout) -> bytes:
    if not path.exists():
        beside = [each.name for each in islice(path.parent.glob("*.*"), 1000)]
        raise InputError(
            f"{path}: there is no such file. {nearest(path.name, beside) if beside else ''}".strip()
        )
    if not path.is_file():
        kind = "a folder" if path.is_dir() else "a pipe or a device"
        raise InputError(f"{path}: this is {kind}. Give the file that holds the {layout.what}.")
    limits.enforce(str(path), path.stat().st_size, limits.FILE_BYTES, "bytes")
    with path.open("rb") as file:
        return file.read(8)
