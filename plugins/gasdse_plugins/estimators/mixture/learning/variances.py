"""Estimates variances as components (Förstner, 1979; MacKay, 1992).

Each scan's squared residual is set against its redundancy. The residuals are taken one scan late, because
only the next reading tells a sensor's scatter from a change of what it reads.
"""

from collections.abc import Sequence

import numpy as np

from gasdse_framework.interfaces import Vector
from gasdse_plugins.estimators.mixture import priors

LARGEST = 9.0
"""No scan counts for more than this squared residual; a jump counts for just that."""


class Variances:
    """Factors on some variances, each drawn towards that of its `pool` of peers by `pooling` readings."""

    def __init__(
        self, first: Vector, pool: Sequence[object], pooling: float, limits: tuple[float, float]
    ) -> None:
        numbers: dict[object, int] = {}
        self._pool = np.array([numbers.setdefault(label, len(numbers)) for label in pool], np.intp)
        self._first, self._pooling, self._limits = first, pooling, limits
        self.squares, self.redundancy = np.zeros((2, len(first)))

    @property
    def peers(self) -> Vector:
        """The redundancy of each one's pool."""
        return np.asarray(np.bincount(self._pool, self.redundancy)[self._pool])

    @property
    def factor(self) -> Vector:
        """The estimate."""
        pooled = (np.bincount(self._pool, self.squares)[self._pool] + self._pooling * self._first) / (
            self.peers + self._pooling
        )
        return np.clip(
            (self.squares + self._pooling * pooled) / (self.redundancy + self._pooling), *self._limits
        )

    def learn(self, used: Vector, redundancy: Vector, residual: Vector) -> None:
        """Take one scan, in which the factors `used` left these squared, standardised residuals."""
        # The first scans were judged by the first guess, so they are forgotten sooner.
        kept = 1 - 1 / np.minimum(priors.MEMORY, 5 + self.peers)
        self.squares = kept * self.squares + used * redundancy * np.minimum(residual, LARGEST)
        self.redundancy = kept * self.redundancy + redundancy
