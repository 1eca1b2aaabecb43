import shutil
import threading
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from rig import Client

from gasdse_framework import simulate
from gasdse_framework.live.service import Service
from gasdse_framework.live.timing import Timing
from gasdse_framework.live.web import Server
from gasdse_framework.network import BAR, Network, Node, Pipe, Valve


@pytest.fixture(scope="session")
def network():
    nodes = [Node("in", pressure=40 * BAR), Node("tee"), Node("gate"), Node("town", offtake=6.0)]
    branches = [
        Pipe("main", "in", "tee", length=8e3, diameter=0.3),
        Pipe("north", "tee", "town", length=6e3, diameter=0.2),
        Valve("valve", "tee", "gate"),
        Pipe("south", "gate", "town", length=6e3, diameter=0.2),
    ]
    return Network(nodes, branches, name="<b>Loop</b>")


@pytest.fixture(scope="session")
def sensors():
    rows = [(f"PT-{node}", "pressure", node, "bar", 0.01) for node in ("in", "tee", "gate", "town")]
    rows += [("FT-in", "supply", "in", "kg/s", 0.05), ("FT-town", "offtake", "town", "kg/s", 0.05)]
    return pd.DataFrame(
        [*rows, ("ZS", "open", "valve", None, None)], columns=["sensor", "quantity", "element", "unit", "std"]
    )


@pytest.fixture(scope="session")
def readings(network, sensors):
    """Returns so many steady scans, a minute apart. The valve is shut, which only the first one says."""
    shut = pd.DataFrame({"time": [0], "open:valve": [0]})
    bar = simulate(network, shut).nodes.set_index("node")["pressure_bar"]
    exact = np.array([*bar[["in", "tee", "gate", "town"]], 6.0, 6.0])

    def table(count):
        noise = np.random.default_rng(0).normal(size=(count, 6)) * sensors["std"][:6].to_numpy(float)
        frame = pd.DataFrame((exact + noise).round(4), columns=list(sensors["sensor"][:6]))
        times = pd.date_range("2026-01-12 06:00", periods=count, freq="min")
        frame.insert(0, "time", times.strftime("%Y-%m-%dT%H:%M:%S"))
        return frame.assign(ZS=[0, *[np.nan] * (count - 1)])

    return table


@pytest.fixture(scope="session")
def sample():
    """Returns a function that puts the sample store of a format into a folder. See data/write_sample.py."""

    def place(version, folder):
        folder.mkdir(exist_ok=True)
        shutil.copy(Path(__file__).with_name("data") / f"format-{version}.sqlite", folder / "store.sqlite")
        return folder

    return place


@pytest.fixture(scope="session")
def serving(network, sensors):
    """Returns a block in which a service watches `folder`/in, and which yields its client."""

    @contextmanager
    def block(folder, *, network=network, sensors=sensors, timing=None, host="127.0.0.1", **arguments):
        (folder / "in").mkdir(exist_ok=True)
        timing = Timing(
            **{"step": 60.0, "wait": 0.05, "stale_after": 600.0, "keep": 86_400.0, "outage_wait": 1.0}
            | (timing or {})
        )
        options = {"folder.interval": 0.02} | arguments.pop("options", {})
        feed = arguments.pop("feed", str(folder / "in"))
        options = (
            options if feed == str(folder / "in") else {k: v for k, v in options.items() if "folder" not in k}
        )
        with (
            Server(host, 0) as server,
            Service(
                network, sensors, feed, folder / "store", timing, options=options, **arguments
            ) as service,
            server.showing(service),
        ):
            thread = threading.Thread(target=service.run)
            thread.start()
            try:
                yield Client(server.url)
            finally:
                service.stop()
                thread.join()

    return block
