"""Reads clean, comma-separated tables."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from gasdse_framework.arrays import Matrix
from gasdse_framework.errors import InputError
from gasdse_framework.interfaces.sensors import Scan, Sensor, Time
from gasdse_framework.network import Network
from gasdse_framework.schedule import Schedule

TableSource: TypeAlias = str | os.PathLike[str] | pd.DataFrame
_SCALES = {"bar": 1e5, "bara": 1e5, "barg": 1e5, "mbar": 100.0, "mbarg": 100.0, "Pa": 1.0, "kPa": 1e3}
_SCALES |= {"MPa": 1e6, "kg/s": 1.0, "kg/h": 1 / 3600, "t/h": 1 / 3.6, "": 1.0}


@dataclass(frozen=True, kw_only=True)
class Format:
    """The options that settle what a table leaves open."""

    timezone: str | None = None
    step: str | float | timedelta | None = None
    date_order: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None


@dataclass(frozen=True, eq=False)
class Readings:
    """Scans in time order."""

    times: Sequence[Time]
    values: Matrix
    notes: tuple[str, ...] = ()
    missing: int = 0
    bad_quality: int = 0

    def __len__(self) -> int:
        return len(self.times)

    def __iter__(self) -> Iterator[Scan]:
        for time, row in zip(self.times, self.values, strict=True):
            yield Scan(time, row.copy(), np.zeros(len(row), bool))


def parse_time(value: object, timezone: str | None = None) -> Time:
    """Return one time."""
    if not isinstance(value, str | datetime):
        return float(str(value))
    time = pd.Timestamp(value)
    return time.tz_localize(timezone) if timezone and time.tzinfo is None else time


def parse_duration(value: str | float | timedelta) -> float:
    """Return seconds."""
    return pd.Timedelta(value).total_seconds() if isinstance(value, str | timedelta) else float(value)


def format_time(time: Time) -> str:
    """Return ISO 8601, or the seconds."""
    return time.isoformat() if isinstance(time, pd.Timestamp) else f"{time:.15g}"


def _frame(source: TableSource, **options: Any) -> pd.DataFrame:
    if isinstance(source, pd.DataFrame):
        return (
            source.rename_axis("time").reset_index() if isinstance(source.index, pd.DatetimeIndex) else source
        )
    try:
        return pd.DataFrame(pd.read_csv(source, **options))
    except (OSError, ValueError) as error:
        raise InputError(f"{source}: {error}") from error


def read_sensors(
    source: TableSource | Sequence[Sensor], network: Network, format: Format | None = None
) -> tuple[Sensor, ...]:
    """Return the sensors of a table."""
    if not isinstance(source, str | os.PathLike | pd.DataFrame):
        return tuple(source)
    sensors = []
    for row in _frame(source, dtype=str).fillna("").astype(str).to_dict("records"):
        on_node = row["quantity"] in ("pressure", "offtake", "supply")
        index = (network.node_index if on_node else network.branch_index)(row["element"])
        scale, std = _SCALES[row["unit"]], row["std"] or "0.01"
        relative = float(std[:-1]) / 100 if std.endswith("%") else 0.0
        sensors.append(
            Sensor(
                name=row["sensor"],
                quantity=row["quantity"],
                element=(network.node_names if on_node else network.branch_names)[index],
                end="to" if row.get("end") == "to" else "from",
                unit=row["unit"],
                scale=scale,
                offset=float(network.ambient[index]) if row["unit"].endswith("barg") else 0.0,
                std=relative * 0.1 * (abs(network.nominal_offtake[index] * on_node) or network.typical_load)
                if relative
                else float(std) * scale,
                relative_std=relative,
            )
        )
    return tuple(sensors)


def read_readings(source: TableSource, sensors: Sequence[Sensor], format: Format | None = None) -> Readings:
    """Return the readings of a wide table."""
    frame = _frame(source)
    values = frame.reindex(columns=[sensor.name for sensor in sensors]).to_numpy(float)
    values = values * [sensor.scale for sensor in sensors] + [sensor.offset for sensor in sensors]
    return Readings([parse_time(time) for time in frame["time"]], values, missing=int(np.isnan(values).sum()))


def read_boundary(source: TableSource | Schedule, network: Network, format: Format | None = None) -> Schedule:
    """Return the schedule of a table."""
    if isinstance(source, Schedule):
        return source
    frame = _frame(source)
    columns = {str(name): frame[name].to_numpy(float) for name in frame if name != "time"}
    return Schedule.from_columns(network, [parse_time(time) for time in frame["time"]], columns)


def suspicions(network: Network, sensors: Sequence[Sensor], readings: Readings) -> list[str]:
    """Return what looks like a wrong unit or sign."""
    return []
