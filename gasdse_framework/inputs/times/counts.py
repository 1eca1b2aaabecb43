"""What a time column of bare numbers counts: seconds, a spreadsheet's days, Unix time, or a date's digits."""

import re
from typing import Literal, TypeAlias

import numpy as np
import pandas as pd

from gasdse_framework.arrays import Mask, Vector
from gasdse_framework.errors import InputError
from gasdse_framework.inputs.cells.names import text
from gasdse_framework.inputs.files.table import Table
from gasdse_framework.inputs.times.notation import SECONDS_IN
from gasdse_framework.inputs.times.stamps import MICROSECONDS

Meaning: TypeAlias = Literal["seconds", "local", "utc"]

# Both ranges run from about 1990 to 2100.
_SERIALS = (32_874, 73_051)
_UNIX = (6.3e8, 4.1e9)
_SERIAL_OF_1970 = 25_569
_UNIX_UNITS = {"seconds": 1.0, "milliseconds": 1e3, "microseconds": 1e6, "nanoseconds": 1e9}


def interpret(counts: Vector, unit: str, named_date: bool, table: Table) -> tuple[Vector, Meaning]:
    """Return the times in microseconds, and whether these are plain, on a local clock, or in UTC.

    Args:
        counts: The numbers in the column.
        unit: What its header or the row of units says about it, in lower case.
        named_date: Whether the column's name says that it holds dates.
        table: For notes and messages.
    """
    low, high = counts.min(), counts.max()
    if not unit and (digits := _digits_of_dates(counts)) is not None:
        table.note(f"Times such as {low:.0f} were read as the digits of year, month, day and time.")
        return digits, "local"
    for name, per_second in _UNIX_UNITS.items():
        if _UNIX[0] <= low / per_second and high / per_second <= _UNIX[1]:
            table.note(f"Times such as {low:.0f} were read as {name} since 1970, in UTC.")
            return np.round(counts * (MICROSECONDS / per_second)), "utc"
    if SECONDS_IN.get(unit, 86_400) == 86_400 and _SERIALS[0] <= low and high <= _SERIALS[1]:
        steps = np.diff(np.unique(counts))
        if named_date or unit or _are_serials(counts, steps, table):
            table.note(f"Times such as {low:.12g} were read as a spreadsheet's dates.")
            # Serials are often saved with five decimals, which is not quite a second.
            tick = MICROSECONDS if steps.min(initial=1) * 86_400 > 2 else 1000
            return np.round((counts - _SERIAL_OF_1970) * 86_400 * MICROSECONDS / tick) * tick, "local"
    if unit and unit not in SECONDS_IN:
        raise InputError(
            f"{table.label}: the times are numbers in {unit!r}. Use s, min, h or d, or write dates."
        )
    seconds = counts * SECONDS_IN.get(unit, 1.0)
    if np.abs(seconds).max() > _UNIX[0]:
        raise InputError(
            f"{table.label}: the times run from {low:.15g} to {high:.15g}, which is neither seconds from a "
            "start nor Unix time throughout. Write all of them in the same way."
        )
    return np.round(seconds * MICROSECONDS), "seconds"


def out_of_range(counts: Vector) -> Mask:
    """Return which numbers are no dates of the kind that most of them are."""
    kinds = [(_UNIX[0] * per_second, _UNIX[1] * per_second) for per_second in _UNIX_UNITS.values()]
    kinds += [_SERIALS, *((1990 * 10**digits, 2100 * 10**digits) for digits in (4, 6, 8, 10))]
    within = max(((low <= counts) & (counts <= high) for low, high in kinds), key=np.count_nonzero)
    return ~within if 2 * within.sum() >= len(counts) else np.zeros(len(counts), bool)


def from_serial(cell: object) -> object:
    """Return a spreadsheet's number for a date as that date, to the second, and any other cell as it is."""
    match = re.fullmatch(r"(\d{5})(?:[.,](\d+))?", text(cell))
    if not match or not _SERIALS[0] <= int(match[1]) <= _SERIALS[1]:
        return cell
    days = float(f"{match[1]}.{match[2] or 0}") - _SERIAL_OF_1970
    return pd.Timestamp(round(days * 86_400), unit="s")


def _are_serials(counts: Vector, steps: Vector, table: Table) -> bool:
    whole = bool((counts % 1 == 0).all())
    if not steps.size:
        return not whole
    if whole and steps.min() == 1:
        raise InputError(
            f"{table.label}: times such as {counts[0]:.0f} could be seconds or a spreadsheet's dates. "
            "Name the column 'seconds' or 'date'."
        )
    return bool(steps.min() <= 1)


def _digits_of_dates(counts: Vector) -> Vector | None:
    distinct, position = np.unique(counts, return_inverse=True)
    length = len(f"{distinct[0]:.0f}")
    if length not in (8, 10, 12, 14) or (distinct % 1).any():
        return None
    if not (distinct[0] >= 1990 * 10 ** (length - 4) and distinct[-1] < 2100 * 10 ** (length - 4)):
        return None
    written = [f"{count:.0f}".ljust(14, "0") for count in distinct]
    dates = pd.to_datetime(written, format="%Y%m%d%H%M%S", errors="coerce")
    if dates.hasnans:
        return None
    return np.asarray(dates.to_numpy("datetime64[us]").view(np.int64)[position], dtype=float)
