import pandas as pd
import pytest

from gasdse_framework import simulate
from gasdse_framework.network import BAR, Network, Node, Pipe


@pytest.fixture(scope="session")
def line():
    nodes = [
        Node("in", pressure=40 * BAR),
        Node("tee"),
        Node("=town", offtake=3.0),
        Node("mill", offtake=1.0),
    ]
    ends = [("in", "tee"), ("tee", "=town"), ("tee", "mill")]
    return Network(
        nodes, [Pipe(f"P{i}", *e, length=4e3, diameter=0.2) for i, e in enumerate(ends)], name="line"
    )


@pytest.fixture(scope="session")
def sensors():
    rows = [
        ("PT-in", "pressure", "in", "barg", "0.01"),
        ("-PT,town", "pressure", "=town", "kPa", "1"),
        ("FT-in", "supply", "in", "Nm3/h", "1%"),
        ("FT-town", "offtake", "=town", "kg/s", "1%"),
    ]
    return pd.DataFrame(rows, columns=["sensor", "quantity", "element", "unit", "std"])


@pytest.fixture(scope="session")
def boundary():
    return pd.DataFrame(
        {"time": ["2026-01-12T00:00+01:00", "2026-01-12T01:30+01:00"], "offtake:=town": [3, 3.2]}
    )


@pytest.fixture(scope="session")
def truth(line, boundary, sensors):
    return simulate(line, boundary, sensors, step="15min", inner_step="5min")
