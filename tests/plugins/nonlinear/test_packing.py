from dataclasses import replace

import numpy as np
import pytest

from gasdse_framework import Tracker
from gasdse_framework.interfaces import Boundary, Interval, Quantity, Sensor
from gasdse_framework.network import BAR, Network, Node, Pipe
from gasdse_plugins.process.nonlinear import Nonlinear

LINE = Network(
    [Node("in", pressure=70 * BAR), Node("mid", offtake=20.0), Node("end", offtake=40.0)],
    [Pipe("A", "in", "mid", length=2e5, diameter=0.8), Pipe("B", "mid", "end", length=2e5, diameter=0.8)],
)


@pytest.fixture(scope="module")
def process():
    model = Nonlinear(segment_length=2e4)
    model.setup(LINE)
    return model


def test_the_supply_feeds_the_loads_and_the_packing(process):
    noise = np.array([each.kind == "packing" for each in process.disturbances], dtype=float)
    state = process.initial_state(Boundary.nominal(LINE), noise)
    per_hour = -process.evaluate(Quantity.OFFTAKE, state).sum() * 3600
    linepack = process.evaluate(Quantity.LINEPACK, state)[0]
    assert per_hour / linepack == pytest.approx(process.options.packing_spread, rel=1e-6)


@pytest.mark.parametrize(("spread", "is_honest"), [(0.005, True), (1e-9, False)])
def test_a_run_that_begins_while_the_line_fills(process, spread, is_honest):
    nominal = Boundary.nominal(LINE)
    state, night = process.initial_state(nominal), replace(nominal, offtake=0.8 * nominal.offtake)
    for _ in range(4):
        state = process.step(state, Interval(900.0, night))
    pressure, offtake = (process.evaluate(each, state) for each in (Quantity.PRESSURE, Quantity.OFFTAKE))
    sensors = [Sensor(name=n, quantity="pressure", element=n, unit="Pa", std=1e3) for n in LINE.node_names]
    sensors.append(Sensor(name="supply", quantity="supply", element="in", unit="kg/s", std=0.2))
    options = {"nonlinear.segment_length": 2e4, "nonlinear.packing_spread": spread}
    readings = dict(zip(LINE.node_names, pressure, strict=True)) | {"supply": -offtake[0]}
    first = Tracker(LINE, sensors, options=options).step(0, readings)
    assert (abs(first.offtake - offtake) < 3 * first.offtake_std).all() == is_honest
