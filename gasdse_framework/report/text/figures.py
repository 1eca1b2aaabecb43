"""The key figures of the first screen, and the sentences that introduce each section."""

from dataclasses import dataclass

import numpy as np

from gasdse_framework.report.assessment.blame import SensorState
from gasdse_framework.report.assessment.outcome import Outcome
from gasdse_framework.report.notation.wording import count, number


@dataclass(frozen=True)
class Figure:
    """A number at the last scan, with its unit and a line of context."""

    label: str
    value: str
    unit: str
    context: str


def key_figures(run: Outcome) -> list[Figure]:
    """Return the lowest pressure, the linepack, the load and the number of trusted sensors."""
    last, scales = run.last, run.scales
    levels = last.pressure - scales.zero
    node = int(np.argmin(levels))
    pressure, pressure_band = scales.pressure.banded(levels[node], last.pressure_std[node])
    linepack, linepack_band = scales.linepack.banded(last.linepack, last.linepack_std)
    load, supply = (np.maximum(sign * last.offtake, 0).sum() / scales.flow.size for sign in (1, -1))
    trusted, total = run.blame.states.count(SensorState.TRUSTED), len(run.sensors)
    return [
        Figure(
            "Lowest pressure",
            pressure,
            scales.pressure.label,
            f"± {pressure_band}, at node {run.network.node_names[node]}",
        ),
        Figure("Linepack", linepack, scales.linepack.unit, f"± {linepack_band}"),
        Figure("Offtake", number(load), scales.flow.unit, f"with a supply of {number(supply)}"),
        Figure("Sensors trusted", f"{trusted:,}", f"of {total:,}", "at the last scan"),
    ]


def leak_sentence(run: Outcome) -> str:
    """Return how far the absence of a leak alarm can be relied on."""
    if run.leak_coverage is None:
        return _without_coverage(run)
    if not run.covered:
        return "A leak would go unnoticed: these sensors cannot tell one from a load or a faulty sensor."
    rates, total = list(run.covered.values()), len(run.pipes)
    least, most = (run.scales.flow.amount(rate) for rate in (min(rates), max(rates)))
    size = least if least == most else f"between {least} and {most}, depending on the pipe"
    if len(rates) == total:
        pipes = "the pipe" if total == 1 else f"all {total:,} pipes"
        return f"Leak detection covers {pipes}. The smallest leak that it would find is {size}."
    share = sum(run.pipes[i].length for i in run.covered) / (sum(p.length for p in run.pipes.values()) or 1)
    return (
        f"Leak detection covers {len(rates):,} of {count(total, 'pipe')}, {number(100 * share, 2)} % of the "
        f"length. The smallest leak that it would find there is {size}. Elsewhere it may miss any leak."
    )


def _without_coverage(run: Outcome) -> str:
    """A service works the coverage out only after its first scan, and so says in its record what it does."""
    pending = "Which pipes it covers has not been worked out yet."
    if run.record.get("detect_leaks"):
        return f"Leak detection is on. {pending}"
    if run.is_served and "detect_leaks" not in run.record:
        return f"Leak detection is on, unless the service was started with --no-leaks. {pending}"
    return "Leak detection was off."


def units_sentence(run: Outcome) -> str:
    """Return the page's units, and what a ± means."""
    scales = run.scales
    return (
        f"Pressures are in {scales.pressure.label}, flows in {scales.flow.unit} and amounts of gas in "
        f"{scales.linepack.unit}. Every ± and every band is a 95 % interval."
    )


def lowest_sentence(run: Outcome) -> str:
    """Return the lowest pressure in any scan, thinned away or not."""
    history = run.history
    node = int(np.argmin(history.lowest - run.scales.zero))
    return (
        f"The lowest pressure of the run was {run.scales.pressure_at(node, history.lowest[node])}, at node "
        f"{run.network.node_names[node]}, {run.clock.text(history.lowest_time[node])}."
    )


def linepack_sentence(run: Outcome) -> str:
    """Return the range of the linepack over every scan."""
    stocks, scale = run.history.stocks.items, run.scales.linepack
    ends = min(each.low for each in stocks), max(each.high for each in stocks)
    low, high = (scale.banded(end, run.last.linepack_std)[0] for end in ends)
    return f"The gas held in the pipes. Over the run it lay between {low} and {high} {scale.unit}."


def thinning_sentence(run: Outcome) -> str:
    """Return what the charts of a long run leave out; empty if nothing."""
    history = run.history
    series = {
        "the map, nodes and branches": history.frames.stride,
        "sensors": history.samples.stride,
        "linepack": history.stocks.stride,
    }
    strides = [f"{stride:,} for {what}" for what, stride in series.items() if stride > 1]
    if not strides:
        return ""
    if len(set(series.values())) == 1:
        strides = [f"{history.frames.stride:,}"]
    return (
        f"This run is thinned for drawing. Of its {run.health.scans:,} scans, one is drawn in every "
        f"{'; in every '.join(strides)}. Grey shows the whole range of the pressures, readings and linepack "
        "in between, and a stretch with flagged readings shows its worst one. Counts and extremes are taken "
        "over every scan."
    )
