"""What the store holds, in the service's own types."""

import sqlite3
from collections.abc import Callable, Iterable, Iterator, Mapping, MutableMapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import asdict, astuple, dataclass
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple, Protocol, Self

import numpy as np

from gasdse_framework.arrays import Vector
from gasdse_framework.errors import InputError
from gasdse_framework.interfaces import Alarm, Event, Scan, Sensor
from gasdse_framework.live.clock import EARLIEST, LATEST, Clock, Instant
from gasdse_framework.live.store import facts, format1, format2, naming, pruning
from gasdse_framework.live.store.bookmarks import Bookmarks
from gasdse_framework.live.store.database import Database
from gasdse_framework.live.store.records import ProfileRecord, ScanRecord, saved_alarms
from gasdse_framework.live.store.register import Column, Register
from gasdse_framework.network import Network
from gasdse_framework.tracking.forecast import Forecast
from gasdse_framework.tracking.snapshot import Snapshot

_EVENT = "kind, element, message, value, unit"
# The facts that follow from the scans, and go with them.
_OF_RESULTS = ("outlook", "calibration", "alarms", "warned", "estimated_at")


class Entry(NamedTuple):
    """A reading that has been checked. `sensor` is its position, and `value` is in its unit or None."""

    time: Instant
    sensor: int
    value: float | None
    good: bool


@dataclass(frozen=True, eq=False)
class Outlook:
    """What was worked out after the scan at `time`, when there was time for it."""

    time: Instant
    forecast: Forecast | None
    leak_coverage: Vector | None


class _Format(Protocol):
    """What the modules `format1` and `format2` both read."""

    READINGS: str
    register: Callable[[sqlite3.Connection], tuple[Register, list[Column]]]
    scans: Callable[[sqlite3.Connection, Instant, Instant], Iterator[ScanRecord]]
    forecast: Callable[[sqlite3.Connection], list[tuple[Instant, ProfileRecord]]]
    checkpoint: Callable[[Any], Any]


