"""Cells that should hold a value: numbers, perhaps with a unit, and the positions of valves."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gasdse_framework.arrays import Indices, Matrix
from gasdse_framework.errors import InputError, listing
from gasdse_framework.inputs.cells.names import text
from gasdse_framework.inputs.cells.numbers import Numbers, without_unit
from gasdse_framework.inputs.files.table import Block, Table
from gasdse_framework.inputs.units import conversion, find_unit, spelling, wrong_unit

IS_OPEN = dict.fromkeys(("open", "opened", "on", "true", "yes"), True)
IS_OPEN |= dict.fromkeys(("closed", "close", "shut", "off", "false", "no"), False)
_SHOWN_TEXTS = 50
# How exports write that there is no value. Any other text is a value that has gone wrong.
_GAP = re.compile(r"\W*(n/?a|nan|null|none|no data)?\W*", re.IGNORECASE)


class Expected(NamedTuple):
    """What a cell is to be read as: in a `unit`, if any is known; for a valve, with numbers for its words."""

    unit: str | None = None
    closed_and_open: tuple[float, float] | None = None


class Values:
    """Reads the values of a table. Text is NaN, and is counted for a note."""

    def __init__(self, table: Table, numbers: Numbers) -> None:
        self._table, self._numbers = table, numbers
        self._texts: Counter[str] = Counter()
        self._first_text = ""
        self._factors: dict[tuple[str, str], float | None] = {}

    def read(
        self,
        block: Block,
        columns: Sequence[int],
        expected: Sequence[Expected],
        owners: Indices,
        *,
        strict: bool = False,
    ) -> Matrix:
        """Return the numbers in some columns of a block.

        Args:
            block: The rows.
            columns: The columns.
            expected: The ways in which a cell may have to be read.
            owners: Which of them holds for each cell; it is broadcast to the result.
            strict: Refuse text with a digit in it, which is a mistyped number rather than a gap.
        """
        cells = block.cells[:, list(columns)]
        values = self._numbers.plain(cells)
        owners = np.broadcast_to(owners, values.shape)
        for i, j in np.argwhere(np.isnan(values)).tolist():
            if not (written := cells[i, j]) or not (written := text(written)):
                continue
            row, column = int(block.numbers[i]), columns[j]
            values[i, j] = self._one(cells[i, j], written, expected[owners[i, j]], row, column)
            if np.isnan(values[i, j]):
                if strict and re.search(r"^[^#]*\d|^[+-]?inf", written.lower()):
                    raise InputError(f"{self._table.where(row, column)}: {written!r} is not a finite number.")
                if (salvage := self._table.layout.salvage) and _is_lost(written, expected[owners[i, j]]):
                    problem = f"{written[:40]!r} is not a number that a sensor can read."
                    salvage.cells.setdefault((row, self._table.header[column]), problem)
                self._first_text = self._first_text or f"row {row}, column {self._table.header[column]!r}"
                self._texts[written[:40] if len(self._texts) < _SHOWN_TEXTS else next(iter(self._texts))] += 1
        return values

    def finish(self) -> None:
        """Leave the note on the text that was met."""
        if self._texts:
            self._table.note(
                f"Cells with text instead of a number count as missing: {self._texts.total():,}, such as "
                f"{listing(self._texts, 4)}. The first is in {self._first_text}."
            )

    def _one(self, cell: object, written: str, expected: Expected, row: int, column: int) -> float:
        if expected.closed_and_open and written.lower() in IS_OPEN:
            return expected.closed_and_open[IS_OPEN[written.lower()]]
        number, label = without_unit(written)
        if not label or expected.unit is None:
            return self._numbers.read(cell, row, column)
        if (label, expected.unit) not in self._factors:
            self._factors[label, expected.unit] = _factor(label, expected.unit)
        if (factor := self._factors[label, expected.unit]) is None:
            self._table.reject_cell(row, column, wrong_unit(label, expected.unit))
            return math.nan
        return self._numbers.read(number, row, column) * factor


def _is_lost(written: str, expected: Expected) -> bool:
    """Say whether a cell without a number should have held a sensor's reading."""
    return expected.unit is not None and not _GAP.fullmatch(written)


def _factor(label: str, unit: str) -> float | None:
    """Return what a cell's own unit is worth, or None if it does not fit. Dashboards vary its prefix."""
    if spelling(label) == spelling(unit):
        return 1.0
    given, declared = find_unit(label), find_unit(unit)
    return math.nan if given is None or declared is None else conversion(given, declared)
