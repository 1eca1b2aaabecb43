"""Laws of physics that hold on any network."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gasdse_framework.interfaces import Boundary, Interval
from gasdse_framework.network import (
    BAR,
    Compressor,
    Gas,
    Network,
    Node,
    Pipe,
    PressureRegulator,
    Pump,
    Resistor,
    Valve,
    ambient_pressure,
)

quick = settings(max_examples=25, derandomize=True, database=None, deadline=None)


@st.composite
def networks(draw, plain=False):
    """A tree with a few loops, whose loads suit its pressure. A plain one is level, and has only pipes."""
    gauge = BAR * draw(st.sampled_from([0.02, 0.1, 1, 4, 16, 70, 150]))
    count, loops = draw(st.integers(2, 12)), draw(st.integers(0, 3))
    random = np.random.default_rng(draw(st.integers(0, 2**32 - 1)))
    pressure = gauge + float(ambient_pressure(0))
    length, diameter = (300.0, 0.1) if gauge < BAR else (7e3, 0.3)
    # What loses a fiftieth of the gauge pressure in a typical pipe.
    capacity = np.pi / 4 * diameter**2 * np.sqrt(0.04 * gauge * pressure * diameter / (0.02 * length * 1.4e5))
    loads = capacity / count * random.choice([0, 0, 1, 2, -1], count) * draw(st.sampled_from([1, 1, 1e-4, 0]))
    heights = random.uniform(0, 0 if plain else length / 15, count)
    nodes = [Node("0", pressure=pressure, height=heights[0])]
    nodes += [Node(str(i), offtake=loads[i] or None, height=heights[i]) for i in range(1, count)]

    def pipe(name, *ends):
        size = {"length": length * random.uniform(0.05, 2), "diameter": diameter * random.uniform(0.8, 2)}
        return Pipe(name, *map(str, random.permutation(ends)), **size)

    # Loops close among the first nodes. Devices that set a pressure stand beyond, where none opposes another.
    meshed = max(count // 2, 2)
    branches = [pipe(f"loop {i}", *random.choice(meshed, 2, replace=False)) for i in range(loops)]
    for node in range(1, count):
        ends = f"to {node}", str(random.integers(node)), str(node)
        choices = [
            Valve(*ends, diameter=diameter, loss_coefficient=random.choice([0, 2.0])),
            Resistor(*ends, diameter=diameter, loss_coefficient=5.0, pressure_loss=gauge * 1e-3),
        ]
        if node >= meshed:
            choices += [
                Compressor(*ends, ratio=1 + 0.1 * gauge / pressure),
                Pump(*ends, curve=(0.05 * gauge, -0.01 * gauge)),
                PressureRegulator(*ends, setpoint=pressure - 0.2 * gauge, saturates=True),
            ]
        is_pipe = plain or node == 1 or random.random() < 0.6
        branches.append(pipe(*ends) if is_pipe else choices[random.integers(len(choices))])
    law = draw(st.sampled_from(["colebrook", "nikuradse", "swamee-jain"]))
    return Network(nodes, branches, gas=Gas(compressibility=(1.0, -2e-8, 4e-16)), friction_law=law)


@quick
@given(networks())
def test_a_steady_state_balances_every_node_and_stays(flow, network):
    run = flow(network)
    nodes, small = len(network.nodes), 1e-4 * network.throughput + 1e-7
    arriving = np.bincount(network.to_index, run["flow_to"], nodes)
    leaving = np.bincount(network.from_index, run["flow_from"], nodes)
    assert arriving - leaving == pytest.approx(run["offtake"], abs=small)
    assert run["offtake"].sum() == pytest.approx(0, abs=small)
    before = run["pressure"]
    assert run.step(600)["pressure"] == pytest.approx(before, rel=1e-7)


@quick
@given(networks(plain=True))
def test_gas_flows_towards_lower_pressure_however_the_pipes_are_drawn(flow, network):
    run = flow(network)
    fall = run["pressure"][network.from_index] - run["pressure"][network.to_index]
    assert (fall * np.sign(run["flow_from"]) > -1e-6).all()
    turned = [replace(pipe, from_node=pipe.to_node, to_node=pipe.from_node) for pipe in network.branches]
    mirror = flow(replace(network, branches=turned[::-1]))
    assert mirror["pressure"] == pytest.approx(run["pressure"], rel=1e-9)
    assert -mirror["flow_to"][::-1] == pytest.approx(run["flow_from"], abs=1e-4 * network.throughput)


@quick
@given(
    networks(), st.lists(st.tuples(st.floats(0, 5), st.sampled_from([0, 1, 1.5, -1])), min_size=2, max_size=5)
)
def test_mass_is_conserved_through_uneven_steps_and_reversing_flow(flow, supplied, network, steps):
    run, level = flow(network), 1.0
    expected, loads = run["linepack"][0], network.nominal_offtake
    for exponent, next_level in steps:
        values = {node.name: node.offtake * next_level for node in network.nodes if node.offtake}
        expected += (
            supplied(run, 10**exponent, values) - 10**exponent * loads.sum() * (level + next_level) / 2
        )
        level = next_level
    assert run["linepack"][0] == pytest.approx(expected, rel=1e-8)
    assert np.isfinite(run.model.linearise(run.state, Interval(60, Boundary.unknown(network))).Q).all()
