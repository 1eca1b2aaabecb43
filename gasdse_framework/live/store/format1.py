"""Reads the tables in which format 1 differs from format 2, and gives what `format2` would.

Format 1 kept arrays as plain little-endian doubles, and each scan's parameters as JSON. It knew a sensor only
by its name, so all its history is taken to be in the unit that the sensor had last.
"""

import json
import sqlite3
from collections.abc import Iterator
from typing import Any

import numpy as np

from gasdse_framework.live.clock import Instant
from gasdse_framework.live.store import facts
from gasdse_framework.live.store.records import ABSENT, ProfileRecord, ScanRecord
from gasdse_framework.live.store.register import Column, Register, Registered

VERSION = 1
READINGS = "SELECT time, sensor, value, good, used, 0 AS unit FROM readings"

_DOUBLE = "<f8"
# It had no rows for the offsets, which come last.
_SENSOR_ROWS = 6


def register(sql: sqlite3.Connection) -> tuple[Register, list[Column]]:
    """Return the instruments, and the columns of the service that ran last."""
    known = {name: Registered(id, name) for id, name in sql.execute("SELECT id, name FROM sensors")}
    return Register(known.values()), [known[sensor.name].adopt(sensor) for sensor in facts.sensors(sql)]


def scans(sql: sqlite3.Connection, start: Instant, end: Instant) -> Iterator[ScanRecord]:
    """Yield the scans from `start` to `end`."""
    ids, nodes = dict(sql.execute("SELECT name, id FROM sensors")), _node_count(sql)
    layouts = {
        id: tuple((ids[name], 0) for name in json.loads(names))
        for id, names in sql.execute("SELECT id, names FROM layouts")
    }
    rows = sql.execute("SELECT * FROM scans WHERE time BETWEEN ? AND ? ORDER BY time", (start, end))
    for time, layout, judged, parameters, profile, sensors in rows:
        numbers = np.full((len(ABSENT), len(layouts[layout])), np.nan)
        numbers[:_SENSOR_ROWS] = np.frombuffer(sensors, _DOUBLE).reshape(_SENSOR_ROWS, -1)
        yield ScanRecord(
            time=time,
            columns=layouts[layout],
            sensors=numbers,
            judged=bool(judged),
            profile=_profile(profile, nodes),
            parameters={name: (value, std) for name, (value, std) in json.loads(parameters).items()},
            alarms=None,
        )


def forecast(sql: sqlite3.Connection) -> list[tuple[Instant, ProfileRecord]]:
    """Return the profiles of the latest forecast."""
    nodes, rows = _node_count(sql), sql.execute("SELECT time, profile FROM forecast ORDER BY time")
    return [(time, _profile(packed, nodes)) for time, packed in rows]


def checkpoint(content: str) -> Any:
    """Return the checkpoint that is stored as this `content`."""
    return json.loads(content)


def _node_count(sql: sqlite3.Connection) -> int:
    return len(facts.read(sql, "network", {"nodes": ()})["nodes"])


def _profile(packed: bytes, nodes: int) -> ProfileRecord:
    numbers = np.frombuffer(packed, _DOUBLE)
    pressure, pressure_std, offtake, offtake_std = numbers[: 4 * nodes].reshape(4, -1)
    flow_from, flow_to, flow_std = np.split(numbers[4 * nodes : -2], 3)
    return ProfileRecord(
        np.concatenate([pressure, offtake, flow_from, flow_to, numbers[-2:-1]]),
        np.concatenate([pressure_std, offtake_std, flow_std, numbers[-1:]]),
    )
