"""What every kind of file is turned into, and how the header is found among the first rows."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple, TypeAlias

from gasdse_framework.inputs.cells.names import text
from gasdse_framework.inputs.files.salvage import Salvage

Row: TypeAlias = tuple[int, Sequence[object]]
"""A row's number as the user's editor shows it, and its cells. A blank cell is an empty string."""

_TITLE_ROWS, _TELLING_NAMES = 100, 2000
_INSTANT = re.compile(r"\d+[-./]\w+[-./]\d+[T ]+\d\d?:\d\d")


class Percentage(float):
    """A fraction that its workbook shows as a percentage: what typing 2% into a cell stores as 0.02."""


@dataclass(frozen=True, kw_only=True)
class Layout:
    """What a reader expects of its table. That tells the header, the separator and the sheet.

    Attributes:
        what: The table's name in messages.
        knows: Whether a column name means something to the reader.
        least: How many known names make a header.
        names: Names of sensors or elements that may appear, which tell a code page.
        owns_options: Whether `--sheet` and `--time-column` must fit it. They serve all files of a run.
        percentages: Whether it matters that a workbook shows 0.02 as 2%.
        salvage: Takes note of broken rows and cells, which are then left out. Without one they are errors.
    """

    what: str
    knows: Callable[[str], bool]
    least: int
    names: Sequence[str]
    owns_options: bool = False
    percentages: bool = False
    salvage: Salvage | None = None


@dataclass(frozen=True)
class Rows:
    """Rows that can be gone through more than once, and never have to be in memory together.

    Attributes:
        label: The file and sheet, to begin messages with.
        read: Starts a pass over the rows that are not blank.
        header: The number of the header's row, if the source has one by its nature.
        separator: Of a text file.
        notes: What was assumed.
        count: About how many rows there are, if that is known without reading them.
    """

    label: str
    read: Callable[[], Iterator[Row]]
    header: int | None = None
    separator: str | None = None
    notes: tuple[str, ...] = ()
    count: int = 0


class Header(NamedTuple):
    """A candidate for the header: how many of its names are known, how many it has, and its row."""

    known: int
    width: int
    row: int


def find_header(rows: Iterable[Row], layout: Layout) -> Header:
    """Return the first of the rows that name the most known columns; its row is -1 if there are no rows."""
    best = Header(0, 0, -1)
    for number, cells in islice(rows, _TITLE_ROWS):
        names = dict.fromkeys(filter(None, map(text, cells)))
        candidate = Header(sum(map(layout.knows, islice(names, _TELLING_NAMES))), len(names), number)
        # A row of data may name more that is known than its header does, as in "…,value,gas,PT-1".
        if best.known and any(map(_INSTANT.match, names)):
            candidate = candidate._replace(known=0)
        if candidate.known > best.known or (best.known == 0 and best.width < min(candidate.width, 2)):
            best = candidate
        elif best.known >= layout.least and 2 * sum(name[0].isdigit() for name in names) > max(len(names), 2):
            break  # The data have begun. A fuller header further down belongs to a second table.
        if best.known >= max(layout.least, 20):
            break
    return best


def is_blank(cells: Iterable[object]) -> bool:
    """Return whether no cell holds anything."""
    for cell in cells:  # noqa: SIM110 - this runs for every row, and a generator takes three times as long
        if not isinstance(cell, str) or cell.strip(" \t\r\n\xa0\0\x1a\ufeff"):
            return False
    return True
