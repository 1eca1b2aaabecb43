"""The units that sensors and boundary values may have."""

import math
import re
import unicodedata
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

from gasdse_framework.errors import InputError
from gasdse_framework.interfaces.sensors import Dimension
from gasdse_framework.network import BAR, FlowRegulator, Network, PressureRegulator
from gasdse_framework.network.gas import NORMAL_TEMPERATURE

Basis: TypeAlias = Literal["mass", "volume", "energy"]

KILOWATT_HOUR = 3.6e6

_PSI = 6894.757293168
_BTU = 1055.05585262
# In normal cubic metres. The standard cubic metre is at 15 °C, the foot at 60 °F; both at 1.01325 bar.
_STANDARD_METRE = NORMAL_TEMPERATURE / 288.15
_STANDARD_FOOT = 0.3048**3 * NORMAL_TEMPERATURE / (NORMAL_TEMPERATURE + (60 - 32) / 1.8)


@dataclass(frozen=True)
class Unit:
    """A unit, worth `factor` Pa, or as many kg, normal m³ or J as its `basis` says; per second for a flow."""

    name: str
    dimension: Dimension
    factor: float = 1.0
    gauge: bool = False
    basis: Basis = "mass"

    def scale(self, network: Network) -> float:
        """Return the SI units in one of this unit."""
        gas = network.gas
        if self.basis != "energy":
            return self.factor * (gas.normal_density if self.basis == "volume" else 1.0)
        if gas.calorific_value is None:
            raise InputError(
                f"{self.name!r} needs the gas's calorific value, which the network does not state. Give it, "
                "as in --calorific-value '11.2 kWh/Nm3'."
            )
        return self.factor / gas.calorific_value

    def offset(self, network: Network, node: int | None) -> float:
        """Return the SI value at a reading of zero at this node."""
        return float(network.ambient[node]) if self.gauge and node is not None else 0.0


_PRESSURES = {"bar": BAR, "mbar": 100.0, "Pa": 1.0, "hPa": 100.0, "kPa": 1e3, "MPa": 1e6}
_DIFFERENCES = _PRESSURES | {"psi": _PSI, "psid": _PSI, "inH2O": 249.08891, "mmH2O": 9.80665}
_AMOUNTS: dict[Basis, dict[str, float]] = {
    "mass": {"kg": 1.0, "t": 1e3},
    "volume": {"Nm3": 1.0, "kNm3": 1e3, "MNm3": 1e6}
    | {name: n * _STANDARD_METRE for name, n in {"Sm3": 1, "kSm3": 1e3, "MSm3": 1e6, "mcm": 1e6}.items()}
    # In the American trade M is the Roman thousand.
    | {name: n * _STANDARD_FOOT for name, n in {"scf": 1, "Mscf": 1e3, "MMscf": 1e6}.items()},
    "energy": {"kWh": KILOWATT_HOUR, "MWh": 1e3 * KILOWATT_HOUR, "GWh": 1e6 * KILOWATT_HOUR}
    | {
        "MJ": 1e6,
        "GJ": 1e9,
        "TJ": 1e12,
        "Btu": _BTU,
        "therm": 1e5 * _BTU,
        "Dth": 1e6 * _BTU,
        "MMBtu": 1e6 * _BTU,
    },
}
_SECONDS = {"s": 1.0, "h": 3600.0, "d": 86_400.0}
_TOTALS = [Unit(name, "amount", n, basis=basis) for basis in _AMOUNTS for name, n in _AMOUNTS[basis].items()]
UNITS = {
    unit.name: unit
    for unit in (
        *(Unit(name, "pressure", factor) for name, factor in _PRESSURES.items()),
        *(Unit(f"{name}g", "pressure", factor, gauge=True) for name, factor in _PRESSURES.items()),
        *(Unit(f"{name}a", "pressure", factor) for name, factor in _PRESSURES.items()),
        Unit("psia", "pressure", _PSI),
        Unit("psig", "pressure", _PSI, gauge=True),
        *_TOTALS,
        *(
            Unit(f"{total.name}/{per}", "flow", total.factor / span, basis=total.basis)
            for total in _TOTALS
            for per, span in _SECONDS.items()
        ),
        *(Unit(name, "flow", n, basis="energy") for name, n in {"kW": 1e3, "MW": 1e6, "GW": 1e9}.items()),
        Unit("", "number"),
    )
}
UNITS |= {
    name: replace(UNITS[f"{name[:-1]}/{name[-1]}"], name=name)
    for name in ("scfh", "scfd", "Mscfh", "Mscfd", "MMscfd")
}

