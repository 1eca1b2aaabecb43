"""The calibration list: the pipes, heights and sensors that the readings show to be off their paper values.

What the readings cannot tell stays at its paper value, with the whole of its prior deviation. So a value is
listed only if the paper value lies outside its 95 % band.
"""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from itertools import groupby

import numpy as np

from gasdse_framework.report.notation.wording import BAND, number
from gasdse_framework.tracking.snapshot import Snapshot

# The paper value and the unit of each kind of parameter that has them, in the order of the list.
_PAPER = {"friction": (1.0, ""), "storage": (1.0, ""), "height": (0.0, "m")}
_ORDER = (*_PAPER, "offset")
# Among hundreds of values, some are two deviations off by chance.
_STRIKING = 3.0


@dataclass(frozen=True)
class Departure:
    """One entry of the list.

    Attributes:
        kind: `friction`, `storage`, `height` or `offset`.
        element: Its pipe, node or sensor; empty for the whole network.
        paper: What the network file or the data sheet implies: 1 for a factor, 0 for an error.
        value: What was learnt.
        std: The deviation of that.
        unit: Of those three; empty for a factor.
        stated_std: For a sensor, the deviation that its table states, in the same unit.
    """

    kind: str
    element: str
    paper: float
    value: float
    std: float
    unit: str
    stated_std: float | None = None

    @property
    def deviations(self) -> float:
        """How many of its own deviations it lies from the paper value."""
        return abs(self.value - self.paper) / self.std

    @property
    def size(self) -> float:
        """How far it is off, on a scale that is shared within its kind."""
        return abs(self.value - self.paper) / (self.stated_std or 1.0)

    @property
    def is_striking(self) -> bool:
        """Whether it is off beyond doubt. A sensor within its data sheet is not."""
        return self.std > 0 and self.deviations > _STRIKING and (not self.stated_std or self.size > 1)

    @property
    def subject(self) -> str:
        """What is off, in words."""
        if not self.element:
            return f"{self.kind.capitalize()} of the whole network"
        noun = {"friction": "pipe", "height": "node", "offset": "sensor"}.get(self.kind, "element")
        return f"{self.kind.capitalize()} of {noun} {self.element}"

    @property
    def figure(self) -> str:
        """How far it is off, with its 95 % band. A factor is given in per cent."""
        return self.figure_in("%", 100.0) if self.paper else self.figure_in(self.unit, 1.0)

    def figure_in(self, unit: str, scale: float) -> str:
        """Return the `figure` in a unit of which `scale` make one of its own."""
        off, band = scale * (self.value - self.paper), scale * BAND * self.std
        return f"{'+' * (off > 0)}{number(off, 2, like=band)} ± {number(band, 2)} {unit}".strip()


def departures(last: Snapshot) -> list[Departure]:
    """Return the list after a scan: kind by kind, and in each the furthest first."""
    told = (
        each for each in (*_parameters(last), *offsets_of(last)) if each.std > 0 and each.deviations > BAND
    )
    return sorted(told, key=lambda each: (_ORDER.index(each.kind), -each.size))


def striking(listed: Sequence[Departure]) -> list[Departure]:
    """Return the furthest of each kind that is beyond doubt."""
    sure = (each for each in listed if each.is_striking)
    return [next(group) for _, group in groupby(sure, lambda each: each.kind)]


def has_paper_value(parameter: str) -> bool:
    """Return whether a parameter can be on the list. Those of other process models cannot."""
    return parameter.partition(":")[0] in _PAPER


def standing_errors(last: Snapshot) -> dict[str, object]:
    """Return the sensors' offsets and the list, as `run.json` holds them."""
    units = {sensor.name: sensor.unit for sensor in last.sensors}
    return {
        "offsets": {
            name: {"value": value, "std": std, "unit": units[name]}
            for name, (value, std) in last.offsets.items()
        },
        "calibration_list": [asdict(each) for each in departures(last)],
    }


def _parameters(last: Snapshot) -> Iterator[Departure]:
    for name in filter(has_paper_value, last.parameters):
        kind, _, element = name.partition(":")
        paper, unit = _PAPER[kind]
        yield Departure(kind, element, paper, *last.parameters[name], unit)


def offsets_of(last: Snapshot) -> Iterator[Departure]:
    """Yield the offset of every sensor that has one, however little the readings tell of it."""
    for sensor, level in zip(last.sensors, np.abs(np.nan_to_num(last.expected)).tolist(), strict=True):
        if sensor.name not in last.offsets:
            continue
        stated = max(sensor.std / sensor.scale, sensor.relative_std * level)
        if sensor.offset_std is not None:
            stated = sensor.offset_std / sensor.scale + sensor.relative_offset_std * level
        value, std = map(float, last.offsets[sensor.name])
        yield Departure("offset", sensor.name, 0.0, value, std, sensor.unit, stated)
