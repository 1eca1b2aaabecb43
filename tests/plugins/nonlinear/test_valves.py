"""Parts of a network that closed valves cut off."""

import numpy as np
import pytest

from gasdse_framework.interfaces import Boundary, Quantity
from gasdse_framework.network import BAR, Network, Node, Pipe, PressureRegulator, Valve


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


def station(runs, saturates):
    """Regulators in parallel, each behind a valve of its own, feed a district."""
    nodes = [Node("in", pressure=30 * BAR), Node("out"), Node("town", offtake=0.5), *map(Node, runs)]
    branches = [Pipe("main", "out", "town", length=2e3, diameter=0.2)]
    for name in runs:
        regulator = PressureRegulator(f"regulator {name}", name, "out", setpoint=5 * BAR, saturates=saturates)
        branches += [Valve(f"valve {name}", "in", name), regulator]
    return Network(nodes, branches)


@pytest.mark.parametrize("saturates", [False, True])
@pytest.mark.parametrize("start", [0, 1])
@pytest.mark.parametrize("runs", ["a", "ab"])
def test_a_valve_closes_before_a_regulator(flow, runs, start, saturates):
    run = flow(station(runs, saturates), {"valve a": start})
    for _ in range(3):
        run.step(600, {"valve a": 0})
    assert run.pressure("out") == pytest.approx(5 * BAR, rel=0.02)
    assert run["offtake"][2] == 0.5 * (runs == "ab")
    assert run.flow("regulator a") == pytest.approx(0, abs=1e-6)
    assert run.step(600).step(600).flow("regulator a") == pytest.approx(0.5 / len(runs), rel=0.01)


def test_a_regulator_goes_on_regulating_while_gas_is_stored_before_it(flow):
    nodes = [Node("in", pressure=30 * BAR), Node("gate"), Node("inlet"), Node("out", offtake=0.5)]
    branches = [
        Valve("valve", "in", "gate"),
        Pipe("store", "gate", "inlet", length=5e3, diameter=0.3),
        PressureRegulator("regulator", "inlet", "out", setpoint=5 * BAR, saturates=True),
        Pipe("other", "out", "tank", length=5e3, diameter=0.1),
    ]
    run = flow(Network([*nodes, Node("tank", pressure=5 * BAR)], branches)).step(600, {"valve": 0})
    assert run.pressure("out") == pytest.approx(5 * BAR)
    assert 28 * BAR < run.pressure("inlet") < 29.5 * BAR
