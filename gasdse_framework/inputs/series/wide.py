"""Readings with a column for each sensor."""

import re
from array import array
from dataclasses import dataclass

import numpy as np

from gasdse_framework.errors import InputError, listing
from gasdse_framework.inputs import limits
from gasdse_framework.inputs.cells.names import heading, split_unit, text
from gasdse_framework.inputs.files.table import Table
from gasdse_framework.inputs.format import Format
from gasdse_framework.inputs.series import flags
from gasdse_framework.inputs.series.content import Content, no_sensors, note_strays
from gasdse_framework.inputs.series.gathering import Track
from gasdse_framework.inputs.series.roster import Roster
from gasdse_framework.inputs.series.timed import Series
from gasdse_framework.inputs.times.columns import time_name

_FLAG_NAMES = flags.SURE_NAMES + flags.LIKELY_NAMES
_ROW_NUMBERS = ("", "id", "index", "no", "nr", "row", "record", "unnamed0")
_FLAG = "|".join(_FLAG_NAMES)
_FLAG_OF = re.compile(rf"(.*?)[\s._:/-]+[(\[]?(?:{_FLAG})[)\]]?|(?:{_FLAG})[\s._:/-]+(.*)", re.IGNORECASE)


@dataclass(frozen=True)
class Columns:
    """By the position of each sensor that a wide table has: its `value`, its `unit` and its `quality`."""

    value: dict[int, int]
    unit: dict[int, str]
    quality: dict[int, int]

    @property
    def all(self) -> set[int]:
        """The columns in use."""
        return {*self.value.values(), *self.quality.values()}


def find_columns(table: Table, roster: Roster, format: Format) -> Columns:
    """Return the sensors' columns. No other may look like quality flags, unless an option settles that."""
    claims = _claims(table, roster)
    if not claims:
        raise no_sensors(table, table.header, roster)
    value = {index: column for index, (column, _) in claims.items()}
    quality = (
        {} if flags.is_ignored(format.quality_column) else _quality_columns(table, value, roster, format)
    )
    columns = Columns(value, {index: unit for index, (_, unit) in claims.items()}, quality)
    if format.quality_column is None:
        # The flags of a column that is no sensor's go unused with it.
        used = columns.all
        strangers = {name for column, name in enumerate(table.header) if column not in used}
        unused = [
            c for c, name in enumerate(table.header) if c not in used and _flag_owner(name) not in strangers
        ]
        flags.refuse_unused_flags(table, unused)
    return columns


