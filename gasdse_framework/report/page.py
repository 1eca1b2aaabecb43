"""Gathers a run and writes its page."""

from collections import deque
from collections.abc import Mapping, Sequence
from html import escape

from gasdse_framework.arrays import Vector
from gasdse_framework.inputs import format_time
from gasdse_framework.interfaces import Event, Sensor
from gasdse_framework.interfaces.sensors import Time
from gasdse_framework.network import Network
from gasdse_framework.tracking.forecast import Forecast
from gasdse_framework.tracking.snapshot import Snapshot


class Report:
    """Takes the snapshots of a run, in bounded memory, and gives one self-contained page."""

    def __init__(self, network: Network, sensors: Sequence[Sensor]) -> None:
        self._network, self._sensors = network, sensors
        self._events: deque[tuple[Time, Event]] = deque(maxlen=1000)

    def add(self, snapshot: Snapshot) -> None:
        """Take the next scan's result."""
        self._events.extend((snapshot.time, event) for event in snapshot.events)

    def html(
        self,
        *,
        events: Sequence[tuple[Time, Event]] = (),
        forecast: Forecast | None = None,
        leak_coverage: Vector | None = None,
        notes: Sequence[str] = (),
        run: Mapping[str, object] | None = None,
    ) -> str:
        """Return the page."""
        lines = [f"{format_time(time)}: {event.message}" for time, event in (*self._events, *events)]
        items = "".join(f"<li>{escape(line)}</li>" for line in (*lines, *notes))
        return f'<!doctype html><meta charset="utf-8"><h1>{escape(self._network.name)}</h1><ul>{items}</ul>'