_BY_KEY = {name.lower(): unit for name, unit in UNITS.items()}
_BY_KEY |= dict.fromkeys(("-", "–", "1", "0/1", "none", "bool", "ratio"), UNITS[""])
_DIFFERENCE_BY_KEY = {name.lower(): Unit(name, "pressure difference", n) for name, n in _DIFFERENCES.items()}
_SPELLINGS = (
    (r"[\s()\[\]^_.*']", ""),
    (r"(?<=[a-z])-(?=[ag])", ""),
    (r"(gauge|ü)$", "g"),
    (r"abs(olute)?$", "a"),
    (r"/(hr|hour)$", "/h"),
    (r"/day$", "/d"),
    (r"/sec$", "/s"),
    (r"^m3n", "nm3"),
    (r"^scm", "sm3"),
    (r"^m?mscm", "mcm"),
    (r"^(sm3|mcm)([hd])$", r"\1/\2"),
    (r"^(mm?)cf", r"\1scf"),
    (r"^therms", "therm"),
)
_USUAL = {
    "pressure": "bar, barg, mbar, mbarg, Pa, kPa, MPa, psia or psig",
    "pressure difference": "bar, mbar, Pa, kPa, psi or inH2O",
    "flow": "kg/s, kg/h, t/h, Nm3/h, Sm3/h, mcm/d, MMscfd, kWh/h, MW, GJ/h or Dth/d",
    "amount": "kg, t, Nm3, Sm3, Mscf, kWh, MWh, GJ or Dth",
    "number": "a blank",
}


def find_unit(written: str, dimension: Dimension | None = None) -> Unit | None:
    """Return the unit that is spelled so, in any letter case and as in `bar(g)` or `Nm³/h`, else None.

    With a `dimension`, only its units are found. That also tells the `bar` of a difference from a level's.
    """
    unit = (_DIFFERENCE_BY_KEY if dimension == "pressure difference" else _BY_KEY).get(spelling(written))
    return unit if unit and dimension in (None, unit.dimension) else None


def unit_problem(written: str, dimension: Dimension) -> str:
    """Return why `written` is no unit of this dimension, and what would be one."""
    if dimension == "pressure" and spelling(written) == "psi":
        return "The unit 'psi' may be absolute or gauge. Write psia or psig."
    if dimension in ("flow", "amount") and spelling(written).startswith("m3"):
        per = "/h" if dimension == "flow" else ""
        return f"The unit {written!r} names no reference state. Write Nm3{per} (0 °C) or Sm3{per} (15 °C)."
    kind = f"{'an' if dimension == 'amount' else 'a'} {dimension}"
    fault = f"{written!r} is no unit of {kind}" if written else "The unit is blank"
    return f"{fault}. Use {_USUAL[dimension]}."


def dimension_of(quantity: str, network: Network, element: int) -> tuple[Dimension, int | None]:
    """Return a standard quantity's dimension and, for a pressure, the node whose air is its zero."""
    if quantity == "pressure":
        return "pressure", element
    if quantity == "setpoint":
        branch = network.branches[element]
        if isinstance(branch, PressureRegulator):
            return "pressure", network.node_index(branch.controlled_node or branch.to_node)
        return ("flow" if isinstance(branch, FlowRegulator) else "number"), None
    return ("number" if quantity in ("open", "ratio") else "flow"), None


def conversion(label: Unit, declared: Unit) -> float | None:
    """Return how many of the declared unit are in one of a label's; None if no mere factor converts them.

    A bare `bar` often stands for `barg`.
    """
    same_zero = label.gauge == declared.gauge or label.name in _PRESSURES
    alike = (label.dimension, label.basis) == (declared.dimension, declared.basis)
    return label.factor / declared.factor if alike and same_zero else None


def contradicts(label: Unit, declared: Unit) -> bool:
    """Return whether a column's label rules out the declared unit."""
    return label.name != "" and not math.isclose(conversion(label, declared) or 0.0, 1.0)


def spelling(written: str) -> str:
    """Return what all the ways to write one unit have in common."""
    key = unicodedata.normalize("NFKC", written).lower()
    for pattern, replacement in _SPELLINGS:
        key = re.sub(pattern, replacement, key)
    return key


def mismatch(written: str, unit: str) -> str | None:
    """Return what is wrong, if a table's label `written` contradicts a sensor's `unit`."""
    label, declared = find_unit(written), find_unit(unit)
    return wrong_unit(written, unit) if label and declared and contradicts(label, declared) else None


def wrong_unit(written: str, unit: str) -> str:
    """Return the words for a value that is labelled `written`, but whose sensor has another `unit`."""
    return f"the value is in {written!r}, but the sensor's unit is {unit!r}. Correct the one that is wrong."
