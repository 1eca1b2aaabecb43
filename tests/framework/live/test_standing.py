"""What stands is the same on the page, in the API, the metrics and the export, and outlasts an upgrade."""

import json
import lzma
import runpy
import sqlite3
from contextlib import closing, contextmanager
from functools import partial
from pathlib import Path

import pandas as pd
import pytest
from rig import until

from gasdse_framework import estimate
from gasdse_framework.cli import main
from gasdse_framework.live.following import follower, resuming

DATA = Path(__file__).with_name("data")
SAMPLE = runpy.run_path(str(DATA / "write_leak_sample.py"))
NEXT = pd.read_csv(DATA / "old-leak/next.csv").assign(time=lambda table: table["time"].str.replace(" ", "T"))
ALARMED, RATE = "2026-01-12T12:30:00", 0.6


def lost_by(time):
    return RATE * (pd.Timestamp(time) - pd.Timestamp("2026-01-12 12:00")).total_seconds()


@pytest.fixture
def old(tmp_path, serving):
    """Puts the release's store with an old leak into `tmp_path`, and returns the block of a service on it."""
    (tmp_path / "store").mkdir()
    packed = (DATA / "old-leak/store.sqlite.xz").read_bytes()
    (tmp_path / "store/store.sqlite").write_bytes(lzma.decompress(packed))
    plant = {"network": SAMPLE["NETWORK"], "sensors": SAMPLE["SENSORS"]}
    return partial(serving, tmp_path, **plant, timing={"step": 900.0, "keep": 1e7})


@pytest.fixture
def short_replays(monkeypatch):
    monkeypatch.setattr(resuming, "_UPGRADE_SECONDS", 0.0)
    monkeypatch.setattr(resuming, "MOST_REPLAYED", 8)


@contextmanager
def fed(block, folder, table):
    with block() as client:
        table.to_csv(folder / "in" / f"{table.index[0]}.csv", index=False)
        client.await_scan(table["time"].iloc[-1])
        yield client


def exported(folder, *options):
    assert main(["export", str(folder / "store"), "--out", str(folder / "out"), *options]) == 0
    return {path.stem: pd.read_csv(path) for path in (folder / "out").glob("*.csv")}


def leak_of(client):
    (leak,) = (each for each in client.json("api/alarms")["alarms"] if each["urgency"] != "watch")
    assert (leak["kind"], leak["element"], leak["start"]) == ("leak", "east", ALARMED)
    assert leak["value"] == pytest.approx(RATE, abs=3 * leak["figures"]["rate_std_kg_s"])
    assert "\ngasdse_leak 1.0" in client.get("metrics")[1]
    assert 'gasdse_alarms{kind="leak"} 1.0' in client.get("metrics")[1]
    assert "Gas is escaping from pipe east" in client.get("")[1]
    assert "\ngasdse_all_clear 0.0" in client.get("metrics")[1]
    return leak


def test_the_releases_store_goes_on_with_its_old_leak(old, tmp_path):
    before = exported(tmp_path)
    assert list(before["alarms"].query("end.isna()")["kind"]) == ["leak"]
    for part in (NEXT[:24], NEXT[24:]):
        with fed(old, tmp_path, part) as client:
            leak = leak_of(client)
            assert leak["figures"]["position"] == pytest.approx(0.3, abs=0.05)
            assert leak["figures"]["lost_kg"] == pytest.approx(lost_by(part["time"].iloc[-1]), rel=0.05)
    after = exported(tmp_path)
    assert len(after["linepack"]) == SAMPLE["STORED"] + len(NEXT)
    for name in ("nodes", "branches", "residuals", "events"):
        pd.testing.assert_frame_equal(after[name][: len(before[name])], before[name])
    assert set(after["events"][len(before["events"]) :]["kind"]) <= {"outlier", "jump"}


