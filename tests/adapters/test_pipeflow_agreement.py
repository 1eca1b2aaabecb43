"""The steady state against pandapipes' own solver. Run with `-s` to see each figure."""

from pathlib import Path

import numpy as np
import pandapipes as pp
import pytest
from pandapipes.properties import fluids

from gasdse_framework import load_network

PACKAGE = Path(pp.__file__).parent
FILES = PACKAGE / "networks" / "network_files"
STANET = sorted(FILES.glob("stanet_test_networks/gas_cases/*/*.json"))
SIMBENCH = sorted(FILES.glob("simbench_test_networks/*.json"))
VERSIONS = sorted(PACKAGE.glob("test/api/old_versions/*_gas.json"))
SCHUTTERWALD = FILES / "gas_net_schutterwald_1bar.json"
TIGHT = {"iter": 200, "tol_p": 1e-10, "tol_m": 1e-10, "tol_res": 1e-8, "use_numba": False}
LIMIT = 0.005

pytestmark = pytest.mark.filterwarnings("ignore:divide by zero:RuntimeWarning:pandapipes.*")


@pytest.fixture
def agrees(steady, request):
    def agrees(source, net, law="nikuradse"):
        state = steady(load_network(source, options={"pandapipes.friction": law}))
        pp.pipeflow(net, friction_model=law, **TIGHT)
        expected = net.res_junction.p_bar.dropna()
        found = np.array([state.barg(f"junction:{index}") for index in expected.index])
        gap = np.abs(found - expected).max() / np.ptp(expected)
        print(f"\n{request.node.name}: {100 * gap:.2g} % of {np.ptp(expected):.3g} bar")
        assert gap < LIMIT
        supplied = state.offtakes[state.network.is_held].sum()
        beside = sum(node.offtake or 0 for node in state.network.nodes if node.pressure is not None)
        expected_supply = net.res_ext_grid.mdot_kg_per_s.sum() + beside
        assert supplied == pytest.approx(expected_supply, abs=1e-6 * state.network.throughput)

    return agrees


def test_the_reference_files_are_there():
    assert (len(STANET), len(SIMBENCH)) == (22, 12)
    assert len(VERSIONS) >= 14


@pytest.mark.parametrize("path", [*STANET, *SIMBENCH, SCHUTTERWALD, *VERSIONS], ids=lambda path: path.stem)
def test_files_of_pandapipes(path, agrees):
    agrees(path, pp.from_json(str(path)), "colebrook" if path.stem.endswith("_PC") else "nikuradse")


def every_component(fluid="hgas"):
    net = pp.create_empty_network(fluid=fluid)
    heights = [0, 40, 120, 120, 60, 60, 10, 10, 30, 30, 200, 200, 0, 0, 5, 5, 90]
    j = [
        pp.create_junction(net, 16, 283.15 + i % 4, height_m=h, index=90 - 5 * i)
        for i, h in enumerate(heights)
    ]

    def pipe(start, end, km, mm, **more):
        return pp.create_pipe_from_parameters(
            net, j[start], j[end], km, inner_diameter_mm=mm, k_mm=0.1, **more
        )

    pp.create_ext_grid(net, j[0], 15.5, 285)
    pp.create_ext_grid(net, j[0], 16.5, 287)
    pp.create_ext_grid(net, j[1], 40, 285, in_service=False)
    pp.create_ext_grid(net, j[4], t_k=288, type="t")
    pipe(0, 1, 12, 250, sections=4, loss_coefficient=20)
    valved, cut = pipe(1, 2, 8, 200), pipe(0, 2, 9, 200)
    pipe(0, 2, 1, 300, in_service=False)
    pp.create_valve(net, j[1], valved, "pi", inner_diameter_mm=100, loss_coefficient=8)
    pp.create_valve(net, j[1], valved, "pi", inner_diameter_mm=80, loss_coefficient=5)
    pp.create_valve(net, j[2], cut, "pi", inner_diameter_mm=100, opened=False)
    pp.create_compressor(net, j[2], j[3], 1.3)
    pipe(3, 4, 10, 150)
    pipe(5, 6, 2, 150)
    pp.create_pressure_control(net, j[4], j[5], j[6], 6)
    pp.create_pump(net, j[6], j[7], "P1")
    pipe(7, 8, 3, 80)
    pp.create_pressure_control(net, j[8], j[9], j[9], 1, control_active=False, loss_coefficient=400)
    pipe(1, 10, 5, 100)
    pp.create_flow_control(net, j[10], j[11], 0.08)
    pipe(11, 6, 4, 100)
    pipe(1, 12, 3, 100)
    pp.create_flow_control(net, j[12], j[13], 9, control_active=False)
    pp.create_valve(net, j[13], j[14], "ju", inner_diameter_mm=50, loss_coefficient=6)
    pp.create_valve(net, j[14], j[15], "ju", inner_diameter_mm=50, opened=False)
    pipe(16, 4, 0, 100)
    pp.create_sink(net, j[0], 0.2)
    pp.create_sink(net, j[6], 0.25, scaling=2)
    pp.create_sink(net, j[6], 5, in_service=False)
    pp.create_sink(net, j[9], 0.06)
    pp.create_sink(net, j[15], 0.3)
    pp.create_source(net, j[16], 0.1)
    pp.create_mass_storage(net, j[14], 0.3, scaling=0.5)
    return net


