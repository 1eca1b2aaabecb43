import copy
import json
import subprocess
import sys

import numpy as np
import pandapipes as pp
import pytest
from pandapipes.properties import fluids

from gasdse_framework import InputError, load_network
from gasdse_framework.interfaces import Boundary
from gasdse_framework.network import PressureRegulator, Resistor


def notes(network):
    return "\n".join(network.notes)


def test_units_and_signs(line):
    line.junction.height_m = 500.0
    line.pipe.loc[0, ["sections", "loss_coefficient"]] = 3, 2.0
    line.junction_geodata.loc[1] = 4.0, 5.0
    pp.create_source(line, 2, 0.02, scaling=2)
    network = load_network(line)
    a, b, c = network.nodes
    assert a.pressure == pytest.approx(5.95462e5, abs=1)
    assert (b.offtake, c.offtake) == (None, pytest.approx(0.06))
    assert (a.position, b.position) == (None, (4, 5))
    pipe = network.branches[0]
    assert (pipe.length, pipe.diameter, pipe.roughness, pipe.loss_coefficient) == (2000, 0.1, 1e-4, 6)
    assert network.gas.normal_density == pytest.approx(0.732940, abs=1e-6)
    assert network.gas.compressibility == pytest.approx((1, -2.2e-8), rel=1e-9)


def test_the_net_is_left_unchanged(line):
    before = pp.to_json(line)
    load_network(line)
    assert pp.to_json(line) == before


def test_a_file_gives_what_its_net_gives(line, save):
    from_net, from_file = load_network(line), load_network(save(line))
    assert (from_file.nodes, from_file.branches) == (from_net.nodes, from_net.branches)
    assert from_file.gas.viscosity == pytest.approx(from_net.gas.viscosity)
    assert from_file.name == from_net.name == "line"


def test_a_file_is_read_without_importing_pandapipes(line, save):
    code = "import sys, gasdse_framework as g\ng.load_network(sys.argv[1])\n"
    code += "assert 'pandapipes' not in sys.modules"
    subprocess.run([sys.executable, "-c", code, save(line)], check=True)


@pytest.mark.parametrize("wrapped_twice", [False, True])
def test_an_old_file_equals_its_modern_twin(wrapped_twice, line, save):
    pp.create_valve(line, 0, 2, "ju", inner_diameter_mm=50, loss_coefficient=3, name="valve")
    old = copy.deepcopy(line)
    for table in (old.pipe, old.valve):
        table["diameter_m"] = table.pop("inner_diameter_mm") / 1e3
    old.valve = old.valve.drop(columns="et").rename(
        columns={"junction": "from_junction", "element": "to_junction"}
    )
    del old["format_version"], old["compressor"], old["mass_storage"]
    path = save(old)
    if wrapped_twice:
        path.write_text(json.dumps(json.loads(path.read_text()) | {"_object": path.read_text()}))
    assert load_network(path).branches == load_network(line).branches


def test_distinct_names_are_kept_and_indices_still_work(line):
    network = load_network(line)
    assert (network.node_names, network.branch_names) == (("a", "b", "c"), ("first", "second"))
    assert (network.node_index("junction:2"), network.branch_index("pipe:1")) == (2, 1)


@pytest.mark.parametrize("name", [None, " ", "a", "junction:0"])
def test_one_unusable_name_means_indices_for_all(name, line):
    line.junction.loc[1, "name"] = name
    line.pipe.loc[1, "name"] = None
    network = load_network(line)
    assert (network.node_names, network.branch_names) == (("0", "1", "2"), ("pipe:0", "pipe:1"))
    assert [network.node_index(known) for known in ("junction:0", "c")] == [0, 2]


def test_numbers_as_names(line):
    line.junction["name"] = [7.0, 8.0, 9.5]
    assert load_network(line).node_names == ("7", "8", "9.5")


def test_a_valve_on_a_pipe_gets_a_node_of_its_own(line):
    pp.create_valve(line, 1, 1, "pi", inner_diameter_mm=80, name="V")
    network = load_network(line)
    _, pipe, valve = network.branches
    assert (valve.from_node, valve.to_node, pipe.from_node) == ("b", "second@b", "second@b")
    assert network.node_index("pipe:1@junction:1") == 3


def test_controllers_active_or_not(line):
    d, e = pp.create_junctions(line, 2, 1, 283.15, height_m=500, name=["d", "e"])
    pp.create_pressure_control(line, 2, d, d, 1.0)
    pp.create_flow_control(line, d, e, 0.1, control_active=False)
    regulator, link = load_network(line).branches[2:]
    assert isinstance(regulator, PressureRegulator)
    assert (regulator.setpoint, regulator.saturates) == (pytest.approx(1.95462e5, abs=1), False)
    assert isinstance(link, Resistor)


