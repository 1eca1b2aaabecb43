import numpy as np
import pytest

from gasdse_framework.interfaces import Boundary, Quantity
from gasdse_plugins.process.nonlinear import Nonlinear


class Steady:
    """The steady state of a network, looked up by name."""

    def __init__(self, network, boundary=None):
        model = Nonlinear()
        model.setup(network)
        state = model.initial_state(boundary or Boundary.nominal(network))
        self.network = network
        self.pressures = model.evaluate(Quantity.PRESSURE, state)
        self.offtakes = model.evaluate(Quantity.OFFTAKE, state)
        self.flows = model.evaluate(Quantity.FLOW_FROM, state)
        assert np.isfinite(state).all()

    def bar(self, node):
        return self.pressures[self.network.node_index(node)] / 1e5

    def barg(self, node):
        return self.bar(node) - self.network.ambient[self.network.node_index(node)] / 1e5

    def flow(self, branch):
        return self.flows[self.network.branch_index(branch)]


@pytest.fixture
def steady():
    return Steady


@pytest.fixture
def line():
    """A pandapipes net: 5 barg at `a`, two pipes, and a load at `c`."""
    import pandapipes as pp

    net = pp.create_empty_network("line", fluid="hgas")
    a, b, c = (pp.create_junction(net, 5, 283.15, name=name) for name in "abc")
    pp.create_ext_grid(net, a, 5, 283.15)
    pp.create_pipe_from_parameters(net, a, b, 2, inner_diameter_mm=100, k_mm=0.1, name="first")
    pp.create_pipe_from_parameters(net, b, c, 1, inner_diameter_mm=80, k_mm=0.1, name="second")
    pp.create_sink(net, c, 0.1)
    return net


@pytest.fixture
def save(tmp_path):
    """Saves a pandapipes net as JSON, and returns the path."""
    import pandapipes as pp

    def save(net):
        pp.to_json(net, str(tmp_path / "net.json"))
        return tmp_path / "net.json"

    return save
