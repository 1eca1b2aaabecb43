"""The counterparts of the paper's Figures 2 to 6."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gasdse_framework.network import BAR, Network
from gasdse_plugins.paper.day import BAD_DATA, BAD_READINGS, HOURS, NON_ZERO_MEAN, UNITS
from gasdse_plugins.paper.experiment import Reproduction

_LABELS = {"pressure": ("Pressure", "bar"), "flow": ("Mass flow", "kg/s")}
_TITLES = {BAD_DATA: "bad data", NON_ZERO_MEAN: "non-zero mean noise"}
_KF, _RKF, _GREY = "#D55E00", "#0072B2", "#777777"


def draw_all(reproduction: Reproduction) -> dict[str, Figure]:
    """Return every figure, by the stem of its file's name."""
    return {
        "figure2-network": draw_network(reproduction.day.network),
        "figure3-bad-data": draw_estimates(reproduction, BAD_DATA),
        "figure4-bad-data-mu": draw_mu(reproduction, BAD_DATA),
        "figure5-non-zero-mean": draw_estimates(reproduction, NON_ZERO_MEAN),
        "figure6-non-zero-mean-mu": draw_mu(reproduction, NON_ZERO_MEAN),
    }


def draw_network(network: Network) -> Figure:
    """Draw the test network, with each pipe as wide as its diameter."""
    figure = Figure(figsize=(9, 6), layout="constrained")
    axes = figure.subplots()
    places = np.array([node.position for node in network.nodes])
    for pipe, start, end in zip(network.branches, network.from_index, network.to_index, strict=True):
        axes.plot(
            *places[[start, end]].T, color=_GREY, linewidth=8 * getattr(pipe, "diameter", 0.2), zorder=1
        )
    kinds = (
        ("Source", network.is_held, "s", "#F0C05A"),
        ("Load", network.has_load, "o", "#A8D3EE"),
        ("Junction (virtual measurement)", ~network.is_held & ~network.has_load, "o", "white"),
    )
    for label, chosen, marker, colour in kinds:
        x, y = places[chosen].T
        axes.scatter(x, y, s=420, marker=marker, color=colour, edgecolors="black", label=label)
    for node, place in zip(network.nodes, places, strict=True):
        axes.annotate(node.name, place, ha="center", va="center_baseline")
        if node.pressure is not None:
            axes.annotate(
                f"{node.pressure / BAR:g} bar", place, (0, 16), textcoords="offset points", ha="center"
            )
    axes.set_title("The 30-node network (lengths not to scale)")
    axes.set_axis_off()
    figure.legend(loc="outside lower center", ncols=3, frameon=False, markerscale=0.6)
    return figure


def draw_estimates(reproduction: Reproduction, condition: str) -> Figure:
    """Draw both filters' estimates against the truth and the readings, with their errors beside them."""
    figure = Figure(figsize=(11, 6.5), layout="constrained")
    day, kf, rkf = reproduction.day, reproduction.runs[condition, "kf"], reproduction.runs[condition, "rkf"]
    for (left, right), (quantity, node) in zip(figure.subplots(2, 2, sharex=True), BAD_READINGS, strict=True):
        column, (name, unit) = day.channels.index((quantity, node)), _LABELS[quantity]
        true, read, plain, robust = (
            values[:, column] / UNITS[quantity]
            for values in (day.truth, kf.readings, kf.estimates, rkf.estimates)
        )
        left.plot(HOURS, true, color="black", linewidth=3, alpha=0.3, label="True")
        left.plot(HOURS, plain, color=_KF, label="KF")
        left.plot(HOURS, robust, "--", color=_RKF, label="RKF")
        # A reading 15 bar off would flatten the curves, so the scale follows the estimates.
        shown = np.concatenate([true, plain, read[np.abs(read - true) < 0.05 * true]])
        low, high = shown.min() - 0.2 * np.ptp(shown), shown.max() + 0.2 * np.ptp(shown)
        inside = (low < read) & (read < high)
        left.plot(HOURS[inside], read[inside], ".", color=_GREY, markersize=4, label="Measured", zorder=1)
        if not inside.all():
            beyond = HOURS[~inside], read[~inside].clip(low, high)
            left.plot(*beyond, "x", color="black", clip_on=False, label="Measured, off the scale")
        left.set(ylim=(low, high), title=f"{name} at node {node}", ylabel=unit)
        right.plot(HOURS, plain - true, color=_KF)
        right.plot(HOURS, robust - true, "--", color=_RKF)
        right.set(title="Error of the estimate", ylabel=unit)
    for axes in figure.axes:
        _time_axis(axes)
    figure.legend(
        *figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=5, frameon=False
    )
    figure.suptitle(f"Estimates under {_TITLES[condition]}")
    return figure


def draw_mu(reproduction: Reproduction, condition: str) -> Figure:
    """Draw the robust filter's μ for the same two sensors."""
    figure = Figure(figsize=(8, 6), layout="constrained")
    for axes, (quantity, node) in zip(figure.subplots(2, sharex=True), BAD_READINGS, strict=True):
        mu = reproduction.runs[condition, "rkf"].mu[:, reproduction.day.channels.index((quantity, node))]
        axes.semilogy(HOURS, mu, ".-", color=_RKF)
        axes.set(title=f"{_LABELS[quantity][0]} at node {node}", ylabel="μ")
        _time_axis(axes)
    figure.suptitle(f"The robust filter's variance scale μ under {_TITLES[condition]}")
    return figure


def _time_axis(axes: Axes) -> None:
    axes.set(xlim=(0, 24), xticks=range(0, 25, 4))
    axes.grid(alpha=0.3)
    if (place := axes.get_subplotspec()) and place.is_last_row():
        axes.set_xlabel("Time, h")
