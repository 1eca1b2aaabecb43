"""What no reading can tell must stay as unsure as it was, and where it was."""

from dataclasses import replace

import numpy as np
import pytest

from gasdse_framework import Tracker
from gasdse_framework.interfaces import Boundary, Interval, ProcessModel, Sensor
from gasdse_framework.network import BAR, Compressor, Network, Node, Pipe
from gasdse_framework.registry import installed


def test_a_total_that_doubles_tells_nothing_of_who_takes_it():
    nodes = [Node("in", pressure=5 * BAR), *(Node(str(number), offtake=0.01) for number in range(30))]
    pipes = [Pipe(f"to {node.name}", "in", node.name, length=50, diameter=0.1) for node in nodes[1:]]
    tracker = Tracker(
        Network(nodes, pipes), [Sensor(name="total", quantity="supply", element="in", unit="kg/s", std=1e-3)]
    )
    totals = 0.3 * 2 ** np.linspace(0, 1, 49)
    snapshots = [tracker.step(900 * scan, {"total": total}) for scan, total in enumerate(totals)]
    for each in snapshots:
        assert each.offtake_std[1:] / each.offtake[1:] == pytest.approx(0.2, abs=0.015)


def test_a_plant_behind_a_compressor_without_a_gauge_does_not_move_its_ratio():
    nodes = [Node("in", pressure=60 * BAR), Node("suction"), Node("outlet"), Node("plant", offtake=10.0)]
    branches = [
        Pipe("feed", "in", "suction", length=20e3, diameter=0.6),
        Compressor("station", "suction", "outlet", ratio=1.12),
        Pipe("spur", "outlet", "plant", length=80e3, diameter=0.8),
    ]
    network, process = Network(nodes, branches), installed().create(ProcessModel, "nonlinear", {})
    process.setup(network)
    sensors = [
        Sensor(name="p", quantity="pressure", element="suction", unit="Pa", std=2e4),
        Sensor(name="q", quantity="supply", element="in", unit="kg/s", std=0.5),
    ]
    tracker, nominal = Tracker(network, sensors), Boundary.nominal(network)
    state, errors = process.initial_state(nominal), []
    for scan in range(60):
        boundary = replace(nominal, offtake=nominal.offtake * (1 + 0.5 * (scan > 10)))
        state = process.step(state, Interval(900.0, boundary))
        pressure, offtake = (process.evaluate(quantity, state) for quantity in ("pressure", "offtake"))
        snapshot = tracker.step(900 * scan, {"p": pressure[1], "q": -offtake[0]})
        errors.append(snapshot.pressure[3] - pressure[3])
    assert np.abs(errors).max() < 0.1 * BAR
    assert snapshot.pressure_std[3] > 1.5 * BAR
