"""Sensors, and what they report at one time."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Literal, TypeAlias

import pandas as pd

from gasdse_framework.arrays import Mask, Vector
from gasdse_framework.network import Network

Time: TypeAlias = pd.Timestamp | float
"""A date and time, or seconds."""

SensorQuantity: TypeAlias = Literal["pressure", "offtake", "supply", "flow", "open", "ratio", "setpoint"]
"""The quantities that every measurement model reads."""

Dimension: TypeAlias = Literal["pressure", "pressure difference", "flow", "amount", "number"]
"""A family of units that gasdse knows."""


def seconds(time: Time) -> float:
    """Return `time` on a scale of seconds, on which only differences mean something."""
    return time.timestamp() if isinstance(time, pd.Timestamp) else float(time)


@dataclass(frozen=True, kw_only=True)
class Sensor:
    """An instrument on a network. A reading r in its `unit` is `r * scale + offset` in SI units.

    Attributes:
        name: Unique among the sensors.
        quantity: What it measures: a standard quantity, or the name of a `Measurand`.
        element: The name of its node or branch.
        end: The end of its branch at which a `flow` is measured.
        unit: The unit of its readings.
        scale: SI units for one `unit`.
        offset: The SI value at a reading of zero: the ambient pressure, for a gauge.
        std: The deviation of its error in SI units; with `relative_std`, the least deviation.
        relative_std: The deviation as a fraction of the reading's magnitude.
        offset_std: The deviation of its standing offset in SI units, or None if that is not stated. Where it
            is stated, `std` and `relative_std` are the scatter alone; elsewhere they are the whole error.
        relative_offset_std: The deviation of its standing error as a fraction of the reading: of its gain.
        tag: Its name in exports and feeds, or None if that is `name`.
        period: A reading is the mean over this many seconds, up to its time. None for a momentary one.
        to: The name of a second node, for a quantity that is taken between two.
        at: What `element` is. None leaves that to the quantity.
        total_of: The quantity of which the readings are a running total, if they are one. Its `std` is then
            that of a total, but with `relative_std` the least deviation of the rate.
        rollover: The total, in SI units, at which a running total starts again from 0.
        columns: The other cells of its row in the table of sensors, by their column's name, in lower
            case and with underscores between words.
    """

    name: str
    quantity: str
    element: str
    end: Literal["from", "to"] = "from"
    unit: str
    scale: float = 1.0
    offset: float = 0.0
    std: float
    relative_std: float = 0.0
    offset_std: float | None = None
    relative_offset_std: float = 0.0
    tag: str | None = None
    period: float | None = None
    to: str | None = None
    at: Literal["node", "branch"] | None = None
    total_of: str | None = None
    rollover: float | None = None
    columns: Mapping[str, str] = field(default_factory=dict, hash=False)

    @property
    def on_node(self) -> bool:
        """Whether `element` is a node rather than a branch."""
        return self.at == "node" if self.at else self.quantity in ("pressure", "offtake", "supply")


@dataclass(frozen=True, kw_only=True)
class Measurand:
    """A quantity that a measurement model adds to the standard ones.

    Attributes:
        name: What the column `quantity` calls it, in lower case.
        at: What a sensor's `element` must be.
        units: A family of units that gasdse knows; or for each unit's name the SI units in one of it, or
            that and the SI value at its zero.
        columns: The further columns that each of its sensors must fill, in lower case.
        prepare: Is given each of its sensors and the network. Returns the sensor, completed if need be, or
            raises an `InputError` that says what is wrong with its columns.
    """

    name: str
    at: Literal["node", "branch", "either"] = "node"
    units: Dimension | Mapping[str, float | tuple[float, float]]
    columns: Sequence[str] = ()
    prepare: Callable[[Sensor, Network], Sensor] | None = None


@dataclass(frozen=True, eq=False)
class Scan:
    """What all sensors report at one time, in the order of the sensors.

    Attributes:
        time: When.
        values: In SI units; NaN for a missing reading.
        bad_quality: Which readings their source has marked as not to be used.
    """

    time: Time
    values: Vector
    bad_quality: Mask


class Status(StrEnum):
    """The verdict on one reading."""

    OK = "ok"
    OUTLIER = "outlier"
    BIASED = "biased"
    DRIFTING = "drifting"
    STUCK = "stuck"
    BAD_QUALITY = "bad_quality"
    MISSING = "missing"
