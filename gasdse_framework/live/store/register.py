"""Every sensor that a store has known, with the units that it has had, so that history keeps its meaning."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from gasdse_framework.arrays import Indices, Vector
from gasdse_framework.interfaces import Sensor

Column: TypeAlias = tuple[int, int]
"""The id of a sensor, and the position of one of its units. A stored number is of one such pair."""


class Unit(NamedTuple):
    """A reading r in this unit is `r * scale + offset` in SI units."""

    name: str
    scale: float
    offset: float


@dataclass
class Registered:
    """One instrument. A name that comes to measure something else is another instrument.

    Attributes:
        id: By which readings and scans refer to it.
        name: As in the table of sensors.
        measures: Its quantity and its place, as far as they are known. Format 1 did not keep them all.
        units: All that it has had, oldest first.
    """

    id: int
    name: str
    measures: dict[str, Any] = field(default_factory=dict)
    units: list[Unit] = field(default_factory=list)

    def is_for(self, measures: dict[str, Any]) -> bool:
        """Say whether nothing that is known of it differs from these `measures`."""
        return all(measures.get(key, known) == known for key, known in self.measures.items())

    def adopt(self, sensor: Sensor, is_total: bool | None = None) -> Column:
        """Take what a sensor measures and its unit, and return the column of its numbers from now on."""
        self.measures |= _measures(sensor, is_total)
        if (unit := Unit(sensor.unit, sensor.scale, sensor.offset)) not in self.units:
            self.units.append(unit)
        return self.id, self.units.index(unit)


class Arrangement(NamedTuple):
    """Where today's sensors are among some stored columns, and what turns those into today's units.

    Attributes:
        positions: For each of today's sensors its column; -1 if it has none.
        gain: By which a stored number is multiplied.
        shift: What is then added, unless the number is a difference or a deviation.
    """

    positions: Indices
    gain: Vector
    shift: Vector


class Register:
    """The instruments of a store."""

    def __init__(self, instruments: Iterable[Registered]) -> None:
        self._by_id = {each.id: each for each in instruments}

    @property
    def instruments(self) -> list[Registered]:
        """All of them."""
        return list(self._by_id.values())

    def enrol(self, sensors: Sequence[Sensor], totals: Sequence[bool]) -> list[Column]:
        """Return the sensors' columns, adding what is new. `totals` marks those that read running totals."""
        namesakes: dict[str, list[Registered]] = {}
        for each in self._by_id.values():
            namesakes.setdefault(each.name, []).append(each)
        columns, free = [], max(self._by_id, default=0) + 1
        for sensor, is_total in zip(sensors, totals, strict=True):
            measures = _measures(sensor, is_total)
            known = next((each for each in namesakes.get(sensor.name, ()) if each.is_for(measures)), None)
            if known is None:
                known = self._by_id[free] = Registered(free, sensor.name)
                free += 1
            columns.append(known.adopt(sensor, is_total))
        return columns

    def conversion(self, stored: Column, wanted: Column) -> tuple[float, float]:
        """Return the gain and the shift that turn one of a sensor's units into another."""
        units = self._by_id[wanted[0]].units
        old, new = units[stored[1]], units[wanted[1]]
        return old.scale / new.scale, (old.offset - new.offset) / new.scale

    def arrangement(self, stored: Sequence[Column], wanted: Sequence[Column]) -> Arrangement:
        """Return how to read the `wanted` columns from the `stored` ones."""
        places = {id: place for place, (id, _) in enumerate(stored)}
        positions = [places.get(id, -1) for id, _ in wanted]
        pairs = [
            (1.0, 0.0) if place < 0 else self.conversion(stored[place], column)
            for place, column in zip(positions, wanted, strict=True)
        ]
        gain, shift = np.reshape(pairs, (-1, 2)).T
        return Arrangement(np.array(positions, np.intp), gain, shift)


def _measures(sensor: Sensor, is_total: bool | None) -> dict[str, Any]:
    place = {"quantity": sensor.quantity, "element": sensor.element, "end": sensor.end, "to": sensor.to}
    return place if is_total is None else place | {"total": is_total}