def test_it_does_so_even_if_the_scans_from_before_the_leak_are_pruned(old, tmp_path):
    with closing(sqlite3.connect(tmp_path / "store/store.sqlite")) as sql, sql:
        for table in ("scans", "events"):
            sql.execute(f"DELETE FROM {table} WHERE time < ?", [pd.Timestamp("2026-01-14").value // 1000])
    with fed(old, tmp_path, NEXT) as client:
        assert leak_of(client)["figures"]["position"] == pytest.approx(0.3, abs=0.1)
        assert set(client.kinds()) <= {"outlier", "jump", "leak"}
    assert exported(tmp_path)["events"].iloc[0][["time", "kind"]].tolist() == [ALARMED, "leak"]


@pytest.mark.usefixtures("short_replays")
def test_if_no_replay_agrees_with_the_store_the_alarms_go_on_without_one(old, tmp_path, monkeypatch):
    with fed(old, tmp_path, NEXT[:8]) as client:
        events = client.kinds()
    monkeypatch.setattr(resuming, "verdicts", lambda _: object())
    with fed(old, tmp_path, NEXT[8:16]) as client:
        assert leak_of(client)["figures"]["lost_kg"] == pytest.approx(lost_by(NEXT["time"][15]), rel=0.05)
        assert client.kinds() == events


def test_an_export_has_what_stands_at_its_start_with_its_own_time(old, tmp_path):
    files = exported(tmp_path, "--from", "2026-01-15", "--to", "2026-01-15")
    assert list(files["linepack"]["time"].iloc[[0, -1]]) == ["2026-01-15T00:00:00", "2026-01-15T23:45:00"]
    assert files["events"].iloc[0][["time", "kind", "element"]].tolist() == [ALARMED, "leak", "east"]
    assert list(files["alarms"].query("kind == 'leak'")["start"]) == [ALARMED]
    page = (tmp_path / "out/report.html").read_text("utf-8")
    assert "Gas is escaping from pipe east" in page
    assert "No leak shows" not in page.partition("<script")[0]


def test_a_span_with_a_start_gives_its_first_rows(old):
    with old() as client:
        until(lambda: client.json("api/status")["time"])
        for query, first, last in (
            ("from=2026-01-13T06:00", "2026-01-13T06:00:00", "2026-01-14T05:45:00"),
            ("from=2026-01-14&to=2026-01-14", "2026-01-14T00:00:00", "2026-01-14T23:45:00"),
            ("to=2026-01-14&limit=2", "2026-01-14T23:30:00", "2026-01-14T23:45:00"),
        ):
            times = [row["time"] for row in client.json(f"api/history?{query}")["linepack"]]
            assert (times[0], times[-1]) == (first, last)
        events = client.json("api/events?from=2026-01-12T12:30&limit=1")["events"]
        assert [(each["time"], each["kind"]) for each in events] == [(ALARMED, "leak")]


def test_the_releases_calibration_holds_no_alarm_but_shows_the_leak_anew():
    path = DATA / "old-leak/calibration.json"
    assert "alarms" not in json.loads(path.read_text())
    results = estimate(SAMPLE["NETWORK"], NEXT, SAMPLE["SENSORS"], calibration=path)
    standing = results.alarms[results.alarms["end"].isna()]
    assert standing[["kind", "element"]].values.tolist() == [["leak", "east"]]
    assert standing["value"].item() == pytest.approx(RATE, rel=0.15)
    assert not {"biased", "drifting", "stuck"} & set(results.events["kind"])


def test_the_old_leak_stands_even_while_the_store_is_being_brought_up_to_date(old, monkeypatch):
    monkeypatch.setattr(follower, "fill_in_alarms", lambda _, is_stopped: until(is_stopped))
    with old() as client:
        assert [each["kind"] for each in client.json("api/alarms")["alarms"]] == ["leak"]
        assert "\ngasdse_leak 1.0" in client.get("metrics")[1]
        assert "Gas is escaping from pipe east" in client.get("")[1]


@pytest.mark.usefixtures("short_replays")
def test_an_export_tells_of_the_readings_that_were_not_used(old, tmp_path):
    with fed(old, tmp_path, NEXT[:2].assign(stray=1.0)):
        pass
    exported(tmp_path, "--from", "2026-01-16")
    notes = json.loads((tmp_path / "out/run.json").read_text())["notes"]
    assert any("2 of the readings were unknown" in note for note in notes)


def test_nothing_is_clear_before_the_first_forecast(serving, readings, tmp_path, monkeypatch):
    table, look_ahead = readings(2), follower.Follower.look_ahead
    monkeypatch.setattr(follower.Follower, "look_ahead", lambda _: None)
    with fed(partial(serving, tmp_path, forecast="2min", playback=True), tmp_path, table) as client:
        assert (client.json("api/status")["alarms"], client.json("api/status")["all_clear"]) == (0, False)
        assert "Leak detection is on. " in client.get("")[1]
        monkeypatch.setattr(follower.Follower, "look_ahead", look_ahead)
        until(lambda: client.json("api/status")["all_clear"])
