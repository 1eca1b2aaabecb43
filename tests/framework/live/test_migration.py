"""A store of format 1 is read as it is, and brought to format 2 without loss, whatever happens."""

import json
import os
import resource
import shutil
import sqlite3
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from rig import until

from gasdse_framework.live.clock import EARLIEST, LATEST
from gasdse_framework.live.store import Store, StoreError

# For each n, forks a process that opens a store to write and is killed at its nth step in SQLite or a file.
KILLER = """
import itertools, os, shutil, signal, sqlite3, sys
from pathlib import Path
import filelock
from gasdse_framework.live.store import Store

folder, model, start = map(Path, sys.argv[1:])
plant = Store.to_read(model)
for n in itertools.count():
    shutil.copytree(start, folder / str(n))
    if (child := os.fork()) == 0:
        steps, connect = itertools.count(), sqlite3.connect

        def step(*_):
            if next(steps) == n:
                os.kill(os.getpid(), signal.SIGKILL)

        def watched(*arguments, **named):
            sql, seen = connect(*arguments, **named), set()
            sql.set_trace_callback(lambda text: text[:24] in seen or seen.add(text[:24]) or step())
            return sql

        sqlite3.connect = watched
        sys.addaudithook(lambda event, _: event in ("open", "os.rename", "os.remove") and step())
        Store.to_write(folder / str(n), plant.network, plant.sensors)
        os._exit(0)
    if (code := os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])) != -signal.SIGKILL:
        sys.exit(code)
"""


def rows(folder, query):
    with closing(sqlite3.connect(folder / "store.sqlite")) as sql:
        return sql.execute(query).fetchall()


def version(folder):
    return rows(folder, "PRAGMA user_version")[0][0]


def numbers(p):
    """Return the bytes that format 1 has for a profile."""
    arrays = p.pressure, p.pressure_std, p.offtake, p.offtake_std, p.flow_from, p.flow_to, p.flow_std
    return np.concatenate([*arrays, [p.linepack, p.linepack_std]]).tobytes()


def content(store):
    """Return all that a store gives, in a form that can be compared."""
    return {
        "readings": store.readings(EARLIEST, LATEST),
        "latest": store.latest(),
        "scans": [(s.time, s.values.tobytes(), s.bad_quality.tobytes()) for s in store.scans(EARLIEST)],
        "profiles": [numbers(s) for s in store.snapshots(EARLIEST)],
        "sensors": [np.array([s.readings, s.expected, s.expected_std]).tobytes() for s in store.snapshots(0)],
        "verdicts": [(s.status, s.estimate.status, s.offsets, s.alarms) for s in store.snapshots(EARLIEST)],
        "parameters": [json.dumps(s.parameters) for s in store.snapshots(EARLIEST)],
        "events": store.events(),
        "forecast": [numbers(each) for each in store.outlook().forecast.profiles],
        "checkpoints": [store.checkpoint_at(time) for time in store.checkpoint_times()],
        "name": store.fact("name"),
    }


@pytest.fixture
def old(sample, tmp_path):
    """The sample of format 1, open to read."""
    with Store.to_read(sample(1, tmp_path / "old")) as store:
        yield store


def reopened(folder, like):
    return Store.to_write(folder, like.network, like.sensors)


@contextmanager
def old_service(folder):
    """Holds a store of format 1 as its service does, with an event that is only in the write-ahead log."""
    with closing(sqlite3.connect(folder / "store.sqlite", isolation_level=None)) as sql:
        sql.execute("INSERT INTO events VALUES (NULL, 0, 'outlier', 'PT-in', 'In the log.', NULL, '')")
        yield sql


def test_format_1_is_read_as_it_was_written_and_left_unchanged(old):
    before, given = (old.folder / "store.sqlite").read_bytes(), content(old)
    assert (old.folder / "store.sqlite").read_bytes() == before

    def column(name, table):
        return [value for (value,) in rows(old.folder, f"SELECT {name} FROM {table} ORDER BY time")]

    assert (given["profiles"], given["forecast"]) == (
        column("profile", "scans"),
        column("profile", "forecast"),
    )
    assert given["parameters"] == column("parameters", "scans")
    assert given["checkpoints"] == [*map(json.loads, column("content", "checkpoints"))] != []
    # The first scans have one sensor more, which comes first.
    stored = [np.frombuffer(blob).reshape(6, -1)[:, -7:] for blob in column("sensors", "scans")]
    assert given["sensors"] == [each[2:5].tobytes() for each in stored]
    assert [values for _, values, _ in given["scans"]] == [each[0].tobytes() for each in stored]
    assert {alarms for *_, alarms in given["verdicts"]} == {None}


