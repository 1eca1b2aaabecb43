"""Sparkplug B through Mosquitto. The messages are those of tests/rig/sparkplug_messages.js."""

import threading
from contextlib import closing, contextmanager
from datetime import UTC, datetime
from uuid import uuid4

import pytest
from rig import prepared_feed, until

from gasdse_framework.interfaces import InputError, Reading, Subscription
from gasdse_framework.testing import checks

pytest.importorskip("google.protobuf", reason="The extra sparkplug is not installed.")

WEST, EAST = "plant/west//PT", "plant/east//PT"
PT, TT, ZS = (f"plant/east/skid/{name}" for name in ("PT", "Gas/TT", "ZS"))
SKID = [PT, TT, ZS]
BIRTHS = "east_birth", "skid_birth"
KEEPING = "allow_anonymous true", "upgrade_outgoing_qos true"
START = datetime(2026, 1, 12, 6, tzinfo=UTC)


@pytest.fixture
def broker(mosquitto, tmp_path):
    with mosquitto(tmp_path) as broker:
        yield broker


class Listener:
    """Keeps what a feed brings, and the value that stands for each tag: that of its latest reading."""

    def __init__(self, broker, batches):
        self.broker, self.batches, self.readings, self.problems = broker, batches, [], []

    def hear(self, *names, **arguments):
        """Publish these messages, and return the readings up to their end as (tag, second, value, good)."""
        self.broker.publish_sparkplug(*names, **arguments)
        # A marker of an earlier connection may come again, if its acknowledgement was still on the way.
        marker = f"spBv1.0/plant/DDATA/marker/{uuid4().hex}"
        self.broker.publish([(marker, b"\xff")], under="")
        items = []
        until(lambda: items.extend(next(self.batches)) or any(marker in str(each) for each in items))
        items = [item for item in items if "marker" not in str(item)]
        new = [item for item in items if isinstance(item, Reading)]
        self.readings += new
        self.problems += [f"{item.place}: {item.problem}" for item in items if item not in new]
        return [(r.tag, round((r.time - START).total_seconds()), r.value, r.quality) for r in new]

    @property
    def standing(self):
        first_at_each_time = {(r.tag, r.time): r for r in reversed(self.readings)}.values()
        latest = {r.tag: r for r in sorted(first_at_each_time, key=lambda reading: reading.time)}
        return {tag: reading.value if reading.quality else None for tag, reading in latest.items()}


@contextmanager
def listening(broker, tags=(EAST, *SKID), *, is_stored=True, **options):
    feed = prepared_feed(broker.sparkplug_url, [*tags, "plant/marker//end"], **options)
    assert feed.by_exception
    with closing(feed.listen()) as batches:
        first = next(batches)
        yield Listener(broker, (batch for source in ([first], batches) for batch in source))
        if is_stored:
            next(batches)


def test_equal_names_and_aliases_of_different_nodes_and_devices_are_told_apart(broker):
    with listening(broker, [WEST, EAST, *SKID]) as feed:
        feed.hear("west_birth", *BIRTHS, "west_data_1")
    assert feed.standing == {WEST: 40.01, EAST: 39.9, PT: 39.5, TT: -5, ZS: True}
    assert feed.problems == []


def test_the_life_of_a_node(broker):
    with listening(broker) as feed:
        assert (EAST, 0, 39.9, True) in feed.hear(*BIRTHS), "A birth holds now, however old its value is."
        assert feed.hear("skid_data") == [(PT, 50, 39.25, True), (TT, 60, -7, True)]
        assert feed.hear("east_data") == [(EAST, 120, 39.8, True)]
        assert feed.hear("skid_trouble") == [
            (PT, 180, 39.25, False),
            (TT, 180, None, False),
            (ZS, 180, False, True),
        ]
        assert feed.hear("east_history") == [(EAST, 60, 39.7, True)]
        assert feed.hear("skid_death") == [(tag, 300, None, False) for tag in SKID]
        assert feed.hear("east_earlier_death") == []
        assert feed.standing == {EAST: 39.8} | dict.fromkeys(SKID)
        ((tag, second, *rest),) = feed.hear("east_death")
        assert (tag, 300 <= second < 360, rest) == (EAST, True, [None, False])
        feed.hear("east_second_birth", "east_second_data")
    assert feed.standing == {EAST: 39.3} | dict.fromkeys(SKID)
    assert feed.problems == [f"{EAST}: it is historical and has no time, so it may be of any age"]


