"""Reads and writes the tables of format 2 that hold more than plain columns. See `schema.sql`."""

import json
import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from typing import Any

import numpy as np

from gasdse_framework.live.clock import Instant
from gasdse_framework.live.store import facts
from gasdse_framework.live.store.packing import (
    pack_arrays,
    pack_json,
    shortened,
    to_json,
    unpack_arrays,
    unpack_json,
)
from gasdse_framework.live.store.records import ABSENT, ProfileRecord, ScanRecord
from gasdse_framework.live.store.register import Column, Register, Registered, Unit

VERSION = 2
READINGS = "SELECT time, sensor, value, good, used, unit FROM readings"


def register(sql: sqlite3.Connection) -> tuple[Register, list[Column]]:
    """Return the instruments, and the columns of the service that ran last."""
    instruments = (
        Registered(id, name, json.loads(measures), [Unit(*unit) for unit in json.loads(units)])
        for id, name, measures, units in sql.execute("SELECT id, name, measures, units FROM sensors")
    )
    return Register(instruments), [(id, unit) for id, unit in facts.read(sql, "columns", ())]


def set_register(sql: sqlite3.Connection, register: Register, columns: Sequence[Column]) -> None:
    """Keep what `register` is to return."""
    sql.executemany(
        "INSERT INTO sensors (id, name, measures, units) VALUES (?, ?, ?, ?)"
        " ON CONFLICT (id) DO UPDATE SET measures = excluded.measures, units = excluded.units",
        ((each.id, each.name, to_json(each.measures), to_json(each.units)) for each in register.instruments),
    )
    facts.write(sql, columns=columns)


def scans(sql: sqlite3.Connection, start: Instant, end: Instant) -> Iterator[ScanRecord]:
    """Yield the scans from `start` to `end`."""

    @cache
    def layout(id: int) -> tuple[Any, ...]:
        (content,) = sql.execute("SELECT content FROM layouts WHERE id = ?", [id]).fetchone()
        return tuple(tuple(each) if isinstance(each, list) else each for each in json.loads(content))

    rows = sql.execute("SELECT * FROM scans WHERE time BETWEEN ? AND ? ORDER BY time", (start, end))
    for time, sensor_layout, parameter_layout, judged, alarms, sensors, profile, parameters in rows:
        learnt = zip(*(array.tolist() for array in unpack_arrays(parameters)), strict=True)
        yield ScanRecord(
            time=time,
            columns=layout(sensor_layout),
            sensors=unpack_arrays(sensors)[0].reshape(len(ABSENT), -1),
            judged=bool(judged),
            profile=ProfileRecord(*unpack_arrays(profile)),
            parameters=dict(zip(layout(parameter_layout), learnt, strict=True)),
            alarms=None if alarms is None else unpack_json(alarms),
        )


def add_scan(sql: sqlite3.Connection, record: ScanRecord, *, exact: bool = False) -> None:
    """Keep a scan. Unless it must be `exact`, its deviations are `shortened`."""
    values, deviations = np.reshape(list(record.parameters.values()), (-1, 2)).astype(float).T
    row = (
        record.time,
        _layout(sql, record.columns),
        _layout(sql, list(record.parameters)),
        record.judged,
        _packed_alarms(record.alarms),
        pack_arrays(record.sensors),
        _packed_profile(record.profile, exact),
        pack_arrays(values, deviations if exact else shortened(deviations)),
    )
    sql.execute("INSERT INTO scans VALUES (?, ?, ?, ?, ?, ?, ?, ?)", row)


def set_alarms(sql: sqlite3.Connection, time: Instant, alarms: list[dict[str, Any]] | None) -> None:
    """Replace the alarms of a scan."""
    sql.execute("UPDATE scans SET alarms = ? WHERE time = ?", (_packed_alarms(alarms), time))


def forecast(sql: sqlite3.Connection) -> list[tuple[Instant, ProfileRecord]]:
    """Return the profiles of the latest forecast."""
    rows = sql.execute("SELECT time, profile FROM forecast ORDER BY time")
    return [(time, ProfileRecord(*unpack_arrays(packed))) for time, packed in rows]


def set_forecast(
    sql: sqlite3.Connection, profiles: Iterable[tuple[Instant, ProfileRecord]], *, exact: bool = False
) -> None:
    """Keep what `forecast` is to return."""
    sql.execute("DELETE FROM forecast")
    rows = ((time, _packed_profile(profile, exact)) for time, profile in profiles)
    sql.executemany("INSERT INTO forecast VALUES (?, ?)", rows)


def checkpoint(content: bytes) -> Any:
    """Return the checkpoint that is stored as this `content`."""
    return unpack_json(content)


def add_checkpoint(sql: sqlite3.Connection, time: Instant, content: object) -> None:
    """Keep a checkpoint."""
    sql.execute("INSERT OR REPLACE INTO checkpoints VALUES (?, ?)", (time, pack_json(content)))


def _layout(sql: sqlite3.Connection, columns: Sequence[object]) -> int:
    content = [to_json(columns)]
    sql.execute("INSERT OR IGNORE INTO layouts (content) VALUES (?)", content)
    return int(sql.execute("SELECT id FROM layouts WHERE content = ?", content).fetchone()[0])


def _packed_profile(profile: ProfileRecord, exact: bool) -> bytes:
    return pack_arrays(profile.means, profile.deviations if exact else shortened(profile.deviations))


def _packed_alarms(alarms: list[dict[str, Any]] | None) -> bytes | None:
    return None if alarms is None else pack_json(alarms)
