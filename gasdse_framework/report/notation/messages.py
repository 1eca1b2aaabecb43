"""Puts the figures in the messages of events and alarms into the page's units."""

import re
from collections.abc import Sequence

from gasdse_framework.inputs.units import find_unit
from gasdse_framework.interfaces import Alarm, Event, EventKind, Sensor
from gasdse_framework.network import Network
from gasdse_framework.report.notation.scales import Scale, Scales
from gasdse_framework.report.notation.wording import number

_NUMBER = r"(?:\d{1,3}(?:,\d{3})+|\d+)(?:\.\d+)?(?:e[-+]?\d+)?"
# What the framework and its estimators write, beside the units of the sensors.
_USUAL_UNITS = ("kg/s", "kg", "bar", "barg")
# These quote a solver, whose pressures are absolute.
_OF_SOLVER = (EventKind.RESTART, EventKind.FORECAST_ENDED)
_LEAST_DIGITS, _MOST_DIGITS = 2, 4


class Messages:
    """Converts each `0.6 kg/s` or `1,069 ± 57 kg` in a sentence, and leaves all else as it was written."""

    def __init__(self, network: Network, sensors: Sequence[Sensor], scales: Scales) -> None:
        self._network, self._scales = network, scales
        self._sensors = {
            each.name: (each, scale) for each, scale in zip(sensors, scales.sensors, strict=True)
        }
        units = _any_of([*_USUAL_UNITS, *(sensor.unit for sensor in sensors if sensor.unit)])
        figure = rf"(?<![\w.])(?P<value>[-+]?{_NUMBER})(?: ± (?P<band>{_NUMBER}))? (?P<unit>{units})(?![\w/])"
        # A name such as "Ring 4 bar" looks like a figure, so it is matched first, and kept.
        names = (*network.node_names, *network.branch_names, *self._sensors)
        lookalikes = [*filter(re.compile(figure).search, names)]
        self._figures = re.compile(f"{_any_of(lookalikes)}|{figure}" if lookalikes else figure)

    def __call__(self, told: Event | Alarm, text: str | None = None) -> str:
        """Return the message of an event or an alarm, or some `text` that is a part of it."""
        return self._figures.sub(
            lambda found: (found["unit"] and self._converted(found, told)) or found[0],
            told.message if text is None else text,
        )

    def _converted(self, figure: re.Match[str], told: Event | Alarm) -> str | None:
        """Return a figure in the page's unit; None if it is to stay as it is."""
        value, scales = _value(figure["value"]), self._scales
        sensor, shown = self._sensors.get(told.element, (None, None))
        if sensor and shown and sensor.unit == figure["unit"] and _is_of_sensor(told):
            if told.kind == EventKind.STUCK:
                return shown.level(value, sensor)
            return _written(figure, sensor.scale, shown.scale)
        if (unit := find_unit(figure["unit"])) is None or unit.basis == "energy":
            return None
        size = unit.scale(self._network)
        if unit.dimension != "pressure":
            return _written(figure, size, scales.flow if unit.dimension == "flow" else scales.linepack)
        if told.kind == EventKind.BELOW_AMBIENT and unit.gauge and told.element in self._network.node_names:
            node = self._network.node_index(told.element)
            return scales.pressure_at(node, value * size + unit.offset(self._network, node))
        # Without its node a level cannot be moved to the page's zero, so it says which zero it has.
        datum = " gauge" if unit.gauge else " absolute" * (told.kind in _OF_SOLVER)
        return _written(figure, size, scales.pressure) + datum


def _is_of_sensor(told: Event | Alarm) -> bool:
    """A node or a pipe may have the name of a sensor."""
    kind = EventKind.named(told.kind)
    return kind is None or kind.subject == "sensor"


def _written(figure: re.Match[str], size: float, scale: Scale) -> str:
    """Return a figure, whose unit is worth `size` SI units, on `scale` and about as precise as it was."""
    if figure["unit"] == scale.unit:
        return figure[0]
    gain, plus = size / scale.size, "+" * figure["value"].startswith("+")
    value = gain * _value(figure["value"])
    if figure["band"]:
        band = gain * _value(figure["band"])
        return f"{plus}{number(value, 2, like=band)} ± {number(band, 2)} {scale.unit}"
    digits = len(re.sub(r"e.*|\D", "", figure["value"]).lstrip("0"))
    return f"{plus}{number(value, min(max(digits, _LEAST_DIGITS), _MOST_DIGITS))} {scale.unit}".strip()


def _value(written: str) -> float:
    return float(written.replace(",", ""))


def _any_of(texts: Sequence[str]) -> str:
    """Return a pattern for these texts that tries the longest first."""
    return "|".join(map(re.escape, sorted(set(texts), key=len, reverse=True)))
