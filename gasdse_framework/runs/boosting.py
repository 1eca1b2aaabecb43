"""Tells when a simulated regulator holds a pressure above that of its inlet, as no real one can."""

import numpy as np

from gasdse_framework.errors import listing
from gasdse_framework.interfaces import Event, EventKind
from gasdse_framework.network import BAR, Network, PressureRegulator
from gasdse_framework.tracking.snapshot import Profile

# Pa. Less than this is the solver's tolerance, or a difference in height.
_LEAST_LIFT = 10.0


class BoostEpisodes:
    """Reports each time that a regulator begins to raise the pressure of the gas that it passes."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._holds = np.array(
            [isinstance(b, PressureRegulator) and not b.saturates for b in network.branches], bool
        )
        self._boosting, self._ever = np.zeros((2, len(network.branches)), bool)

    def update(self, profile: Profile) -> list[Event]:
        """Take the next profile."""
        network, gauge = self._network, profile.pressure - self._network.ambient
        inlet, outlet = gauge[network.from_index], gauge[network.to_index]
        boosting = self._holds & (outlet > inlet + _LEAST_LIFT) & (profile.flow_from > 0)
        begun, self._boosting = boosting & ~self._boosting, boosting
        self._ever |= boosting
        return [
            Event(
                EventKind.REGULATOR_BOOSTS,
                name := network.branch_names[branch],
                f"The inlet of regulator {name} is at {inlet[branch] / BAR:.4g} barg, below the "
                f"{outlet[branch] / BAR:.4g} barg that it holds at its outlet. No real regulator can.",
                float(inlet[branch] / BAR),
                "barg",
            )
            for branch in np.flatnonzero(begun).tolist()
        ]

    def notes(self) -> list[str]:
        """Return what that means for the results, if it has happened."""
        if not (names := [self._network.branch_names[branch] for branch in np.flatnonzero(self._ever)]):
            return []
        return [
            f"These regulators had their inlet below their setpoint: {listing(names)}. As in pandapipes, "
            "they held it all the same, so the pressures behind them are higher than in a real network."
        ]
