"""Parts of a network that closed valves cut off."""

import numpy as np
import pytest

from gasdse_framework.interfaces import Boundary, Quantity
from gasdse_framework.network import BAR, Network, Node, Pipe, Valve


def spur(*ends, is_open=True):
    nodes = [
        Node("in", pressure=30 * BAR),
        Node("town", offtake=3.0),
        Node("gate"),
        Node("mill", offtake=1.0),
    ]
    branches = [
        Pipe("main", "in", "town", length=8e3, diameter=0.2),
        Valve("valve", *(ends or ("town", "gate")), open=is_open),
        Pipe("spur", "gate", "mill", length=4e3, diameter=0.15),
    ]
    return Network(nodes, branches)


def test_a_spur_keeps_its_gas_and_its_load_returns_with_the_valve(flow):
    run = flow(spur())
    before = run["pressure"]
    for _ in range(4):
        run.step(3600, {"valve": 0, "in": 20 * BAR})
    assert run["pressure"][2:] == pytest.approx([before[2:].mean()] * 2, rel=1e-6)
    assert run["offtake"] == pytest.approx([-3, 3, 0, 0], abs=1e-3)
    for _ in range(6):
        run.step(36_000)
    assert run["pressure"] == pytest.approx(before, rel=1e-6)


def test_a_node_between_two_closed_valves_keeps_its_pressure(flow):
    nodes = [Node("in", pressure=30 * BAR), Node("between"), Node("out", offtake=1.0)]
    run = flow(Network(nodes, [Valve("first", "in", "between"), Valve("second", "between", "out")]))
    run.step(600, {"first": 0, "second": 0, "in": 20 * BAR})
    assert run["pressure"] == pytest.approx([20 * BAR, 30 * BAR, 30 * BAR])


@pytest.mark.parametrize("ends", [("town", "gate"), ("gate", "town")])
def test_the_pressure_behind_a_valve_that_is_closed_at_the_start_is_unknown(flow, ends):
    run = flow(spur(*ends, is_open=False), boundary="known")
    model, boundary = run.model, Boundary.unknown(run.network)
    assert run.pressure("mill") == pytest.approx(run.pressure("town"))
    spread = model.jacobian(Quantity.PRESSURE, run.state) @ model.linearise_initial(boundary).N
    half = (run.pressure("town") - 101_325) / 2
    assert np.linalg.norm(spread, axis=1)[2:] == pytest.approx([half, half], rel=0.01)
    run.state = model.initial_state(boundary, -9.0 * np.array([d.kind == "open" for d in model.disturbances]))
    assert run.pressure("mill") == pytest.approx(101_325)
