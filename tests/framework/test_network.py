from dataclasses import FrozenInstanceError, replace

import numpy as np
import pytest

from gasdse_framework import InputError, load_network
from gasdse_framework.network import (
    BAR,
    Compressor,
    Gas,
    Network,
    Node,
    Pipe,
    PressureRegulator,
    Pump,
    Valve,
    ambient_pressure,
    validation,
)

SOURCE, TOWN = Node("source", pressure=5 * BAR), Node("town", offtake=0.2, aliases=("junction:1",))
MAIN = Pipe("main", "source", "town", length=1e3, diameter=0.1)
LINE = Network([SOURCE, TOWN], [MAIN], name="line")
ENDS = "device", "source", "town"


def with_pipe(**changes):
    return {"branches": [replace(MAIN, **changes)]}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"nodes": [Node("source"), TOWN]}, "No node holds a pressure"),
        ({"nodes": [SOURCE, TOWN, TOWN]}, "2 nodes are named 'town'"),
        ({"nodes": [replace(SOURCE, pressure=0), TOWN]}, "'source': pressure is 0; it must be above 0"),
        ({"nodes": [SOURCE, replace(TOWN, offtake=np.nan)]}, "'town': offtake is nan"),
        ({"nodes": [SOURCE, replace(TOWN, temperature=-5)]}, "'town': temperature is -5"),
        ({"branches": [MAIN, MAIN]}, "2 branches are named 'main'"),
        (with_pipe(to_node="twon"), "'twon', which does not exist. Did you mean 'town'"),
        (with_pipe(length=-1), "'main': length is -1; it must not be negative"),
        (with_pipe(length=np.int64(-1)), "'main': length is -1"),
        (with_pipe(length=None), "'main': length is None; it must be a finite number"),
        (with_pipe(diameter="0.1"), "'main': diameter is '0.1'; it must be a finite number"),
        (with_pipe(diameter=np.float32("inf")), "'main': diameter is inf"),
        (with_pipe(roughness=0.1), "roughness, 0.1 m, fills it"),
        (with_pipe(roughness=0) | {"friction_law": "nikuradse"}, "'main' has a roughness of 0"),
        ({"friction_law": "colebrok"}, "Did you mean 'colebrook'"),
        ({"branches": [Compressor(*ENDS, ratio=0)]}, "ratio is 0"),
        ({"branches": [Pump(*ENDS, curve=())]}, "'device': curve is ()"),
        ({"branches": [PressureRegulator(*ENDS, setpoint=-1)]}, "setpoint is -1"),
        ({"branches": [PressureRegulator(*ENDS, setpoint=BAR, controlled_node="x")]}, "the node 'x'"),
        (
            {"branches": [PressureRegulator(*ENDS, setpoint=BAR, controlled_node="source", saturates=True)]},
            "only its own outlet",
        ),
        ({"gas": Gas(normal_density=0)}, "normal_density is 0"),
        ({"gas": Gas(compressibility=(1, np.nan))}, "compressibility is (1, nan)"),
    ],
)
def test_a_fault_is_named_with_its_place(changes, message):
    with pytest.raises(InputError) as error:
        replace(LINE, **changes)
    (problem,) = error.value.problems
    assert problem.startswith("line: ")
    assert message in problem


def test_every_problem_is_listed_at_once():
    with pytest.raises(InputError) as error:
        Network([TOWN, TOWN], [replace(MAIN, length=-1, diameter=0)])
    assert len(error.value.problems) == 5


def test_the_number_of_nodes_is_limited(monkeypatch):
    monkeypatch.setattr(validation, "MAX_NODES", 1)
    with pytest.raises(InputError, match="2 nodes; the limit is 1"):
        replace(LINE)


def test_it_cannot_be_changed():
    nodes = [SOURCE, TOWN]
    network = Network(nodes, [MAIN])
    nodes.pop()
    assert network.node_names == ("source", "town")
    with pytest.raises(FrozenInstanceError):
        network.name = "other"
    with pytest.raises(ValueError, match="read-only"):
        network.nominal_offtake[1] = 5


def test_a_name_goes_before_an_alias_and_an_unknown_one_gets_the_nearest():
    assert LINE.node_index("junction:1") == 1
    assert replace(LINE, nodes=[*LINE.nodes, Node("junction:1")]).node_index("junction:1") == 2
    with pytest.raises(InputError, match=r"no branch 'mian'\. Did you mean 'main'"):
        LINE.branch_index("mian")


def test_a_held_node_has_no_load_and_a_load_of_zero_is_one():
    network = replace(LINE, nodes=[replace(SOURCE, offtake=9.0), replace(TOWN, offtake=0.0), Node("bare")])
    assert network.has_load.tolist() == [False, True, False]
    assert not network.nominal_offtake.any()
    assert network.throughput > 0


def test_the_air_is_the_standard_atmosphere():
    assert ambient_pressure([0, 1000, 3000]) == pytest.approx([101_325, 89_875, 70_109], abs=10)


def test_an_island_is_left_out_and_named_but_a_part_behind_a_closed_valve_stays():
    nodes = [SOURCE, Node("isle", offtake=0.5), TOWN, Node("rock"), Node("yard", offtake=0.1)]
    branches = [Valve("bridge", "isle", "rock"), MAIN, Valve("gate", "town", "yard", open=False)]
    network = load_network(Network(nodes, branches, notes=["Earlier."]))
    assert (network.node_names, network.branch_names) == (("source", "town", "yard"), ("main", "gate"))
    assert network.notes[0] == "Earlier."
    assert "2 of 5 nodes ('isle', 'rock'), with 0.5 kg/s" in network.notes[1]


def test_a_part_with_a_source_of_its_own_is_no_island():
    network = replace(LINE, nodes=[*LINE.nodes, Node("tank", pressure=2 * BAR)])
    assert network.without_islands() is network
