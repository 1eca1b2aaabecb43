"""Tells the operator of the abrupt changes that the filter has followed."""

import numpy as np

from gasdse_framework.interfaces import Event, ProcessModel, Quantity, Vector
from gasdse_framework.network import BAR

# A jump is news from this many hours' drift on.
_NEWS = 8.0


def jump_events(process: ProcessModel, sizes: Vector, predicted: Vector, corrected: Vector) -> list[Event]:
    """Return an event for each large jump, given every disturbance's size in units of an hour's drift."""

    def change(quantity: Quantity) -> Vector:
        return process.evaluate(quantity, corrected) - process.evaluate(quantity, predicted)

    events, network = [], process.network
    for jumped in (process.disturbances[index] for index in np.flatnonzero(np.abs(sizes) > _NEWS).tolist()):
        name = jumped.element
        if not jumped.abrupt:
            continue
        if jumped.kind == "offtake":
            what, value, unit = (
                f"The load at {name}",
                change(Quantity.OFFTAKE)[network.node_index(name)],
                "kg/s",
            )
        elif jumped.kind == "pressure":
            what, value, unit = (
                f"The pressure at {name}",
                change(Quantity.PRESSURE)[network.node_index(name)] / BAR,
                "bar",
            )
        elif jumped.kind == "demand":
            what, value, unit = "The total load", change(Quantity.OFFTAKE)[network.has_load].sum(), "kg/s"
        else:
            events.append(
                Event("jump", name, f"The {jumped.kind} of {name or 'the network'} changed abruptly.")
            )
            continue
        message = f"{what} {'rose' if value > 0 else 'fell'} abruptly by {abs(value):.3g} {unit}."
        events.append(Event("jump", name, message, float(value), unit))
    return events
