"""Reads the user's tables: sensors, readings and boundary values."""

from gasdse_framework.inputs.plain import (
    Format,
    Readings,
    TableSource,
    format_time,
    parse_duration,
    parse_time,
    read_boundary,
    read_readings,
    read_sensors,
    suspicions,
)

__all__ = [
    "Format",
    "Readings",
    "TableSource",
    "format_time",
    "parse_duration",
    "parse_time",
    "read_boundary",
    "read_readings",
    "read_sensors",
    "suspicions",
]
