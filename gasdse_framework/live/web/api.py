"""The answers of `/api`: the rows of the output files, as JSON."""

import json
from collections.abc import Collection, Mapping
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from gasdse_framework.errors import InputError, listing, nearest
from gasdse_framework.inputs import format_time
from gasdse_framework.interfaces import Alarm, Time
from gasdse_framework.live import recall
from gasdse_framework.live.clock import EARLIEST, LATEST, Clock, Instant
from gasdse_framework.live.following.follower import View
from gasdse_framework.live.service import Service
from gasdse_framework.outputs.tables import COLUMNS, Rows
from gasdse_framework.tracking.alarms import gravest_first
from gasdse_framework.tracking.snapshot import time_like

MOST_ROWS, MOST_EVENTS = 100_000, 10_000

_USUAL_SCANS, _USUAL_EVENTS = 96, 1000
# One element's history is picked out of whole scans, which costs far less than writing all their rows.
_MOST_READ = 5 * MOST_ROWS
# For each table of the answer: that of the files, and the column and parameter that picks an element.
_TABLES = {
    "nodes": ("nodes", "node"),
    "branches": ("branches", "branch"),
    "linepack": ("linepack", ""),
    "sensors": ("residuals", "sensor"),
}
_PROFILE = ("nodes", "branches", "linepack")


