"""A leak as an estimator knows it."""

from dataclasses import dataclass
from typing import Self

from gasdse_framework.interfaces.alarm import Alarm
from gasdse_framework.interfaces.boundary import Leak
from gasdse_framework.network import Network

# The deviations in half of a 95 % band.
_BAND = 1.96
_SO_FAR = "have been lost so far."


@dataclass(frozen=True, kw_only=True)
class FoundLeak(Leak):
    """A `Leak` with its uncertainty, and with the gas that it has lost.

    Attributes:
        rate_std: The deviation of `rate`.
        position_std: The deviation of `position`.
        lost: The kg that have escaped so far.
        lost_std: The deviation of `lost`.
        rivals: Sentences that name the other likely pipes and explanations.
    """

    rate_std: float
    position_std: float
    lost: float = 0.0
    lost_std: float = 0.0
    rivals: str = ""

    @classmethod
    def of(cls, alarm: Alarm, network: Network) -> Self | None:
        """Return the leak that an alarm tells of; None if it lacks the rate, or the network its pipe.

        Without `figures`, the leak may be anywhere on its pipe, and its rate off by a fifth.
        """
        if alarm.value is None or alarm.unit != "kg/s" or alarm.element not in network.branch_names:
            return None
        figures = alarm.figures
        return cls(
            network.branch_index(alarm.element),
            alarm.value,
            figures.get("position", 0.5),
            rate_std=figures.get("rate_std_kg_s", 0.2 * abs(alarm.value)),
            position_std=figures.get("position_std", 12**-0.5),
            lost=figures.get("lost_kg", 0.0),
            lost_std=figures.get("lost_std_kg", 0.0),
            rivals=alarm.message.partition(_SO_FAR)[2].strip(),
        )

    @property
    def figures(self) -> dict[str, float]:
        """What its alarm holds beside the rate."""
        return {
            "rate_std_kg_s": self.rate_std,
            "position": self.position,
            "position_std": self.position_std,
            "lost_kg": self.lost,
            "lost_std_kg": self.lost_std,
        }

    def describe(self, network: Network, opening: str = "About") -> str:
        """Return its rate, place and loss in words. Each ± is a 95 % band."""
        pipe = network.branches[self.branch]
        length = getattr(pipe, "length", 0.0)
        return (
            f"{opening} {self.rate:.3g} ± {_BAND * self.rate_std:.2g} kg/s, "
            f"{self.rate / network.throughput:.1%} of the throughput, is escaping from pipe {pipe.name}, "
            f"{self.position * length:,.0f} ± {_BAND * self.position_std * length:,.0f} m from "
            f"{pipe.from_node}. {self.lost:,.0f} ± {_BAND * self.lost_std:,.0f} kg {_SO_FAR} "
            f"{self.rivals}"
        ).rstrip()
