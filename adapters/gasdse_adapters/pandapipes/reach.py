"""Finds which nodes a pressure can reach."""

from collections import defaultdict
from collections.abc import Iterable

from gasdse_framework.network import Branch


def reached(
    starts: Iterable[str], branches: Iterable[Branch], one_way: tuple[type[Branch], ...] = ()
) -> set[str]:
    """Return the names of the nodes that `branches` join to any of `starts`.

    Branches of the `one_way` kinds are crossed only forwards.
    """
    neighbours = defaultdict(list)
    for branch in branches:
        neighbours[branch.from_node].append(branch.to_node)
        if not isinstance(branch, one_way):
            neighbours[branch.to_node].append(branch.from_node)
    found = set(starts)
    waiting = list(found)
    while waiting:
        new = set(neighbours[waiting.pop()]) - found
        found |= new
        waiting.extend(new)
    return found
