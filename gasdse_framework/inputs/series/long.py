"""Readings with a row for each: time, sensor, value."""

from array import array
from collections.abc import Iterator

import numpy as np

from gasdse_framework.arrays import Indices
from gasdse_framework.errors import InputError, listing
from gasdse_framework.inputs.cells.names import folded, split_unit, text
from gasdse_framework.inputs.files.table import Block, Table
from gasdse_framework.inputs.format import Format
from gasdse_framework.inputs.series.content import Content, no_sensors
from gasdse_framework.inputs.series.flags import Flags, refuse_unused_flags
from gasdse_framework.inputs.series.gathering import Track
from gasdse_framework.inputs.series.roles import Roles
from gasdse_framework.inputs.series.roster import Roster
from gasdse_framework.inputs.series.timed import Series
from gasdse_framework.inputs.units import mismatch

_MOST_STRANGERS = 100_000


def read_long(table: Table, roles: Roles, roster: Roster, format: Format) -> Content:
    """Return what a long table holds."""
    series = Series(table, format, roles.all, roles.values)
    unused = [
        column for column in range(len(table.header)) if column not in {*roles.all, *series.time_columns}
    ]
    if format.quality_column is None:
        refuse_unused_flags(table, unused)
    flags, finder, nobody = Flags(table, roles.qualities), _Owners(table, roles, roster), len(roster)
    units: set[tuple[int, str]] = set()
    owners, values = array("i"), array("d")
    for block in series.blocks():
        owner = finder.of(block)
        owners.frombytes(owner.astype(np.intc).tobytes())
        found = series.values.read(block, roles.values, roster.expected, owner[:, None])
        if roles.unit is not None:
            labelled = list(zip(owner.tolist(), map(text, block.cells[:, roles.unit]), strict=True))
            if table.layout.salvage:
                found[_mislabelled(table, block, labelled, roster)] = np.nan
            else:
                units.update(labelled)
        values.frombytes(np.fmax.reduce(found, axis=1).tobytes())
        flags.add(block)
    owner_of, value_of = np.frombuffer(owners, np.intc).astype(np.intp), np.frombuffer(values)
    if not (named := set(np.unique(owner_of).tolist()) - {nobody}):
        raise no_sensors(table, finder.strangers(), roster)
    timeline = series.finish(owner_of, np.isnan(value_of))
    timeline.clock[owner_of == nobody] = np.nan
    bad = np.logical_or.reduce([np.zeros(len(values), bool), *flags.bad().values()])
    groups = np.split(np.argsort(owner_of, kind="stable"), np.cumsum(np.bincount(owner_of))[:-1])
    labels = [split_unit(table.header[roles.values[0]])[1], *series.labels(roles.values[0])]
    units.update((index, label) for index in named for label in labels)
    if names := [table.header[column] for column in unused if table.header[column]]:
        table.note(f"These columns are not used: {listing(names)}.")
    return Content(
        series,
        timeline,
        (Track(index, groups[index], value_of[groups[index]], bad[groups[index]]) for index in sorted(named)),
        named,
        list(finder.strangers()),
        sorted((index, unit) for index, unit in units if index in named),
        {index: span for index in named if (span := timeline.usual_span(groups[index]))},
    )


def _mislabelled(table: Table, block: Block, labelled: list[tuple[int, str]], roster: Roster) -> list[int]:
    """Reject the rows whose unit is not their sensor's, and return their positions in the block."""
    problems = {
        (index, unit): mismatch(unit, roster.expected[index].unit or "") for index, unit in set(labelled)
    }
    wrong = {position: problem for position, pair in enumerate(labelled) if (problem := problems[pair])}
    for position, problem in wrong.items():
        table.reject(int(block.numbers[position]), problem)
    return list(wrong)


class _Owners:
    """Finds each row's sensor. One more position than there are sensors stands for every other name."""

    def __init__(self, table: Table, roles: Roles, roster: Roster) -> None:
        self._table, self._roles, self._roster = table, roles, roster
        self._found: dict[tuple[object, ...], int] = {}
        self._series: dict[int, str] = {}

    def of(self, block: Block) -> Indices:
        roles, nobody = self._roles, len(self._roster)
        keys = list(zip(*(block.cells[:, column].tolist() for column in roles.key), strict=True))
        wanted = np.ones(len(keys), dtype=bool)
        if roles.indicator is not None:
            wanted[:] = [folded(text(cell)) == "physical flow" for cell in block.cells[:, roles.indicator]]
            if not wanted.all():
                self._table.note("Only the rows whose indicator is 'Physical Flow' are used.")
        for key in dict.fromkeys(key for key, use in zip(keys, wanted.tolist(), strict=True) if use):
            if key not in self._found:
                self._found[key] = self._identify([text(cell) for cell in key])
        if len(self._found) > nobody + _MOST_STRANGERS:
            raise no_sensors(self._table, self.strangers(), self._roster)
        owners = np.where(wanted, [self._found.get(key, nobody) for key in keys], nobody)
        if salvage := self._table.layout.salvage:
            for at in np.flatnonzero(wanted & (owners == nobody)).tolist():
                salvage.strays.add((int(block.numbers[at]), " ".join(map(text, keys[at]))))
        return owners

    def strangers(self) -> Iterator[str]:
        return (" ".join(map(text, key)) for key, index in self._found.items() if index == len(self._roster))

    def _identify(self, key: list[str]) -> int:
        index, whole = self._roles.identify(key, self._roster)
        if index is None:
            return len(self._roster)
        name, written = self._roster.names[index], " ".join(key)
        series = name if whole else written
        if folded(first := self._series.setdefault(index, series)) != folded(series):
            raise InputError(
                f"{self._table.label}: both {first!r} and {series!r} could be the sensor {name!r}. Put the "
                "right one in the column 'tag' of the sensors."
            )
        return index