def test_the_migration_loses_nothing(old):
    def plain():
        readings = rows(old.folder, "SELECT time, sensor, value, good, used FROM readings")
        return set(readings), set(rows(old.folder, "SELECT * FROM facts"))

    before, (readings, facts) = content(old), plain()
    with reopened(old.folder, old) as store:
        assert content(store) == content(old) == before
    assert version(old.folder) == 2
    assert plain()[0] == readings
    assert plain()[1] >= facts


def test_a_sensor_that_format_1_had_dropped_finds_its_history_again(old):
    retired = replace(old.sensors[0], name="PT-old")
    with Store.to_write(old.folder, old.network, [retired]) as store:
        assert [s.readings[0] for s in store.snapshots(EARLIEST)][:4] == pytest.approx([40] * 4, abs=0.05)


def test_what_a_killed_service_left_in_its_log_is_migrated_too(old, tmp_path):
    with old_service(old.folder):
        shutil.copytree(old.folder, tmp_path / "killed")
        assert old.events(first=1)[0][1].message == "In the log."
    with reopened(tmp_path / "killed", old) as store:
        assert content(store) == content(old)


def test_the_migration_waits_for_an_export_that_is_reading(old, caplog):
    snapshots = old.snapshots(EARLIEST)
    next(snapshots)
    with ThreadPoolExecutor(1) as thread:
        migrating = thread.submit(reopened, old.folder, old)
        try:
            until(lambda: "Waiting for another program" in caplog.text)
        finally:
            assert len(list(snapshots)) == 39
        migrating.result().close()
    assert version(old.folder) == 2


@pytest.mark.parametrize("files", [[""], ["", "-wal"], ["", "-wal", "-shm"]], ids=len)
def test_a_folder_that_is_read_only_can_be_read(old, files):
    # Not in tmp_path, which only its owner may enter: root ignores permissions, so it reads as nobody.
    with tempfile.TemporaryDirectory() as name:
        with old_service(old.folder):
            for ending in files:
                Path(shutil.copy(old.folder / f"store.sqlite{ending}", name)).chmod(0o444)
        Path(name).chmod(0o555)
        user, expected = os.geteuid(), content(old)
        os.seteuid(user or 65534)
        try:
            with Store.to_read(Path(name)) as store:
                given = content(store)
        finally:
            os.seteuid(user)
    assert given == expected | {"events": expected["events"][len(files) == 1 :]}


def killed(tmp_path, model, start):
    """Return a copy of the folder `start` for each point at which opening it can be killed."""
    subprocess.run([sys.executable, "-c", KILLER, tmp_path / "killed", model, start], check=True)
    return list((tmp_path / "killed").iterdir())


@pytest.mark.skipif(not hasattr(os, "fork"), reason="It needs fork.")
def test_a_kill_at_any_step_of_the_migration_loses_nothing(old, tmp_path):
    with old_service(old.folder):
        shutil.copytree(old.folder, tmp_path / "start")
    expected, folders = content(old), killed(tmp_path, old.folder, tmp_path / "start")
    assert sum((folder / "store.sqlite.migrating").exists() for folder in folders) > 20
    for folder in folders:
        with Store.to_read(folder) as store:
            assert store.events() == expected["events"]
        with reopened(folder, old) as store:
            assert content(store) == expected
        assert not (folder / "store.sqlite.migrating").exists()


@pytest.mark.skipif(not hasattr(os, "fork"), reason="It needs fork.")
def test_a_kill_at_any_step_of_the_first_start_leaves_a_folder_that_opens(old, tmp_path):
    (tmp_path / "start").mkdir()
    folders = killed(tmp_path, old.folder, tmp_path / "start")
    assert sum((folder / "store.sqlite.new").exists() for folder in folders) > 5
    for folder in folders:
        with reopened(folder, old) as store:
            assert (store.sensors, store.scan_times()) == (old.sensors, [])


@pytest.mark.parametrize("room", [35_000, 70_000])
def test_a_full_disk_leaves_the_old_store_whole(old, room):
    before, limits = content(old), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, limits[1]))
    try:
        with pytest.raises(StoreError, match=r"It is whole, and still of format 1.*make room"):
            reopened(old.folder, old)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert (version(old.folder), content(old)) == (1, before)
    assert not (old.folder / "store.sqlite.migrating").exists()
    with reopened(old.folder, old) as store:
        assert content(store) == before
