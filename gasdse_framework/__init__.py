"""Dynamic state estimation of natural gas networks."""

from gasdse_framework.errors import ComputationError, GasdseError, InputError, PluginError
from gasdse_framework.loading import load_network
from gasdse_framework.network import Network
from gasdse_framework.registry import register

__all__ = [
    "ComputationError",
    "GasdseError",
    "InputError",
    "Network",
    "PluginError",
    "load_network",
    "register",
]
