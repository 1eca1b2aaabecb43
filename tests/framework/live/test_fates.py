"""What was not used shows in the status, and one bad row harms only itself, in a whole service."""

import json
import threading
import time
from contextlib import ExitStack
from dataclasses import replace
from functools import partial

import pandas as pd
import pytest
from rig import messages, until

from gasdse_framework import estimate
from gasdse_framework.live.following.follower import Follower
from gasdse_framework.live.intake import fates
from gasdse_framework.live.store import Store
from gasdse_framework.network import BAR, Node


def write(folder, name, table):
    text = table if isinstance(table, str) else table.to_csv(index=False)
    (folder / "in/.draft").write_text(text)
    (folder / "in/.draft").rename(folder / "in" / name)


def status(client):
    return client.json("api/status")


def unused(client):
    return {each["fate"]: each for each in status(client)["unused"]}


def scans(client):
    return [row["time"] for row in client.json("api/history")["linepack"]]


@pytest.mark.parametrize("listed", [7, 2, 1])
@pytest.mark.parametrize("place", [0, 2], ids=["first", "between"])
@pytest.mark.parametrize(("time", "fate"), [("2062-01-12T06:00:00", "early"), ("", "malformed")])
def test_a_row_with_a_wrong_time_in_a_growing_file_changes_nothing_else(
    serving, sensors, readings, tmp_path, time, fate, place, listed
):
    table = readings(4).iloc[:, : 1 + listed]
    rows = pd.concat([table[:place], table[1:2].assign(time=time), table[place:]])
    count = 1 if fate == "malformed" else min(listed, 6)
    with serving(tmp_path, sensors=sensors[:listed], estimator="kf", detect_leaks=False) as client:
        write(tmp_path, "a.csv", rows[: place + 1])
        until(lambda: fate in unused(client))
        write(tmp_path, "a.csv", rows)
        client.await_scan(table["time"][3])
        assert scans(client) == list(table["time"])
        counts = {fate: count for fate, count in status(client)["readings"].items() if count}
        assert counts == {"accepted": table.iloc[:, 1:].count().sum(), fate: count}
        assert status(client)["warnings"] == []


def test_a_broken_and_a_late_export_show_for_an_hour_also_over_a_restart(
    serving, readings, tmp_path, monkeypatch
):
    table = readings(4).drop(columns="ZS")
    with serving(tmp_path, playback=True) as client:
        assert not status(client)["all_clear"]
        write(tmp_path, "first.csv", readings(1))
        until(lambda: status(client)["all_clear"])
        write(tmp_path, "broken.csv", "<html>\nGateway timeout\n</html>\n")
        write(tmp_path, "eight.csv", table[3:].assign(spare=1.0))
        client.await_scan(table["time"][3])
        write(tmp_path, "seven.csv", table[1:3])
        until(lambda: len(unused(client)) == 3)
        before = unused(client)
        assert "scans are closed" in status(client)["warnings"][0]
    assert {fate: (each["count"], each["recent"]) for fate, each in before.items()} == {
        "late": (12, 12),
        "unknown": (1, 1),
        "malformed": (1, 1),
    }
    assert before["late"]["examples"][-1] == {
        "time": table["time"][2],
        "place": "FT-town",
        "problem": "its scan was closed.",
    }
    assert [before[fate]["examples"][0]["place"] for fate in ("unknown", "malformed")] == [
        "spare",
        "broken.csv",
    ]
    with Store.to_read(tmp_path / "store") as store:
        assert store.fact("unused") == list(before.values())

    minute = fates._minute()
    monkeypatch.setattr(fates, "_minute", lambda: minute + 58)
    with serving(tmp_path, playback=True) as client:
        client.await_health()
        write(tmp_path, "nine.csv", readings(5)[4:])
        client.await_scan(readings(5)["time"][4])
        assert (unused(client), status(client)["all_clear"]) == (before, False)
        revision = status(client)["revision"]
        monkeypatch.setattr(fates, "_minute", lambda: minute + 61)
        until(lambda: status(client)["all_clear"])
        assert unused(client) == {fate: each | {"recent": 0} for fate, each in before.items()}
        assert status(client)["revision"] != revision


