"""The model against closed forms and another simulator."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq

from gasdse_framework.network import BAR, Gas, Network, Node, Pipe, PressureRegulator, Pump, Resistor, Valve

YAMAL = Path(__file__).resolve().parents[4] / "shared" / "data" / "yamal" / "outlet-pressure.csv"
GAS = Gas()
RT = 101_325 / (0.73 * 273.15) * 283.15


def one(branch, inlet, load, height=0.0, **more):
    return Network([Node("a", pressure=inlet), Node("b", offtake=load, height=height)], [branch], **more)


def pipe(length, diameter, **more):
    return Pipe("pipe", "a", "b", length=length, diameter=diameter, **more)


def area(diameter):
    return np.pi / 4 * diameter**2


def colebrook(reynolds, k):
    return brentq(lambda f: f**-0.5 + 2 * np.log10(2.51 / (reynolds * f**0.5) + k / 3.71), 1e-3, 1.0)


FACTORS = {
    "colebrook": colebrook,
    "nikuradse": lambda reynolds, k: 64 / reynolds + (2 * np.log10(1 / k) + 1.14) ** -2,
    "swamee-jain": lambda reynolds, k: 0.25 / np.log10(k / 3.7 + 5.74 / reynolds**0.9) ** 2,
}


@pytest.mark.parametrize("load", [40.0, -40.0])
def test_a_level_pipe_loses_the_square_of_its_pressure(flow, load):
    run = flow(one(pipe(60e3, 0.5, friction_factor=0.012, loss_coefficient=30), 60 * BAR, load))
    drop = (0.012 * 60e3 / 0.5 + 30) * RT * load * abs(load) / area(0.5) ** 2
    inlet, outlet = 60 * BAR, np.sqrt((60 * BAR) ** 2 - drop)
    assert run.pressure("b") == pytest.approx(outlet, rel=1e-7)
    mean = 2 / 3 * (inlet**3 - outlet**3) / (inlet**2 - outlet**2)
    assert run["linepack"][0] == pytest.approx(mean / RT * area(0.5) * 60e3, rel=1e-4)


@pytest.mark.parametrize("law", FACTORS)
@pytest.mark.parametrize(("inlet", "diameter", "load"), [(1.06 * BAR, 0.08, 0.004), (50 * BAR, 0.4, 30.0)])
def test_each_friction_law(flow, law, inlet, diameter, load):
    run = flow(one(pipe(8e3, diameter, roughness=5e-5), inlet, load, friction_law=law))
    factor = FACTORS[law](load * diameter / (GAS.viscosity * area(diameter)), 5e-5 / diameter)
    drop = factor * 8e3 / diameter * RT * (load / area(diameter)) ** 2
    assert inlet**2 - run.pressure("b") ** 2 == pytest.approx(drop, rel=1e-5)


def test_a_real_gas_follows_the_integral_of_its_density(flow):
    slope, inlet = -2e-8, 120 * BAR
    gas = Gas(compressibility=(1.0, slope))
    run = flow(one(pipe(90e3, 0.5, friction_factor=0.012), inlet, 80.0, gas=gas))

    def potential(p):  # ∫ p / Z dp
        return p / slope - np.log1p(slope * p) / slope**2

    drop = 0.012 * 90e3 / 0.5 * RT * (80 / area(0.5)) ** 2 / 2
    assert potential(inlet) - potential(run.pressure("b")) == pytest.approx(drop, rel=1e-4)


@pytest.mark.parametrize("height", [1500.0, -1500.0])
def test_a_column_of_gas_at_rest_is_barometric(flow, height):
    run = flow(one(pipe(20e3, 0.3), 70 * BAR, 0.0, height))
    assert run.pressure("b") == pytest.approx(70 * BAR * np.exp(-9.81 * height / RT), rel=1e-5)


DYNAMIC = RT * (2 / area(0.1)) ** 2


@pytest.mark.parametrize(
    ("device", "outlet"),
    [
        (Valve("d", "a", "b", loss_coefficient=5), np.sqrt((20 * BAR) ** 2 - 5 * DYNAMIC)),
        (Resistor("d", "b", "a", pressure_loss=BAR), 19 * BAR),
        (Pump("d", "a", "b", curve=(2 * BAR, -BAR)), 22 * BAR - BAR * 2 * RT / (20 * BAR)),
        (Pump("d", "a", "b", curve=(BAR, -50 * BAR)), 20 * BAR),
        (PressureRegulator("d", "a", "b", setpoint=8 * BAR, saturates=True), 8 * BAR),
        (PressureRegulator("d", "a", "b", setpoint=30 * BAR, saturates=True), 20 * BAR),
        (PressureRegulator("d", "a", "b", setpoint=30 * BAR), 30 * BAR),
    ],
)
def test_the_law_of_each_device(flow, device, outlet):
    assert flow(one(device, 20 * BAR, 2.0)).pressure("b") == pytest.approx(outlet, rel=1e-6)


def test_a_sudden_load_sends_a_wave_at_the_speed_of_sound(flow):
    run = flow(one(pipe(4e3, 0.5, friction_factor=1e-6), 50 * BAR, 0.0), segment_length=50)
    sound, supply = np.sqrt(RT), []
    for step in range(1, 61):
        supply.append(run.step(0.25, {"b": min(step / 8, 1.0)}).flow("pipe"))
    # Joukowsky's surge, and the flow that it doubles on reaching the source.
    assert 50 * BAR - run.pressure("b") == pytest.approx(sound / area(0.5), rel=0.02)
    assert 0.25 * (1 + np.argmax(np.array(supply) > 1)) == pytest.approx(1 + 4e3 / sound, abs=0.3)


@pytest.mark.skipif(not YAMAL.exists(), reason="The Yamal reference is not in ../shared/data/yamal")
def test_the_yamal_pipeline_agrees_with_gastransim(flow):
    gas = Gas(normal_density=101_325 * 283.15 / (273.15 * 384.58**2))
    run = flow(one(pipe(122e3, 1.422, friction_factor=0.01065), 84 * BAR, 401.52, gas=gas))
    reference = pd.read_csv(YAMAL)
    hours = np.arange(round(60 * reference["time"].max()) + 1) / 60
    loads = np.interp(hours[1:], [6, 7, 15, 16], [401.52, 602.28, 602.28, 401.52])
    outlet = np.array([run.pressure("b"), *(run.step(60, {"b": load}).pressure("b") for load in loads)]) / BAR
    gap = np.abs(np.interp(reference["time"], hours, outlet) - reference["outlet_pressure"]).max()
    print(f"Yamal: the largest gap is {gap:.4f} bar")
    assert gap < 0.05
