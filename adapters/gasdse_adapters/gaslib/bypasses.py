"""Closes the valves that would short-circuit a station."""

from dataclasses import replace

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from gasdse_adapters.gaslib.links import groups, of_kind, resistive
from gasdse_framework.network import Compressor, Network, PressureRegulator, Valve


def close_bypasses(network: Network) -> Network:
    """Close each valve that would complete a lossless loop through a compressor or a control valve.

    Round such a loop, any ratio above 1 or any setpoint below the inlet would drive an endless flow.
    """
    valves = of_kind(network, Valve)
    fixed = ~resistive(network) & ~valves
    plain = groups(network, fixed & ~of_kind(network, Compressor, PressureRegulator))
    through_stations = groups(network, fixed)
    plain_sets, station_sets = DisjointSet(plain.tolist()), DisjointSet(through_stations.tolist())
    branches = list(network.branches)
    for index in np.flatnonzero(valves):
        ends = [network.from_index[index], network.to_index[index]]
        if station_sets.merge(*through_stations[ends].tolist()):
            plain_sets.merge(*plain[ends].tolist())
        elif not plain_sets.connected(*plain[ends].tolist()) and isinstance(valve := branches[index], Valve):
            branches[index] = replace(valve, open=False)
    return replace(network, branches=branches)
