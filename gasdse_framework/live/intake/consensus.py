"""How many sensors must agree on the time, and the warning when most agree on one that is not used."""

import math

from gasdse_framework.live.intake.fates import Fate

_SHARE = 1 / 3
_WARNINGS = {
    Fate.LATE: (
        "Most sensors last sent times such as {time}, whose scans are closed, so their readings are not "
        "used. If that was an old export, this passes with the next one. If their clocks were set back, "
        "scans go on when they reach {closed} again; local times need --timezone for that. If the scans up "
        "to then came from wrong clocks, give a new --store."
    ),
    Fate.EARLY: (
        "Most sensors last sent times such as {time}, which are ahead of this machine's clock, so their "
        "readings are not used. Correct their clocks or this machine's. If the times are right and far ahead "
        "of the stored scans, give a new --store."
    ),
}


def quorum(sensors: int) -> int:
    """Return how many of so many sensors speak for the plant: a third, but never one alone among several."""
    return min(max(math.ceil(_SHARE * sensors), 2), sensors)


class Consensus:
    """Follows which sensors' latest readings were refused for their time."""

    def __init__(self) -> None:
        self._refused: dict[Fate, dict[int, str]] = {fate: {} for fate in _WARNINGS}

    def take(self, sensor: int, fate: Fate, time: str = "") -> None:
        """Take the fate of a sensor's latest reading."""
        for kind, refused in self._refused.items():
            if kind == fate:
                refused[sensor] = time
            else:
                refused.pop(sensor, None)

    def warnings(self, believed: int, closed: str) -> tuple[str, ...]:
        """Return what to tell, given how many sensors were ever believed, and the last closed scan."""
        return tuple(
            _WARNINGS[fate].format(time=next(reversed(refused.values())), closed=closed)
            for fate, refused in self._refused.items()
            if 2 * len(refused) > believed
        )
