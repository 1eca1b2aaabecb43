"""Dynamic state estimation of natural gas networks."""

from gasdse_framework.errors import ComputationError, GasdseError, InputError, PluginError
from gasdse_framework.loading import load_network
from gasdse_framework.network import Network
from gasdse_framework.registry import register
from gasdse_framework.tracking.tracker import Tracker

__all__ = [
    "ComputationError",
    "GasdseError",
    "InputError",
    "Network",
    "PluginError",
    "Tracker",
    "load_network",
    "register",
]
