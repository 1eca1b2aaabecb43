"""The time step: its order, its damping and its balance of mass."""

from dataclasses import replace

import numpy as np
import pytest

from gasdse_framework.interfaces import Interval, Leak
from gasdse_framework.network import BAR, Network, Node, Pipe, Resistor

LINE = Network(
    [Node("a", pressure=60 * BAR), Node("b", offtake=40.0)],
    [Pipe("pipe", "a", "b", length=80e3, diameter=0.6)],
)


def test_the_error_falls_with_the_square_of_the_step(flow):
    def outlet(steps):
        run = flow(LINE)
        for step in range(1, steps + 1):
            run.step(3600 / steps, {"b": 40 + 15 * (1 - np.cos(np.pi * step / steps)) / 2})
        return run.pressure("b")

    differences = np.diff([outlet(steps) for steps in (8, 16, 32, 64)])
    assert np.log2(differences[:-1] / differences[1:]) == pytest.approx([2, 2], abs=0.15)


@pytest.mark.parametrize("km", [0.5, 8, 80])
@pytest.mark.parametrize("duration", [300, 900, 86_400])
def test_nothing_rings_after_a_load_step(flow, km, duration):
    network = replace(LINE, branches=[replace(LINE.branches[0], length=1e3 * km)])
    run, settled = flow(network), flow(network, {"b": 50.0}).pressure("b")
    change = run.pressure("b") - settled
    left = np.array([run.step(duration, {"b": 50.0}).pressure("b") - settled for _ in range(12)]) / change
    # One small overshoot is allowed. The trapezoidal rule would swing for as long as the run lasts.
    assert left.min() > -0.05
    assert left[3:].min() > -1e-3
    assert np.diff(left[3:]).max() < 1e-3


def test_a_steady_state_stays_as_it_is(flow, plant):
    run = flow(plant)
    before = run["pressure"]
    assert run.step(1).step(900).step(1e6)["pressure"] == pytest.approx(before, rel=1e-9)


@pytest.mark.parametrize("switching", [False, True])
def test_mass_is_conserved_over_a_day(flow, plant, supplied, switching):
    run = flow(plant)
    durations = np.random.default_rng(0).uniform(0.1, 1, 72)
    durations *= 86_400 / durations.sum()
    expected, town = run["linepack"][0], 9.0
    for duration, hour in zip(durations, np.cumsum(durations) / 3600, strict=True):
        is_open = not (switching and 5 < hour < 11)
        before, town = town, 9 + 4 * np.sin(hour / 2)
        values = {"town": town, "west": (95 + np.sin(hour)) * BAR, "valve": is_open}
        expected += supplied(run, duration, values | {"shut": switching and 14 < hour < 20})
        others = 4 + 1.5 + 2 - 3 + 0.7 + is_open * 1.0
        expected -= duration * ((before + town) / 2 + others)
    error = abs(run["linepack"][0] / expected - 1)
    print(f"Mass: off by {error:.1e} of the linepack")
    assert error < 1e-8


def test_the_ends_of_the_branches_balance_every_node_in_a_transient(flow, plant):
    run = flow(plant).step(120, {"town": 14.0, "west": 96 * BAR})
    nodes = len(plant.nodes)
    arriving = np.bincount(plant.to_index, run["flow_to"], nodes)
    leaving = np.bincount(plant.from_index, run["flow_from"], nodes)
    assert np.abs(run["flow_from"] - run["flow_to"]).max() > 0.5
    assert arriving - leaving == pytest.approx(run["offtake"], abs=1e-6)


def test_a_leak_is_supplied_but_is_no_offtake(flow):
    run = flow(LINE)
    leaking = replace(run.boundary(), leaks=(Leak(0, 2.0, 0.3),))
    for _ in range(4):
        run.state = run.model.step(run.state, Interval(1e6, leaking))
    assert run["offtake"] == pytest.approx([-42, 40])


@pytest.mark.parametrize("duration", [3, 100, 10_000])
def test_the_flow_through_a_fixed_loss_stops_and_reverses(flow, duration):
    nodes = [Node("a", pressure=2 * BAR), Node("inlet"), Node("b", offtake=0.15)]
    resistor = Resistor("resistor", "a", "inlet", diameter=0.3, loss_coefficient=5, pressure_loss=100)
    run = flow(Network(nodes, [resistor, Pipe("pipe", "inlet", "b", length=850, diameter=0.55)]))
    for load in (0, 0, 0, 0.2, -0.15, 0, 0, -0.15):
        run.step(duration, {"b": load})
    for _ in range(4):
        run.step(1e5, {"b": -0.15})
    assert run.pressure("inlet") == pytest.approx(2 * BAR + 100, abs=10)


@pytest.mark.parametrize("rise", np.geomspace(1e-3, 1, 10))
def test_a_step_keeps_its_gas_to_rounding(flow, plant, supplied, rise):
    """Newton's method stops early in the inner stage, and that error must not count as gas."""
    run = flow(plant)
    expected = run["linepack"][0] + supplied(run, 900, {"town": 9 + rise}) - 900 * (15.2 + rise / 2)
    assert run["linepack"][0] == pytest.approx(expected, rel=2e-14, abs=0)