def test_the_death_of_a_node_is_that_of_its_devices(broker):
    with listening(broker) as feed:
        feed.hear(*BIRTHS, "east_death")
    assert feed.standing == dict.fromkeys([EAST, *SKID])


def test_data_types_and_templates(broker):
    expected = {"Int8": -128, "Int16": -300, "Int32": -70_000, "Int64": -5_000_000_000}
    expected |= {"UInt8": 255, "UInt16": 65_535, "UInt32": 4_000_000_000, "UInt64": 5_000_000_000}
    expected |= {"Float": -0.5, "Double": 1e-9, "Boolean": False, "meter/flow": 1.5}
    expected |= dict.fromkeys(["DateTime", "Bytes", "mistyped"])
    with listening(broker, [f"plant/lab//{name}" for name in expected]) as feed:
        for message, changes in (
            ("lab_birth", {}),
            ("lab_data", {"meter/flow": 2.5, "Int8": 7, "Double": None}),
            ("lab_meter_fails", {"meter/flow": None}),
        ):
            feed.hear(message)
            expected |= changes
            assert feed.standing == {f"plant/lab//{name}": value for name, value in expected.items()}
    assert [problem.partition(":")[0] for problem in feed.problems] == ["plant/lab//mistyped"]


def test_without_a_birth_aliases_are_reported_and_names_are_read(broker):
    with listening(broker) as feed:
        feed.hear("skid_data")
        assert feed.standing == dict.fromkeys([EAST, *SKID]), "What stood before the start has ended."
        (problem,) = feed.problems
        assert problem.startswith("plant/east/skid:")
        assert "mqtt.rebirth=true" in problem
    with listening(broker) as feed:
        feed.hear("east_by_name", "east_by_name_again")
    assert (feed.standing[PT], feed.standing[TT]) == (38, None), (
        "An integer's sign is unknown without its type."
    )
    assert feed.problems == [problem]


def test_after_a_missed_birth_no_alias_is_taken_for_its_old_metric(broker):
    with listening(broker) as feed:
        feed.hear(*BIRTHS, "skid_data", "east_second_data")
    assert feed.standing == dict.fromkeys([EAST, *SKID])
    assert "message 1 came after 2" in feed.problems[0]


def test_what_is_no_live_message_of_a_node(broker):
    broker.publish_sparkplug("east_second_birth", retain=True)
    with listening(broker) as feed:
        feed.hear(*BIRTHS)
        broker.publish(
            [("STATE/scada", "{}"), ("plant/NCMD/east", "?"), ("plant/NDATA/other", "?")], under="spBv1.0/"
        )
        assert feed.hear() == []
        broker.publish([("spBv1.0/plant/NDATA/east", "27.5")], under="")
        feed.hear()
    assert feed.standing == dict.fromkeys([EAST, *SKID])
    assert ["retained" in feed.problems[0], "no Sparkplug B" in feed.problems[1]] == [True, True]


@pytest.mark.parametrize("may_ask", [False, True])
def test_births_are_asked_for_only_with_leave_and_not_in_a_flood(broker, may_ask):
    commands, subscribed = [], threading.Event()

    def prepare(client):
        client.on_connect = lambda *_: client.subscribe("spBv1.0/+/NCMD/#")
        client.on_subscribe = lambda *_: subscribed.set()
        client.on_message = lambda _client, _data, message: commands.append((message.topic, message.payload))

    gateway = broker.publisher(prepare)
    try:
        until(subscribed.is_set)
        with listening(broker, mqtt_rebirth=may_ask) as feed:
            feed.hear("skid_data", "east_data")
        broker.publish([("spBv1.0/plant/NCMD/last", "")], under="")
        until(lambda: commands and commands[-1][0].endswith("last"))
    finally:
        gateway.disconnect()
        gateway.loop_stop()
    requests = [payload for topic, payload in commands if topic == "spBv1.0/plant/NCMD/east"]
    assert len(requests) == may_ask
    assert may_ask or len(commands) == 1
    # The name in field 1, and at the end the type Boolean in field 4 and true in field 14.
    assert all(
        b"\x0a\x14Node Control/Rebirth" in each and each.endswith(b"\x20\x0b\x70\x01") for each in requests
    )


