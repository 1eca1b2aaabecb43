"""Watches the pressures against a floor: the user's minimum, or the air's pressure."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from gasdse_framework.arrays import Vector
from gasdse_framework.interfaces import Alarm, Event, EventKind, seconds
from gasdse_framework.network import BAR, Network
from gasdse_framework.tracking.snapshot import Profile

# Deviations by which a pressure must be above the floor to count as recovered.
_CLEAR = 3.0


class PressureWatch:
    """Keeps one alarm for each episode in which some node is below the `minimum` in Pa, or else the air.

    Its `members` are the nodes that have not recovered; once it is over, all that were low.
    """

    def __init__(self, network: Network, minimum: Vector | None = None) -> None:
        self._network, self._floor = network, network.ambient if minimum is None else minimum
        self._kind = EventKind.BELOW_AMBIENT if minimum is None else EventKind.LOW_PRESSURE
        self._floor_words = "the pressure of the air" if minimum is None else "the minimum pressure"
        self.restore(())

    def restore(self, alarms: Iterable[Alarm]) -> None:
        """Go on with the one of these that is ours."""
        ours = (each for each in alarms if each.kind == self._kind and "deepest_time" in each.figures)
        self._alarm = next(ours, None)
        members = self._alarm.members if self._alarm else {}
        self._since = np.array([members.get(name, np.nan) for name in self._network.node_names])
        self._first, self._deepest = self._since.copy(), self._alarm.element if self._alarm else ""

    def take(self, profile: Profile) -> tuple[list[Event], list[Alarm]]:
        """Return the news of the next profile, and the alarm if it stands or has just ended."""
        margin, now = profile.pressure - self._floor, seconds(profile.time)
        if self._alarm is None and margin.min() >= 0:
            return [], []
        # An estimate that hovers about the floor is one episode, and not one for each crossing.
        is_low = (margin < 0) | (np.isfinite(self._since) & (margin < _CLEAR * profile.pressure_std))
        self._since = np.where(is_low, np.fmin(self._since, now), np.nan)
        self._first = np.fmin(self._first, self._since)
        if not is_low.any():
            return [], [self._ended(now)]
        node = int(np.argmin(np.where(is_low, margin, np.inf)))
        events = [] if self._alarm else [self._event(node, margin)]
        self._alarm = self._standing(profile, node, margin)
        return events, [self._alarm]

    def _event(self, node: int, margin: Vector) -> Event:
        name, gauge = self._network.node_names[node], float(margin[node] / BAR)
        if self._kind == EventKind.BELOW_AMBIENT:
            message = f"Node {name} is below ambient pressure, at {gauge:.3g} barg: it can deliver no gas."
            return Event(self._kind, name, message, gauge, "barg")
        message = f"Node {name} fell below the minimum pressure{_others(', as did', (margin < 0).sum())}."
        return Event(self._kind, name, message, float(self._floor[node] / BAR), "bar")

    def _standing(self, profile: Profile, node: int, margin: Vector) -> Alarm:
        name, now, shortfall = self._network.node_names[node], seconds(profile.time), -margin[node] / BAR
        figures = dict(self._alarm.figures if self._alarm else {})
        figures |= {"shortfall_bar": float(shortfall), "limit_bar": float(self._floor[node] / BAR)}
        if shortfall > figures.get("deepest_bar", 0.0):
            figures |= {"deepest_bar": float(shortfall), "deepest_time": now}
            self._deepest = name
        message = (
            f"Node {name} is {shortfall:.3g} bar below {self._floor_words}"
            f"{_others(', and so are', (margin < 0).sum())}."
            if shortfall > 0
            else f"Node {name} is back above {self._floor_words}, but by less than its uncertainty."
        )
        return Alarm(
            kind=self._kind,
            element=name,
            start=self._alarm.start if self._alarm else now,
            message=message,
            value=float(profile.pressure[node] / BAR),
            unit="bar",
            figures=figures,
            members=self._members(self._since),
        )

    def _ended(self, now: float) -> Alarm:
        assert self._alarm is not None
        alarm, name, members = self._alarm, self._deepest, self._members(self._first)
        self.restore(())
        deepest = alarm.figures.get("deepest_bar", 0.0)
        message = (
            f"Node {name} was up to {deepest:.3g} bar below {self._floor_words}"
            f"{_others(', and so were', len(members))}."
        )
        lowest = alarm.figures.get("limit_bar", 0.0) - deepest
        return replace(alarm, element=name, message=message, value=lowest, members=members, end=now)

    def _members(self, since: Vector) -> dict[str, float]:
        nodes = np.flatnonzero(np.isfinite(since))
        return dict(
            zip((self._network.node_names[node] for node in nodes), since[nodes].tolist(), strict=True)
        )


def _others(words: str, nodes: int) -> str:
    """Return the clause for the nodes beside the one that is named, if there are any."""
    if nodes == 2:
        return f"{words.replace('are', 'is').replace('were', 'was')} 1 other node"
    return f"{words} {nodes - 1:,} other nodes" * int(nodes > 1)
