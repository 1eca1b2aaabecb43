"""Numbers as people write them. The decimal mark is decided once, for the whole table."""

import math
import re
import unicodedata
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gasdse_framework.arrays import Vector
from gasdse_framework.errors import InputError
from gasdse_framework.inputs.files.table import Table

# Historians write the largest float, 3.4e38, for "no value".
LARGEST = 1e30

_NAMES = {".": "point", ",": "comma"}
_OTHER = {".": ",", ",": "."}
_PATTERNS = {
    mark: re.compile(
        rf"[+-]?(?:\d+|[1-9]\d{{0,2}}(?:[{other} ']\d{{3}})+|[1-9]\d?(?:,\d\d)+,\d{{3}}|(?=[{mark}]\d))"
        rf"(?:[{mark}]\d*)?(?:[eE][+-]?\d+)?",
        re.ASCII,
    )
    for mark, other in _OTHER.items()
}
_ACCOUNTING = re.compile(r"\((\d[\d.,' ]*)\)|(\d[\d.,' ]*)-")
_WITH_UNIT = re.compile(r"([-+−]?[\d.,'’\s]*\d(?:[eE][-+]?\d+)?+)\s*((?![eE][-+]?\d)(?:[^\W\d_]|[%°]).*)")
_SIGNS = str.maketrans({"−": "-", "–": "-", "’": "'"})


class Numbers:
    """Reads the numbers in some columns of a table."""

    def __init__(self, table: Table, columns: Sequence[int], mark: str | None) -> None:
        """Without a `mark`, the first cell that can be read in one way only decides."""
        self._table = table
        self._mark, self._reason = (mark, "--decimal says") if mark else _find_mark(table, list(columns))
        self._group = _OTHER[self._mark]

    def plain(self, cells: NDArray[np.object_]) -> Vector:
        """Return the cells that are plainly numbers, quickly. The rest are NaN and worth a call of `read`."""
        mark, group = self._mark, self._group

        def convert(cell: Any) -> float:
            try:
                if not isinstance(cell, str):
                    return float(cell)
                return float(cell.replace(mark, ".")) if cell and group not in cell else math.nan
            except (ValueError, TypeError, OverflowError):
                return math.nan

        values = np.fromiter(map(convert, cells.ravel().tolist()), float, cells.size)
        values[np.abs(values) > LARGEST] = np.nan
        return values.reshape(cells.shape)

    def read(self, cell: object, row: int, column: int) -> float:
        """Return the number in one cell, or NaN. A number with the other decimal mark is an error."""
        if not isinstance(cell, str):
            return float(self.plain(np.fromiter([cell], object, 1))[0])
        written = _tidy(cell)
        value = _value(written, self._mark)
        if math.isnan(value) and not math.isnan(_value(written, self._group)):
            self._table.reject_cell(
                row,
                column,
                f"{cell!r} has a decimal {_NAMES[self._group]}, but {self._reason} that the decimal mark "
                f"is a {_NAMES[self._mark]}. Use one mark throughout.",
            )
        return value if abs(value) <= LARGEST else math.nan


def without_unit(cell: str) -> tuple[str, str]:
    """Return the two parts of a cell such as `4.00 barg`; the second is empty if no unit follows a number."""
    match = _WITH_UNIT.fullmatch(cell.strip()) if len(cell) < 60 else None
    return (match[1], match[2]) if match else (cell, "")


def _tidy(cell: str) -> str:
    if not cell.isascii():
        # Compatibility folding would also turn 10² into 102.
        cell = "".join(
            c if unicodedata.category(c) == "No" else unicodedata.normalize("NFKC", c) for c in cell
        )
    written = cell.translate(_SIGNS).strip().lstrip("'")
    negative = _ACCOUNTING.fullmatch(written)
    return f"-{negative[1] or negative[2]}" if negative else written


def _value(written: str, mark: str) -> float:
    if len(written) > 100 or not _PATTERNS[mark].fullmatch(written):
        return math.nan
    try:
        return float(re.sub(f"[{_OTHER[mark]} ']", "", written).replace(mark, "."))
    except ValueError:
        return math.nan


def _marked_cells(table: Table, columns: list[int]) -> Iterator[tuple[int, int, str]]:
    for block in table.blocks():
        for row, cells in zip(block.numbers.tolist(), block.cells[:, columns].tolist(), strict=True):
            for column, cell in zip(columns, cells, strict=True):
                if isinstance(cell, str) and ("." in cell or "," in cell):
                    yield row, column, cell


def _find_mark(table: Table, columns: list[int]) -> tuple[str, str]:
    doubtful: dict[str, tuple[int, int, str]] = {}
    for row, column, cell in _marked_cells(table, columns):
        written = _tidy(without_unit(cell)[0]).strip("±% ")
        marks = [mark for mark, pattern in _PATTERNS.items() if pattern.fullmatch(written)]
        if len(marks) == 1:
            return marks[0], f"{cell!r} in row {row} shows"
        if marks:
            doubtful.setdefault("," if "," in written else ".", (row, column, written))
    # Where commas separate the cells, a point is a decimal point. Semicolons suggest the opposite.
    if "," in doubtful or (doubtful and table.separator == ";"):
        row, column, written = doubtful.get(",") or doubtful["."]
        raise InputError(
            f"{table.where(row, column)}: {written!r} could be {_value(written, '.'):g} or "
            f"{_value(written, ','):g}, and no other cell tells. Give --decimal point or --decimal comma."
        )
    if doubtful and table.separator not in (",", None):
        table.note(
            f"The point in {doubtful['.'][2]!r} was read as a decimal point; if not, give --decimal comma."
        )
    return ".", "the other cells show"
