"""The MQTT feed, against Mosquitto."""

import json
import subprocess
from contextlib import closing

import pytest
from rig import gather, prepared_feed, until
from slow_link import SlowLink

from gasdse_framework.interfaces import InputError, Reading, Unreadable
from gasdse_plugins.feeds.mqtt.topics import TopicFilter, filters_matching

PASSWORD = "correct horse"


def prepared(url, **options):
    return prepared_feed(url, ["A", "B"], **options)


def subscribe_and_leave(url, **options):
    with closing(prepared(url, **options).listen()) as batches:
        assert next(batches) == []


@pytest.mark.parametrize("protocol", ["5", "3.1.1"])
def test_it_brings_again_exactly_what_was_not_stored(mosquitto, tmp_path, protocol):
    with mosquitto(tmp_path) as broker:
        feed = prepared(broker.url, mqtt_protocol=protocol)
        with closing(feed.listen()) as batches:
            next(batches)
            for value in "12":
                broker.publish([("A", value)])
                gather(batches, 1)
        broker.publish([("A", "3")])
        with closing(feed.listen()) as batches:
            assert [reading.value for reading in gather(batches, 2)] == ["2", "3"]


def test_messages(mosquitto, tmp_path):
    whole = json.dumps({"Value": 2, "timestamp": 17, "quality": "bad"})
    with mosquitto(tmp_path) as broker:
        broker.publish([("old", "1")], retain=True)
        with closing(prepared(broker.url).listen()) as batches:
            junk = [("A", payload) for payload in (b"\xff", "{", '{"v": 1}', "1" * 20_000, '{"a":' * 1900)]
            items = [*next(batches)]
            broker.publish([*junk, ("A", " 1.5\n"), ("north/A", whole)])
            items += gather(batches, 8 - len(items))
    assert all(isinstance(item, Unreadable) for item in items[:6])
    assert items[6:] == [Reading("A", None, "1.5"), Reading("north/A", 17, 2, "bad")]


def test_a_value_that_stands_is_ended_by_one_that_is_no_number(mosquitto, tmp_path):
    payloads = ["NaN", "3.4e38", '{"value": null}', '{"value": [1, 2]}', "open"]
    with (
        mosquitto(tmp_path) as broker,
        closing(prepared(broker.url, mqtt_by_exception=True).listen()) as batches,
    ):
        next(batches)
        broker.publish([("A", payload) for payload in payloads])
        assert gather(batches, 5) == [Reading("A", None, None, False)] * 4 + [Reading("A", None, "open")]


@pytest.mark.parametrize("protocol", ["5", "3.1.1"])
def test_a_backlog_that_takes_longer_than_the_timeout_is_taken_in(mosquitto, tmp_path, protocol):
    values = [f"{number:0200}" for number in range(1000)]
    options = {"mqtt_protocol": protocol, "mqtt_timeout": 1.0}
    with (
        mosquitto(tmp_path, "allow_anonymous true", "max_inflight_messages 0") as broker,
        SlowLink(broker.port, bytes_per_second=70_000) as link,
    ):
        subscribe_and_leave(broker.url, **options)
        broker.publish([("A", value) for value in values])
        with closing(prepared(f"mqtt://127.0.0.1:{link.port}/gas/#", **options).listen()) as batches:
            assert [reading.value for reading in gather(batches, len(values))] == values
            broker.publish([("B", "1")])
            assert gather(batches, 1) == [Reading("B", None, "1")]


@pytest.mark.parametrize("protocol", ["5", "3.1.1"])
@pytest.mark.parametrize("old", ["gas/#", "#", "+/+/+"])
def test_after_a_change_of_topic_only_the_new_one_counts(mosquitto, tmp_path, old, protocol):
    with mosquitto(tmp_path, "allow_anonymous true", "log_type all") as broker:
        server = f"mqtt://127.0.0.1:{broker.port}"
        subscribe_and_leave(f"{server}/{old}", mqtt_protocol=protocol)
        broker.publish([("south/A", "1"), ("north/A", "2")])
        with closing(prepared(f"{server}/gas/north/#", mqtt_protocol=protocol).listen()) as batches:
            assert gather(batches, 1) == [Reading("A", None, "2")]
            until(lambda: next(batches) or f"test {old}\n" in broker.log.read_text(), "the unsubscription")
            broker.publish([("south/B", "3"), ("north/B", "4")])
            assert gather(batches, 1) == [Reading("B", None, "4")]
    sent = [line for line in broker.log.read_text().splitlines() if "Sending PUBLISH" in line]
    assert ["south/B" in line for line in sent] == [False] * 3


