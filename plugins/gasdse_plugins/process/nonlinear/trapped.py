"""The gas that closed valves hold back at the start, whose pressure no steady state fixes."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from gasdse_framework.interfaces import Indices, Sparse, Vector

# As a share of the gauge pressure outside the valve, so that a vented part lies two deviations away.
_SPREAD = 0.5


@dataclass(frozen=True, eq=False)
class Trapped:
    """Sets the gauge pressure behind each such valve to that outside it, give or take some noise.

    Attributes:
        edges: The valves.
        outside: The point on the side of each that is nearer to a source.
        inward: 1 where the edge points away from that side, else −1.
        ambient: The pressure of the air there.
        sources: The entry of the noise that belongs to each valve.
        noise: Its value.
    """

    edges: Indices
    outside: Indices
    inward: Vector
    ambient: Vector
    sources: Indices
    noise: Vector

    def rise(self, pressure: Vector) -> tuple[Vector, Vector]:
        """Return the rise in pressure along each edge, and its derivative by the pressure outside."""
        share = self.inward * np.maximum(_SPREAD * self.noise, -1.0)
        return share * (pressure[self.outside] - self.ambient), share

    def by_noise(self, pressure: Vector, first_row: int, shape: tuple[int, int]) -> Sparse:
        """Return the derivative of the rise by the noise, with the edges' rows from `first_row` on.

        It ignores the floor at ambient pressure, so that a vented part is not taken to be known exactly.
        """
        slope = self.inward * _SPREAD * (pressure[self.outside] - self.ambient)
        return csr_array((slope, (first_row + self.edges, self.sources)), shape=shape)
