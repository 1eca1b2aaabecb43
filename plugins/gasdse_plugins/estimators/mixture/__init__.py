"""The default estimator: an iterated Kalman filter whose noises are Gaussian scale mixtures."""

from gasdse_framework.interfaces import Plugin, hookimpl
from gasdse_plugins.estimators.mixture.filter import Mixture

__all__ = ["Mixture", "gasdse_plugins"]


@hookimpl
def gasdse_plugins() -> list[type[Plugin]]:
    """Offer the estimator."""
    return [Mixture]
