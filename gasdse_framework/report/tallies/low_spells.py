"""For each node, the stretches of time in which an alarm of low pressure named it."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from gasdse_framework.interfaces import Alarm, seconds
from gasdse_framework.network import Network
from gasdse_framework.tracking.snapshot import Snapshot

# Enough for one episode in which a whole town was low.
KEPT = 3000


@dataclass(frozen=True)
class Spell:
    """A stretch of time in which one node is too low. Times are in seconds.

    Attributes:
        node: Its position in the network.
        start: When it fell below its limit.
        end: When it had recovered; None if it has not.
        lowest: Its lowest absolute pressure in Pa.
        lowest_time: When that was.
    """

    node: int
    start: float
    end: float | None
    lowest: float
    lowest_time: float


class LowSpells:
    """Follows the `members` of one kind of alarm, in bounded memory.

    Attributes:
        latest: The last alarm of its kind that stood, if one has.
    """

    def __init__(self, network: Network, kind: str) -> None:
        self._kind, self._nodes = kind, {name: node for node, name in enumerate(network.node_names)}
        self._since, self._lowest, self._lowest_time = np.full((3, len(self._nodes)), np.nan)
        self._ended: deque[Spell] = deque(maxlen=KEPT)
        self.latest: Alarm | None = None

    def add(self, snapshot: Snapshot) -> None:
        """Take the next scan."""
        now, since = seconds(snapshot.time), np.full(len(self._nodes), np.nan)
        for alarm in (each for each in snapshot.standing if each.kind == self._kind and each.members):
            since[[self._nodes[name] for name in alarm.members]] = list(alarm.members.values())
            self.latest = alarm
        recovered = np.flatnonzero(np.isfinite(self._since) & np.isnan(since))
        self._ended.extend(self._spell(node, now) for node in recovered.tolist())
        is_lower = np.isnan(self._since) | (snapshot.pressure < self._lowest)
        self._lowest[is_lower], self._lowest_time[is_lower] = snapshot.pressure[is_lower], now
        self._since = since

    def spells(self) -> list[Spell]:
        """Return the latest that have ended, then those that go on."""
        going_on = np.flatnonzero(np.isfinite(self._since)).tolist()
        return [*self._ended, *(self._spell(node, None) for node in going_on)]

    def _spell(self, node: int, end: float | None) -> Spell:
        since, lowest, when = (float(each[node]) for each in (self._since, self._lowest, self._lowest_time))
        return Spell(node, since, end, lowest, when)
