"""Listens for HTTP, in a thread of its own."""

import asyncio
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Self

import uvicorn
from uvicorn.protocols.http.h11_impl import H11Protocol

from gasdse_framework.errors import InputError
from gasdse_framework.live.service import Service
from gasdse_framework.live.web.access import TOKEN, Guard, is_loopback, read_token
from gasdse_framework.live.web.routes import application

_MOST_CONNECTIONS = 200
_IDLE_SECONDS = 10.0


class Server:
    """Takes its port when it is made, so that one in use is refused before any work.

    Attributes:
        url: Of the page.
    """

    def __init__(self, host: str, port: int, token_file: Path | None = None) -> None:
        self._token, host = read_token(token_file), host.strip("[]")
        if self._token is None and not is_loopback(host):
            raise InputError(
                f"--host {host} lets other machines in, so it needs a token. Put a long random one in the "
                f"environment as {TOKEN}, or in a file named by --token-file."
            )
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        try:
            self._socket = socket.create_server((host, port), family=family)
        except (OSError, OverflowError, TypeError) as error:
            cause = str(getattr(error, "strerror", None) or error).partition(" (while")[0].lower()
            raise InputError(f"Cannot listen on {host}, port {port}: {cause}. Give another --port.") from None
        # Or the body of an answer would wait 40 ms for the client to acknowledge its head.
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        name = f"[{host}]" if family == socket.AF_INET6 else host
        self.url = f"http://{name}:{self._socket.getsockname()[1]}/"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._socket.close()

    @contextmanager
    def showing(self, service: Service) -> Iterator[None]:
        """Answer for `service` until the block ends."""
        config = uvicorn.Config(
            Guard(application(service), self._token),
            http=_Connection,
            ws="none",
            lifespan="off",
            log_config=None,
            log_level="error",
            access_log=False,
            proxy_headers=False,
            server_header=False,
            headers=[("X-Content-Type-Options", "nosniff"), ("Cache-Control", "no-store")],
            limit_concurrency=_MOST_CONNECTIONS,
            timeout_graceful_shutdown=2,
        )
        server = uvicorn.Server(config)
        thread = threading.Thread(target=server.run, args=[[self._socket]], name="gasdse-web", daemon=True)
        thread.start()
        try:
            yield
        finally:
            server.should_exit = True
            thread.join()


class _Connection(H11Protocol):
    """A connection that cannot keep its place by doing nothing.

    uvicorn ends only those that fall silent after an answer. One that sends no request, or half of one, or
    does not read its answer, would count against the limit for ever.
    """

    _timer: asyncio.TimerHandle | None = None
    _idle_since = 0.0

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        if len(self.connections) >= _MOST_CONNECTIONS:
            self._make_room()
        self._begin_waiting()

    def on_response_complete(self) -> None:
        super().on_response_complete()
        self._begin_waiting()

    def connection_lost(self, exc: Exception | None) -> None:
        super().connection_lost(exc)
        if self._timer:
            self._timer.cancel()

    @property
    def _is_answering(self) -> bool:
        """Whether the service is at work on a request, as opposed to waiting for the client."""
        return self.cycle is not None and not self.cycle.response_complete and not self._unsent

    @property
    def _unsent(self) -> int:
        return self.transport.get_write_buffer_size()

    def _begin_waiting(self) -> None:
        if self._timer:
            self._timer.cancel()
        self._idle_since = self.loop.time()
        self._timer = self.loop.call_later(_IDLE_SECONDS, self._end_if_idle, self._unsent)

    def _end_if_idle(self, unsent_before: int) -> None:
        # A client on a slow link may still be reading a long answer.
        if self._is_answering or self._unsent != unsent_before:
            self._begin_waiting()
        else:
            self._end()

    def _make_room(self) -> None:
        """End the connection that has been idle for longest, and spare those with an answer under way."""
        others = (each for each in self.connections if isinstance(each, _Connection) and each is not self)
        if idle := [each for each in others if not each._is_answering]:
            min(idle, key=lambda each: (each._unsent > 0, each._idle_since))._end()

    def _end(self) -> None:
        # Its place is free at once, and not only at the next turn of the event loop.
        self.connections.discard(self)
        self.transport.abort()
