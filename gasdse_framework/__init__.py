"""Dynamic state estimation of natural gas networks."""

from gasdse_framework.comparison import Comparison, compare
from gasdse_framework.errors import ComputationError, GasdseError, InputError, PluginError
from gasdse_framework.inputs import Format
from gasdse_framework.loading import load_network
from gasdse_framework.network import Network
from gasdse_framework.outputs.results import Results
from gasdse_framework.outputs.staging import staged_output
from gasdse_framework.registry import register
from gasdse_framework.runs.checking import Checkup, check
from gasdse_framework.runs.estimation import estimate
from gasdse_framework.runs.simulation import simulate
from gasdse_framework.tracking.forecast import Forecast
from gasdse_framework.tracking.snapshot import Profile, Snapshot
from gasdse_framework.tracking.tracker import Tracker
from gasdse_framework.version import VERSION

__version__ = VERSION

__all__ = [
    "Checkup",
    "Comparison",
    "ComputationError",
    "Forecast",
    "Format",
    "GasdseError",
    "InputError",
    "Network",
    "PluginError",
    "Profile",
    "Results",
    "Snapshot",
    "Tracker",
    "__version__",
    "check",
    "compare",
    "estimate",
    "load_network",
    "register",
    "simulate",
    "staged_output",
]
