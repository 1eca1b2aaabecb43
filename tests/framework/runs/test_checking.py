from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from gasdse_framework import check, load_network
from gasdse_framework.interfaces import Sensor
from gasdse_framework.network import BAR, Network, Node, Valve
from gasdse_framework.runs.checking.placement import best_places


def test_sound_inputs_have_no_problem(line, truth, sensors, boundary):
    found = check(line, truth.readings, sensors, boundary=boundary)
    assert (found.problems, found.scans) == ((), 7)
    assert found.leak_coverage["branch"].tolist() == ["P0", "P1", "P2"]
    assert set(found.placements["node"]) == {"tee", "mill"}


def test_problems_in_every_input_are_listed_at_once(line, truth, sensors):
    wrong = sensors.assign(unit=["furlong", *sensors["unit"][1:]], element=[*sensors["element"][:3], "twon"])
    readings = truth.readings.assign(time=["01/02/2026 00:00", *(f"01/02/2026 0{h}:00" for h in range(1, 7))])
    boundary = pd.DataFrame({"time": [0], "offtake:nowhere": [1]})
    problems = "\n".join(check(line, readings, wrong, boundary=boundary).problems)
    assert all(word in problems for word in ("furlong", "twon", "--date-order", "nowhere"))
    problems = "\n".join(check("missing.json", readings, wrong).problems)
    assert all(word in problems for word in ("missing.json", "furlong", "--date-order"))
    assert "twon" not in problems


def test_a_network_that_cannot_carry_its_loads_is_a_problem(line):
    overloaded = replace(line, nodes=[*line.nodes[:3], Node("mill", offtake=500.0)])
    assert "starved" in check(overloaded).problems[0]


def test_readings_need_their_sensors(line, truth):
    assert "--sensors" in check(line, truth.readings).problems[0]


def test_a_sensor_that_never_reports_does_not_count(line, truth, sensors):
    found = check(line, truth.readings.assign(**{"FT-in": np.nan, "-PT,town": np.nan}), sensors)
    assert found.unobserved_loads == ["mill"]


def test_five_places_are_found_that_are_not_neighbours():
    network = load_network("case30")
    places = check(network).placements
    assert len(places) == 5
    assert places["network_std_bar"].is_monotonic_decreasing
    assert not any({b.from_node, b.to_node} <= set(places["node"]) for b in network.branches)


@pytest.mark.parametrize("columns", [6, 40])
def test_each_place_is_the_best_by_a_direct_update_of_the_covariance(columns):
    leaves = [Node(str(index)) for index in range(1, 12)]
    star = Network([Node("0", pressure=BAR), *leaves], [Valve(f"V{n.name}", "0", n.name) for n in leaves])
    gauge = Sensor(name="PT", quantity="pressure", element="0", unit="Pa", std=2.0)
    spread = np.random.default_rng(0).standard_normal((12, columns))
    places = best_places(star, [gauge], np.full(12, BAR), spread)
    covariance, free = spread @ spread.T, set(range(1, 12))
    for place in places.itertuples():
        after = {n: covariance - np.outer(c := covariance[n], c) / (covariance[n, n] + 4) for n in free}
        best = min(after, key=lambda node, after=after: after[node].trace())
        covariance, free = after[best], free - {best}
        assert place.node == str(best)
        assert place.network_std_bar == pytest.approx(np.sqrt(covariance.trace() / 12) / BAR)
