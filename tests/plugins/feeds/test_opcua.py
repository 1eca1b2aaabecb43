"""The OPC UA feed, against a server in a process of its own."""

from contextlib import closing
from datetime import UTC, datetime

import pytest
from rig import UaServer, gather, prepared_feed

from gasdse_framework.interfaces import Reading

pytest.importorskip("asyncua", reason="The extra opcua is not installed.")

PASSWORD = "correct horse"


def test_it_dates_a_constant_as_of_now_repeats_it_and_names_what_is_absent(ua_server):
    tags = ["nsu=urn:test:plant;s=PT", "ns=2;s=ZS", "ns=2;s=gone", "PT-1"]
    with closing(prepared_feed(ua_server.url, tags, step=0.01).listen()) as batches:
        first, again = next(batches), gather(batches, 2)
    when = datetime(2026, 1, 12, 6, tzinfo=UTC)
    assert {*first[:2]} == {Reading(tags[0], when, 27.5, True), Reading(tags[1], when, True, True)}
    assert first[2] == Reading(tags[2], when, None, False)
    assert [item.place for item in first[3:]] == tags[2:]
    assert all(reading.time > when for reading in again)


def test_encryption_and_a_login(ua_server, monkeypatch):
    files = {"certificate": "client.der", "private_key": "client.pem", "server_certificate": "server.der"}
    options = {f"opcua_{key}": ua_server.folder / name for key, name in files.items()}

    def first(password, **changes):
        monkeypatch.setenv("GASDSE_FEED_PASSWORD", password)
        feed = prepared_feed(ua_server.url, ["ns=2;s=PT"], opcua_username="me", **options | changes)
        with closing(feed.listen()) as batches:
            return next(batches)

    assert first(PASSWORD)[0].value == 27.5
    with pytest.raises(OSError, match="BadUserAccessDenied"):
        first("wrong")
    with pytest.raises(OSError):  # noqa: PT011
        first(PASSWORD, opcua_server_certificate=ua_server.folder / "client.der", opcua_timeout=0.5)


@pytest.mark.parametrize("stated_limit", [4, 0], ids=["stated", "unstated"])
def test_a_server_that_limits_the_nodes_of_a_call(tmp_path, stated_limit):
    values = {f"PT{number}": ("2026-01-12T06:00:00Z", float(number)) for number in range(11)}
    expected = {f"ns=2;s={name}": value for name, (_, value) in values.items()}
    with (
        UaServer(tmp_path, values, stated_limit=stated_limit, limit=4) as server,
        closing(prepared_feed(server.url, list(expected)).listen()) as batches,
    ):
        assert {reading.tag: reading.value for reading in next(batches)} == expected
    assert ("Refused a call" in server.log.read_text()) == (stated_limit == 0)
