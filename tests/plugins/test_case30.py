"""The paper's test network."""

import numpy as np
import pytest

from gasdse_framework import load_network
from gasdse_framework.network import BAR
from gasdse_plugins.case30 import Case30

NETWORK = load_network("case30")


def test_it_is_a_connected_tree_of_thirty_nodes():
    assert NETWORK.node_names == tuple(map(str, range(1, 31)))
    assert len(NETWORK.branches) == 29
    assert NETWORK.without_islands() is NETWORK
    assert sum(pipe.length for pipe in NETWORK.branches) == 168e3


def test_sources_and_loads():
    assert NETWORK.nominal_pressure[NETWORK.is_held] / BAR == pytest.approx([27.8, 28.5])
    assert (1 + np.flatnonzero(~NETWORK.has_load & ~NETWORK.is_held)).tolist() == [
        3,
        4,
        5,
        6,
        7,
        8,
        18,
        23,
        28,
    ]
    assert NETWORK.throughput == pytest.approx(30.0)


def test_the_speed_of_sound_is_the_papers():
    assert 28 * BAR / NETWORK.gas.density(28 * BAR, NETWORK.nodes[0].temperature) == pytest.approx(340.0**2)


def test_elements_also_go_by_their_index():
    assert NETWORK.node_index("junction:12") == NETWORK.node_index("12")
    assert NETWORK.branch_index("pipe:3") == NETWORK.branch_index("5-6")


@pytest.mark.parametrize("source", ["case30.json", 30, None, np.zeros(3)])
def test_only_its_name_is_recognised(source):
    assert not Case30().recognises(source)