def test_a_flood_does_not_change_the_revision_with_each_reading(serving, readings, tmp_path):
    with serving(tmp_path) as client:
        revisions, began = set(), time.monotonic()
        for count in range(1, 11):
            write(tmp_path, f"{count}.csv", "not a table\nat all\n")
            until(lambda count=count: status(client)["readings"]["malformed"] == count)
            revisions.add(status(client)["revision"])
        assert len(revisions) <= 1 + (time.monotonic() - began) / 5


def test_an_old_scan_is_stale_and_the_status_says_whether_a_backlog_is_left(
    serving, readings, tmp_path, monkeypatch
):
    now, may_go_on, follow = pd.Timestamp.now("UTC").floor("min"), threading.Event(), Follower.follow
    table = readings(8).assign(time=pd.date_range(end=now - pd.Timedelta("36h"), periods=8, freq="min"))
    monkeypatch.setattr(
        Follower, "follow", lambda f, end: (not f.scans or may_go_on.is_set()) and follow(f, end)
    )
    with serving(tmp_path) as client:
        assert status(client)["age_s"] is None
        write(tmp_path, "a.csv", table)
        client.await_scan(table["time"][0].isoformat())
        assert (
            "the last scan is 36 hours old, and a backlog is being worked through" in status(client)["stale"]
        )
        may_go_on.set()
        client.await_scan(table["time"][7].isoformat())
        until(lambda: status(client)["stale"] == "the last scan is 36 hours old, and no backlog is waiting")
        assert status(client)["age_s"] == pytest.approx(36 * 3600, abs=180)
        assert (client.get("healthz")[0], status(client)["all_clear"]) == (200, False)
        write(tmp_path, "b.csv", table[3:4].assign(time=now))
        client.await_scan(now.isoformat())
        assert status(client)["stale"] is None


def test_a_plant_that_is_ahead_of_this_machine_is_followed_with_a_warning(serving, readings, tmp_path):
    time = pd.Timestamp.now("UTC").floor("min") + pd.Timedelta("2h")
    with serving(tmp_path) as client:
        write(tmp_path, "a.csv", readings(1).assign(time=time))
        client.await_scan(time.isoformat())
        (warning,) = status(client)["warnings"]
        assert ("ahead of this machine's clock" in warning, unused(client)) == (True, {})


@pytest.mark.parametrize(("declared", "true", "air"), [("kPa", "bar", 0), ("bar", "barg", 1.01325)])
def test_a_wrong_unit_gives_the_note_of_estimate_until_the_table_is_corrected(
    serving, network, sensors, readings, tmp_path, declared, true, air
):
    # One atmosphere stands out only where the pressures are low and close together.
    network = replace(
        network, nodes=[Node("in", pressure=4 * BAR), *network.nodes[1:3], Node("town", offtake=0.05)]
    )
    serving = partial(serving, network=network, playback=True)
    table = readings(4)[["time"]].assign(**{"PT-in": 4.0, "PT-tee": 4.0 - air, "PT-town": 4.0})
    wrong, right = sensors[:4].copy(), sensors[:4].copy()
    wrong.loc[1, "unit"], right.loc[1, "unit"] = declared, true
    (note,) = [each for each in estimate(network, table[:3], wrong).run["notes"] if "PT-tee" in each]
    with serving(tmp_path, sensors=wrong) as client:
        write(tmp_path, "a.csv", table[:3])
        client.await_scan(table["time"][2])
        assert (status(client)["warnings"], status(client)["all_clear"]) == ([note], False)
    with Store.to_read(tmp_path / "store") as store:
        assert note in store.notes(None)
    with serving(tmp_path, sensors=wrong) as client:
        assert status(client)["warnings"] == [note]
    with serving(tmp_path, sensors=right) as client:
        assert status(client)["warnings"] == []
        write(tmp_path, "b.csv", table[3:])
        client.await_scan(table["time"][3])
        assert status(client)["warnings"] == []
    with Store.to_read(tmp_path / "store") as store:
        assert note not in store.notes(None)


