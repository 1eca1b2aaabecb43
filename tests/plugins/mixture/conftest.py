from dataclasses import replace

import numpy as np
import pytest

from gasdse_framework import Tracker
from gasdse_framework.interfaces import Sensor
from gasdse_framework.network import BAR, Network, Node, Pipe
from gasdse_framework.synthetic import simulate_day

LOADS = {"b": 1.5, "c": 2.0, "d": 1.0, "e": 1.5}


class Run:
    """A day's snapshots beside its truth."""

    def __init__(self, day, change=None, **choices):
        self.day, self.names = day, [sensor.name for sensor in day.sensors]
        readings = {
            name: np.array([scan.values[i] for scan in day.scans]) for i, name in enumerate(self.names)
        }
        if change:
            change(readings)
        tracker = Tracker(day.network, day.sensors, detect_leaks=False, **choices)
        rows = np.column_stack(list(readings.values()))
        self.snapshots = [
            tracker.assimilate(replace(s, values=row)) for s, row in zip(day.scans, rows, strict=True)
        ]
        self.events = [event for snapshot in self.snapshots for event in snapshot.events] + tracker.finish()

    def get(self, field):
        return np.array([getattr(snapshot, field) for snapshot in self.snapshots])

    def error(self, field):
        return self.get(field) - [getattr(profile, field) for profile in self.day.truth]

    def rmse(self, field):
        return np.sqrt(np.mean(self.error(field)[4:] ** 2))

    def status(self, name):
        return self.get("status")[:, self.names.index(name)]

    def flagged(self):
        return {name for name in self.names if not np.isin(self.status(name), ["ok", "missing"]).all()}


@pytest.fixture(scope="session")
def network():
    nodes = [
        Node("in", pressure=25 * BAR),
        Node("a"),
        *(Node(name, offtake=load) for name, load in LOADS.items()),
    ]
    ends = [
        ("in", "a", 0.3),
        ("a", "b", 0.2),
        ("b", "c", 0.2),
        ("a", "d", 0.2),
        ("d", "e", 0.15),
        ("c", "e", 0.15),
    ]
    return Network(nodes, [Pipe(f"{i}-{j}", i, j, length=4e3, diameter=size) for i, j, size in ends])


@pytest.fixture(scope="session")
def sensors(network):
    gauge, meter = {"unit": "bar", "scale": BAR, "std": 0.003 * BAR}, {"unit": "kg/s", "std": 0.03}
    return [
        *(
            Sensor(name=f"PT-{node}", quantity="pressure", element=node, **gauge)
            for node in network.node_names
        ),
        Sensor(name="FT-in", quantity="supply", element="in", **meter),
        *(Sensor(name=f"FT-{node}", quantity="offtake", element=node, **meter) for node in "bcd"),
    ]


@pytest.fixture(scope="session")
def day(network, sensors):
    return simulate_day(network, sensors, seed=1, hours=10)


@pytest.fixture(scope="session")
def run():
    return Run


@pytest.fixture(scope="session")
def clean(day):
    return Run(day)
