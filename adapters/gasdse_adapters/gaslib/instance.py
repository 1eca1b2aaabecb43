"""A GasLib instance before it has an operating point."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from gasdse_framework.network import Network


class Bounds(NamedTuple):
    """The absolute pressures in Pa between which a node should stay."""

    lower: float
    upper: float

    def within(self, lower: float, upper: float) -> "Bounds":
        """Return these bounds, narrowed by a second pair."""
        return Bounds(max(self.lower, lower), min(self.upper, upper))


@dataclass(frozen=True)
class Instance:
    """What the files say.

    Attributes:
        network: Its settings are placeholders, and every source holds its `pressureMax`.
        bounds: By node name.
    """

    network: Network
    bounds: Mapping[str, Bounds]
