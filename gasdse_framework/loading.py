"""Finds the source that can read a network."""

import os
from pathlib import Path

from gasdse_framework.errors import InputError, nearest
from gasdse_framework.interfaces import NetworkSource
from gasdse_framework.network import Network
from gasdse_framework.registry import Settings, installed


def load_network(source: object, *, options: Settings | None = None) -> Network:
    """Return the network that `source` stands for. Islands are left out, and named in its `notes`.

    Args:
        source: A built-in name such as `case30`, a path, another tool's object, or a `Network`.
        options: Options of network sources, as in `{"gaslib.scenario": "winter.scn"}`.
    """
    if isinstance(source, Network):
        return source.without_islands()
    registry = installed()
    names = registry.names(NetworkSource)
    failures = [reason for _, reason in registry.failures]
    for name in names:
        reader = registry.create(NetworkSource, name, options)
        try:
            recognised = reader.recognises(source)
        except Exception as error:  # one faulty source must not keep the others from their turn
            failures.append(f"The source {name!r} failed: {type(error).__name__}: {error}")
            continue
        if recognised:
            return reader.load(source).without_islands()
    if not isinstance(source, str | os.PathLike):
        problem = f"No network source reads a {type(source).__name__}. The sources are {', '.join(names)}."
    elif Path(source).exists():
        problem = f"{source}: no network source recognises this file. The sources are {', '.join(names)}."
    else:
        problem = (
            f"{source}: there is no such file, and no network of that name. {nearest(str(source), names)}"
        )
    raise InputError(problem, *failures)
