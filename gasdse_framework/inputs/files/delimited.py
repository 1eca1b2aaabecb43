"""Rows from text with commas, semicolons or tabs."""

import csv
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TextIO

from gasdse_framework.errors import InputError
from gasdse_framework.inputs import limits
from gasdse_framework.inputs.files.encoding import chunks, find_encoding
from gasdse_framework.inputs.files.rows import Layout, Row, Rows, find_header, is_blank
from gasdse_framework.inputs.files.salvage import Salvage

_SEPARATORS = (",", ";", "\t", "|")
# InfluxDB and WinCC begin the rows that are no data with these.
_ANNOTATIONS = {
    "#group",
    "#datatype",
    "#default",
    "$rt_count$",
    "$rt_off$",
    "$rt_on$",
    "$rt_dis$",
    "$rt_err$",
}


def delimited_rows(path: Path, layout: Layout, given_encoding: str | None) -> Rows:
    """Return the rows of a text file, split at the separator that gives the best header."""
    count = _count_lines(path)
    limits.enforce(str(path), count - 1, limits.ROWS, "rows")
    encoding, guessed = find_encoding(path, given_encoding, layout.names, lenient=layout.salvage is not None)

    def merit(separator: str) -> tuple[int, int]:
        # What a wrong separator trips over is no fault of the file.
        rows = _rows(path, encoding, separator, layout.salvage and Salvage())
        return find_header(_as_far_as_possible(rows), layout)[:2]

    separator = max(_SEPARATORS, key=merit)
    note = f"It is not UTF-8 and was read as {encoding}. If names look wrong, give --encoding."
    read = partial(_rows, path, encoding, separator, layout.salvage)
    return Rows(str(path), read, separator=separator, notes=(note,) if guessed else (), count=count)


def _count_lines(path: Path) -> int:
    """Count line ends in the bytes, which is a hundred times as fast as reading the rows."""
    feeds = returns = 0
    for chunk in chunks(path):
        feeds, returns = feeds + chunk.count(b"\n"), returns + chunk.count(b"\r")
    return feeds or returns


def _as_far_as_possible(rows: Iterator[Row]) -> Iterator[Row]:
    # A wrong separator may trip over quotes. A true fault is met again when the table is read.
    with suppress(InputError):
        yield from rows


def _rows(path: Path, encoding: str, separator: str, salvage: Salvage | None) -> Iterator[Row]:
    number, width = 1, 2
    # The lines of the row that is being read; and those that a broken row had swallowed.
    taken: list[str] = []
    again: deque[str] = deque()

    def lines(fresh: Iterator[str]) -> Iterator[str]:
        while line := again.popleft() if again else next(fresh, ""):
            taken.append(line)
            yield line

    with path.open(encoding=encoding, errors="replace" if salvage else "strict", newline="") as file:
        fresh = _lines(file, path)
        while True:
            try:
                for cells in csv.reader(lines(fresh), delimiter=separator, skipinitialspace=True):
                    if len(taken) > 1 and any(_holds_rows(cell, separator, width) for cell in cells):
                        raise csv.Error("a cell runs on over the next rows")
                    if salvage and len(taken) == 1 and cells and cells[-1].endswith(("\n", "\r")):
                        raise csv.Error("a cell runs on to the end of the file")
                    if not is_blank(cells) and cells[0].lower() not in _ANNOTATIONS:
                        yield number, cells
                        width = max(width, len(cells))
                    number += len(taken)
                    taken.clear()
                return
            except csv.Error as error:
                if salvage is None:
                    raise InputError(f"{path}, row {number}: {_fault(error, len(taken))}") from error
                salvage.rows[number] = _fault(error, len(taken))
                salvage.last_row = max(salvage.last_row, number)
                again.extendleft(reversed(taken[1:]))
                number += 1
                taken.clear()
            except UnicodeError as error:
                raise InputError(
                    f"{path}: this is not {encoding} text. Give the right --encoding."
                ) from error


def _fault(error: csv.Error, lines: int) -> str:
    if lines == 1 and "limit" in str(error):
        return (
            f"a cell is longer than the limit of {csv.field_size_limit():,} characters. Shorten it, or leave "
            "its column out."
        )
    return f"{error}. Is a quotation mark left open?"


def _holds_rows(cell: str, separator: str, width: int) -> bool:
    return ("\n" in cell or "\r" in cell) and cell.count(separator) >= width - 1


def _lines(file: TextIO, path: Path) -> Iterator[str]:
    while line := file.readline(limits.LINE_CHARACTERS + 1):
        if len(line) > limits.LINE_CHARACTERS:
            raise InputError(
                f"{path}: a line is longer than the limit of {limits.LINE_CHARACTERS:,} characters."
            )
        yield line
