"""Clients that hold a connection and do nothing with it must not keep the operator from the page."""

import socket
import time
from contextlib import ExitStack, suppress
from urllib.parse import urlsplit

import pytest
from starlette.responses import Response

from gasdse_framework.live.web import server

REQUEST = b"GET /api/status HTTP/1.1\r\nHost: localhost\r\n\r\n"
IDLE = {"silent": b"", "half a request": REQUEST[:20], "half a second request": REQUEST + REQUEST[:20]}
LONG = 16_000_000


def connect(client, sent):
    connection = socket.create_connection(("127.0.0.1", urlsplit(client.url).port), timeout=30)
    connection.sendall(sent)
    return connection


def read_to_the_end(connection, pause=0.0):
    """Return how many bytes came before the service ended the connection."""
    count = 0
    with suppress(ConnectionResetError):
        while data := connection.recv(1 << 18):
            count += len(data)
            time.sleep(pause)
    return count


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(server, "_IDLE_SECONDS", 0.5)


def test_a_request_gets_through_a_crowd_of_idle_connections(serving, tmp_path):
    with serving(tmp_path) as client, ExitStack() as crowd:
        for sent in [b"", REQUEST[:20]] * 150:
            crowd.enter_context(connect(client, sent))
        assert [client.get("api/status")[0] for _ in range(3)] == [200] * 3


@pytest.mark.usefixtures("impatient")
def test_idle_connections_are_ended(serving, tmp_path):
    with serving(tmp_path) as client, ExitStack() as crowd:
        connections = {name: crowd.enter_context(connect(client, sent)) for name, sent in IDLE.items()}
        answered = [name for name, connection in connections.items() if read_to_the_end(connection)]
    assert answered == ["half a second request"]


@pytest.mark.usefixtures("impatient")
def test_a_slow_reader_gets_all_of_a_long_answer_and_one_that_never_reads_is_ended(
    serving, tmp_path, monkeypatch
):
    monkeypatch.setattr(server, "application", lambda service: Response(bytes(LONG)))
    with serving(tmp_path) as client, connect(client, REQUEST) as stuck, connect(client, REQUEST) as slow:
        assert read_to_the_end(slow, pause=0.02) > LONG
        assert read_to_the_end(stuck) < LONG
