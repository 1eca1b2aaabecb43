"""Typed access to table cells, which gathers every problem under its table and row."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from gasdse_adapters.pandapipes.contents import Table
from gasdse_framework.interfaces import InputError

_MOST_PROBLEMS = 30
_AS_GOOD_AS_INFINITE = 1e100


class Tables:
    """The rows of a net. A bad cell is recorded and reading goes on, until `raise_problems`."""

    def __init__(self, tables: Mapping[str, Table]) -> None:
        self._tables = tables
        self._rows: dict[str, dict[int, Row]] = {}
        self._problems: dict[str, None] = {}

    def __getitem__(self, name: str) -> dict[int, "Row"]:
        """Return a table's rows by their index label; none if there is no such table."""
        if name not in self._rows:
            self._rows[name] = rows = {}
            table = self._tables.get(name, Table([], [], []))
            for label, cells in zip(table.index, table.data, strict=True):
                index = whole_number(label)
                if index is None:
                    self.complain(f"table {name!r} has the index {label!r}, which is not a whole number.")
                elif index in rows:
                    self.complain(f"table {name!r} has the index {index} more than once.")
                else:
                    rows[index] = Row(self, name, index, dict(zip(table.columns, cells, strict=True)))
        return self._rows[name]

    def complain(self, problem: str) -> None:
        """Record a problem, once."""
        self._problems[problem] = None

    def raise_problems(self) -> None:
        """Raise an `InputError` with the problems so far, if there are any."""
        problems = list(self._problems)
        if len(problems) > _MOST_PROBLEMS:
            problems[_MOST_PROBLEMS:] = [f"{len(problems) - _MOST_PROBLEMS} more problems are not shown."]
        if problems:
            raise InputError(*problems)


@dataclass(frozen=True, eq=False)
class Row:
    """One element."""

    tables: Tables
    table: str
    index: int
    cells: Mapping[str, Any]

    @property
    def key(self) -> str:
        """The name that always works, such as `pipe:3`."""
        return f"{self.table}:{self.index}"

    @property
    def name(self) -> str | None:
        """The user's own name for it, if any."""
        name = self.cells.get("name")
        if isinstance(name, float):  # pandas makes floats of numbers in a column with blanks
            name = int(name) if name.is_integer() else None if math.isnan(name) else name
        return None if name is None else str(name).strip() or None

    @property
    def in_service(self) -> bool:
        """Whether it takes part. A valve always does, and so does a row without the column."""
        return self.table == "valve" or self.flag("in_service")

    def number(self, column: str, default: float | None = None) -> float:
        """Return a finite number. The default stands in for a column that is absent, not for a blank."""
        if default is not None and column not in self.cells:
            return default
        value = finite_number(self.cells.get(column))
        if value is None:
            self.reject(column, "a finite number")
        return math.nan if value is None else value

    def flag(self, column: str) -> bool:
        """Return a true or false cell; true if the column is absent."""
        value = self.cells.get(column, True)
        if value not in (True, False):
            self.reject(column, "true or false")
        return bool(value)

    def reference(self, column: str, table: str = "junction") -> "Row | None":
        """Return the row of `table` that the cell points to, or None after recording why not."""
        index = whole_number(self.cells.get(column))
        found = None if index is None else self.tables[table].get(index)
        if found is None:
            self.reject(column, f"the index of a row in table {table!r}")
        return found

    def reject(self, column: str, expected: str) -> None:
        """Record that a cell is not what it must be."""
        if column not in self.cells:
            self.tables.complain(f"table {self.table!r} has no column {column!r}.")
            return
        value = self.cells[column]
        shown = "blank (NaN)" if value is None else f"{value!r:.60}"
        self.complain(f"{column} is {shown}; it must be {expected}.")

    def complain(self, problem: str) -> None:
        """Record a problem with this row."""
        called = f" ({self.name!r})" if self.name else ""
        self.tables.complain(f"table {self.table!r}, row {self.index}{called}: {problem}")


def finite_number(value: Any) -> float | None:
    """Return a cell as a float, or None if it is blank, infinite or no number."""
    try:
        number = float(value)
    except (TypeError, ValueError, OverflowError):
        return None
    return number if abs(number) < _AS_GOOD_AS_INFINITE else None


def whole_number(value: Any) -> int | None:
    """Return a cell as an int, or None if it is not one."""
    if isinstance(value, int):
        return value
    number = finite_number(value)
    return int(number) if number is not None and number.is_integer() else None
