"""A whole service in this process, fed through a folder."""

import json
import shutil
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from rig import until

from gasdse_framework import estimate
from gasdse_framework.cli import main
from gasdse_framework.inputs import Format
from gasdse_framework.live import playback
from gasdse_framework.live.following import follower, resuming


def drop(folder, table, name="a.csv"):
    table.to_csv(folder / "in" / f"{name}.tmp", index=False)
    (folder / "in" / f"{name}.tmp").rename(folder / "in" / name)


def exported(folder, *options):
    assert main(["export", str(folder / "store"), "--out", str(folder / "out"), *options]) == 0
    return {path.stem: pd.read_csv(path) for path in (folder / "out").glob("*.csv")}


def test_it_gives_the_files_of_estimate_and_exports_while_it_runs(
    serving, network, sensors, readings, tmp_path
):
    table = readings(25).drop(index=range(9, 15))
    with serving(tmp_path, timing={"step": 120.0}, forecast="10min") as client:
        drop(tmp_path, table)
        until(lambda: client.json("api/forecast")["time"] == "2026-01-12T06:24:00")
        exported(tmp_path)
    estimate(network, table, sensors, forecast="10min", format=Format(step="2min")).save(tmp_path / "batch")
    names = sorted(path.name for path in (tmp_path / "batch").iterdir())
    assert sorted(path.name for path in (tmp_path / "out").iterdir()) == names
    for name in set(names) - {"run.json", "report.html"}:
        assert (tmp_path / "out" / name).read_text() == (tmp_path / "batch" / name).read_text(), name

    part = exported(tmp_path, "--from", "2026-01-12 06:02", "--to", "2026-01-12T06:06")
    assert list(part["linepack"]["time"].str[-5:-3]) == ["02", "04", "06"]
    assert "forecast" not in part
    assert (
        main(["export", str(tmp_path / "store"), "--out", str(tmp_path / "out"), "--from", "2027-01-01"]) == 2
    )


def test_a_restart_from_a_checkpoint_comes_back_and_raises_no_alarm_twice(
    serving, network, sensors, readings, tmp_path, monkeypatch
):
    monkeypatch.setattr(resuming, "MOST_REPLAYED", 48)
    monkeypatch.setattr(follower, "_CHECKPOINT_EVERY", 8)
    table = readings(80)
    table.loc[10:, "PT-gate"] += 0.3
    for name, part in (("a.csv", table[:68]), ("b.csv", table[68:])):
        with serving(tmp_path) as client:
            drop(tmp_path, part, name)
            client.await_scan(part["time"].iloc[-1])
    ours, unbroken = exported(tmp_path), estimate(network, table, sensors)
    off = (ours["nodes"]["pressure_bar"] - unbroken.nodes["pressure_bar"]) / unbroken.nodes[
        "pressure_std_bar"
    ]
    assert 0 < off.abs().max() < 0.5
    assert list(ours["events"].query("element == 'PT-gate' and kind != 'outlier'")["kind"]) == ["biased"]


def test_a_sensor_can_be_added_and_one_removed(serving, sensors, readings, tmp_path):
    table = readings(6)
    for index, listed in enumerate((sensors.drop(index=1), sensors.drop(index=2))):
        with serving(tmp_path, sensors=listed) as client:
            drop(tmp_path, table[3 * index : 3 * index + 3], f"{index}.csv")
            client.await_scan(table["time"][3 * index + 2])
    residuals = exported(tmp_path)["residuals"]
    assert list(residuals.query("sensor == 'PT-tee'")["status"]) == ["missing"] * 3 + ["ok"] * 3
    assert list(residuals.query("sensor == 'PT-town'")["value"]) == list(table["PT-town"])


def test_what_is_older_than_keep_goes(serving, readings, tmp_path, monkeypatch):
    monkeypatch.setattr(follower, "_CHECKPOINT_EVERY", 1)
    monkeypatch.setattr(follower, "MOST_REPLAYED", 6)
    table = readings(20)
    with serving(tmp_path, timing={"keep": 600.0}) as client:
        drop(tmp_path, table)
        client.await_scan(table["time"][19])
    assert list(exported(tmp_path)["linepack"]["time"]) == list(table["time"][9:])
    with closing(sqlite3.connect(tmp_path / "store/store.sqlite")) as sql:
        assert sql.execute("SELECT count(*) FROM readings").fetchone() == (11 * 6,)


