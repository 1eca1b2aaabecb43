"""Refuses a state whose dense matrices would not fit in memory."""

import os
import sys
from pathlib import Path

from gasdse_framework.interfaces import InputError

# The n × n matrices alive at the peak of a step: P, F, Q, filterpy's copies, and intermediate products.
_MATRICES = 16
_GIGABYTE = 1e9
# For a system that does not say how much it has.
_ASSUMED = 16 * _GIGABYTE


def require_room(estimator: str, network: str, states: int) -> None:
    """Raise an `InputError` unless a dense filter of this many `states` fits in the available memory."""
    needed, available = _MATRICES * 8.0 * states**2, available_memory()
    if needed > available:
        raise InputError(
            f"{network} has {states:,} states, for which the dense matrices of {estimator} need about "
            f"{needed / _GIGABYTE:.3g} GB of memory, and {available / _GIGABYTE:.3g} GB are available. "
            "Use the default estimator, mixture, which is made for large networks."
        )


def available_memory() -> float:
    """Return the bytes that this process could take, as closely as the system tells."""
    free = 1024 * _number_in(Path("/proc/meminfo"), "MemAvailable:")
    container = _number_in(Path("/sys/fs/cgroup/memory.max"))
    if sys.platform == "win32":
        return _ASSUMED
    return min(free, container, os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))


def _number_in(path: Path, label: str = "") -> float:
    """Return the number that follows `label` in a file, or infinity if there is none."""
    try:
        return float(path.read_text().split(label or None)[1 if label else 0].split()[0])
    except (OSError, IndexError, ValueError):
        return float("inf")
