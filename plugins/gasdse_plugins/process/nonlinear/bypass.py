"""Which compressors and pumps let reverse flow pass without lifting it.

Opening a bypass in a loop releases the head, and the flow that follows keeps it open. A state that is only
estimated must not throw that switch: a flow of −0.1 ± 1 kg/s would lock it in the wrong position. So a
compressor whose ratio is estimated has no bypass of its own. It is bypassed when that ratio is 1.
"""

from dataclasses import replace

import numpy as np

from gasdse_framework.interfaces import Mask, Vector
from gasdse_plugins.process.drivers import Drivers, Motion
from gasdse_plugins.process.nonlinear.equations import Equations

# A flow counts as reversed beyond this share of the throughput.
_REVERSED = 1e-6


def reversed_devices(equations: Equations, gas: Vector) -> Mask:
    """Return the edges of the compressors and pumps whose flow runs backwards."""
    one_way, flow = equations.momentum.one_way, gas[equations.flows]
    backwards = np.zeros(len(flow), dtype=bool)
    backwards[one_way] = flow[one_way] < -_REVERSED * equations.mesh.network.throughput
    return backwards


def standing_open(equations: Equations, gas: Vector, setting: Vector) -> Mask:
    """Return the edges whose bypass is open in this state: reversed, and without the lift of `setting`."""
    mesh, pressure = equations.mesh, gas[equations.pressures]
    ratio = pressure[mesh.end] / pressure[mesh.start]
    return np.asarray(reversed_devices(equations, gas) & (np.abs(ratio - 1) < np.abs(ratio - setting)))


class Ratios:
    """The drivers that are the ratios of compressors without a check valve."""

    def __init__(self, equations: Equations, drivers: Drivers) -> None:
        mesh = equations.mesh
        edges = mesh.first_edge[drivers.set_branches]
        one_way = np.isin(edges, equations.momentum.one_way)
        self._edges, self._states, self._size = edges[one_way], drivers.settings[one_way], mesh.edges

    @property
    def edges(self) -> Mask:
        """Those of all of them."""
        return np.isin(np.arange(self._size), self._edges)

    def estimated(self, motion: Motion) -> Mask:
        """Return the edges of those that the boundary does not give."""
        edges = np.zeros(self._size, dtype=bool)
        edges[self._edges] = motion.is_free[self._states]
        return edges

    def idled(self, motion: Motion, nominal: Motion, idle: Mask) -> Motion:
        """Return `motion` with the ratios on the edges `idle` spread about 1, not about `nominal`."""
        after, states = motion.after.copy(), self._states[idle[self._edges]]
        after[states] += 1 - nominal.after[states]
        return replace(motion, after=after)
