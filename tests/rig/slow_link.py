"""A proxy on loopback that stands for a slow link."""

import socket
import threading
import time
from contextlib import suppress

CHUNK = 1024


class SlowLink:
    """Passes one connection from `port` on to a server, and throttles what the server sends."""

    def __init__(self, server_port, bytes_per_second):
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._server_port, self._pause = server_port, CHUNK / bytes_per_second
        self.port = self._listener.getsockname()[1]

    def __enter__(self):
        threading.Thread(target=self._serve, daemon=True).start()
        return self

    def __exit__(self, *_):
        self._listener.close()

    def _serve(self):
        with (
            self._listener.accept()[0] as client,
            socket.create_connection(("127.0.0.1", self._server_port)) as server,
        ):
            threading.Thread(target=_carry, args=(server, client, self._pause), daemon=True).start()
            _carry(client, server, 0.0)


def _carry(source, sink, pause):
    with suppress(OSError):
        while data := source.recv(CHUNK):
            sink.sendall(data)
            time.sleep(pause)
        sink.shutdown(socket.SHUT_WR)
