"""Decides which control valves regulate, and which sources hold a pressure."""

import numpy as np

from gasdse_adapters.gaslib.links import components, groups, passable
from gasdse_framework.interfaces import Indices, Mask, Vector
from gasdse_framework.network import Network


def arrange(network: Network, supply: Vector, candidates: Mask) -> tuple[Indices, Mask]:
    """Return the held nodes, and those of the candidate control valves that can regulate.

    The valves that regulate cut the network into districts. These must form a cascade without loops,
    down from one top district in each connected part; the other valves stand wide open. The largest entry
    of the top district holds the pressure, so that all others can feed what they nominate.

    Args:
        network: With its valves set.
        supply: What each source feeds in; minus infinity at the other nodes.
        candidates: The control valves that are not known to stand wide open.
    """
    regulating, is_open = candidates.copy(), passable(network)
    part = groups(network, is_open)
    by_supply = np.argsort(-supply, kind="stable")
    while True:
        district = groups(network, is_open & ~regulating)
        above, below = district[network.from_index], district[network.to_index]
        loop = components(district.max() + 1, above[regulating], below[regulating], "strong")
        if (looping := regulating & (loop[above] == loop[below])).any():
            regulating &= ~looping
            continue
        is_top = ~np.isin(district, below[regulating])
        ranked = by_supply[is_top[by_supply] & np.isfinite(supply[by_supply])]
        held = ranked[np.unique(part[ranked], return_index=True)[1]]
        unheld = np.flatnonzero(regulating & is_top[network.from_index] & ~np.isin(above, district[held]))
        if not len(unheld):
            return held, regulating
        regulating[unheld[np.unique(above[unheld], return_index=True)[1]]] = False
