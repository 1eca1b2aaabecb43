"""All that is known at the end of a run, and the few facts that several parts of the page share."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gasdse_framework.arrays import Vector
from gasdse_framework.interfaces import EventKind, Sensor
from gasdse_framework.interfaces.sensors import seconds
from gasdse_framework.network import Network, Pipe
from gasdse_framework.report.assessment.blame import Blame
from gasdse_framework.report.assessment.departures import Departure, departures
from gasdse_framework.report.assessment.shortfalls import Shortfall, in_forecast, in_scans
from gasdse_framework.report.notation.clock import Clock
from gasdse_framework.report.notation.messages import Messages
from gasdse_framework.report.notation.scales import Scales
from gasdse_framework.report.notation.wording import BAND
from gasdse_framework.report.tallies.alarm_log import AlarmLog
from gasdse_framework.report.tallies.health import Health
from gasdse_framework.report.tallies.history import History
from gasdse_framework.report.tallies.journal import Journal
from gasdse_framework.report.tallies.low_spells import LowSpells
from gasdse_framework.tracking.forecast import Forecast
from gasdse_framework.tracking.snapshot import Profile, Snapshot


@dataclass(frozen=True, eq=False, kw_only=True)
class Outcome:
    """A finished run. `start` is the time of its first scan in seconds, and `record` its `run.json`."""

    network: Network
    sensors: Sequence[Sensor]
    start: float
    last: Snapshot
    history: History
    health: Health
    journal: Journal
    alarms: AlarmLog
    low_spells: Sequence[LowSpells]
    forecast: Forecast | None
    leak_coverage: Vector | None
    notes: Sequence[str]
    record: Mapping[str, object]

    @property
    def now(self) -> float:
        """The time of the last scan in seconds."""
        return seconds(self.last.time)

    @property
    def is_served(self) -> bool:
        """Whether the scans are those of a live service."""
        return self.record.get("command") == "serve"

    @cached_property
    def clock(self) -> Clock:
        """How the page shows times."""
        return Clock(self.last.time)

    @cached_property
    def scales(self) -> Scales:
        """The units of the page."""
        return Scales(self.network, self.sensors, self.last.pressure, self.last.linepack)

    @cached_property
    def message(self) -> Messages:
        """Gives the message of an event or an alarm in the units of the page."""
        return Messages(self.network, self.sensors, self.scales)

    @cached_property
    def blame(self) -> Blame:
        """Which sensors are or were at fault."""
        return Blame(self.sensors, self.alarms)

    @cached_property
    def departures(self) -> list[Departure]:
        """The calibration list."""
        return departures(self.last)

    @cached_property
    def pipes(self) -> dict[int, Pipe]:
        """The pipes, by their position among the branches."""
        return {i: branch for i, branch in enumerate(self.network.branches) if isinstance(branch, Pipe)}

    @cached_property
    def covered(self) -> dict[int, float]:
        """The smallest leak in kg/s that would be found, for the pipes where one would."""
        rates = self.leak_coverage
        return {} if rates is None else {i: float(rates[i]) for i in self.pipes if np.isfinite(rates[i])}

    @property
    def ahead(self) -> Sequence[Profile]:
        """The steps of the forecast; none without one."""
        return self.forecast.profiles if self.forecast else ()

    @cached_property
    def shortfalls(self) -> list[Shortfall]:
        """Each spell in which a node was too low in the scans."""
        minimum, zero = self.forecast.minimum if self.forecast else None, self.scales.zero
        return [each for tally in self.low_spells for each in in_scans(tally, self.network, minimum, zero)]

    @cached_property
    def shortfalls_ahead(self) -> list[Shortfall]:
        """Each spell in which a node is too low in the forecast, the earliest first."""
        if self.forecast is None or self.forecast.minimum is None or not self.ahead:
            return []
        return in_forecast(self.last, self.ahead, self.forecast.minimum)

    @cached_property
    def tightest(self) -> tuple[int, int]:
        """The node and the step of the forecast whose band reaches lowest; after a breach, on its node."""
        assert self.forecast is not None
        floor = self.scales.zero if self.forecast.minimum is None else self.forecast.minimum
        margins = np.array([step.pressure - BAND * step.pressure_std - floor for step in self.ahead])
        breached = self.forecast.breach_node
        node = int(margins.min(axis=0).argmin()) if breached is None else self.network.node_index(breached)
        return node, int(margins[:, node].argmin())

    def target(self, kind: str, name: str) -> str:
        """Return the key by which the page selects an event's element; empty if it is none of ours.

        A sensor, a node and a branch may share a name, so the kind of event says where to look first.
        """
        known = EventKind.named(kind)
        first = known.subject if known else {"friction": "branch", "height": "node"}.get(kind, "sensor")
        order = (first, "node", "branch", "sensor")
        found = (f"{group}:{self._index[group][name]}" for group in order if name in self._index[group])
        return next(found, "")

    @cached_property
    def _index(self) -> dict[str, dict[str, int]]:
        groups = {
            "sensor": [sensor.name for sensor in self.sensors],
            "node": self.network.node_names,
            "branch": self.network.branch_names,
        }
        return {group: {name: index for index, name in enumerate(names)} for group, names in groups.items()}
