from dataclasses import replace

import numpy as np
import pytest

from gasdse_framework import Tracker
from gasdse_framework.interfaces import Boundary, Interval, Quantity, Sensor
from gasdse_framework.network import BAR, Compressor, Network, Node, Pipe
from gasdse_plugins.process.nonlinear import Nonlinear

RATIO, STATION = 1.1, 1


def between_sources(east):
    """A station that pushes against a second source. Its flow is zero if that one holds about 55 bar."""
    nodes = [Node("west", pressure=50 * BAR), Node("in"), Node("out", offtake=1.0)]
    return Network(
        [*nodes, Node("east", pressure=east * BAR)],
        [
            Pipe("W", "west", "in", length=2e4, diameter=0.4),
            Compressor("C", "in", "out", ratio=RATIO),
            Pipe("E", "out", "east", length=2e4, diameter=0.4),
        ],
    )


def model(network):
    process = Nonlinear()
    process.setup(network)
    return process


def ratio(process, state):
    pressure = process.evaluate(Quantity.PRESSURE, state)
    return pressure[2] / pressure[1]


@pytest.mark.parametrize(("given", "expected"), [(RATIO, 1.0), (np.nan, RATIO)], ids=["given", "estimated"])
def test_reverse_flow_opens_the_bypass_only_if_the_ratio_is_given(given, expected):
    network = between_sources(54.9)
    process, nominal = model(network), Boundary.nominal(network)
    state = process.initial_state(nominal)
    pushed = replace(nominal, pressure=nominal.pressure + np.array([0, 0, 0, BAR]))
    pushed.setting[STATION] = given
    for _ in range(4):
        state = process.step(state, Interval(900.0, pushed))
    assert process.evaluate(Quantity.FLOW_FROM, state)[STATION] < 0
    assert ratio(process, state) == pytest.approx(expected, abs=1e-6)


def test_a_station_that_is_nominally_bypassed_starts_at_a_ratio_of_one():
    network = between_sources(58.0)
    process = model(network)
    known, estimated = (process.initial_state(each(network)) for each in (Boundary.nominal, Boundary.unknown))
    assert ratio(process, known) == pytest.approx(1.0, abs=1e-6)
    assert process.evaluate(Quantity.SETTING, estimated)[STATION] == pytest.approx(1.0)
    assert process.evaluate(Quantity.PRESSURE, estimated) == pytest.approx(
        process.evaluate(Quantity.PRESSURE, known)
    )


@pytest.mark.parametrize("seed", range(3))
def test_a_station_that_hardly_flows_is_followed(seed):
    network, random = between_sources(55.0), np.random.default_rng(seed)
    process, std = model(network), 0.02 * BAR
    state = process.initial_state(Boundary.nominal(network))
    true = process.evaluate(Quantity.PRESSURE, state)
    assert 0 < process.evaluate(Quantity.FLOW_FROM, state)[STATION] < 1
    names = network.node_names
    tracker = Tracker(
        network, [Sensor(name=n, quantity="pressure", element=n, unit="Pa", std=std) for n in names]
    )
    for scan in range(24):
        now = tracker.step(900 * scan, dict(zip(names, random.normal(true, std), strict=True)))
        assert set(now.status) == {"ok"}
        assert now.pressure == pytest.approx(true, abs=4 * std)


def test_two_stations_behind_check_valves_are_both_turned_down():
    """The outlet follows whichever lifts more, so an iteration that lowers one hands over to the other."""

    def station(ratio):
        nodes = [Node("in", pressure=50 * BAR), Node("a"), Node("b"), Node("out", offtake=2.0)]
        units = [Compressor(f"C{n}", "in", n, ratio=ratio, check_valve=True) for n in "ab"]
        return Network(nodes, [*units, *(Pipe(n, n, "out", length=2e3, diameter=0.5) for n in "ab")])

    process, std = model(station(1.5)), 0.02 * BAR
    true = process.evaluate(Quantity.PRESSURE, process.initial_state(Boundary.nominal(station(1.5))))
    gauges = {"in": true[0], "a": true[1]}
    sensors = [Sensor(name=n, quantity="pressure", element=n, unit="Pa", std=std) for n in gauges]
    network = station(1.6)
    network = replace(network, branches=[replace(network.branches[0], ratio=1.61), *network.branches[1:]])
    tracker = Tracker(network, sensors)
    for scan in range(6):
        now = tracker.step(900 * scan, gauges)
        assert set(now.status) == {"ok"}
        assert now.pressure == pytest.approx(true, abs=3 * std)


@pytest.mark.parametrize(("east", "expected"), [(54.9, RATIO), (56.0, 1.0)], ids=["running", "idle"])
def test_by_option_only_the_nominal_flow_decides(east, expected):
    network = between_sources(east)
    process, nominal = Nonlinear(bypass="nominal"), Boundary.nominal(network)
    process.setup(network)
    pushed = replace(nominal, pressure=nominal.pressure + np.array([0, 0, 0, BAR]))
    state = process.initial_state(pushed)
    for _ in range(4):
        state = process.step(state, Interval(900.0, pushed))
    assert process.evaluate(Quantity.FLOW_FROM, state)[STATION] < 0
    assert ratio(process, state) == pytest.approx(expected, abs=1e-4)
