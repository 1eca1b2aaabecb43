"""A value that is sent only on change must not go on standing once its source has failed."""

import pytest
from rig import UaServer, until

EARLIER, LATER = "2026-01-12T06:00:00Z", "2026-01-12T06:00:30Z"


def used(client):
    """Return the value of each sensor in the last scan, or None if the scan has no good one."""
    rows = client.json("api/state")["sensors"]
    return {
        row["sensor"]: None if row["status"] in ("bad_quality", "missing") else row["value"] for row in rows
    }


def test_an_opc_ua_value_that_is_no_good_number_is_missing_until_it_is_one(
    serving, sensors, readings, tmp_path
):
    pytest.importorskip("asyncua", reason="The extra opcua is not installed.")
    first = readings(1).iloc[0].drop("time").to_dict() | {"ZS": "closed"}
    failures = {
        "PT-tee": (LATER, float("nan")),
        "PT-gate": (EARLIER, [1.0, 2.0]),
        "PT-town": (None, float("inf")),
        "FT-in": (EARLIER, first["FT-in"], False),
        "FT-town": (LATER, "Comm failure"),
    }
    tagged = sensors.assign(tag="ns=2;s=" + sensors["sensor"])
    arguments = {"sensors": tagged, "options": {"opcua.interval": 0.05}, "timing": {"wait": 0.3}}
    with (
        UaServer(tmp_path, {name: (EARLIER, value) for name, value in first.items()}) as server,
        serving(tmp_path, feed=server.url, **arguments) as client,
    ):

        def scan(minute):
            """Move the plant's clock on by three sensors, and return that minute's scan."""
            time, is_odd = f"2026-01-12T06:{minute:02}:00", minute % 2
            server.write("PT-in", f"{time}Z", first["PT-in"] + 1e-4 * minute)
            server.write("ZS", f"{time}Z", "shut" if is_odd else "closed")
            server.write("FT-town", f"{time}Z", 6.0 if minute > 2 else f"Comm failure {minute}")
            client.await_scan(f"{time}+00:00")
            return used(client)

        client.await_scan("2026-01-12T06:00:00+00:00")
        assert None not in used(client).values()
        for name, failure in failures.items():
            server.write(name, *failure)
        for minute in (1, 2):
            state = scan(minute)
            assert ({name for name, value in state.items() if value is None}, state["ZS"]) == (
                set(failures),
                0,
            )
        for name in failures:
            server.write(name, EARLIER if name == "FT-in" else "2026-01-12T06:02:30Z", first[name])
        assert None not in scan(3).values()


def test_sparkplug_values_stand_over_a_restart_and_end_with_their_node(serving, sensors, mosquitto, tmp_path):
    pytest.importorskip("google.protobuf", reason="The extra sparkplug is not installed.")
    tags = {"PT-in": "plant/west//PT", "PT-tee": "plant/east//PT", "PT-town": "plant/east/skid/PT"}
    tagged = sensors[sensors["sensor"].isin(tags)].assign(tag=lambda table: table["sensor"].map(tags))
    with mosquitto(tmp_path, "allow_anonymous true", "upgrade_outgoing_qos true") as broker:
        arguments = {
            "sensors": tagged,
            "feed": broker.sparkplug_url,
            "timing": {"wait": 0.3},
        }
        with serving(tmp_path, **arguments) as client:
            client.await_health()
            broker.publish_sparkplug("west_birth", "east_birth", "skid_birth")
            client.await_scan("2026-01-12T06:00:00+00:00")
            assert used(client) == pytest.approx({"PT-in": 40, "PT-tee": 39.9, "PT-town": 39.5})
        broker.publish_sparkplug("skid_data", "east_data", "west_data_1")
        with serving(tmp_path, **arguments) as client:
            client.await_scan("2026-01-12T06:02:00+00:00")
            assert used(client) == pytest.approx({"PT-in": 40, "PT-tee": 39.8, "PT-town": 39.25})
            broker.publish_sparkplug("east_death", "west_data_2", "east_second_birth")
            until(lambda: client.json("api/status")["time"] >= "2026-01-12T06:05")
            rows = client.json("api/history?sensor=PT-tee")["sensors"]
            assert [row["status"] for row in rows if "06:05" in row["time"]] == ["bad_quality"]
            assert used(client)["PT-town"] is None
            assert client.json("api/status")["readings"]["malformed"] == 0
