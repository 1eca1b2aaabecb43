"""Reads every input, gathers all that is wrong, and goes on to the sensors' reach if nothing is."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import TypeVar

import numpy as np
import pandas as pd

from gasdse_framework.errors import ComputationError, InputError
from gasdse_framework.inputs import (
    Format,
    Readings,
    TableSource,
    read_boundary,
    read_readings,
    read_sensors,
    suspicions,
)
from gasdse_framework.interfaces import Estimator, MeasurementModel, ProcessModel, Quantity, Sensor
from gasdse_framework.loading import load_network
from gasdse_framework.network import Network, Pipe
from gasdse_framework.outputs.record import plugin_notes
from gasdse_framework.outputs.tables import Rows
from gasdse_framework.registry import (
    DEFAULT_ESTIMATOR,
    DEFAULT_MEASUREMENT,
    DEFAULT_PROCESS,
    Choice,
    Settings,
    installed,
)
from gasdse_framework.runs.checking import stand_ins
from gasdse_framework.runs.checking.placement import best_places
from gasdse_framework.runs.checking.rehearsal import rehearse
from gasdse_framework.runs.nominal_loads import unobserved_loads, unobserved_notes
from gasdse_framework.schedule import Schedule
from gasdse_framework.tracking.alarms.pressure import PressureWatch
from gasdse_framework.tracking.snapshot import Snapshot
from gasdse_framework.tracking.tracker import Tracker

T = TypeVar("T")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Checkup:
    """What `check` found. The tables hold at nominal loads, and are empty if there is a problem.

    Attributes:
        problems: What would stop a run.
        notes: What would not, but should be known.
        network: The network, if it could be read.
        sensors: The sensors, if they could be read.
        scans: How many scans the readings hold.
        nodes: The columns of `nodes.csv` without the time: the deviations that these sensors leave.
        branches: The same, for `branches.csv`.
        linepack: The same, for `linepack.csv`.
        unobserved_loads: The nodes whose load rests on its nominal value.
        leak_coverage: `branch,smallest_leak_kg_s` for each pipe; infinite where no leak would be found.
        placements: The best nodes for further pressure sensors, in order. `pressure_std_bar` is the node's
            deviation until it has one, `network_std_bar` the root mean square deviation of all pressures
            once it has, and `reduction` the share of that which this sensor removes.
    """

    problems: Sequence[str] = ()
    notes: Sequence[str] = ()
    network: Network | None = None
    sensors: Sequence[Sensor] = ()
    scans: int = 0
    nodes: pd.DataFrame = field(default_factory=pd.DataFrame)
    branches: pd.DataFrame = field(default_factory=pd.DataFrame)
    linepack: pd.DataFrame = field(default_factory=pd.DataFrame)
    unobserved_loads: Sequence[str] = ()
    leak_coverage: pd.DataFrame = field(default_factory=pd.DataFrame)
    placements: pd.DataFrame = field(default_factory=pd.DataFrame)

    def __repr__(self) -> str:
        return f"<Checkup: {len(self.problems)} problems, {len(self.notes)} notes>"


def check(
    network: object,
    readings: TableSource | None = None,
    sensors: TableSource | Sequence[Sensor] | None = None,
    *,
    estimator: Choice[Estimator] = DEFAULT_ESTIMATOR,
    process: Choice[ProcessModel] = DEFAULT_PROCESS,
    measurement: Choice[MeasurementModel] = DEFAULT_MEASUREMENT,
    options: Settings | None = None,
    boundary: TableSource | Schedule | None = None,
    format: Format | None = None,
) -> Checkup:
    """List every problem in the inputs; if there is none, tell what the sensors can and cannot show.

    The arguments are those of `estimate`. Bad input is returned in `problems`, not raised.
    """
    inputs = _Inputs(format)
    inputs.measurement = inputs.attempt(lambda: installed().create(MeasurementModel, measurement, options))
    inputs.read(network, boundary, sensors, readings, options)
    if inputs.network is None:
        return inputs.checkup()
    tracker = inputs.attempt(
        lambda: Tracker(
            inputs.network,
            inputs.sensors,
            estimator=estimator,
            process=process,
            measurement=measurement,
            options=options,
            boundary=inputs.schedule,
            format=format,
        )
    )
    if tracker is None:
        return inputs.checkup()
    inputs.network = tracker.network
    snapshot = inputs.attempt(lambda: rehearse(tracker, inputs.schedule, inputs.readings))
    if snapshot is None or inputs.problems:
        return inputs.checkup()
    return _with_reach(inputs.checkup(), tracker, snapshot)


class _Inputs:
    """Each input that could be read, and the problems of the others."""

    def __init__(self, format: Format | None) -> None:
        self._format = format
        self.problems: list[str] = []
        self.measurement: MeasurementModel | None = None
        self.network: Network | None = None
        self.schedule: Schedule | None = None
        self.sensors: Sequence[Sensor] = ()
        self.readings: Readings | None = None
        self._notes: list[str] = []

    def attempt(self, work: Callable[[], T]) -> T | None:
        try:
            return work()
        except InputError as error:
            self.problems += error.problems
        except ComputationError as error:
            self.problems.append(f"The network has no solution to start from. {error}")
        return None

    def read(
        self,
        network: object,
        boundary: TableSource | Schedule | None,
        sensors: TableSource | Sequence[Sensor] | None,
        readings: TableSource | None,
        options: Settings | None,
    ) -> None:
        loaded = self.network = self.attempt(lambda: load_network(network, options=options))
        if loaded is None and (boundary is not None or sensors is not None):
            self._notes.append("Without the network, the boundary and the sensors' elements are not checked.")
        if loaded is not None and boundary is not None:
            self.schedule = self.attempt(lambda: read_boundary(boundary, loaded, self._format))
        if self.schedule:
            self.network = self.schedule.network
            self._notes += self.schedule.notes
        if sensors is not None:
            self._read_sensors(sensors, readings)
        elif readings is not None:
            self.problems.append("Readings can only be checked with their sensors. Give --sensors FILE.")

    def checkup(self) -> Checkup:
        return Checkup(
            problems=tuple(dict.fromkeys(self.problems)),
            notes=(*self._notes, *(self.network.notes if self.network else ()), *plugin_notes()),
            network=self.network,
            sensors=self.sensors,
            scans=len(self.readings) if self.readings else 0,
        )

    def _read_sensors(self, source: TableSource | Sequence[Sensor], readings: TableSource | None) -> None:
        network = self.network or stand_ins.network_for(stand_ins.listed_sensors(source, self._format))
        sensors = self.attempt(
            lambda: read_sensors(source, network, self._format, measurement=self.measurement)
        )
        if sensors and self.network:
            self.sensors = sensors
            self._notes += sensors.notes
        if readings is None:
            return
        named = sensors or stand_ins.sensors_for(stand_ins.listed_sensors(source, self._format))
        if not named:
            self._notes.append("Without the sensors' names, the readings are not checked.")
        elif scans := self.attempt(lambda: read_readings(readings, named, self._format)):
            self._notes += scans.notes
            if self.sensors:
                self.readings, self.sensors = scans, scans.with_periods(self.sensors)
                self._notes[:0] = suspicions(network, self.sensors, scans)
            if schedule := self.schedule:
                # Only now does it show whether the two tables write their times in the same way.
                self.attempt(lambda: schedule.at(scans.times[0], origin=scans.times[0]))


def _with_reach(checkup: Checkup, tracker: Tracker, snapshot: Snapshot) -> Checkup:
    network, process, estimate = tracker.network, tracker.process, snapshot.estimate
    rows = Rows(network)
    rows.add_profile(snapshot)
    tables = {name: table.drop(columns="time") for name, table in rows.rest()}
    unobserved = unobserved_loads(process, snapshot.offtake, snapshot.offtake_std)
    suction = [event.message for event in PressureWatch(network).take(snapshot)[0]]
    pipes = np.flatnonzero([isinstance(branch, Pipe) for branch in network.branches])
    coverage = tracker.leak_coverage()
    smallest = np.full(len(pipes), np.inf) if coverage is None else coverage[pipes]
    spread = process.jacobian(Quantity.PRESSURE, estimate.mean) @ estimate.covariance.root()
    return replace(
        checkup,
        notes=(*suction, *checkup.notes, *unobserved_notes(process, unobserved)),
        nodes=tables["nodes"],
        branches=tables.get("branches", checkup.branches),
        linepack=tables["linepack"],
        unobserved_loads=unobserved,
        leak_coverage=pd.DataFrame(
            {"branch": [network.branch_names[pipe] for pipe in pipes], "smallest_leak_kg_s": smallest}
        ),
        placements=best_places(network, tracker.sensors, snapshot.pressure, spread),
    )
