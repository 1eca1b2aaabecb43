"""A service that watches a folder: many files, a folder that comes late, and the hour that autumn repeats."""

import os
import time

import numpy as np
import pandas as pd
import pytest
from rig import Served, until

from gasdse_framework.cli import main
from gasdse_framework.inputs import Format
from gasdse_framework.live.clock import EARLIEST, LATEST
from gasdse_framework.live.store import Store

QUICK = {"estimator": "kf", "detect_leaks": False}


def counts(client):
    return {fate: count for fate, count in client.json("api/status")["readings"].items() if count}


def test_five_thousand_exports_are_stored_as_they_are_read_and_sigterm_ends_that(tmp_path):
    (folder := tmp_path / "in").mkdir()
    for number, moment in enumerate(pd.date_range("2026-01-12", periods=5000, freq="min")):
        (folder / f"{number}.csv").write_text(f"time,PT-1\n{moment},27.5\n")
    (tmp_path / "s.csv").write_text("sensor,quantity,element,unit,std\nPT-1,pressure,1,bar,0.01\n")
    arguments = "case30", "--sensors", tmp_path / "s.csv", "--feed", folder, "--step", "1min"
    with Served(tmp_path, *arguments) as served:
        until(lambda: counts(served))
        began = time.monotonic()
        assert served.stop() == 0
        assert time.monotonic() - began < 5
    with Store.to_read(served.store) as store:
        assert 0 < len(store.readings(EARLIEST, LATEST)) < 5000


def test_files_in_any_order_lose_nothing_and_a_restart_reads_only_what_is_new(
    serving, sensors, readings, tmp_path
):
    (tmp_path / "in").mkdir()
    table = readings(121)
    for age, row in enumerate(np.random.default_rng(0).permutation(120)):
        table[row : row + 1].to_csv(path := tmp_path / f"in/{age}.csv", index=False)
        os.utime(path, (age, age))
    with serving(tmp_path, timing={"step": 600.0}, **QUICK) as client:
        until(lambda: client.json("api/status")["scans"] >= 12)
        assert counts(client) == {"accepted": 6 * 120 + 1}
    table[120:].to_csv(tmp_path / "in/new.csv", index=False)
    with serving(tmp_path, timing={"step": 600.0}, **QUICK) as client:
        client.await_scan(table["time"][120])
        assert counts(client) == {"accepted": 6 * 121 + 1}
    # With another table of sensors, the files may hold more than they did.
    with serving(tmp_path, sensors=sensors[:-1], timing={"step": 600.0}, **QUICK) as client:
        until(lambda: counts(client).get("repeated") == 6 * 121)


def test_a_file_that_is_written_anew_is_read_anew(serving, readings, tmp_path):
    table = readings(6)
    with serving(tmp_path, **QUICK) as client:
        for end in (3, 6):
            table[end - 3 : end].to_csv(tmp_path / "in/.draft", index=False)
            (tmp_path / "in/.draft").rename(tmp_path / "in/latest.csv")
            client.await_scan(table["time"][end - 1])
        assert counts(client) == {"accepted": 37}


def test_a_folder_that_is_not_there_yet_is_waited_for(serving, readings, tmp_path):
    (tmp_path / "export").mkdir()
    folder = tmp_path / "exports/gas"
    with serving(tmp_path, feed=str(folder), **QUICK) as client:
        until(lambda: f"the folder {folder} does not exist" in client.json("api/status")["stale"])
        assert f"did you mean {tmp_path / 'export'}?" in client.await_health(503)
        folder.mkdir(parents=True)
        readings(1).to_csv(folder / "a.csv", index=False)
        client.await_scan("2026-01-12T06:00:00")
        client.await_health()


@pytest.mark.parametrize(
    "feed", ["exports", "mqtt:/127.0.0.1/gas/#", "mqqt://127.0.0.1/gas/#", "{folder}/s.csv"]
)
def test_what_can_never_be_a_mount_point_is_refused(tmp_path, monkeypatch, capsys, feed):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "s.csv").write_text("sensor,quantity,element,unit,std\nPT-1,pressure,1,bar,0.01\n")
    words = "serve", "case30", "--sensors", "s.csv", "--store", "store", "--port", "0", "--step", "1min"
    assert main([*words, "--feed", feed.format(folder=tmp_path)]) == 2
    assert "is no folder, and no URL" in capsys.readouterr().err


@pytest.mark.parametrize("way", ["one file", "a growing file", "a file for each hour", "a file for each row"])
def test_both_passes_of_the_repeated_hour_are_kept_in_order(serving, readings, tmp_path, way):
    times = pd.date_range("2025-10-25 23:00Z", periods=16, freq="15min").tz_convert("Europe/Berlin")
    table = readings(16).assign(time=times.strftime("%F %T"))
    assert table["time"].duplicated().sum() == 4
    size = {"one file": 16, "a file for each row": 1}.get(way, 4)
    (tmp_path / "in").mkdir()
    for start in range(0, 16, size) if way != "a growing file" else ():
        table[start : start + size].to_csv(tmp_path / f"in/{start:02}.csv", index=False)
    with serving(
        tmp_path, timing={"step": 900.0}, format=Format(timezone="Europe/Berlin"), **QUICK
    ) as client:
        for end in range(1, 17) if way == "a growing file" else ():
            table[end - 1 : end].to_csv(tmp_path / "in/a.csv", index=False, mode="a", header=end == 1)
            client.await_scan(times[end - 1].isoformat())
        client.await_scan(times[-1].isoformat())
        rows = client.json("api/history?sensor=PT-in")["sensors"]
        assert counts(client) == {"accepted": 16 * 6 + 1}
    assert [(row["time"], row["value"]) for row in rows] == [
        (time.isoformat(), value) for time, value in zip(times, table["PT-in"], strict=True)
    ]