@pytest.mark.parametrize(
    ("text", "matched"),
    [
        ("#", ["gas", "gas/A", "gas/north/A", "gasoil/A"]),
        ("gas/#", ["gas", "gas/A", "gas/north/A"]),
        ("+/+", ["gas/A", "gasoil/A"]),
        ("$share/control/gas/+", ["gas/A"]),
        ("g.s/#", []),
    ],
)
def test_a_filter_matches_as_a_broker_does(text, matched):
    topics = ["gas", "gas/A", "gas/north/A", "gasoil/A"]
    assert list(filter(TopicFilter(text).matches, topics)) == matched


def test_the_filters_that_may_have_brought_a_topic():
    assert sorted(filters_matching("gas/A")) == ["#", "+/#", "+/+", "gas/#", "gas/+"]


@pytest.fixture(scope="module")
def guarded(mosquitto, tmp_path_factory):
    """A broker that asks for TLS, a client certificate and a password. Its folder holds the files."""
    trustme, folder = pytest.importorskip("trustme"), tmp_path_factory.mktemp("tls")
    authority, stranger = trustme.CA(), trustme.CA()
    authority.cert_pem.write_to_path(folder / "ca.pem")
    stranger.cert_pem.write_to_path(folder / "other-ca.pem")
    for name, issuer, subject in (
        ("server", authority, "127.0.0.1"),
        ("client", authority, "gasdse.example"),
        ("other-client", stranger, "gasdse.example"),
    ):
        issuer.issue_cert(subject).private_key_and_cert_chain_pem.write_to_path(folder / f"{name}.pem")
    subprocess.run(["mosquitto_passwd", "-c", "-b", folder / "users", "me", PASSWORD], check=True)
    (folder / "right").write_text(f"{PASSWORD}\n")
    (folder / "wrong").write_text("wrong\n")
    files = {"cafile": "ca.pem", "certfile": "server.pem", "keyfile": "server.pem", "password_file": "users"}
    settings = (f"{key} {folder / name}" for key, name in files.items())
    with mosquitto(folder, "require_certificate true", *settings) as broker:
        yield broker


def logging_in(broker, host="127.0.0.1", ca="ca.pem", client="client.pem", password="right"):
    files = {"ca_file": ca, "certificate": client, "private_key": client, "password_file": password}
    options = {f"mqtt_{key}": broker.folder / name for key, name in files.items() if name}
    return prepared(f"mqtts://me@{host}:{broker.port}/gas/#", **options)


@pytest.mark.parametrize("password", ["right", None], ids=["from a file", "from the environment"])
def test_readings_come_over_tls_with_a_login(guarded, monkeypatch, password):
    def log_in(client):
        client.tls_set(guarded.folder / "ca.pem", guarded.folder / "client.pem")
        client.username_pw_set("me", PASSWORD)

    monkeypatch.setenv("GASDSE_FEED_PASSWORD", "wrong" if password else PASSWORD)
    with closing(logging_in(guarded, password=password).listen()) as batches:
        assert next(batches) == []
        guarded.publish([("A", "1")], prepare=log_in)
        assert gather(batches, 1) == [Reading("A", None, "1")]
        next(batches)


@pytest.mark.parametrize(
    ("mistake", "problem"),
    [
        ({"password": "wrong"}, "refused the login"),
        ({"ca": "other-ca.pem"}, "certificate verify failed"),
        ({"ca": None}, "certificate verify failed"),
        ({"host": "localhost"}, "not valid for 'localhost'"),
        ({"client": None}, "certificate"),
        ({"client": "other-client.pem"}, "certificate"),
    ],
    ids=str,
)
def test_a_refused_connection_says_why(guarded, mistake, problem):
    with pytest.raises(OSError, match=problem):
        next(logging_in(guarded, **mistake).listen())


def test_certificates_without_encryption_are_refused(guarded):
    with pytest.raises(InputError, match="not encrypted"):
        prepared(guarded.url, mqtt_ca_file=guarded.folder / "ca.pem")
