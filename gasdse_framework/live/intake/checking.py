"""Finds the sensor, the time and the value of what a feed brings."""

from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

from gasdse_framework.errors import InputError
from gasdse_framework.inputs import format_time
from gasdse_framework.inputs.sensors.tags import positions_by_name
from gasdse_framework.interfaces import Reading, Sensor, Unreadable
from gasdse_framework.live.clock import timestamp
from gasdse_framework.live.intake.arrival import Arrival
from gasdse_framework.live.intake.decoding import Decoder
from gasdse_framework.live.intake.fates import Fate
from gasdse_framework.live.status import Example


class Refusal(NamedTuple):
    """Something that is unknown or malformed, and the position of its sensor if that can be told."""

    fate: Fate
    example: Example
    sensor: int | None


class Checker:
    """Makes an `Arrival` or a `Refusal` of each thing that a feed brings."""

    def __init__(self, sensors: Sequence[Sensor], decoder: Decoder) -> None:
        self._sensors, self._decoder, self._positions = sensors, decoder, positions_by_name(sensors)

    def check(self, item: Reading | Unreadable, wall: pd.Timestamp, turn: int) -> Arrival | Refusal:
        """Check the item at position `turn` of a batch that came at the time `wall`."""
        if isinstance(item, Unreadable):
            example = Example(time=None, place=item.place, problem=item.problem)
            return Refusal(Fate.MALFORMED, example, self._sensor_at(str(item.place)))
        if not isinstance(item.tag, str) or (sensor := self._positions.get(item.tag)) is None:
            return Refusal(Fate.UNKNOWN, _example(item, "no sensor has this name or tag"), None)
        try:
            value, good = self._decoder.decode(item, self._sensors[sensor])
            # Readings without a time keep their order, a microsecond apart.
            time = wall + pd.Timedelta(turn, "us") if item.time is None else timestamp(item.time)
        except InputError as error:
            return Refusal(Fate.MALFORMED, _example(item, str(error)), sensor)
        return Arrival(sensor, time, item.time is not None, value, good)

    def _sensor_at(self, place: str) -> int | None:
        """Return the sensor whose tag a place is or, as a topic does, ends in."""
        while (sensor := self._positions.get(place)) is None and "/" in place:
            place = place.partition("/")[2]
        return sensor


def _example(reading: Reading, problem: str) -> Example:
    try:
        time = format_time(timestamp(reading.time))
    except InputError:
        time = None
    return Example(time=time, place=reading.tag, problem=problem)
