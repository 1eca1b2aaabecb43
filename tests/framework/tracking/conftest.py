import numpy as np
import pandas as pd
import pytest

from gasdse_framework import Tracker, simulate
from gasdse_framework.network import BAR, Network, Node, Pipe, Valve


@pytest.fixture(scope="session")
def network():
    nodes = [Node("in", pressure=40 * BAR), Node("tee"), Node("town", offtake=6.0)]
    nodes += [Node("gate"), Node("mill", offtake=2.0)]
    branches = [
        Pipe("main", "in", "tee", length=20e3, diameter=0.3),
        Pipe("to town", "tee", "town", length=15e3, diameter=0.25),
        Valve("valve", "tee", "gate"),
        Pipe("to mill", "gate", "mill", length=5e3, diameter=0.2),
    ]
    return Network(nodes, branches)


@pytest.fixture(scope="session")
def sensors():
    rows = [(f"PT-{node}", "pressure", node, "bar", 0.01) for node in ("in", "tee", "town", "mill")]
    rows += [("FT-in", "supply", "in", "kg/s", 0.05), ("FT-town", "offtake", "town", "kg/s", 0.05)]
    rows += [("ZS", "open", "valve", None, None)]
    return pd.DataFrame(rows, columns=["sensor", "quantity", "element", "unit", "std"])


@pytest.fixture(scope="session")
def steady(network, sensors):
    """Returns what the sensors read at nominal loads, with noise that follows a seed."""
    bar = simulate(network).nodes.set_index("node")["pressure_bar"]
    exact = {f"PT-{node}": bar[node] for node in ("in", "tee", "town", "mill")} | {"FT-in": 8, "FT-town": 6}

    def readings(seed=0):
        noise = np.random.default_rng(seed).uniform(-1, 1, 6) * sensors["std"][:6].to_numpy()
        return {name: value + error for (name, value), error in zip(exact.items(), noise, strict=True)}

    return readings


@pytest.fixture(scope="session")
def settled(network, sensors, steady):
    """Returns a new tracker that has taken four scans, the last at time 0."""

    def make(**keywords):
        tracker = Tracker(network, sensors, **keywords)
        for scan in range(4):
            tracker.step(900 * (scan - 3), steady(1000 + scan))
        return tracker

    return make
