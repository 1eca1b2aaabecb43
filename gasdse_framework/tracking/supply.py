"""Tells when closed valves cut a part of the network off, and when they join it again."""

import numpy as np

from gasdse_framework.arrays import Vector
from gasdse_framework.errors import listing
from gasdse_framework.interfaces import Event
from gasdse_framework.network import Network, Valve, cut_off


class SupplyEpisodes:
    """Reports each time that nodes with a load are cut off, or joined to a source again.

    Attributes:
        cut_off: The nodes that no held pressure reaches at present.
    """

    def __init__(self, network: Network) -> None:
        self._network, self.cut_off = network, np.zeros(len(network.nodes), bool)
        self._valves = np.flatnonzero([isinstance(branch, Valve) for branch in network.branches])
        self._positions: bytes | None = None

    def update(self, setting: Vector) -> list[Event]:
        """Take the settings of the next estimate."""
        network, positions = self._network, (setting[self._valves] >= 0.5).tobytes()
        if positions == self._positions:
            return []
        before, self.cut_off, self._positions = self.cut_off, cut_off(network, setting), positions
        messages = {
            "cut_off": (
                self.cut_off & ~before,
                "{count} cut off from every held pressure: {names}. Their loads draw on their linepack.",
            ),
            "reconnected": (before & ~self.cut_off, "{count} joined to a held pressure again: {names}."),
        }
        events = []
        for kind, (nodes, message) in messages.items():
            if loads := [network.node_names[node] for node in np.flatnonzero(nodes & network.has_load)]:
                count = f"{nodes.sum()} nodes are" if nodes.sum() > 1 else "1 node is"
                names = listing(
                    [*loads, *(network.node_names[n] for n in np.flatnonzero(nodes & ~network.has_load))]
                )
                events.append(Event(kind, loads[0], message.format(count=count, names=names)))
        return events