class Api:
    """Answers for a service. A method raises an `InputError` if its query is wrong."""

    def __init__(self, service: Service) -> None:
        self._service, self._store = service, service.store
        network, sensors = self._store.network, [sensor.name for sensor in self._store.sensors]
        self._names = {"node": network.node_names, "branch": network.branch_names, "sensor": sensors}
        self._width = 1 + sum(map(len, self._names.values()))
        self._state = lru_cache(maxsize=1)(self._state_of)

    def state(self) -> bytes:
        """Return the last scan's estimate or, while the feed is lost, that estimate run on to the present."""
        return self._state(self._service.view)

    def alarms(self, query: Mapping[str, str]) -> bytes:
        """Return the alarms that stand, the gravest first."""
        _check(query, ())
        if (last := (view := self._service.view).last) is None:
            return _json({"time": None, "alarms": []}, {})
        standing = gravest_first([*view.alarms, *recall.lost_feed(self._store, last)])
        return _json({"time": format_time(last.time), "alarms": [_alarm(a, last.time) for a in standing]}, {})

    def forecast(self, query: Mapping[str, str]) -> bytes:
        """Return the latest look-ahead."""
        _check(query, ("node", "branch", "limit"))
        outlook, rows, picked = self._service.view.outlook, self._rows(), self._picked(query)
        if outlook is None or (forecast := outlook.forecast) is None:
            return _json({"time": None}, _tables(rows, _PROFILE, picked))
        most = _limit(query, MOST_ROWS, self._most_scans(picked))
        for profile in forecast.profiles[:most]:
            rows.add_profile(profile)
        head = {
            "time": self._clock.text(outlook.time),
            "assumption": forecast.assumption,
            "breach_node": forecast.breach_node,
            "breach_time": None if forecast.breach_time is None else format_time(forecast.breach_time),
            "truncated": len(forecast.profiles) > most,
        }
        return _json(head, _tables(rows, _PROFILE, picked))

    def events(self, query: Mapping[str, str]) -> bytes:
        """Return events of a span, oldest first: the first ones if it has a start, and else the latest."""
        _check(query, ("from", "to", "limit"))
        most, rows = _limit(query, _USUAL_EVENTS, MOST_EVENTS), self._rows()
        events = self._store.events(*self._span(query), **_end(query, most + 1))
        for time, event in events[:most] if "from" in query else events[-most:]:
            rows.add_event(self._clock.time(time), event)
        head = {"time": self._service.status().time, "truncated": len(events) > most}
        return _json(head, {"events": dict(rows.rest()).get("events")})

    def history(self, query: Mapping[str, str]) -> bytes:
        """Return scans of a span, oldest first: the first ones if it has a start, and else the latest."""
        _check(query, ("node", "branch", "sensor", "from", "to", "limit"))
        picked, rows = self._picked(query), self._rows()
        most = _limit(query, _USUAL_SCANS, self._most_scans(picked))
        times = self._store.scan_times(*self._span(query), **_end(query, most + 1))
        shown = times[:most] if "from" in query else times[-most:]
        for snapshot in self._store.snapshots(shown[0], shown[-1]) if times else ():
            rows.add_profile(snapshot)
            rows.add_residuals(snapshot)
        head = {"time": self._service.status().time, "truncated": len(times) > most}
        return _json(head, _tables(rows, _TABLES, picked))

    def _state_of(self, view: View) -> bytes:
        rows, last = self._rows(), view.last
        if last:
            rows.add_profile(view.coasted or last)
            rows.add_residuals(last)
        return _json({"time": format_time(last.time) if last else None}, _tables(rows, _TABLES, {}))

    @property
    def _clock(self) -> Clock:
        return self._store.clock or Clock("UTC")

    def _rows(self) -> Rows:
        return Rows(self._store.network, self._store.sensors)

    def _span(self, query: Mapping[str, str]) -> tuple[Instant, Instant]:
        return self._clock.bound(query.get("from"), "from", EARLIEST), self._clock.bound(
            query.get("to"), "to", LATEST, end=True
        )

    def _most_scans(self, picked: Mapping[str, str]) -> int:
        return max(min(_MOST_READ // self._width, MOST_ROWS // 4) if picked else MOST_ROWS // self._width, 1)

    def _picked(self, query: Mapping[str, str]) -> dict[str, str]:
        picked = {kind: query[kind] for kind in self._names if kind in query}
        for kind, name in picked.items():
            if name not in self._names[kind]:
                raise InputError(f"There is no {kind} {name[:80]!r}. {nearest(name[:80], self._names[kind])}")
        return picked


def _check(query: Mapping[str, str], known: Collection[str]) -> None:
    if unknown := [name[:40] for name in query if name not in known]:
        raise InputError(f"There is no parameter {listing(unknown)} here, only {listing(known)}.")


def _end(query: Mapping[str, str], count: int) -> dict[str, int]:
    """Return the store's argument for so many rows from the end of a span that the query asks for."""
    return {"first" if "from" in query else "last": count}


def _alarm(alarm: Alarm, clock: Time) -> dict[str, object]:
    """Return an alarm as its row of `alarms.csv`, with its urgency, figures and members."""

    def text(instant: float) -> str:
        return format_time(time_like(clock, instant))

    return {
        **{name: getattr(alarm, name) for name in COLUMNS["alarms"]},
        "start": text(alarm.start),
        "urgency": alarm.urgency,
        "figures": {name: text(v) if name.endswith("_time") else v for name, v in alarm.figures.items()},
        "members": {name: text(since) for name, since in alarm.members.items()},
    }


def _limit(query: Mapping[str, str], usual: int, most: int) -> int:
    written = query.get("limit", str(usual))
    if not (written.isascii() and written.isdigit() and len(written) < 20 and int(written) > 0):
        raise InputError(f"limit is {written[:40]!r}; it must be a whole number above zero.")
    return min(int(written), most)


def _tables(rows: Rows, names: Collection[str], picked: Mapping[str, str]) -> dict[str, pd.DataFrame | None]:
    """Return the named tables. If any element is picked, they hold only the picked ones and the linepack."""
    frames, tables = dict(rows.rest()), {}
    for name in names:
        table, column = _TABLES[name]
        frame = frames.get(table)
        tables[name] = (
            frame[frame[column] == picked.get(column)] if frame is not None and picked and column else frame
        )
    return tables


def _json(head: Mapping[str, Any], tables: Mapping[str, pd.DataFrame | None]) -> bytes:
    """Return an object of `head` and a list of rows for each table. What is not finite is null."""
    parts = [f"{json.dumps(name)}:{json.dumps(value)}" for name, value in head.items()]
    parts += [f'"{name}":{"[]" if frame is None else _records(frame)}' for name, frame in tables.items()]
    return f"{{{','.join(parts)}}}".encode()


def _records(frame: pd.DataFrame) -> str:
    codes, times = pd.factorize(frame["time"])
    texts = np.array([format_time(time) for time in times], dtype=object)[codes]
    return frame.assign(time=texts).to_json(orient="records", double_precision=12)
