"""Remembers the abrupt changes that the filter has followed, and tells the operator of them."""

import numpy as np

from gasdse_framework.interfaces import Event, Indices, ProcessModel, Quantity, Transition, Vector
from gasdse_framework.network import BAR

# A jump is news from this many hours' drift on.
_NEWS = 8.0
# A jump may stand in for something else, such as a leak. It would be undone and redone in every scan, were
# that expected before it has stood for this many.
_STANDING = 4


class LastJumps:
    """The last large jump of each `abrupt` disturbance.

    It is kept in the units of the state that it moved, because a load's noise grows with the load.
    """

    def __init__(self, abrupt: Indices) -> None:
        self._abrupt = abrupt
        self._change, self._age = np.zeros((2, len(abrupt)))

    def record(self, step: Transition, noise: Vector, sizes: Vector) -> None:
        """Take the `noise` of a step, and its `sizes` in units of an hour's drift."""
        large = np.flatnonzero(np.abs(sizes[self._abrupt]) > _NEWS)
        self._change[large] = noise[self._abrupt[large]] * self._unit(step, large)
        self._age += 1
        self._age[large] = 0

    def as_noise(self, step: Transition) -> Vector:
        """Return the noise that would repeat each in this step; zero where none has stood long enough."""
        noise, jumped = np.zeros(len(self._abrupt)), np.flatnonzero(self._change * (self._age >= _STANDING))
        unit = self._unit(step, jumped)
        noise[jumped] = self._change[jumped] / np.where(unit > 0, unit, np.inf)
        return noise

    def _unit(self, step: Transition, which: Indices) -> Vector:
        if not len(which):
            return np.zeros(0)
        moves = step.G[:, self._abrupt[which]].toarray()[np.flatnonzero(step.explicit)]
        return np.asarray(np.linalg.norm(moves, axis=0))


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
