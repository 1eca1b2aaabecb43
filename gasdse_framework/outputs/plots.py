"""Draws one element of the results over time."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import tzinfo
from io import BytesIO
from itertools import cycle

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from gasdse_framework.errors import InputError, nearest
from gasdse_framework.interfaces import Status
from gasdse_framework.network import Network

_BAND = 1.96
_ESTIMATE, _FORECAST, _READING = "#1f63a8", "#7a4fa3", "#6b6b6b"
_FLAGS = ("#d1342f", "#e08a00", "#1b9e77", "#a6761d", "#e7298a")
_MARKERS = "xs^Dv"
# Below this many bar gauge, a network is a town grid, and its people speak of mbar.
_LOW_PRESSURE = 1.0


@dataclass(frozen=True)
class _Panel:
    """One axis: the columns of its lines by their labels, and that of their deviation."""

    label: str
    lines: Mapping[str, str]
    std: str
    scale: float = 1.0


class _Figure(Figure):
    """A figure that shows in a notebook although pyplot, with its global state, knows nothing of it."""

    def _repr_png_(self) -> bytes:
        image = BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()


def draw(tables: Mapping[str, pd.DataFrame], network: Network, name: str) -> Figure:
    """Return the figure of the linepack, or of the node, branch or sensor of this name."""
    sensors = list(tables["residuals"]["sensor"].unique()) if "residuals" in tables else []
    kind, element = _resolve(name, network, sensors)
    if kind == "sensor":
        rows = _rows(tables["residuals"], kind, element)
        figure, (axis,) = _figure(1, f"Sensor {element}")
        _draw_readings(axis, rows)
    else:
        past, future, panels = _layout(tables, kind)
        rows = _rows(tables[past], kind, element)
        if kind == "node" and not rows[["offtake_kg_s", "offtake_std_kg_s"]].to_numpy().any():
            del panels[1:]
        figure, axes = _figure(len(panels), f"{kind.capitalize()} {element}")
        for axis, panel in zip(axes, panels, strict=True):
            _draw_band(axis, panel, rows, _ESTIMATE, "")
            if future in tables:
                ahead = pd.concat([rows.tail(1), _rows(tables[future], kind, element)])
                _draw_band(axis, panel, ahead, _FORECAST, "forecast")
    _finish(figure, rows["time"].iloc[0])
    return figure


def _resolve(name: str, network: Network, sensors: list[str]) -> tuple[str, str]:
    if name == "linepack":
        return name, ""
    prefix, _, rest = name.partition(":")
    for only, wanted in ((None, name), (prefix, rest)):
        if only in (None, "node"):
            with suppress(InputError):
                return "node", network.node_names[network.node_index(wanted)]
        if only in (None, "branch"):
            with suppress(InputError):
                return "branch", network.branch_names[network.branch_index(wanted)]
        if only in (None, "sensor") and wanted in sensors:
            return "sensor", wanted
    known = ["linepack", *network.node_names, *network.branch_names, *sensors]
    raise InputError(f"There is no node, branch or sensor {name!r} to plot. {nearest(name, known)}")


def _layout(tables: Mapping[str, pd.DataFrame], kind: str) -> tuple[str, str, list[_Panel]]:
    if kind == "linepack":
        mass = _Panel("Linepack (kg)", {"": "linepack_kg"}, "linepack_std_kg")
        return "linepack", "forecast_linepack", [mass]
    if kind == "branch":
        ends = {"from end": "flow_from_kg_s", "to end": "flow_to_kg_s"}
        return "branches", "forecast_branches", [_Panel("Flow (kg/s)", ends, "flow_std_kg_s")]
    pressure = _Panel("Pressure (bar absolute)", {"": "pressure_bar"}, "pressure_std_bar")
    if tables["nodes"]["pressure_barg"].median() < _LOW_PRESSURE:
        pressure = _Panel("Pressure (mbar gauge)", {"": "pressure_barg"}, "pressure_std_bar", 1e3)
    return "nodes", "forecast", [pressure, _Panel("Offtake (kg/s)", {"": "offtake_kg_s"}, "offtake_std_kg_s")]


def _rows(table: pd.DataFrame, kind: str, element: str) -> pd.DataFrame:
    return table[table[kind] == element] if kind in table else table


def _figure(panels: int, title: str) -> tuple[Figure, list[Axes]]:
    figure = _Figure(figsize=(9, 1.4 + 2.3 * panels), layout="constrained")
    figure.subplots(panels, sharex=True)
    # A dollar sign in a name would otherwise start a formula.
    figure.axes[0].set_title(title.strip(), loc="left", fontweight="bold", parse_math=False)
    return figure, figure.axes


def _draw_band(axis: Axes, panel: _Panel, rows: pd.DataFrame, colour: str, role: str) -> None:
    times, spread = rows["time"].tolist(), _BAND * panel.scale * rows[panel.std].to_numpy()
    for index, (label, column) in enumerate(panel.lines.items()):
        values, first = panel.scale * rows[column].to_numpy(), index == 0
        shown = (role if first else None) if role else label or ("estimate" if spread.any() else None)
        marker = "o" if len(times) == 1 else ""
        axis.plot(times, values, "-" if first else ":", color=colour, marker=marker, label=shown)
        if first and spread.any():
            band = None if role else "95 % band"
            axis.fill_between(
                times, values - spread, values + spread, color=colour, alpha=0.2, lw=0, label=band
            )
    axis.set_ylabel(panel.label)


def _draw_readings(axis: Axes, rows: pd.DataFrame) -> None:
    axis.plot(rows["time"].tolist(), rows["estimate"], color=_ESTIMATE, label="estimate")
    flagged = [status for status in Status if status not in (Status.OK, Status.MISSING)]
    styles = [(Status.OK, _READING, "."), *zip(flagged, cycle(_FLAGS), cycle(_MARKERS))]
    for status, colour, marker in styles:
        if len(some := rows[rows["status"] == status.value]):
            label = "reading" if status == Status.OK else status.value.replace("_", " ")
            axis.plot(some["time"].tolist(), some["value"], marker, color=colour, markersize=4, label=label)
    axis.set_ylabel(rows["unit"].iloc[0], parse_math=False)


def _finish(figure: Figure, time: object) -> None:
    for axis in figure.axes:
        axis.grid(alpha=0.3)
        axis.spines[["top", "right"]].set_visible(False)
        axis.ticklabel_format(axis="y", useOffset=False)
    top, bottom = figure.axes[0], figure.axes[-1]
    if top.get_legend_handles_labels()[0]:
        top.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=7, frameon=False, borderaxespad=0)
    if isinstance(time, pd.Timestamp):
        zone: tzinfo | None = time.tzinfo
        locator = AutoDateLocator(tz=zone)  # type: ignore[no-untyped-call]
        bottom.xaxis.set_major_locator(locator)
        bottom.xaxis.set_major_formatter(ConciseDateFormatter(locator, tz=zone))  # type: ignore[no-untyped-call]
    else:
        bottom.set_xlabel("Time (s)")