def test_two_undated_test_messages_do_not_keep_out_the_history_that_follows(
    serving, readings, mosquitto, tmp_path, caplog
):
    table = readings(5).assign(time=pd.date_range("2026-01-12 06:00", periods=5, freq="s").strftime("%FT%T"))
    with (
        mosquitto(tmp_path) as broker,
        serving(tmp_path, feed=broker.url, timing={"step": 1.0, "wait": 0.5}) as client,
    ):
        client.await_health()
        broker.publish([("PT-in", "40"), ("PT-tee", "39.5")])
        until(lambda: status(client)["time"])
        broker.publish(messages(table))
        client.await_scan(table["time"][4])
        assert scans(client) == list(table["time"])
        assert client.json("api/history?sensor=ZS")["sensors"][0]["value"] == 0
        assert (unused(client), status(client)["warnings"]) == ({}, [])
    assert "begins anew at 2026-01-12T06:00:00" in caplog.text


def test_undated_messages_that_queued_up_are_told_of(serving, mosquitto, tmp_path):
    with mosquitto(tmp_path) as broker:
        with serving(tmp_path, feed=broker.url) as client:
            client.await_health()
            broker.publish([("PT-in", "40"), ("PT-in", "40.01")])
            until(lambda: status(client)["readings"]["accepted"] == 2)
            assert unused(client) == {}
        broker.publish([("PT-in", f"40.{n}") for n in range(10)])
        with serving(tmp_path, feed=broker.url) as client:
            until(lambda: status(client)["readings"]["accepted"] >= 12)
            told = unused(client)["undated"]
    assert (told["recent"] >= 8, told["examples"][0]["place"]) == (True, "PT-in")
    assert told["advice"].startswith("A backlog needs times")


@pytest.mark.parametrize("outage", ["of the broker", "of the service"])
def test_scans_wait_for_a_gateway_that_comes_back_later(serving, readings, mosquitto, tmp_path, outage):
    table = readings(12)
    quick, slow = table.iloc[:, :4], table.iloc[:, [0, 4, 5, 6, 7]]
    with mosquitto(tmp_path) as broker, ExitStack() as running:

        def start():
            client = running.enter_context(
                serving(tmp_path, feed=broker.url, timing={"wait": 0.3, "outage_wait": 60.0})
            )
            client.await_health()
            return client

        client = start()
        broker.publish(messages(table[:2]))
        client.await_scan(table["time"][1])
        if outage == "of the broker":
            broker.kill()
            client.await_health(503)
            broker.start()
            client.await_health()
        else:
            running.close()
            client = start()
        broker.publish(messages(quick[2:]))
        until(lambda: "scans are waiting for 'PT-town', 'FT-in', 'FT-town'" in status(client)["stale"])
        time.sleep(1.0)  # Three times --wait.
        assert status(client)["time"] == table["time"][1]
        broker.publish(messages(slow[2:]))
        client.await_scan(table["time"][11])
        used = [row for row in client.json("api/history")["sensors"] if row["value"] is not None]
        assert (len(used), unused(client)) == (len(messages(table)), {})


def test_a_malformed_message_ends_a_value_that_stands_also_over_a_restart(
    serving, readings, mosquitto, tmp_path
):
    table = readings(4)
    with mosquitto(tmp_path) as broker:
        arguments = {"feed": broker.url, "options": {"mqtt.by_exception": True}, "timing": {"wait": 0.3}}

        def absent(minute, *more):
            broker.publish(
                [*more, *messages(table[["time", "PT-in", "FT-in", "FT-town"]][minute : minute + 1])]
            )
            client.await_scan(table["time"][minute])
            return {row["sensor"] for row in client.json("api/state")["sensors"] if row["value"] is None}

        def dated(tag, second, value):
            return tag, json.dumps({"time": f"2026-01-12T06:00:{second}", "value": value})

        with serving(tmp_path, **arguments) as client:
            client.await_health()
            assert absent(0, *messages(table[:1])) == set()
            failures = ("PT-tee", "{"), dated("PT-gate", 10, 39.0), dated("PT-gate", 20, "Comm failure")
            assert absent(1, *failures) == {"PT-tee", "PT-gate"}
        with serving(tmp_path, **arguments) as client:
            assert absent(2) == {"PT-tee", "PT-gate"}
            assert absent(3, dated("PT-tee", 30, 39.4)) == {"PT-gate"}