def test_the_friction_law_is_the_option_then_the_saved_one_then_nikuradse(line, save):
    assert load_network(line).friction_law == "nikuradse"
    assert "names no friction model" in notes(load_network(line))
    pp.set_user_pf_options(line, friction_model="colebrook")
    assert load_network(save(line)).friction_law == "colebrook"
    assert load_network(line, options={"pandapipes.friction": "swamee-jain"}).friction_law == "swamee-jain"
    pp.set_user_pf_options(line, friction_model="Colebrook")
    assert "unknown friction model 'Colebrook'" in notes(load_network(line))


def test_a_curved_compressibility_is_fitted(line, save):
    bars = np.array([0, 50, 100, 150])
    curve = fluids.FluidPropertyPolynominal(bars, 1 - 2e-3 * bars + 7e-6 * bars**2, 2)
    line.fluid.add_property("compressibility", curve, warn_on_duplicates=False)
    line.ext_grid.p_bar = 120.0
    assert load_network(line).gas.z(100e5) == pytest.approx(0.87)
    with pytest.raises(InputError, match=r"compressibility .* polynomial"):
        load_network(save(line))


def test_what_is_out_of_service_and_its_island_are_named(line):
    line.pipe.loc[1, "in_service"] = False
    network = load_network(line)
    assert network.node_names == ("a", "b")
    assert "out of service: 'pipe:1'" in notes(network)
    assert "('c'), with 0.1 kg/s" in notes(network)


def test_an_ext_grid_on_a_junction_out_of_service_holds_nothing(line):
    pp.create_ext_grid(line, pp.create_junction(line, 5, 283.15, name="d", in_service=False), 5, 283.15)
    network = load_network(line)
    assert network.node_names == ("a", "b", "c")
    assert "'d'" in notes(network)


def test_a_part_behind_a_closed_valve_stays_and_can_be_opened(line, steady):
    spur = pp.create_junction(line, 5, 283.15, name="spur")
    pp.create_valve(line, 1, spur, "ju", inner_diameter_mm=50, opened=False, name="V")
    pp.create_sink(line, spur, 0.02)
    network = load_network(line)
    assert "Behind closed valves: 'spur', with 0.02 kg/s" in notes(network)
    assert steady(network).flow("first") == pytest.approx(0.1)
    opened = Boundary.nominal(network)
    opened.setting[network.branch_index("V")] = 1
    assert steady(network, opened).flow("first") == pytest.approx(0.12)


def test_a_part_behind_a_flow_controller_is_named(line):
    pp.create_flow_control(line, 2, pp.create_junction(line, 5, 283.15, name="d"), 0.1)
    assert "Nothing fixes the pressure at 'd'" in notes(load_network(line))


def test_a_smooth_pipe_is_refused_under_nikuradse_only(line):
    line.pipe.loc[1, "k_mm"] = 0.0
    with pytest.raises(InputError, match="'second' has a roughness of 0"):
        load_network(line)
    load_network(line, options={"pandapipes.friction": "colebrook"})


@pytest.mark.parametrize("as_file", [False, True])
def test_every_bad_cell_is_named_at_once(as_file, line, save):
    pp.create_valve(line, 0, 0, "pi", inner_diameter_mm=50)
    pp.create_pump(line, 1, 2, "P1")
    line.pipe.loc[0, "length_km"] = np.nan
    line.pipe.loc[1, "to_junction"] = 9
    line.sink.loc[0, "scaling"] = np.nan
    line.valve.loc[0, "junction"] = 2
    line.pump.loc[0, "std_type"] = "P9"
    del line.junction["tfluid_k"]
    with pytest.raises(InputError) as caught:
        load_network(save(line) if as_file else line)
    expected = [
        "table 'pipe', row 0 ('first'): length_km is blank",
        "table 'pipe', row 1 ('second'): to_junction is 9; it must be the index of a row in table 'junction'",
        "table 'sink', row 0: scaling is blank",
        "table 'valve', row 0: it joins junction 2 to pipe 0",
        "table 'pump', row 0: std_type is 'P9'",
        "table 'junction' has no column 'tfluid_k'",
    ]
    assert [text for text in expected if text not in str(caught.value)] == []
    assert len(caught.value.problems) == len(expected)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda net: net.update(fluid=fluids.call_lib("water")), "'water' is a liquid"),
        (lambda net: net.update(fluid=None), "no fluid"),
        (lambda net: net.fluid.all_properties.pop("viscosity"), "has no viscosity"),
        (lambda net: pp.create_heat_exchanger(net, 1, 2, 1e3, inner_diameter_mm=50), "'heat_exchanger'"),
        (lambda net: net.update(valve_pipe=net.pipe), "'valve_pipe'"),
        (lambda net: net.ext_grid.drop(0, inplace=True), "no ext_grid"),
        (lambda net: net.update(ext_grid=net.ext_grid.assign(p_bar=5e5)), "pressures in bar"),
    ],
)
@pytest.mark.parametrize("as_file", [False, True])
def test_refusals(spoil, message, as_file, line, save):
    spoil(line)
    with pytest.raises(InputError, match=message):
        load_network(save(line) if as_file else line)
