"""The linear model of Chen et al. (arXiv:2102.13251, eq. 4 to 21)."""

from gasdse_framework.interfaces import Plugin, hookimpl
from gasdse_plugins.process.linear.model import Linear

__all__ = ["Linear", "gasdse_plugins"]


@hookimpl
def gasdse_plugins() -> list[type[Plugin]]:
    """Offer the process model."""
    return [Linear]
