"""Finds the loads of which the sensors say next to nothing."""

import numpy as np

from gasdse_framework.arrays import Vector
from gasdse_framework.errors import ComputationError, listing
from gasdse_framework.interfaces import Boundary, ProcessModel, Quantity

# A load rests on its nominal value if it keeps this share of the deviation that the model gave it.
_HARDLY_NARROWED = 0.7
_LEAST_LEVEL = 0.3


def unobserved_loads(process: ProcessModel, offtake: Vector, offtake_std: Vector) -> list[str]:
    """Return the nodes whose load is known hardly better than before any reading, the least certain first.

    One supply meter narrows all loads, through the level that they share, and yet says nothing of any one
    of them. So each is held against the spread that is its own.
    """
    network = process.network
    loads = np.flatnonzero(network.has_load)
    own = np.array([d.kind == "offtake" and bool(d.element) for d in process.disturbances], dtype=float)
    if not (len(loads) and own.any()):
        return []
    try:
        start = process.linearise_initial(Boundary.unknown(network))
    except ComputationError:
        return []
    shift = process.jacobian(Quantity.OFFTAKE, start.after) @ start.propagate(noise=own[:, None])
    spread, nominal = np.abs(shift[loads, 0]), np.abs(network.nominal_offtake[loads]).sum()
    # Spreads shrink with the loads, which is no merit of the sensors.
    level = np.clip(np.abs(offtake[loads]).sum() / nominal, _LEAST_LEVEL, 1.0) if nominal else 1.0
    found = loads[(spread > 0) & (offtake_std[loads] > _HARDLY_NARROWED * level * spread)]
    return [network.node_names[node] for node in found[np.argsort(-offtake_std[found], kind="stable")]]


def unobserved_notes(process: ProcessModel, names: list[str]) -> list[str]:
    """Return the note on these loads, if there are any."""
    if not names:
        return []
    return [
        f"The sensors hardly narrow {len(names):,} of the {process.network.has_load.sum():,} loads, which "
        f"rest on their nominal values, scaled with the overall demand: {listing(names)}."
    ]
