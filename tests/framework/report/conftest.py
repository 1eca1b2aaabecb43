"""Made-up snapshots, so that each test states exactly what the report is told."""

import html
import json
import re
from base64 import b64decode
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from gasdse_framework.interfaces import Estimate, Sensor, Status
from gasdse_framework.network import BAR, Network, Node, Pipe
from gasdse_framework.report import Report
from gasdse_framework.runs.findings import Findings
from gasdse_framework.tracking.alarms import AlarmRecord
from gasdse_framework.tracking.forecast import Forecast
from gasdse_framework.tracking.snapshot import Snapshot

PATIENCE = 60_000


class MadeUpRun:
    """A line of nodes n0, n1, … joined by pipes p0, p1, …, with gauges PT0, PT1, …, scanned every 15 min."""

    def __init__(self, nodes=3, gauges=3, *, bar=30.0, load=1.0, unit="bar", start="2026-01-12", suffix=""):
        names = [f"n{index}{suffix}" for index in range(nodes)]
        self.network = Network(
            [
                Node(
                    name, offtake=load if i else None, pressure=None if i else bar * BAR, position=(i, i % 2)
                )
                for i, name in enumerate(names)
            ],
            [Pipe(f"p{i}{suffix}", *names[i : i + 2], length=1e3, diameter=0.3) for i in range(nodes - 1)],
            name=f"line{suffix}",
        )
        self.sensors = [
            Sensor(
                name=f"PT{i}{suffix}", quantity="pressure", element=names[i], unit=unit, scale=BAR, std=1e3
            )
            for i in range(gauges)
        ]
        self.pressure = bar * BAR * np.linspace(1, 0.98, nodes)
        self.report, self.terminal = Report(self.network, self.sensors), Findings()
        self.scans, self._start, self._record = 0, start, AlarmRecord(self.network, self.sensors)

    def with_device(self, branch, kind, **fields):
        """Puts a valve or a station, named d, in the place of a pipe."""
        branches = list(self.network.branches)
        branches[branch] = kind("d", branches[branch].from_node, branches[branch].to_node, **fields)
        return self.with_network(branches=branches)

    def with_network(self, **changes):
        """Begins anew with other nodes or branches, and with the sensors as they now are."""
        self.network = replace(self.network, **changes)
        self.report = Report(self.network, self.sensors)
        self._record = AlarmRecord(self.network, self.sensors)
        return self

    def with_minimum(self, bar):
        """Holds every node against a minimum pressure."""
        self.minimum = np.full(len(self.network.nodes), bar * BAR)
        self._record = AlarmRecord(self.network, self.sensors, self.minimum)
        return self

    def time(self, scan):
        if self._start is None:
            return 900.0 * scan
        return pd.Timestamp(self._start) + pd.Timedelta(minutes=15 * scan)

    def snapshot(
        self, scan, verdicts=None, *, error=0.5, drop=0.0, events=(), linepack=5e4, flow=1.0, **fields
    ):
        """Gauges that `verdicts` flags are off by `error`, and all pressures are down by `drop`, in bar."""
        status = [Status((verdicts or {}).get(index, "ok")) for index in range(len(self.sensors))]
        pressure = self.pressure - drop * BAR
        expected = pressure[: len(status)] / BAR
        errors = [{Status.OK: 0.0, Status.MISSING: np.nan}.get(each, error) for each in status]
        flow = np.ones(len(pressure) - 1) * flow
        snapshot = Snapshot(
            network=self.network,
            time=self.time(scan),
            pressure=pressure,
            pressure_std=np.linspace(100, 500, len(pressure)),
            offtake=self.network.nominal_offtake,
            offtake_std=0.1 * self.network.nominal_offtake,
            flow_from=flow,
            flow_to=flow,
            flow_std=0.1 * np.abs(flow),
            linepack=linepack,
            linepack_std=10.0,
            sensors=self.sensors,
            readings=expected + errors,
            expected=expected,
            expected_std=np.full(len(status), 0.005),
            status=status,
            events=events,
            parameters={},
            estimate=Estimate(pressure, None, status),
        )
        return replace(snapshot, **fields)

    def add(self, scans=1, verdicts=None, **changes):
        for _ in range(scans):
            snapshot = self._record.complete(self.snapshot(self.scans, verdicts, **changes))
            self.report.add(snapshot)
            self.terminal.watch(snapshot)
            for event in snapshot.events:
                self.terminal.add(snapshot.time, event)
            self.scans += 1
        return self

    def forecast(self, drops, **fields):
        return Forecast([self.snapshot(self.scans + i, drop=drop) for i, drop in enumerate(drops)], **fields)

    def page(self, **arguments):
        return Page(self.report.html(**arguments))


class Page:
    def __init__(self, source):
        self.source = source
        self._body = source[source.index("<body>") : source.index("<script")]

    def text(self, name):
        """The words from the element with this id to the end of its section, or to the next card in it."""
        markup = self._body.partition(f'id="{name}"')[2].partition(">")[2]
        markup = re.split(r'</section>|<dl|<div id="over"', markup)[0]
        return " ".join(html.unescape(re.sub("<[^>]*>", " ", markup)).split())

    @property
    def data(self):
        return json.loads(re.search('id="data">(.*?)</script>', self.source)[1], object_hook=_unpack)


def _unpack(item):
    if "packed" not in item:
        return item
    values = np.frombuffer(b64decode(item["bytes"]), f"<{item['packed']}")
    values = values.reshape(-1, item["columns"] or 1)
    return item["low"] + values * item["step"].astype(float) if "step" in item else values


@pytest.fixture(scope="session")
def made_up():
    return MadeUpRun


@pytest.fixture(scope="module")
def opened(browser, tmp_path_factory):
    """Returns a block that has a report open in Chromium. Whatever it complains of or fetches is a fault."""

    @contextmanager
    def block(source, **device):
        file = tmp_path_factory.mktemp("report") / "report.html"
        file.write_text(source, encoding="utf-8")
        # A zone far from UTC shows any time that is read as the browser's own.
        usual = {"viewport": {"width": 1300, "height": 1100}, "timezone_id": "Pacific/Auckland"}
        with browser.new_context(**usual | device) as context:
            page = context.new_page()
            page.faults = faults = []
            page.set_default_timeout(PATIENCE)
            page.on("console", lambda message: message.type == "error" and faults.append(message.text))
            page.on("pageerror", lambda error: faults.append(str(error)))
            page.on("request", lambda request: request.url != file.as_uri() and faults.append(request.url))
            page.goto(file.as_uri())
            assert not faults
            page.wait_for_selector("body[data-ready]")
            yield page
            assert not faults

    return block