def test_silence_is_an_event_and_widens_the_bands_until_the_backlog_comes(serving, readings, tmp_path):
    table = readings(8).assign(time=1768197600 + np.arange(8) / 4)

    def deviation():
        return client.json("api/state")["nodes"][-1]["offtake_std_kg_s"]

    with serving(tmp_path, timing={"step": 0.25, "stale_after": 0.5}) as client:
        drop(tmp_path, table[:4])
        client.await_scan("2026-01-12T06:00:00.750000")
        fresh = client.json("api/history?limit=1")["nodes"][-1]["offtake_std_kg_s"]
        until(lambda: deviation() > 1.005 * fresh)
        assert "no new reading" in client.json("api/status")["stale"]
        drop(tmp_path, table[4:], "b.csv")
        client.await_scan("2026-01-12T06:00:01.750000")
        assert {"link_lost", "link_restored"} <= set(client.kinds())
        assert len(client.json("api/history")["linepack"]) == 8


def test_a_forecast_warns_once_and_not_with_every_scan(serving, readings, tmp_path):
    table = readings(4)
    rising = pd.DataFrame({"time": ["2026-01-12 06:04", "2026-01-12 06:08"], "offtake:town": [6, 12]})
    with serving(
        tmp_path, boundary=rising, forecast="8min", minimum_pressure=table["PT-town"][0] - 2
    ) as client:
        for count in range(1, 5):
            drop(tmp_path, table[:count])
            until(lambda count=count: client.json("api/forecast")["time"] == table["time"][count - 1])
        assert client.kinds().count("low_pressure") == 1
        assert client.json("api/forecast")["breach_node"] in ("town", "gate")


@pytest.mark.parametrize("version", [1, 2])
def test_a_store_of_each_format_is_exported_and_goes_on(serving, sample, tmp_path, version):
    sample(version, tmp_path / "store")
    files = exported(tmp_path)
    table = files["residuals"].pivot(index="time", columns="sensor", values="value").reset_index()
    assert list(files["nodes"].query("node == 'town'")["pressure_bar"]) == pytest.approx(
        table["PT-town"], abs=0.05
    )
    assert {"low_pressure", "biased"} <= set(files["events"]["kind"])
    assert (len(table), len(files["forecast_linepack"])) == (40, 2)
    assert json.loads((tmp_path / "out/calibration.json").read_text())["network"] == "<b>Loop</b>"
    with serving(tmp_path) as client:
        drop(tmp_path, pd.concat([table, table[-1:].assign(time="2026-01-12T06:40:00")]))
        client.await_scan("2026-01-12T06:40:00")
        assert client.json("api/status")["readings"]["repeated"] == 40 * 6 + 1
    pd.testing.assert_frame_equal(exported(tmp_path)["nodes"][:160], files["nodes"])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--feed nowhere --step 1min", "is no folder, and no URL"),
        ("--feed mqtt://me:s3cret@127.0.0.1/gas/# --step 1min", "holds a password"),
        ("--feed mqtt://127.0.0.1/gas --step 1min", "must end in its only #"),
        ("--feed mqtt://127.0.0.1:port/# --step 1min", "Port could not"),
        ("--feed opc.tcp://127.0.0.1 --step 1min", "No sensor has a node id"),
        ("--feed .", "--step 1min"),
        ("--feed . --step 1min --keep ever", "--keep: 'ever'"),
        ("--feed . --step 1min --set mqtt.timeout=1", "is for 'mqtt'"),
        ("--feed . --step 1min --host 0.0.0.0", "needs a token"),
    ],
)
def test_wrong_options_are_refused_before_there_is_a_store(tmp_path, monkeypatch, capsys, options, message):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("GASDSE_TOKEN", raising=False)
    Path("s.csv").write_text("sensor,quantity,element,unit,std\nPT-1,pressure,1,bar,0.01\n")
    assert main(f"serve case30 --sensors s.csv --store store --port 0 {options}".split()) == 2
    error = capsys.readouterr().err
    assert message in error or "needs the extra" in error
    assert "s3cret" not in error
    assert not Path("store").exists()


def test_the_demo_plays_its_day_without_a_server(demo, tmp_path, monkeypatch):
    monkeypatch.setattr(playback.demo, "write_inputs", lambda folder: shutil.copytree(demo, folder))
    with playback.demo_service(tmp_path / "live") as service, ThreadPoolExecutor(1) as thread:
        running = thread.submit(service.run)
        try:
            until(lambda: service.view.outlook)
        finally:
            service.stop()
        running.result()
        assert service.view.last.time < pd.Timestamp("2026-01-13")
