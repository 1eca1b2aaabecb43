"""A reading on its way through the intake."""

from typing import NamedTuple

import pandas as pd


class Arrival(NamedTuple):
    """A reading whose sensor is known, and whose time has been read but not yet judged.

    Attributes:
        sensor: Its position.
        time: As its source gave it, or else when it came.
        is_dated: Whether its source gave the time.
        value: In the sensor's unit; None if there is none.
        good: Whether the value may be used.
    """

    sensor: int
    time: pd.Timestamp
    is_dated: bool
    value: float | None
    good: bool
