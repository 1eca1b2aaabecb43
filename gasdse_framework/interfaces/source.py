"""The interface of a network source."""

from abc import abstractmethod

from gasdse_framework.interfaces.plugin import Plugin
from gasdse_framework.network import Network


class NetworkSource(Plugin):
    """Turns a name, a path or another tool's object into a `Network`."""

    kind = "network"

    @abstractmethod
    def recognises(self, source: object) -> bool:
        """Say whether `source` is meant for this plugin: quickly, and without raising on anything."""

    @abstractmethod
    def load(self, source: object) -> Network:
        """Return the network, or raise an `InputError` that names the place and the cause."""
