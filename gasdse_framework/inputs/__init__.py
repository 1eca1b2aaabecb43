"""Reads the user's tables: sensors, readings and boundary values.

A file becomes rows of cells (`delimited`, `workbook`, `frames`), the rows a `table` with a header, and its
cells `numbers` and times (`stamps`, `timeline`). `sensors`, `readings` and `boundary` give them a meaning.
"""

from gasdse_framework.inputs.boundary import read_boundary
from gasdse_framework.inputs.format import Format, TableSource
from gasdse_framework.inputs.plausibility import suspicions
from gasdse_framework.inputs.readings import Readings, read_readings
from gasdse_framework.inputs.sensors import read_sensors
from gasdse_framework.inputs.times import format_time, parse_duration, parse_time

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
