"""Lets a live service read a table past its broken rows, since it has nobody to ask for a better file."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from gasdse_framework.errors import InputError


@dataclass
class Salvage:
    """What was left out of a table, where a reader without one would have raised an error or made a note.

    Attributes:
        rows: What is wrong with each row that is left out, by its number.
        cells: The same for single cells, by their row and their column's name.
        strays: The row and the name of each value that belongs to no sensor.
        last_row: The number of the last row that was met.
    """

    rows: dict[int, str] = field(default_factory=dict)
    cells: dict[tuple[int, str], str] = field(default_factory=dict)
    strays: set[tuple[int, str]] = field(default_factory=set)
    last_row: int = 0


class BrokenRowsError(InputError):
    """Some rows disagree with the rest of their table, which may be read again without them.

    Attributes:
        rows: What is wrong with each, by its number.
    """

    def __init__(self, *problems: str, rows: Mapping[int, str] | None = None) -> None:
        super().__init__(*problems)
        self.rows = dict(rows or {})


class NoRowsError(InputError):
    """A table has no rows below its header, or none yet."""
