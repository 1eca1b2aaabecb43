import numpy as np
import pytest

from gasdse_framework.interfaces import Boundary, Interval, Quantity
from gasdse_framework.network import (
    BAR,
    Compressor,
    FlowRegulator,
    Gas,
    Network,
    Node,
    Pipe,
    PressureRegulator,
    Pump,
    Resistor,
    Valve,
)
from gasdse_plugins.process.nonlinear import Nonlinear
from gasdse_plugins.process.nonlinear.equations import Equations
from gasdse_plugins.process.nonlinear.scheme import GAMMA


class Flow:
    """The model and a state of it, driven by boundary values that are given by name, in SI units."""

    def __init__(self, network, start=None, **options):
        self.network, self.model = network, Nonlinear(**options)
        self.model.setup(network)
        self.state = self.model.initial_state(self.boundary(start))

    def boundary(self, values=None):
        network, boundary = self.network, Boundary.nominal(self.network)
        for name, value in (values or {}).items():
            if name in network.branch_names:
                boundary.setting[network.branch_index(name)] = value
            else:
                node = network.node_index(name)
                (boundary.pressure if network.is_held[node] else boundary.offtake)[node] = value
        return boundary

    def step(self, duration, values=None):
        self.state = self.model.step(self.state, Interval(duration, self.boundary(values)))
        return self

    def __getitem__(self, quantity):
        return self.model.evaluate(Quantity(quantity), self.state)

    def pressure(self, node):
        return self["pressure"][self.network.node_index(node)]

    def flow(self, branch):
        return self["flow_from"][self.network.branch_index(branch)]


@pytest.fixture(scope="session")
def flow():
    return Flow


@pytest.fixture(scope="session")
def supplied():
    """Takes a step, and returns the kg that the sources gave. That needs the scheme's inner stage."""

    def step(run, duration, values=None):
        rates, solve = [], Equations.solve

        def recording(equations, *arguments):
            solution = solve(equations, *arguments)
            rates.append(-solution.gas[equations.offtakes].sum())
            return solution

        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(Equations, "solve", recording)
            run.step(duration, values)
        return duration * np.dot([1 - GAMMA, GAMMA], rates)

    return step


@pytest.fixture(scope="session")
def plant():
    """Every kind of branch at high pressure, with a loop, hills, two sources and a part that is cut off."""
    loads = {"town": 9.0, "mill": 4.0, "farm": 1.5, "low": 2.0, "spur": 1.0, "well": -3.0, "open": 0.7}
    heights = {"hill": 400.0, "town": 120.0, "spur": 250.0, "dead end": 90.0}
    names = [*loads, "hill", "boosted", "pumped", "reduced", "gate", "behind", "dead end", "fitting"]
    nodes = [Node("west", pressure=95 * BAR), Node("east", pressure=104 * BAR, height=60.0)]
    nodes += [Node(name, offtake=loads.get(name), height=heights.get(name, 0.0)) for name in names]

    def pipe(start, end, km, **more):
        return Pipe(f"{start}-{end}", start, end, length=1e3 * km, diameter=0.25, **more)

    branches = [
        pipe("west", "hill", 9, loss_coefficient=4.0),
        pipe("west", "well", 4, friction_factor=0.015),
        pipe("well", "hill", 4),
        Compressor("compressor", "hill", "boosted", ratio=1.12),
        pipe("boosted", "town", 12),
        pipe("east", "town", 14),
        Resistor("resistor", "town", "fitting", loss_coefficient=8.0, pressure_loss=0.2 * BAR),
        Pump("pump", "fitting", "pumped", curve=(3 * BAR, -4 * BAR, -20 * BAR)),
        pipe("pumped", "mill", 3),
        PressureRegulator("regulator", "town", "reduced", setpoint=40 * BAR, controlled_node="low"),
        pipe("reduced", "low", 3),
        PressureRegulator("wide open", "town", "open", setpoint=140 * BAR, saturates=True),
        FlowRegulator("feeder", "mill", "farm", setpoint=0.8),
        pipe("low", "farm", 2),
        Valve("valve", "town", "gate", loss_coefficient=3.0),
        pipe("gate", "spur", 4),
        Valve("shut", "behind", "mill", open=False),
        pipe("behind", "dead end", 2),
    ]
    return Network(nodes, branches, gas=Gas(compressibility=(1.0, -2.4e-8, 6e-16)))
