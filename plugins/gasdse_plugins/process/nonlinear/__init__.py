"""Isothermal transient flow with quadratic friction."""

from gasdse_framework.interfaces import Plugin, hookimpl
from gasdse_plugins.process.nonlinear.model import Nonlinear

__all__ = ["Nonlinear", "gasdse_plugins"]


@hookimpl
def gasdse_plugins() -> list[type[Plugin]]:
    """Offer the process model."""
    return [Nonlinear]
