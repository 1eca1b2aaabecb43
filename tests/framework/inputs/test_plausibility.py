from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from gasdse_framework import load_network
from gasdse_framework.inputs import read_readings, read_sensors, suspicions
from gasdse_framework.network import BAR, Compressor, Network, Node, Pipe, PressureRegulator

CASES = Path(__file__).parents[4] / "shared" / "cases"
AIR = 1.01325


def pipe(start, end, km=2, diameter=0.4):
    return Pipe(f"{start}{end}", start, end, length=1e3 * km, diameter=diameter)


LINE = Network(
    [
        Node("a", pressure=28 * BAR),
        *(Node(name, offtake=2.0) for name in "bcd"),
        Node("e", pressure=28 * BAR),
    ],
    [pipe(*ends) for ends in ("ab", "bc", "cd", "de")],
)
HEALTHY = {f"PT-{name}": ("pressure", name, "bar", 27.95) for name in "abcde"}
HEALTHY |= {f"FT-{name}": ("offtake", name, "kg/s", 2.2) for name in "bcd"}
HEALTHY |= {f"FT-{name}": ("supply", name, "kg/s", 3.3) for name in "ae"}


def judge(network, meters):
    table = pd.DataFrame(
        [(name, *row[:3], "1%") for name, row in meters.items()],
        columns=["sensor", "quantity", "element", "unit", "std"],
    )
    sensors = read_sensors(table, network)
    values = np.outer([0.9999, 1, 1.0001], [row[3] for row in meters.values()])
    frame = pd.DataFrame(values, columns=list(meters)).assign(time=[0, 60, 120])
    return suspicions(network, sensors, read_readings(frame, sensors))


def changed(name, unit, value):
    return HEALTHY | {name: (*HEALTHY[name][:2], unit, value)}


@pytest.mark.parametrize(
    ("name", "unit", "value", "cause"),
    [
        ("FT-a", "kg/s", -3.3, "wrong sign"),
        ("FT-c", "kg/s", -2.2, "wrong sign"),
        ("PT-a", "bar", 27.95 - AIR, "gauge readings (barg) declared as absolute"),
        ("PT-c", "bar", 27.95 - AIR, "gauge readings (barg) declared as absolute"),
        ("PT-c", "barg", 27.95, "absolute readings (bar) declared as gauge"),
        ("PT-c", "bar", 2795, "in kPa"),
        ("PT-c", "kPa", 27.95, "in bar"),
        ("PT-c", "bar", 2.795, "in MPa"),
        ("PT-c", "bar", 405.4, "in psia"),
        ("FT-c", "kg/s", 2.0 * 3600, "in kg/h"),
        ("FT-c", "kg/h", 2.2, "in kg/s"),
        ("FT-a", "kg/s", 3.3 * 3600, "in kg/h"),
    ],
)
def test_one_mistake_gives_one_sentence(name, unit, value, cause):
    (sentence,) = judge(LINE, changed(name, unit, value))
    assert sentence.startswith(f"Sensor {name!r} ")
    assert cause in sentence


def test_a_mistake_that_all_sensors_share_is_one_sentence():
    (sentence,) = judge(
        LINE, {name: (*row[:3], row[3] - AIR) for name, row in HEALTHY.items() if "P" in name}
    )
    assert "'PT-a', 'PT-b', 'PT-c', 'PT-d', 'PT-e'" in sentence


def test_neighbours_tell_when_the_network_runs_off_its_nominal_pressure():
    meters = {name: (*row[:3], 33.0) for name, row in HEALTHY.items() if "P" in name}
    assert judge(LINE, meters) == []
    (sentence,) = judge(LINE, meters | {"PT-c": ("pressure", "c", "bar", 33 - AIR)})
    assert "'PT-c'" in sentence


def test_a_source_may_take_gas_in_if_the_balance_holds():
    assert judge(LINE, changed("FT-a", "kg/s", -3.0) | {"FT-e": ("supply", "e", "kg/s", 9.6)}) == []


@pytest.mark.parametrize("value", [0.0, 1e-4, 9.0])
def test_a_load_may_be_off_or_high(value):
    assert judge(LINE, changed("FT-c", "kg/s", value)) == []


def test_a_dead_transmitter_is_no_wrong_unit():
    assert judge(LINE, changed("PT-c", "bar", 0.0)) == []


@pytest.mark.parametrize("end", [69.0, 40.0, 7.0, 4.8, 1.5])
def test_pressure_may_fall_a_long_way(end):
    network = Network([Node("a", pressure=70 * BAR), Node("b", offtake=20.0)], [pipe("a", "b", 100, 0.3)])
    assert judge(network, {"A": ("pressure", "a", "bar", 70), "B": ("pressure", "b", "bar", end)}) == []


def test_regulators_and_compressors():
    network = Network(
        [Node("a", pressure=40 * BAR), Node("b"), Node("c"), Node("d"), Node("e", offtake=0.01)],
        [
            Compressor("C", "a", "b", ratio=2.0),
            pipe("b", "c"),
            PressureRegulator("R", "c", "d", setpoint=(AIR + 0.05) * BAR),
            pipe("d", "e"),
        ],
    )
    meters = {name: ("pressure", name, "bar", bar) for name, bar in zip("abc", (40, 80, 79.9), strict=True)}
    assert judge(network, meters | {"e": ("pressure", "e", "mbarg", 48)}) == []
    (sentence,) = judge(network, meters | {"e": ("pressure", "e", "mbar", 48)})
    assert "gauge readings (mbarg)" in sentence


@pytest.mark.skipif(not CASES.is_dir(), reason="the estimation cases are not beside the checkout")
@pytest.mark.parametrize("case", ["case30-faults", "case30-plant", "case30-sparse", "gaslib40", "offshore"])
def test_silent_on_the_estimation_cases(case):
    network = load_network("case30" if case.startswith("case30") else CASES / case / "network.json")
    sensors = read_sensors(CASES / case / "sensors.csv", network)
    readings = read_readings(CASES / case / "readings.csv", sensors)
    assert (suspicions(network, sensors, readings), readings.notes) == ([], ())
