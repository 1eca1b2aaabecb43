"""Wide tables in which sensors have time columns of their own, as trend displays export them."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

from gasdse_framework.errors import listing
from gasdse_framework.inputs.cells.names import heading, split_unit, text
from gasdse_framework.inputs.files.rows import Row
from gasdse_framework.inputs.files.table import Table
from gasdse_framework.inputs.format import Format
from gasdse_framework.inputs.series.content import Content, note_strays
from gasdse_framework.inputs.series.long import read_long
from gasdse_framework.inputs.series.roles import Roles
from gasdse_framework.inputs.series.roster import Roster
from gasdse_framework.inputs.series.wide import Columns, describes_rows
from gasdse_framework.inputs.times.columns import DATE_NAMES, holds_dates, joined, time_name

_SEPARATOR = re.compile(r"[\s._:/-]+")
_STACKED = Roles(key=(1,), sensor=1, values=(2,), qualities=(3,), unit=4, indicator=None)


def own_clocks(table: Table, found: Columns, roster: Roster) -> dict[int, tuple[int, ...]] | None:
    """Return the columns of each sensor's time, or of its date and time; None if all sensors share one."""
    owned: dict[int, tuple[int, ...]] = {}
    used, plain = found.all, []
    for column, name in enumerate(table.header):
        if column in used:
            continue
        if (owner := _owner(name, roster)) in found.value:
            owned[owner] = (column,)
        elif time_name(_unnumbered(name)) or (not name and holds_dates(table, column)):
            plain.append(column)
    stems = [heading(_unnumbered(table.header[column])) for column in plain]
    # Only a name that comes again marks a second clock; 'time' and 'timestamp' are rivals for one.
    clocks: list[tuple[int, ...]] = [
        (column - 1, column) if column - 1 in plain and stems[i - 1] in DATE_NAMES else (column,)
        for i, column in enumerate(plain)
        if (owned or stems.count(stems[i]) > 1) and not (stems[i] in DATE_NAMES and column + 1 in plain)
    ]
    follow = bool(clocks) and clocks[0][0] > min(found.value.values())
    if not owned and (len(clocks) < 2 or any(a[-1] + 1 == b[0] for a, b in pairwise(clocks))):
        return None
    clocks = clocks or sorted(owned.values())
    for index, column in found.value.items():
        before, after = [c for c in clocks if c[0] < column], [c for c in clocks if c[0] > column]
        owned.setdefault(index, after[0] if after and (follow or not before) else before[-1])
    return owned


def read_stacked(
    table: Table, found: Columns, clocks: dict[int, tuple[int, ...]], roster: Roster, format: Format
) -> Content:
    """Return what the table holds, read as if its sensors stood one below the other."""
    first = table.header[next(iter(clocks.values()))[-1]]
    label = (time_name(_unnumbered(first)) or split_unit(first))[1]
    label = "" if roster.find(label) is not None else label
    quality = next((table.header[column] for column in found.quality.values()), "quality")

    def rows() -> Iterator[Row]:
        yield 0, [f"time [{label}]" if label else "time", "sensor", "value", quality, "unit"]
        units, begun = dict(found.unit), set()
        for block in table.blocks():
            note_strays(table, block, strays)
            for number, cells in zip(block.numbers.tolist(), block.cells.tolist(), strict=True):
                for index, column in found.value.items():
                    parts, value = [cells[each] for each in clocks[index]], cells[column]
                    if not (any(map(text, parts)) or text(value)) or text(value) == table.header[column]:
                        continue
                    time = parts[0] if len(parts) == 1 else joined(*parts)
                    if index not in begun and not re.search(r"\d", text(time)) and text(value)[:1].isalpha():
                        units[index] = text(value)
                        continue
                    begun.add(index)
                    flag = cells[found.quality[index]] if index in found.quality else ""
                    yield number, [time, roster.names[index], value, flag, units[index]]

    used = found.all.union(*clocks.values())
    if unused := {column: name for column, name in enumerate(table.header) if name and column not in used}:
        table.note(f"These columns are not used: {listing(unused.values())}.")
    strays = [column for column, name in unused.items() if not describes_rows(_unnumbered(name))]
    return read_long(table.derived(rows, format), _STACKED, roster, replace(format, time_column=None))


def _unnumbered(name: str) -> str:
    """Return a name without the number by which pandas or a person has made it distinct: `time.1`."""
    return re.sub(r"[\s._-]*\d+$", "", name)


def _owner(name: str, roster: Roster) -> int | None:
    """Return the sensor in a name such as `PT-1 Time`, `Time_PT-1` or `Time (PT-1)`."""
    stem, bracket = split_unit(name[:300])
    halves = [(stem[: gap.start()], stem[gap.end() :]) for gap in _SEPARATOR.finditer(stem)]
    for one, other in (*halves, (stem, bracket)):
        for time, sensor in ((one, other), (other, one)):
            if time_name(time) and heading(time) != "t" and sensor:
                found = roster.find_within(sensor) if (own := roster.find(sensor)) is None else own
                if found is not None:
                    return found
    return None
