"""Closes the valves that would short-circuit a station."""

from dataclasses import replace

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from gasdse_adapters.gaslib.links import groups, of_kind, resistive
from gasdse_framework.interfaces import Mask, listing
from gasdse_framework.network import Compressor, Network, PressureRegulator, Valve


def close_bypasses(network: Network) -> Network:
    """Close each valve that would complete a lossless loop through a station.

    Round such a loop, any ratio above 1 or any setpoint below the inlet would drive an endless flow.
    """
    valves, regulators, compressors = (of_kind(network, k) for k in (Valve, PressureRegulator, Compressor))
    links = ~resistive(network) & ~valves & ~regulators & ~compressors
    # A regulator cannot shut, so one that would recycle a compressor's gas has to become a valve.
    recycling = _bypassing(network, regulators, links, compressors)
    bypassing = _bypassing(network, valves, links, compressors | (regulators & ~recycling))
    branches = [
        Valve(b.name, b.from_node, b.to_node, aliases=b.aliases, open=False) if shut else b
        for b, shut in zip(network.branches, recycling | bypassing, strict=True)
    ]
    notes, names = list(network.notes), np.array(network.branch_names)
    if bypassing.any():
        closed = listing(names[bypassing].tolist())
        notes.append(f"Valves are open, except those that would bypass a station: {closed}.")
    if recycling.any():
        notes.append(
            "Read as closed valves, because they would lead a compressor's gas straight back to it: "
            f"the control valves {listing(names[recycling].tolist())}."
        )
    return replace(network, branches=branches, notes=notes)


def _bypassing(network: Network, candidates: Mask, links: Mask, stations: Mask) -> Mask:
    """Add the candidates to the links one by one; return those whose ends only a station joins already."""
    plain, through_stations = groups(network, links), groups(network, links | stations)
    plain_sets, station_sets = DisjointSet(plain.tolist()), DisjointSet(through_stations.tolist())
    found = np.zeros_like(candidates)
    for index in np.flatnonzero(candidates):
        ends = [network.from_index[index], network.to_index[index]]
        if station_sets.merge(*through_stations[ends].tolist()):
            plain_sets.merge(*plain[ends].tolist())
        else:
            found[index] = not plain_sets.connected(*plain[ends].tolist())
    return found
