"""The output tables: their columns, and how profiles, snapshots and events become their rows."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from gasdse_framework.interfaces import Alarm, Event, EventKind, Sensor
from gasdse_framework.interfaces.sensors import Time
from gasdse_framework.network import BAR, Network
from gasdse_framework.tracking.snapshot import Profile, Snapshot, time_like

Batch: TypeAlias = tuple[str, pd.DataFrame]
"""The name of a table, and its next rows."""

PROFILE_TABLES = ("nodes", "branches", "linepack")
FORECAST_TABLES = ("forecast", "forecast_branches", "forecast_linepack")

_PROFILE_COLUMNS = (
    "time,node,pressure_bar,pressure_barg,pressure_std_bar,offtake_kg_s,offtake_std_kg_s",
    "time,branch,flow_from_kg_s,flow_to_kg_s,flow_std_kg_s",
    "time,linepack_kg,linepack_std_kg",
)
COLUMNS = {
    table: columns.split(",")
    for table, columns in (
        *zip(PROFILE_TABLES + FORECAST_TABLES, _PROFILE_COLUMNS * 2, strict=True),
        ("residuals", "time,sensor,value,estimate,unit,status"),
        ("events", "time,kind,element,value,unit,message"),
        ("alarms", "start,end,kind,element,value,unit,message"),
        ("readings", "time"),
    )
}

# Building a DataFrame costs as much as writing a thousand rows, so rows wait until there are many.
_BATCH_ROWS = 30_000


class _Table:
    """Rows that wait, kept as the arrays of their columns and not as the snapshots that they came from."""

    def __init__(self, name: str) -> None:
        self.name, self.rows = name, 0
        self._times: list[Time] = []
        self._columns: list[Sequence[Any]] = []

    def add(self, time: Time, *columns: ArrayLike) -> None:
        self._times.append(time)
        self._columns.append(columns)
        self.rows += len(self._columns[-1][0])

    def take(self) -> Batch:
        times = pd.Index(self._times).repeat([len(columns[0]) for columns in self._columns])
        columns = [times, *map(np.concatenate, zip(*self._columns, strict=True))]
        self._times, self._columns, self.rows = [], [], 0
        frame = pd.DataFrame(dict(zip(COLUMNS[self.name], columns, strict=True)), copy=False)
        if "end" in frame:
            frame["end"] = pd.Series(frame["end"].tolist(), dtype=times.dtype)
        return self.name, frame


class Rows:
    """Gathers the rows of a run, and hands them on in batches."""

    def __init__(self, network: Network, sensors: Sequence[Sensor] = ()) -> None:
        self._tables = {name: _Table(name) for name in COLUMNS}
        self._nodes, self._branches = _texts(network.node_names), _texts(network.branch_names)
        self._sensors = _texts([sensor.name for sensor in sensors])
        self._units = _texts([sensor.unit for sensor in sensors])

    def add_profile(self, profile: Profile, tables: Sequence[str] = PROFILE_TABLES) -> None:
        """Add to the tables of nodes, branches and linepack, or to the three that `tables` names."""
        nodes, branches, linepack = (self._tables[name] for name in tables)
        pressures = profile.pressure, profile.pressure - profile.network.ambient, profile.pressure_std
        nodes.add(
            profile.time, self._nodes, *(p / BAR for p in pressures), profile.offtake, profile.offtake_std
        )
        branches.add(profile.time, self._branches, profile.flow_from, profile.flow_to, profile.flow_std)
        linepack.add(profile.time, [profile.linepack], [profile.linepack_std])

    def add_residuals(self, snapshot: Snapshot) -> None:
        """Add a row for each sensor."""
        status = _texts([verdict.value for verdict in snapshot.status])
        self._tables["residuals"].add(
            snapshot.time, self._sensors, snapshot.readings, snapshot.expected, self._units, status
        )

    def add_event(self, time: Time, event: Event) -> None:
        """Add an event that became known at `time`."""
        value = np.nan if event.value is None else float(event.value)
        texts = _texts([event.kind, event.element, event.unit, event.message])[:, None]
        self._tables["events"].add(time, *texts[:2], [value], *texts[2:])

    def add_alarms(self, clock: Time, alarms: Iterable[Alarm]) -> None:
        """Add alarms, with their times of the same kind as `clock`. A change of load is only an event."""
        for alarm in (each for each in alarms if each.kind != EventKind.JUMP):
            end = None if alarm.end is None else time_like(clock, alarm.end)
            texts = np.array([end, alarm.kind, alarm.element, alarm.unit, alarm.message], dtype=object)[
                :, None
            ]
            value = np.nan if alarm.value is None else alarm.value
            self._tables["alarms"].add(time_like(clock, alarm.start), *texts[:3], [value], *texts[3:])

    def full(self) -> Iterator[Batch]:
        """Hand on all rows, if enough are waiting."""
        if sum(table.rows for table in self._tables.values()) >= _BATCH_ROWS:
            yield from self.rest()

    def rest(self) -> Iterator[Batch]:
        """Hand on all rows."""
        return (table.take() for table in self._tables.values() if table.rows)


def empty(table: str) -> pd.DataFrame:
    """Return a table without rows."""
    return pd.DataFrame(columns=COLUMNS[table])


def _texts(names: Sequence[str]) -> Any:
    return np.array(names, dtype=object)