def read_wide(table: Table, found: Columns, roster: Roster, format: Format) -> Content:
    """Return what a wide table holds, whose sensors share one time."""
    remedy = "Gather the readings with a longer --step, or split the period."
    limits.enforce(table.label, table.length * len(roster), limits.VALUES, "rows × sensors")
    if format.step is None:
        limits.enforce(table.label, table.length // len(found.value), limits.SCANS, "times", remedy)
    columns, owners = list(found.value.values()), np.array(list(found.value))
    series = Series(table, format, found.all, columns)
    marks, values = flags.Flags(table, set(found.quality.values())), array("d")
    used = {*found.all, *series.time_columns}
    nameless = [column for column, name in enumerate(table.header) if not name and column not in used]
    strangers = {column: name for column, name in enumerate(table.header) if name and column not in used}
    strays = [column for column, name in strangers.items() if not describes_rows(name)]
    for block in series.blocks():
        note_strays(table, block, strays)
        limits.enforce(table.label, len(values), limits.VALUES, "rows × sensors")
        every = np.full((len(block.numbers), len(roster)), np.nan)
        every[:, owners] = series.values.read(block, columns, roster.expected, owners)
        values.frombytes(every.tobytes())
        marks.add(block)
        for column in nameless:
            if any(map(text, block.cells[:, column])):
                table.note(f"Column {column + 1} has no name and is not used.")
    count = len(series.rows)
    matrix = np.frombuffer(values).reshape(count, -1)
    timeline = series.finish(np.zeros(count, np.intp), np.asarray(np.isnan(matrix).all(axis=1)))
    rows, none, bad_in = np.arange(count), np.zeros(count, bool), marks.bad()
    bad = {index: bad_in[column] for index, column in found.quality.items()}
    labels = [(index, label) for index, column in found.value.items() for label in series.labels(column)]
    return Content(
        series,
        timeline,
        (Track(index, rows, matrix[:, index].copy(), bad.get(index, none)) for index in found.value),
        set(found.value),
        list(strangers.values()),
        [*found.unit.items(), *labels],
        dict.fromkeys(found.value, span) if (span := timeline.usual_span(rows)) else {},
        matrix,
    )


def describes_rows(name: str) -> bool:
    """Say whether a column's name is that of a count of rows, a further time or a flag, and so no tag."""
    return heading(name) in (*_ROW_NUMBERS, *_FLAG_NAMES) or bool(time_name(name) or _flag_owner(name))


def _claims(table: Table, roster: Roster) -> dict[int, tuple[int, str]]:
    """Return the column of each sensor that has one, and the unit that its name states."""
    claims: dict[int, list[tuple[int, int, str]]] = {}
    for column, name in enumerate(table.header):
        stem, unit = (name, "") if roster.find(name) is not None else split_unit(name)
        if heading(unit) in _FLAG_NAMES or (unit and time_name(unit) and heading(unit) != "t"):
            continue
        if (index := roster.find(stem)) is not None:
            claims.setdefault(index, []).append((0 if name == roster.names[index] else 1, column, unit))
        elif _flag_owner(name) is None and (index := roster.find_within(stem)) is not None:
            claims.setdefault(index, []).append((2, column, unit))
    for index, rivals in claims.items():
        rivals.sort()
        if len(rivals) > 1 and rivals[0][0] == rivals[1][0]:
            raise InputError(
                f"{table.label}: columns {rivals[0][1] + 1} and {rivals[1][1] + 1} both belong to the sensor "
                f"{roster.names[index]!r}. Keep one of them."
            )
    if dressed := [
        f"{table.header[c[0][1]]} for {roster.names[i]}" for i, c in claims.items() if c[0][0] == 2
    ]:
        table.note(f"These columns were taken for the sensors that they name: {listing(dressed, 3)}.")
    return {index: rivals[0][1:] for index, rivals in claims.items()}


def _flag_owner(name: str) -> str | None:
    match = _FLAG_OF.fullmatch(name[:300])
    return match[1] or match[2] if match else None


def _quality_columns(table: Table, value: dict[int, int], roster: Roster, format: Format) -> dict[int, int]:
    """Return each sensor's quality column: `PT-1 quality`, one `quality` for all, or one after each."""
    sensor_in = {column: index for index, column in value.items()}
    free = {column: name for column, name in enumerate(table.header) if column not in sensor_in}
    bare = [column for column, name in free.items() if heading(name) in _FLAG_NAMES]
    shared = [c for c in bare if heading(free[c]) in flags.SURE_NAMES or flags.holds_flags(table, c)]
    stated = table.column(format.quality_column, "--quality-column") if format.quality_column else None
    if stated is not None or len(shared) == 1:
        quality = dict.fromkeys(value, shared[0] if stated is None else stated)
    else:
        quality = {sensor_in[column - 1]: column for column in bare if column - 1 in sensor_in and bare[1:]}
    for column, name in free.items():
        owner = _flag_owner(name) or ""
        is_sure = heading(name.replace(owner, "").strip(" ()[]")) in (*flags.SURE_NAMES, "status")
        if owner and (is_sure or flags.holds_flags(table, column)):
            index = roster.find_within(owner) if (own := roster.find(owner)) is None else own
            if index in value:
                quality[index] = column
    return quality
