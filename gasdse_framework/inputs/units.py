"""The units that sensors and boundary values may have."""

import re
import unicodedata
from dataclasses import dataclass
from typing import Literal, TypeAlias

from gasdse_framework.network import BAR, FlowRegulator, Network, PressureRegulator
from gasdse_framework.network.gas import NORMAL_TEMPERATURE

Dimension: TypeAlias = Literal["pressure", "flow", "number"]

_PSI = 6894.757293168
_HOUR, _DAY = 3600.0, 86_400.0
# In normal cubic metres. The standard cubic metre is at 15 °C, the foot at 60 °F; both at 1.01325 bar.
_STANDARD_METRE = NORMAL_TEMPERATURE / 288.15
_STANDARD_FOOT = 0.3048**3 * NORMAL_TEMPERATURE / (NORMAL_TEMPERATURE + (60 - 32) / 1.8)


@dataclass(frozen=True)
class Unit:
    """A unit, worth `factor` Pa or kg/s, or as many normal m³/s if it is `by_volume`."""

    name: str
    dimension: Dimension
    factor: float = 1.0
    gauge: bool = False
    by_volume: bool = False

    def scale(self, network: Network) -> float:
        """Return the SI units in one of this unit."""
        return self.factor * (network.gas.normal_density if self.by_volume else 1.0)

    def offset(self, network: Network, node: int | None) -> float:
        """Return the SI value at a reading of zero at this node."""
        return float(network.ambient[node]) if self.gauge and node is not None else 0.0


_PRESSURES = {"bar": BAR, "mbar": 100.0, "Pa": 1.0, "hPa": 100.0, "kPa": 1e3, "MPa": 1e6}
_MASS_FLOWS = {"kg/s": 1.0, "kg/h": 1 / _HOUR, "t/h": 1e3 / _HOUR, "t/d": 1e3 / _DAY}
_VOLUME_FLOWS = {
    "Nm3/h": 1 / _HOUR,
    "Nm3/d": 1 / _DAY,
    "kNm3/h": 1e3 / _HOUR,
    "Sm3/h": _STANDARD_METRE / _HOUR,
    "Sm3/d": _STANDARD_METRE / _DAY,
    "scfh": _STANDARD_FOOT / _HOUR,
    "MMscfd": 1e6 * _STANDARD_FOOT / _DAY,
}
UNITS = {
    unit.name: unit
    for unit in (
        *(Unit(name, "pressure", factor) for name, factor in _PRESSURES.items()),
        *(Unit(f"{name}g", "pressure", factor, gauge=True) for name, factor in _PRESSURES.items()),
        *(Unit(f"{name}a", "pressure", factor) for name, factor in _PRESSURES.items()),
        Unit("psia", "pressure", _PSI),
        Unit("psig", "pressure", _PSI, gauge=True),
        *(Unit(name, "flow", factor) for name, factor in _MASS_FLOWS.items()),
        *(Unit(name, "flow", factor, by_volume=True) for name, factor in _VOLUME_FLOWS.items()),
        Unit("", "number"),
    )
}

_BY_KEY = {name.lower(): unit for name, unit in UNITS.items()} | {"mmscf/d": UNITS["MMscfd"]}
_BY_KEY |= dict.fromkeys(("-", "–", "1", "0/1", "none", "bool", "ratio"), UNITS[""])
_SPELLINGS = (
    (r"[\s()\[\]^_.*']", ""),
    (r"(?<=[a-z])-(?=[ag])", ""),
    (r"(gauge|ü)$", "g"),
    (r"abs(olute)?$", "a"),
    (r"/(hr|hour)$", "/h"),
    (r"/day$", "/d"),
    (r"/sec$", "/s"),
    (r"^m3n/", "nm3/"),
)
_USUAL = {
    "pressure": "bar, barg, mbar, mbarg, Pa, kPa, MPa, psia or psig",
    "flow": "kg/s, kg/h, t/h, Nm3/h, Sm3/h, Sm3/d or MMscfd",
    "number": "a blank",
}


def find_unit(written: str) -> Unit | None:
    """Return the unit that is spelled so, in any letter case and as in `bar(g)` or `Nm³/h`, else None."""
    return _BY_KEY.get(_key(written))


def unit_problem(written: str, dimension: Dimension) -> str:
    """Return why `written` is no unit of this dimension, and what would be one."""
    if dimension == "pressure" and _key(written) == "psi":
        return "The unit 'psi' may be absolute or gauge. Write psia or psig."
    if dimension == "flow" and _key(written).startswith("m3/"):
        return f"The unit {written!r} names no reference state. Write Nm3/h (0 °C) or Sm3/h (15 °C)."
    fault = f"{written!r} is no unit of a {dimension}" if written else "The unit is blank"
    return f"{fault}. Use {_USUAL[dimension]}."


def dimension_of(quantity: str, network: Network, element: int) -> tuple[Dimension, int | None]:
    """Return a quantity's dimension at an element and, for a pressure, the node whose air is its zero."""
    if quantity == "pressure":
        return "pressure", element
    if quantity == "setpoint":
        branch = network.branches[element]
        if isinstance(branch, PressureRegulator):
            return "pressure", network.node_index(branch.controlled_node or branch.to_node)
        return ("flow" if isinstance(branch, FlowRegulator) else "number"), None
    return ("number" if quantity in ("open", "ratio") else "flow"), None


def contradicts(label: Unit, declared: Unit) -> bool:
    """Return whether a column's label rules out the declared unit. A bare `bar` often stands for `barg`."""
    if label.name == "" or (label.name in _PRESSURES and declared.name == f"{label.name}g"):
        return False
    return any(
        getattr(label, key) != getattr(declared, key) for key in ("dimension", "factor", "gauge", "by_volume")
    )


def _key(written: str) -> str:
    key = unicodedata.normalize("NFKC", written).lower()
    for pattern, replacement in _SPELLINGS:
        key = re.sub(pattern, replacement, key)
    return key
