"""Tells a stuck sensor from one that repeats itself because it is coarse or its value is at rest."""

import numpy as np

from gasdse_framework.interfaces import Indices, Mask, Vector

_CHANCE = 1e-7
_LEAST_CHANGES = 6


class Repeats:
    """Learns how often each channel repeats a value, and finds the runs that are too long for that habit.

    Attributes:
        run: How many times in a row each channel has repeated its value.
    """

    def __init__(self, channels: int) -> None:
        self.run = np.zeros(channels, dtype=np.intp)
        self._last = np.full(channels, np.nan)
        self._changes, self._repeats, self._longest = np.zeros((3, channels))
        self._stuck = np.zeros(channels, dtype=bool)

    def stuck(self, channels: Indices, values: Vector) -> Mask:
        """Take one scan, and say which of its readings are stuck."""
        same = values == self._last[channels]
        moved = channels[~same]
        habit = np.where(self._stuck[moved] | (self._last[moved] == 0), 0, self.run[moved])
        self._repeats[moved] += habit
        self._longest[moved] = np.maximum(self._longest[moved], habit)
        self._changes[moved] += 1
        self.run[channels] = (self.run[channels] + 1) * same
        self._last[channels] = values

        run, changes, repeats = self.run[channels], self._changes[channels], self._repeats[channels]
        improbable = run * np.log((repeats + 0.5) / (repeats + changes + 1)) < np.log(_CHANCE)
        # Repeats come in bursts, hence the longest run so far. And a meter at rest reads exactly zero.
        stuck = improbable & (run > 3 * self._longest[channels]) & (changes >= _LEAST_CHANGES) & (values != 0)
        self._stuck[channels] = stuck
        return np.asarray(stuck)
