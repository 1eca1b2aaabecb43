"""Decides what the nodes and branches are called."""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import NamedTuple

from gasdse_adapters.pandapipes.rows import Row


class Label(NamedTuple):
    """An element's name, and the others that it answers to."""

    name: str
    aliases: tuple[str, ...]


def labels(rows: Sequence[Row], fallback: Callable[[Row], str]) -> dict[Row, Label]:
    """Label rows by their own names if all have one and no two share it, else by `fallback`.

    Rows out of service count too, so that switching one does not rename the rest.
    """
    own = {row: row.name for row in rows}
    counts = Counter(own.values())
    keys = {row.key for row in rows}
    usable = {
        row: name
        for row, name in own.items()
        if name is not None and counts[name] == 1 and (name == row.key or name not in keys)
    }
    if len(usable) == len(rows):
        return {row: Label(name, (row.key,)) for row, name in usable.items()}
    taken = {fallback(row) for row in rows}
    return {
        row: Label(
            fallback(row),
            (row.key, usable[row]) if row in usable and usable[row] not in taken else (row.key,),
        )
        for row in rows
    }
