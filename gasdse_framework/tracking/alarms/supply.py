"""Watches for loads that closed valves cut off."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from gasdse_framework.arrays import Mask
from gasdse_framework.errors import listing
from gasdse_framework.interfaces import Alarm, Event, EventKind, seconds
from gasdse_framework.network import Network, Valve, cut_off
from gasdse_framework.tracking.snapshot import Profile, Snapshot

# A share of the throughput, and Pa.
_NO_FLOW, _NO_DROP = 1e-7, 1.0
_CUT = "{count} cut off from every held pressure: {names}. Their loads draw on their linepack."
_JOINED = "{count} joined to a held pressure again: {names}."


class SupplyWatch:
    """Keeps one alarm while any load is cut off. Its `members` are the nodes, those with a load first."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self.restore(())

    def restore(self, alarms: Iterable[Alarm]) -> None:
        """Go on with the one of these that is ours."""
        self._alarm = next((each for each in alarms if each.kind == EventKind.CUT_OFF), None)
        members = self._alarm.members if self._alarm else {}
        self._cut = np.array([name in members for name in self._network.node_names], bool)
        if self._cut.sum() < len(members):  # It is from another network.
            self.restore(())

    def take(self, snapshot: Snapshot, cut: Mask | None) -> tuple[list[Event], list[Alarm]]:
        """Return the news, and the alarm if it stands or has just ended.

        `cut` marks the nodes that no held pressure reaches. None leaves that to the flows and events.
        """
        cut, now = self._shown(snapshot) if cut is None else cut, seconds(snapshot.time)
        before, self._cut, loads = self._cut, cut, self._network.has_load
        if np.array_equal(cut, before) and bool(self._alarm) == (cut & loads).any():
            return [], [self._alarm] if self._alarm else []
        changes = (EventKind.CUT_OFF, cut & ~before, _CUT), (EventKind.RECONNECTED, before & ~cut, _JOINED)
        events = [
            Event(kind, self._names(nodes)[0], self._words(sentence, nodes))
            for kind, nodes, sentence in changes
            if (nodes & loads).any()
        ]
        if (cut & loads).any():
            earlier = self._alarm.members if self._alarm else {}
            members = {name: earlier.get(name, now) for name in self._names(cut)}
            self._alarm = Alarm(
                kind=EventKind.CUT_OFF,
                element=next(iter(members)),
                start=self._alarm.start if self._alarm else now,
                message=self._words(_CUT, cut),
                members=members,
            )
            return events, [self._alarm]
        alarm, self._alarm = self._alarm, None
        if alarm is None:
            return events, []
        message = self._words(_JOINED, before)
        return events, [replace(alarm, message=message, end=now, ending=EventKind.RECONNECTED.value)]

    def _shown(self, snapshot: Snapshot) -> Mask:
        """Valves that pass nothing may be only idle, so they count from an event on."""
        network = self._network
        told = [event.element for event in snapshot.events if event.kind == EventKind.CUT_OFF]
        if not (told or self._alarm):
            return np.zeros(len(network.nodes), bool)
        # In the scan in which the valves close, gas may still pass them.
        return cut_off(network, np.where(closed_valves(snapshot), 0.0, 1.0)) | np.isin(
            network.node_names, told
        )

    def _names(self, nodes: Mask) -> list[str]:
        loads = self._network.has_load
        ordered = np.append(np.flatnonzero(nodes & loads), np.flatnonzero(nodes & ~loads))
        return [self._network.node_names[node] for node in ordered]

    def _words(self, sentence: str, nodes: Mask) -> str:
        count = f"{nodes.sum()} nodes are" if nodes.sum() > 1 else "1 node is"
        return sentence.format(count=count, names=listing(self._names(nodes)))


def closed_valves(profile: Profile) -> Mask:
    """Return which branches are valves that the flows show to be closed, whoever reported or moved them."""
    network = profile.network
    least = _NO_FLOW * network.throughput
    drop = np.abs(profile.pressure[network.from_index] - profile.pressure[network.to_index])
    # An open valve that happens to pass nothing has no drop, and its flow is not known exactly.
    closed: Mask = (np.abs(profile.flow_from) < least) & ((profile.flow_std < least) | (drop > _NO_DROP))
    closed[closed] = [
        isinstance(network.branches[branch], Valve) for branch in np.flatnonzero(closed).tolist()
    ]
    return closed