@pytest.mark.parametrize("is_stored", [True, False], ids=["stopped", "killed"])
def test_a_restart_loses_nothing_with_kept_births_and_a_broker_that_queues(mosquitto, tmp_path, is_stored):
    options = {"bookmarks": {}}
    with mosquitto(tmp_path, *KEEPING) as broker:
        with listening(broker, is_stored=is_stored, **options) as before:
            before.hear(*BIRTHS)
            before.hear("skid_data")
        broker.publish_sparkplug("east_data")
        with listening(broker, **options) as after:
            after.readings = before.readings
            until(lambda: after.hear() is not None and after.standing[EAST] == 39.8)
    assert (after.standing, after.problems) == ({EAST: 39.8, PT: 39.25, TT: -7, ZS: True}, [])


def test_messages_that_were_stored_but_not_acknowledged_are_no_gap(mosquitto, tmp_path, monkeypatch):
    options = {"bookmarks": {}}
    with mosquitto(tmp_path, *KEEPING) as broker:
        with monkeypatch.context() as patch:
            patch.setattr("paho.mqtt.client.Client.ack", lambda *_: None)
            with listening(broker, **options) as before:
                before.hear(*BIRTHS, "skid_data")
        broker.publish_sparkplug("east_data")
        with listening(broker, **options) as after:
            until(lambda: after.hear() is not None and after.readings)
    assert (after.standing, after.problems) == ({EAST: 39.8}, [])


@pytest.mark.parametrize("loss", ["QoS 0 is not queued", "the session", "the record"])
def test_kept_births_are_not_trusted_if_something_was_lost(mosquitto, tmp_path, loss):
    kept = {}
    with mosquitto(tmp_path, *(() if "QoS" in loss else KEEPING)) as broker:
        with listening(broker, bookmarks=kept) as before:
            before.hear(*BIRTHS)
        if loss == "the session":
            broker.kill()
            broker.start()
        if loss == "the record":
            kept["births"] = kept["births"][:50]
        with listening(broker, bookmarks=kept) as after:
            after.hear("skid_data")
    assert after.standing == dict.fromkeys([EAST, *SKID])
    assert "mqtt.rebirth=true" in after.problems[0]


@pytest.mark.parametrize(
    ("topic", "tag", "problem"),
    [
        ("spBv1.0/plant/DDATA/#", EAST, "leaves out some"),
        ("spBv1.0/plant/+/east/+", EAST, "leaves out some"),
        ("spBv1.0/#", "PT-30", "GROUP/NODE/DEVICE/METRIC"),
        ("spBv1.0/plant/+/west/#", EAST, "No sensor has the tag"),
        ("gas/#", EAST, "is for Sparkplug B"),
    ],
)
def test_what_can_never_work_is_refused(broker, topic, tag, problem):
    with pytest.raises(InputError, match=problem):
        prepared_feed(f"mqtt://127.0.0.1:{broker.port}/{topic}", [tag], mqtt_rebirth=True)


def test_it_passes_the_conformance_kit(mosquitto, tmp_path):
    with mosquitto(tmp_path, *KEEPING) as broker:
        with listening(broker):
            pass
        broker.publish_sparkplug("east_birth")
        source = Subscription(url=broker.sparkplug_url, tags=[EAST], step=60, name="test", read_table=list)
        # This one acknowledges the birth, after which the others would wait in vain.
        for check in sorted(checks("mqtt", source=source), key=lambda check: "keeps_yielding" in check.name):
            check()
