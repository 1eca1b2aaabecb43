"""Real servers and services on loopback, each a process that a test may kill."""

import json
import os
import shutil
import socket
import subprocess
import sys
import time
import urllib.error
import urllib.request
from pathlib import Path

PATIENCE = 60.0
MOSQUITTO = shutil.which("mosquitto", path=f"{os.environ.get('PATH', '')}{os.pathsep}/usr/sbin")

_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def until(condition, what="", patience=PATIENCE):
    """Return the first true result of `condition`."""
    deadline = time.monotonic() + patience
    while not (result := condition()):
        assert time.monotonic() < deadline, f"Waited in vain for {what or condition}."
        time.sleep(0.02)
    return result


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


class Client:
    """Asks a service for its pages."""

    def __init__(self, url):
        self.url = url

    def get(self, path, method="GET", **headers):
        request = urllib.request.Request(self.url + path, headers=headers, method=method)
        try:
            with _DIRECT.open(request, timeout=PATIENCE) as answer:
                return answer.status, answer.read().decode()
        except urllib.error.HTTPError as error:
            with error:
                return error.code, error.read().decode()

    def json(self, path):
        code, text = self.get(path)
        assert code == 200, text
        return json.loads(text, parse_constant=lambda name: 1 / 0)

    def await_health(self, code=200):
        return until(lambda: (answer := self.get("healthz"))[0] == code and answer[1], f"health {code}")

    def await_scan(self, time):
        until(lambda: self.json("api/status")["time"] == time, f"the scan of {time}")

    def kinds(self):
        return [event["kind"] for event in self.json("api/events")["events"]]


class Process:
    """A program that listens on `port`, and writes to `log`."""

    def __init__(self, folder, name):
        folder.mkdir(parents=True, exist_ok=True)
        self.folder, self.port, self.log, self.process = folder, free_port(), folder / f"{name}.log", None

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.kill()

    def start(self, **popen):
        with self.log.open("a") as log:
            self.process = subprocess.Popen(
                [*map(str, self.command())], stdin=subprocess.PIPE, stdout=log, stderr=log, **popen
            )
        until(
            lambda: self.process.poll() is not None or is_listening(self.port), f"{self.log.stem} to listen"
        )
        assert self.process.poll() is None, self.log.read_text()
        return self

    def kill(self):
        self.process.kill()
        self.process.communicate()

    def stop(self):
        self.process.terminate()
        self.process.communicate(timeout=PATIENCE)
        return self.process.returncode


class Served(Process, Client):
    """`gasdse serve`, with its store in `folder`."""

    def __init__(self, folder, *arguments):
        Process.__init__(self, folder, "serve")
        Client.__init__(self, f"http://127.0.0.1:{self.port}/")
        self.arguments, self.store = arguments, folder / "store"

    def command(self):
        own = "--store", self.store, "--port", self.port
        return sys.executable, "-m", "gasdse_framework", "serve", *self.arguments, *own


class Broker(Process):
    """Mosquitto. `settings` are further lines of its configuration."""

    def __init__(self, folder, *settings):
        super().__init__(folder, "mosquitto")
        self.url, self.settings = f"mqtt://127.0.0.1:{self.port}/gas/#", settings or ["allow_anonymous true"]
        self.sparkplug_url = f"mqtt://127.0.0.1:{self.port}/spBv1.0/#"

    def command(self):
        # As root it would become another user, who cannot read the test's folder.
        user = ["user root"] if os.geteuid() == 0 else []
        lines = [f"listener {self.port} 127.0.0.1", "max_queued_messages 0", *user, *self.settings]
        (self.folder / "mosquitto.conf").write_text("\n".join(lines) + "\n")
        return MOSQUITTO, "-c", self.folder / "mosquitto.conf"

    def publisher(self, prepare=lambda client: None):
        from paho.mqtt.client import CallbackAPIVersion, Client

        client = Client(CallbackAPIVersion.VERSION2)
        client.max_inflight_messages_set(0)
        prepare(client)
        client.connect("127.0.0.1", self.port)
        client.loop_start()
        return client

    def publish(self, messages, *, retain=False, under="gas/", qos=1, **arguments):
        """Send (tag, payload) pairs, and return when the broker has them all."""
        client = self.publisher(**arguments)
        try:
            until(client.is_connected)
            sent = [client.publish(under + tag, payload, qos, retain) for tag, payload in messages]
            if qos == 0:  # These are not confirmed, but the broker takes a client's messages in order.
                sent.append(client.publish("rig/done", qos=1))
            until(lambda: all(each.is_published() for each in sent), "the broker to take the messages")
        finally:
            client.disconnect()
            client.loop_stop()

    def publish_sparkplug(self, *names, qos=0, **arguments):
        """Send messages of `sparkplug_messages.js` by their names, at QoS 0 as a gateway does."""
        known = json.loads(Path(__file__).with_name("sparkplug_messages.json").read_text())
        chosen = [(known[name][0], bytes.fromhex(known[name][1])) for name in names]
        self.publish(chosen, under="", qos=qos, **arguments)


def messages(table):
    """Return the (tag, payload) pairs of a wide table of readings."""
    return [
        (tag, json.dumps({"time": row["time"], "value": value}))
        for row in table.to_dict("records")
        for tag, value in row.items()
        if tag != "time" and value == value
    ]


class UaServer(Process):
    """An OPC UA server with the nodes `ns=2;s=NAME`. It takes anyone, and also a login over encryption."""

    def __init__(self, folder, values, *, stated_limit=0, limit=0):
        """`values` gives each name its first time and value. `limit` is on the nodes of one call."""
        super().__init__(folder, "opcua")
        self.url, self.values = f"opc.tcp://127.0.0.1:{self.port}", dict(values)
        self.limits = stated_limit, limit

    def command(self):
        return (
            sys.executable,
            Path(__file__).with_name("ua_server.py"),
            self.url,
            self.folder,
            json.dumps(self.values),
            *self.limits,
        )

    def write(self, name, time, value, good=True):
        self.values[name] = time, value
        self.process.stdin.write(json.dumps([name, time, value, good]).encode() + b"\n")
        self.process.stdin.flush()


def prepared_feed(url, tags, step=60.0, bookmarks=None, **options):
    """Return the feed of `url`, set up for these tags. `mqtt_timeout` stands for `mqtt.timeout`."""
    from gasdse_framework.interfaces import Subscription
    from gasdse_framework.live.intake.feeds import choose_feed

    feed = choose_feed(url, {key.replace("_", ".", 1): value for key, value in options.items()})
    kept = {} if bookmarks is None else bookmarks
    feed.setup(Subscription(url=url, tags=tags, step=step, name="test", read_table=list, bookmarks=kept))
    return feed


def gather(batches, count):
    """Return a feed's next items, once there are so many."""
    items = []
    until(lambda: items.extend(next(batches)) or len(items) >= count, f"{count} items")
    return items
