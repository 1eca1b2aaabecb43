"""The experiment of Chen et al. (arXiv:2102.13251, section 4)."""

from collections.abc import Callable

from gasdse_framework.interfaces import hookimpl
from gasdse_plugins.paper.command import paper, save
from gasdse_plugins.paper.experiment import Reproduction, filter_coefficient, reproduce

__all__ = ["Reproduction", "filter_coefficient", "gasdse_commands", "reproduce", "save"]


@hookimpl
def gasdse_commands() -> list[Callable[..., None]]:
    """Offer `gasdse paper`."""
    return [paper]
