"""Tells a time that is too far ahead to be believed.

This machine's clock is the judge, since one wrong row of an export speaks for all sensors at once. But a
whole plant may run ahead of the machine, as one on local time does of a machine on UTC. So early readings are
held for a while, and if most sensors keep sending such times, the horizon moves out to take them in.
"""

import numpy as np

from gasdse_framework.live.clock import SECOND, Instant
from gasdse_framework.live.intake.arrival import Arrival
from gasdse_framework.live.intake.consensus import quorum
from gasdse_framework.live.store import Store

WIDEST_LEAD = 26 * 3600 * SECOND
"""No two zones are further apart. The horizon of a running store moves by no more than this at once."""

_SLACK_STEPS = 2
_SCANS_TO_CONVINCE = 3
_HELD_OF_A_SENSOR = 200


class Horizon:
    """The latest time that is believed, and the readings beyond it."""

    def __init__(self, store: Store, sensors: int, stride: int, wall: Instant) -> None:
        self._store, self._sensors, self._stride = store, sensors, stride
        # Format 1 kept no lead, but its last scan shows one.
        self._lead: int = store.fact("lead", max((store.last_scan() or wall) - wall, 0))
        self._held: dict[int, list[tuple[Instant, Arrival]]] = {}
        self._on_time: set[int] = set()
        self._has_news = False

    def at(self, wall: Instant) -> Instant:
        """Return the horizon when this machine's clock reads `wall`."""
        return wall + self._lead + _SLACK_STEPS * self._stride

    def hold(self, time: Instant, arrival: Arrival) -> None:
        """Keep a reading that is beyond the horizon, in case that it proves right."""
        held = self._held.setdefault(arrival.sensor, [])
        self._has_news |= not held or held[-1][0] // self._stride != time // self._stride
        held.append((time, arrival))
        self._on_time.discard(arrival.sensor)

    def pass_on(self, sensor: int) -> None:
        """Take note that a sensor has sent a time within the horizon, which refutes its early ones."""
        if self._held:
            self._held.pop(sensor, None)
            self._on_time.add(sensor)
            if not self._held:
                self._on_time.clear()

    def release(self, wall: Instant, believed: int) -> list[Arrival]:
        """Move out if the held readings are convincing, and return those that are then within.

        `believed` is the number of sensors that have ever sent a time that was.
        """
        released: list[Arrival] = []
        if self._has_news and len(self._held) > len(self._on_time):
            released = self._convincing(wall, believed)
        self._has_news = False
        for held in self._held.values():
            del held[:-_HELD_OF_A_SENSOR]
        return released

    def reset(self, reach: Instant, wall: Instant) -> None:
        """Believe times up to `reach`, and as far ahead of this machine from now on."""
        self._lead = max(reach - wall, 0)
        self._store.note(lead=self._lead)

    def _convincing(self, wall: Instant, believed: int) -> list[Arrival]:
        times = np.unique([time for held in self._held.values() for time, _ in held])
        # The times that lead on from the horizon without a wide gap; in a new store, from the earliest.
        gaps = np.diff(times, prepend=self.at(wall) if believed else times[0])
        chain = times[np.cumsum(gaps > WIDEST_LEAD) == 0]
        if not chain.size:
            return []
        reach = int(chain[-1])
        released = [arrival for held in self._held.values() for time, arrival in held if time <= reach]
        voices = len({arrival.sensor for arrival in released})
        is_other_zone = not believed and voices >= quorum(self._sensors) and reach - wall <= WIDEST_LEAD
        is_lasting = len(np.unique(chain // self._stride)) >= _SCANS_TO_CONVINCE
        if not (is_other_zone or (is_lasting and voices >= min(max(quorum(believed), 2), self._sensors))):
            return []
        self.reset(reach, wall)
        self._held.clear()
        self._on_time.clear()
        return released
