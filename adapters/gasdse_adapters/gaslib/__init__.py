"""Reads GasLib instances: a `.net` file, and the nomination in a `.scn` file."""

import os
from pathlib import Path

from pydantic import PositiveFloat

from gasdse_adapters.gaslib.net_file import read_net
from gasdse_adapters.gaslib.operating_point import operate
from gasdse_adapters.gaslib.scenario_file import find_scenario, nominate
from gasdse_framework.interfaces import InputError, NetworkSource, Options, Plugin, hookimpl
from gasdse_framework.network import FrictionLaw, Network


class GasLibOptions(Options):
    """Options of the GasLib source."""

    scenario: Path | None = None
    """The .scn file with the nomination; by default the one beside the .net file."""
    scale: PositiveFloat | None = None
    """A factor on the nomination; by default 1, or less if the network cannot carry that."""
    friction: FrictionLaw = "nikuradse"
    """The friction law."""


class GasLib(NetworkSource):
    """A GasLib .net file with its nomination, at an operating point chosen to carry it."""

    name = "gaslib"
    options: GasLibOptions

    def recognises(self, source: object) -> bool:
        # A nomination is claimed too, so that the user learns which file to give.
        try:
            path = Path(source) if isinstance(source, str | os.PathLike) else None
            return path is not None and path.suffix.lower() in (".net", ".scn") and path.is_file()
        except OSError:
            return False

    def load(self, source: object) -> Network:
        if not isinstance(source, str | os.PathLike):
            raise InputError(f"A {type(source).__name__} is not the path of a GasLib .net file.")
        path = Path(source)
        instance = read_net(path, self.options.friction)
        return operate(nominate(instance, find_scenario(path, self.options.scenario)), self.options.scale)


@hookimpl
def gasdse_plugins() -> list[type[Plugin]]:
    """Offer the source."""
    return [GasLib]
