"""Which nodes are below a limit, from when to when and how deep: in the scans, and in the forecast."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gasdse_framework.arrays import Vector
from gasdse_framework.interfaces import EventKind, seconds
from gasdse_framework.network import BAR, Network
from gasdse_framework.report.tallies.low_spells import LowSpells, Spell
from gasdse_framework.tracking.snapshot import Profile, Snapshot


@dataclass(frozen=True)
class Shortfall(Spell):
    """A spell with the `kind` of its alarm, and the `limit` in Pa that it fell below."""

    kind: str
    limit: float

    @property
    def depth(self) -> float:
        """The Pa by which its lowest pressure is below the limit."""
        return self.limit - self.lowest


def in_scans(tally: LowSpells, network: Network, minimum: Vector | None, zero: Vector) -> list[Shortfall]:
    """Return the spells of a tally with their limits.

    An alarm holds the limit of one node only. So without the `minimum`, each node is taken to have the same
    limit above its `zero`, which is the absolute pressure that the page shows as 0 there.
    """
    if (alarm := tally.latest) is None:
        return []
    if alarm.kind == EventKind.BELOW_AMBIENT:
        minimum = network.ambient
    elif minimum is None:
        minimum = alarm.figures["limit_bar"] * BAR - zero[network.node_index(alarm.element)] + zero
    return [
        Shortfall(**vars(each), kind=alarm.kind, limit=float(minimum[each.node])) for each in tally.spells()
    ]


def in_forecast(last: Snapshot, ahead: Sequence[Profile], minimum: Vector) -> list[Shortfall]:
    """Return the spells from the last scan on, the earliest first.

    A crossing is interpolated between the steps. A node that is already low keeps its start from the alarm.
    """
    since = next((each.members for each in last.standing if each.kind == EventKind.LOW_PRESSURE), {})
    times = np.array([seconds(step.time) for step in (last, *ahead)])
    margins = np.array([step.pressure - minimum for step in (last, *ahead)]).T
    # +1 at the first step of a spell and −1 at the first one after it, node by node and so in pairs.
    changes = np.diff((margins <= 0).astype(int), prepend=0, append=0)
    (nodes, firsts), (_, afters) = np.nonzero(changes > 0), np.nonzero(changes < 0)

    def crossing(node: int, step: int) -> float:
        before, after = margins[node, step - 1 : step + 1]
        return float(round(times[step - 1] + before / (before - after) * (times[step] - times[step - 1])))

    found = []
    for node, first, after in zip(nodes.tolist(), firsts.tolist(), afters.tolist(), strict=True):
        lowest, limit = first + int(margins[node, first:after].argmin()), float(minimum[node])
        found.append(
            Shortfall(
                node=node,
                start=crossing(node, first) if first else since.get(last.network.node_names[node], times[0]),
                end=crossing(node, after) if after < len(times) else None,
                lowest=limit + float(margins[node, lowest]),
                lowest_time=float(times[lowest]),
                kind=EventKind.LOW_PRESSURE_AHEAD,
                limit=limit,
            )
        )
    return sorted(found, key=lambda each: (each.start, -each.depth))
