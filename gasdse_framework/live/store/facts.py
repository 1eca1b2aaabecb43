"""The single things that a store keeps as JSON, among them the network and the sensors."""

import json
import sqlite3
from collections.abc import Mapping, Sequence
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

from gasdse_framework import network as elements
from gasdse_framework.errors import InputError, listing
from gasdse_framework.interfaces import Sensor
from gasdse_framework.live.store.packing import to_json
from gasdse_framework.network import Gas, Network, Node


def read(sql: sqlite3.Connection, name: str, default: Any = None) -> Any:
    """Return a fact, or `default` if there is none of that name."""
    found = sql.execute("SELECT value FROM facts WHERE name = ?", [name]).fetchone()
    return json.loads(found[0]) if found else default


def write(sql: sqlite3.Connection, **facts: object) -> None:
    """Keep facts in place of any of the same names."""
    rows = ((name, to_json(value)) for name, value in facts.items())
    sql.executemany("INSERT OR REPLACE INTO facts VALUES (?, ?)", rows)


def network(sql: sqlite3.Connection) -> Network | None:
    """Return the network of the service that ran last, if one has."""
    if (packed := read(sql, "network")) is None:
        return None
    parts = {
        "nodes": [_built(Node, node) for node in packed["nodes"]],
        "branches": [_built(getattr(elements, branch["kind"]), branch) for branch in packed["branches"]],
        "gas": _built(Gas, packed["gas"]),
    }
    return Network(**{**packed, **parts})


def sensors(sql: sqlite3.Connection) -> tuple[Sensor, ...]:
    """Return the sensors of the service that ran last."""
    return tuple(_built(Sensor, sensor) for sensor in read(sql, "sensors", ()))


def set_plant(sql: sqlite3.Connection, folder: Path, given: Network, sensors: Sequence[Sensor]) -> None:
    """Keep a service's network and sensors, unless the store in `folder` is that of another network."""
    if (stored := network(sql)) is not None:
        _check_network(folder, stored, given)
    branches = [{"kind": _kind(branch), **asdict(branch)} for branch in given.branches]
    write(sql, network={**asdict(given), "branches": branches}, sensors=[*map(asdict, sensors)])


def _check_network(folder: Path, stored: Network, given: Network) -> None:
    """Lengths and loads may be corrected, but results are stored by position, so the elements must stay."""

    def outline(network: Network) -> list[tuple[str, ...]]:
        return [*zip(network.node_names), *((b.name, b.from_node, b.to_node) for b in network.branches)]

    if (ours := outline(stored)) != (theirs := outline(given)):
        different = sorted({element[0] for element in set(ours) ^ set(theirs)})
        how = f"in {listing(different, 4)}" if different else "in the order of their elements"
        raise InputError(
            f"{folder} is the store of another network, {stored.name!r}: they differ {how}. Give a new "
            "--store; 'gasdse export' writes this one's calibration.json for it to start from."
        )


def _kind(branch: object) -> str:
    """A plugin may have derived its own kind of branch, which the store knows by its built-in base."""
    return next(base.__name__ for base in type(branch).__mro__ if base.__name__ in elements.__all__)


def _built(kind: Any, packed: Mapping[str, Any]) -> Any:
    given = {field.name: packed[field.name] for field in fields(kind) if field.name in packed}
    return kind(**{name: tuple(value) if isinstance(value, list) else value for name, value in given.items()})
