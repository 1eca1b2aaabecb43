"""The published instances, where a copy lies in ../shared/data/gaslib. Run with `-s` for the figures."""

from collections import Counter
from pathlib import Path

import pytest

from gasdse_framework import load_network

LIBRARY = Path(__file__).resolve().parents[3] / "shared" / "data" / "gaslib"
KINDS = ("pipe", "shortPipe", "resistor", "valve", "controlValve", "compressorStation")
# Sources, sinks, inner nodes, then the connections in the order of KINDS.
COUNTS = {
    11: (3, 3, 5, 8, 0, 0, 1, 0, 2),
    24: (3, 5, 16, 19, 1, 1, 0, 1, 3),
    40: (3, 29, 8, 39, 0, 0, 0, 0, 6),
    134: (3, 45, 86, 86, 45, 0, 0, 1, 1),
    135: (6, 99, 30, 141, 0, 0, 0, 0, 29),
    582: (31, 129, 422, 278, 269, 8, 26, 23, 5),
    4197: (11, 1009, 3177, 3537, 343, 28, 426, 120, 12),
}


@pytest.mark.skipif(not LIBRARY.is_dir(), reason="GasLib is not in ../shared/data/gaslib")
@pytest.mark.parametrize("size", COUNTS)
def test_it_loads_whole_and_carries_its_nomination(size, steady):
    network = load_network(next((LIBRARY / f"GasLib-{size}").glob("*.net")))
    sources, sinks, inner, *connections = COUNTS[size]
    assert len(network.nodes) == sources + sinks + inner
    assert (network.is_held | network.has_load).sum() == sources + sinks
    kinds = Counter(branch.aliases[0].partition(":")[0] for branch in network.branches)
    assert [kinds[kind] for kind in KINDS] == connections
    assert not any("scaled" in note for note in network.notes)

    state = steady(network)
    bars = state.pressures / 1e5
    print(f"\nGasLib-{size}: {bars.min():.1f} to {bars.max():.1f} bar", *network.notes, sep="\n  ")
    assert 1.2 < bars.min() < bars.max() < 102
    assert abs(state.flows).max() < 1.001 * network.throughput  # so no gas circles round a station
    for branch in network.branches:
        if abs(state.bar(branch.to_node) - state.bar(branch.from_node)) > 0.01 and branch.setting_name:
            assert state.flow(branch.name) > -1e-4 * network.throughput
