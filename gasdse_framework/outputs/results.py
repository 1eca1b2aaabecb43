"""The results of a run, held in memory."""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from gasdse_framework.calibration import Calibration
from gasdse_framework.network import Network
from gasdse_framework.outputs.folder import Progress, Run, save
from gasdse_framework.outputs.record import Record
from gasdse_framework.outputs.tables import Batch, empty

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass
class _FinishedRun:
    """A `Run` that gives its tables from memory, so that saving it is the same as streaming it."""

    frames: Mapping[str, pd.DataFrame]
    tables: Sequence[str]
    inputs: Sequence[object]
    record: Record
    report: Callable[[], str] | None
    calibration: Callable[[], Calibration] | None

    def batches(self, progress: Progress | None = None) -> Iterator[Batch]:
        yield from self.frames.items()


class Results:
    """What `estimate` or `simulate` found. Each table has the columns of the file of its name.

    A table that the run does not make is empty.

    Attributes:
        network: The network that was run.
        nodes: Pressure and offtake, for each time and node.
        branches: The flow at both ends, for each time and branch.
        linepack: The gas in the network, for each time.
        residuals: Each reading beside its estimate, with the verdict on it.
        events: Sensor faults, leaks and warnings.
        alarms: Each thing that was wrong for a time. Those without an `end` stand after the last scan.
        forecast: Like `nodes`, for the times after the last scan.
        forecast_branches: Like `branches`, for those times.
        forecast_linepack: Like `linepack`, for those times.
        readings: What the sensors of a simulation read, with a column for each.
        run: The content of `run.json`.
        calibration: The content of `calibration.json`, for the next run to start from; None after `simulate`.
    """

    def __init__(self, run: Run, network: Network, progress: Progress | None = None) -> None:
        parts: dict[str, list[pd.DataFrame]] = {}
        for table, rows in run.batches(progress):
            parts.setdefault(table, []).append(rows)
        frames = {table: pd.concat(rows, ignore_index=True) for table, rows in parts.items()}
        # Resolved now, since the working directory may change before `save`.
        paths = [Path(each).absolute() for each in run.inputs if isinstance(each, str | os.PathLike)]
        self._finished = _FinishedRun(frames, run.tables, paths, run.record, run.report, run.calibration)

        def table_of(name: str) -> pd.DataFrame:
            return frames[name] if name in frames else empty(name)

        self.network, self.run = network, run.record
        self.calibration: Calibration | None = run.calibration() if run.calibration else None
        self.nodes = table_of("nodes")
        self.branches = table_of("branches")
        self.linepack = table_of("linepack")
        self.residuals = table_of("residuals")
        self.events = table_of("events")
        self.alarms = table_of("alarms")
        self.forecast = table_of("forecast")
        self.forecast_branches = table_of("forecast_branches")
        self.forecast_linepack = table_of("forecast_linepack")
        self.readings = table_of("readings")

    def __repr__(self) -> str:
        counts = f"{len(self.linepack)} times, {len(self.network.nodes)} nodes, {len(self.events)} events"
        return f"<Results of {self.network.name!r}: {counts}>"

    def plot(self, name: str | int = "linepack") -> "Figure":
        """Draw a node, branch or sensor, or `linepack`, over time, with its 95 % band and any forecast.

        Where a name is shared, say which is meant: `node:7`, `branch:7` or `sensor:7`.
        """
        from gasdse_framework.outputs.plots import draw

        return draw(self._finished.frames, self.network, str(name))

    def save(self, out: str | os.PathLike[str], *, report: bool = True) -> None:
        """Write the same files as the command into the folder `out`, whole or not at all."""
        save(self._finished if report else replace(self._finished, report=None), out)