@pytest.mark.parametrize("law", ["nikuradse", "colebrook", "swamee-jain"])
@pytest.mark.parametrize("as_file", [False, True], ids=["object", "file"])
def test_every_component(law, as_file, agrees, save):
    net = every_component()
    agrees(save(net) if as_file else net, net, law)
    assert net.res_junction.p_bar.isna().sum() == 1  # only the one behind the closed valve
    assert len(net.press_control) == 2


@pytest.mark.parametrize("fluid", ["lgas", "methane", "biomethane_treated", "air"])
def test_other_fluids(fluid, agrees, save):
    net = every_component(fluid)
    agrees(save(net), net)


@pytest.mark.parametrize("as_file", [False, True], ids=["object", "file"])
def test_a_curved_compressibility(as_file, line, agrees, save):
    bars = np.linspace(0, 250, 26)
    curve = fluids.FluidPropertyInterExtra(bars, 1 - 2.6e-3 * bars + 8e-6 * bars**2)
    line.fluid.add_property("compressibility", curve, warn_on_duplicates=False)
    viscosity = fluids.FluidPropertySutherland(1.03e-5, 273.15, 164.0)
    line.fluid.add_property("viscosity", viscosity, warn_on_duplicates=False)
    line.ext_grid.p_bar, line.junction.pn_bar, line.sink.mdot_kg_per_s = 150.0, 150.0, 6.0
    agrees(save(line) if as_file else line, line)


def test_reverse_flow_bypasses_a_compressor_and_a_pump(line, agrees):
    d, e = pp.create_junctions(line, 2, 5, 283.15)
    pp.create_compressor(line, d, 2, 1.4)
    pp.create_pump(line, e, d, "P1")
    pp.create_sink(line, e, 0.02)
    agrees(line, line)


def test_a_smooth_pipe_under_swamee_jain(line, agrees):
    line.pipe.k_mm = 0.0
    agrees(line, line, "swamee-jain")


def test_a_junction_out_of_service_comes_back_with_its_load(line, agrees):
    line.junction.loc[2, "in_service"] = False
    agrees(line, line)


@pytest.mark.parametrize("kind", ["valve", "compressor"])
def test_two_in_parallel_share_the_flow_that_one_would_carry(kind, line, steady):
    def add():
        if kind == "valve":
            pp.create_valve(line, 2, end, "ju", inner_diameter_mm=100)
        else:
            pp.create_compressor(line, 2, end, 1.2)

    end = pp.create_junction(line, 5, 283.15, name="d")
    line.sink.junction = end
    add()
    pp.pipeflow(line, **TIGHT)  # with a second one its matrix is singular
    add()
    state = steady(load_network(line))
    assert [state.flow(f"{kind}:0"), state.flow(f"{kind}:1")] == pytest.approx([0.05, 0.05])
    assert state.barg("d") == pytest.approx(line.res_junction.p_bar[end], abs=1e-4)


@pytest.mark.parametrize(("height", "outlet"), [(0, 2.007), (1000, 1.949)])
def test_a_ratio_is_of_absolute_pressures(height, outlet, steady):
    net = pp.create_empty_network(fluid="hgas")
    inlet, end = pp.create_junctions(net, 2, 1, 283.15, height_m=height)
    pp.create_ext_grid(net, inlet, 1, 283.15)
    pp.create_compressor(net, inlet, end, 1.5)
    pp.create_sink(net, end, 0.01)
    assert steady(load_network(net)).barg("junction:1") == pytest.approx(outlet, abs=5e-4)