class Store:
    """A folder with one SQLite file. Any thread may call any method.

    Attributes:
        network: That of the service that ran last.
        sensors: Its sensors, as results show them. What earlier ones left is arranged and converted to match.
        clock: None until the first reading.
    """

    def __init__(self, database: Database) -> None:
        self._database, self.folder = database, database.folder
        with database.reading() as sql:
            if (network := facts.network(sql)) is None:
                raise InputError(f"{self.folder} is empty: no service has started on it.")
            self.network, self.sensors = network, facts.sensors(sql)
            self.clock = Clock(**clock) if (clock := facts.read(sql, "clock")) else None
            self._register, self._columns = _format(sql).register(sql)
        self._positions = {id: position for position, (id, _) in enumerate(self._columns)}

    @classmethod
    def to_read(cls, folder: Path) -> Self:
        """Open a store of any format without changing it, also while its service runs."""
        return cls(Database(folder.expanduser(), write=False))

    @classmethod
    def to_write(
        cls, folder: Path, network: Network, sensors: Sequence[Sensor], listed: Sequence[Sensor] | None = None
    ) -> Self:
        """Open or make the store of a service. One that is in use or of another network is refused.

        `sensors` are as results show them. `listed` are as in their table, where a counter is not a rate.
        """
        database = Database(folder.expanduser(), write=True)
        try:
            with database.writing() as sql:
                facts.set_plant(sql, folder, network, sensors)
                register, _ = format2.register(sql)
                columns = register.enrol(sensors, [each.total_of is not None for each in listed or sensors])
                format2.set_register(sql, register, columns)
                naming.settle_name(sql, database.folder)
            return cls(database)
        except BaseException:
            database.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Let go of the store."""
        self._database.close()

    def together(self) -> AbstractContextManager[object]:
        """Return a block whose writes are stored all or none."""
        return self._database.writing()

    def fact(self, name: str, default: Any = None) -> Any:
        """Return what `note` was last given under this name."""
        with self._database.reading() as sql:
            return facts.read(sql, name, default)

    def note(self, **things: object) -> None:
        """Keep things that JSON can hold."""
        with self._database.writing() as sql:
            facts.write(sql, **things)

    def notes(self, forecast: Forecast | None) -> list[str]:
        """Return what the service warns of, and what it assumed or left out, also in this forecast."""
        assumed = [forecast.assumption] if forecast and forecast.assumption else []
        return [*self.fact("warnings", ()), *self.fact("notes", ()), *assumed]

    def bookmarks(self, scope: str) -> MutableMapping[str, str]:
        """Return the feed's bookmarks, which hold for as long as `scope` stays the same."""
        return Bookmarks(self._database, scope)

    def set_clock(self, clock: Clock) -> None:
        """Keep the clock on which all times are shown."""
        self.note(clock=asdict(clock))
        self.clock = clock

    # Readings

    def add_reading(self, entry: Entry, *, used: bool) -> bool:
        """Keep a reading. Return False if its sensor already has one at that time."""
        id, unit = self._columns[entry.sensor]
        row = entry.time, id, entry.value, entry.good, used, unit
        return self._database.change("INSERT OR IGNORE INTO readings VALUES (?, ?, ?, ?, ?, ?)", row) == 1

    def set_aside(self, until: Instant, after: Instant = EARLIEST) -> int:
        """Keep the readings of a span out of all scans, and return how many there were."""
        statement = "UPDATE readings SET used = 0 WHERE used AND time > ? AND time <= ?"
        return self._database.change(statement, (after, until))

    def take_up(self, after: Instant) -> int:
        """Let the readings after an instant into the scans again, and return how many had been kept out."""
        return self._database.change("UPDATE readings SET used = 1 WHERE NOT used AND time > ?", [after])

    def reading_at(self, time: Instant, sensor: int) -> Entry | None:
        """Return a sensor's reading at an instant, used or not, with its value as it came."""
        query = "SELECT value, good FROM readings WHERE time = ? AND sensor = ?"
        found = self._rows(query, time, self._columns[sensor][0])
        return Entry(time, sensor, found[0][0], bool(found[0][1])) if found else None

    def next_reading(self, after: Instant) -> Instant | None:
        """Return the time of the first reading to be used after an instant."""
        found = self._rows("SELECT time FROM readings WHERE time > ? AND used ORDER BY time LIMIT 1", after)
        return int(found[0][0]) if found else None

    def readings(self, after: Instant, until: Instant) -> list[Entry]:
        """Return the readings to be used of a span, in time order and in their sensors' present units."""
        with self._database.reading() as sql:
            query = f"{_format(sql).READINGS} WHERE time > ? AND time <= ? AND used ORDER BY time"
            rows = sql.execute(query, (after, until)).fetchall()
        entries = []
        for time, id, value, good, _, unit in rows:
            if (sensor := self._positions.get(id)) is None:
                continue
            if value is not None and (id, unit) != self._columns[sensor]:
                gain, shift = self._register.conversion((id, unit), self._columns[sensor])
                value = value * gain + shift
            entries.append(Entry(time, sensor, value, bool(good)))
        return entries

    def latest(self) -> dict[int, Instant]:
        """Return what `set_latest` was given, by the sensors' positions."""
        rows = self._rows("SELECT id, latest FROM sensors WHERE latest IS NOT NULL")
        return {self._positions[id]: time for id, time in rows if id in self._positions}

    def set_latest(self, times: Mapping[int, Instant | None]) -> None:
        """Keep the time of some sensors' latest readings."""
        with self._database.writing() as sql:
            rows = ((time, self._columns[sensor][0]) for sensor, time in times.items())
            sql.executemany("UPDATE sensors SET latest = ? WHERE id = ?", rows)

    # Results

    def add_scan(self, time: Instant, scan: Scan, snapshot: Snapshot) -> None:
        """Keep a scan and its estimate."""
        record = ScanRecord.of(time, self._columns, scan, snapshot)
        with self._database.writing() as sql:
            format2.add_scan(sql, record)

    def set_alarms(self, pairs: Iterable[tuple[Instant, Sequence[Alarm] | None]]) -> None:
        """Replace the alarms of the stored scans at these times."""
        saved = [(time, saved_alarms(alarms, self.network)) for time, alarms in pairs]
        with self._database.writing() as sql:
            for time, alarms in saved:
                format2.set_alarms(sql, time, alarms)

    def scan_times(
        self, start: Instant = EARLIEST, end: Instant = LATEST, last: int = -1, *, first: int = -1
    ) -> list[Instant]:
        """Return the times of the scans from `start` to `end`, or of the `last` or `first` so many."""
        return [time for (time,) in self._span("SELECT time FROM scans", start, end, last, first)]

    def last_scan(self) -> Instant | None:
        """Return the time of the last scan."""
        return next(iter(self.scan_times(last=1)), None)

    def scans(self, start: Instant, end: Instant = LATEST) -> Iterator[Scan]:
        """Yield the scans from `start` to `end`, as the tracker was given them."""
        for record in self._records(start, end):
            yield record.scan(self._clock().time(record.time))

    def snapshots(self, start: Instant, end: Instant = LATEST) -> Iterator[Snapshot]:
        """Yield the estimates from `start` to `end`, without their events."""
        for record in self._records(start, end):
            yield record.snapshot(self._clock().time(record.time), self.network, self.sensors)

    def add_events(self, time: Instant, events: Iterable[Event]) -> None:
        """Keep events that became known at `time`."""
        rows = [(time, *_plain(event)) for event in events]
        with self._database.writing() as sql:
            sql.executemany(f"INSERT INTO events (time, {_EVENT}) VALUES (?, ?, ?, ?, ?, ?)", rows)

    def events(
        self, start: Instant = EARLIEST, end: Instant = LATEST, last: int = -1, *, first: int = -1
    ) -> list[tuple[Instant, Event]]:
        """Return the events from `start` to `end`, or the `last` or `first` so many of them, oldest first."""
        rows = self._span(f"SELECT time, {_EVENT} FROM events", start, end, last, first)
        return [(time, Event(*rest)) for time, *rest in rows]

    def set_outlook(self, outlook: Outlook) -> None:
        """Keep the latest look-ahead."""
        forecast, clock = outlook.forecast, self._clock()
        saved: dict[str, Any] = {
            "time": outlook.time,
            "leak_coverage": outlook.leak_coverage,
            "forecast": None,
        }
        if forecast:
            breach: Any = forecast.breach_time
            saved["forecast"] = {
                "minimum": forecast.minimum,
                "breach_node": forecast.breach_node,
                "breach_time": None if breach is None else clock.instant(breach),
                "events": [*map(_plain, forecast.events)],
                "assumption": forecast.assumption,
            }
        profiles: Sequence[Any] = forecast.profiles if forecast else ()
        with self._database.writing() as sql:
            facts.write(sql, outlook=saved)
            format2.set_forecast(sql, ((clock.instant(p.time), ProfileRecord.of(p)) for p in profiles))

    def outlook(self) -> Outlook | None:
        """Return what `set_outlook` was last given."""
        with self._database.reading() as sql:
            saved, profiles = facts.read(sql, "outlook"), _format(sql).forecast(sql)
        if saved is None:
            return None
        clock, forecast = self._clock(), None
        if told := saved["forecast"]:
            forecast = Forecast(
                [record.profile(self.network, clock.time(time)) for time, record in profiles],
                _array(told["minimum"]),
                told["breach_node"],
                None if told["breach_time"] is None else clock.time(told["breach_time"]),
                [Event(*event) for event in told["events"]],
                told["assumption"],
            )
        return Outlook(saved["time"], forecast, _array(saved["leak_coverage"]))

    # Restarts

    def add_checkpoint(self, time: Instant, content: Mapping[str, Any], *, kept: int) -> None:
        """Keep what a restart after the scan at `time` needs, and no more than `kept` of these in all."""
        with self._database.writing() as sql:
            format2.add_checkpoint(sql, time, content)
            newest = "SELECT time FROM checkpoints ORDER BY time DESC LIMIT ?"
            sql.execute(f"DELETE FROM checkpoints WHERE time NOT IN ({newest})", [kept])

    def checkpoint_times(self) -> list[Instant]:
        """Return the times of the checkpoints, oldest first."""
        return [time for (time,) in self._rows("SELECT time FROM checkpoints ORDER BY time")]

    def checkpoint_at(self, time: Instant) -> dict[str, Any] | None:
        """Return the content of the checkpoint at this time, if there is one."""
        with self._database.reading() as sql:
            found = sql.execute("SELECT content FROM checkpoints WHERE time = ?", [time]).fetchone()
            return _format(sql).checkpoint(found[0]) if found else None

    def prune(self, before: Instant, *, spared: int) -> None:
        """Drop what is older than an instant, apart from the last `spared` scans and their events."""
        pruning.prune(self._database, before, spared)

    def drop_results(self) -> None:
        """Drop every scan and all that followed from them. The readings stay."""
        with self._database.writing() as sql:
            for table in ("scans", "events", "forecast", "checkpoints"):
                sql.execute(f"DELETE FROM {table}")
            sql.executemany("DELETE FROM facts WHERE name = ?", zip(_OF_RESULTS))

    def _records(self, start: Instant, end: Instant) -> Iterator[ScanRecord]:
        with self._database.reading() as sql:
            # Read anew, since a service that has started meanwhile may have added units.
            register, _ = _format(sql).register(sql)
            arrangement = cache(lambda columns: register.arrangement(columns, self._columns))
            for record in _format(sql).scans(sql, start, end):
                yield record.arranged(self._columns, arrangement(record.columns))

    def _span(self, select: str, start: Instant, end: Instant, last: int, first: int) -> list[Any]:
        """Return the rows of a span, oldest first. A limit below zero is none."""
        if first >= 0 and last >= 0:
            raise ValueError("Ask for the first rows or for the last, not for both.")
        order = "DESC" if first < 0 else "ASC"
        query = f"{select} WHERE time BETWEEN ? AND ? ORDER BY time {order}, rowid {order} LIMIT ?"
        rows = self._rows(query, start, end, max(first, last))
        return rows[::-1] if first < 0 else rows

    def _clock(self) -> Clock:
        assert self.clock is not None, "there are no results before the first reading"
        return self.clock

    def _rows(self, query: str, *values: object) -> list[Any]:
        with self._database.reading() as sql:
            return sql.execute(query, values).fetchall()


def _format(sql: sqlite3.Connection) -> _Format:
    """It is asked of each connection, since a service may migrate a store that an export has open."""
    return format1 if sql.execute("PRAGMA user_version").fetchone() == (format1.VERSION,) else format2


def _array(values: Sequence[float] | None) -> Vector | None:
    return None if values is None else np.array(values)


def _plain(event: Event) -> tuple[object, ...]:
    """Return an event's fields as SQLite takes them. A file's name may hold what UTF-8 cannot."""
    kind, element, message, value, unit = (
        part.encode(errors="backslashreplace").decode() if isinstance(part, str) else part
        for part in astuple(event)
    )
    return kind, element, message, None if value is None else float(value), unit
