"""Puts the forecast into words."""

from gasdse_framework.interfaces import EventKind, seconds
from gasdse_framework.report.assessment.outcome import Outcome
from gasdse_framework.report.notation.wording import count, span


def breach_sentence(run: Outcome) -> str:
    """Return when the minimum is crossed, where and for how long; empty if it is not."""
    if not (spells := run.shortfalls_ahead):
        return ""
    first, when, horizon = spells[0], run.clock.text, seconds(run.ahead[-1].time)
    name, limit = run.network.node_names[first.node], run.scales.pressure_at(first.node, first.limit)
    begins = (
        f"falls below the minimum of {limit} at {when(first.start)}, in {span(first.start - run.now)}"
        if first.start > run.now
        else f"is already below the minimum of {limit}"
    )
    start = max(first.start, run.now)
    lasts = (
        f"for at least {span(horizon - start)}, until the forecast ends at {when(horizon)}"
        if first.end is None
        else f"for {span(first.end - start)}, until {when(first.end)}"
    )
    others = len({each.node for each in spells}) - 1
    return (
        f"Node {name} {begins}. It stays below {lasts}."
        + " It falls below again later." * any(each.node == first.node for each in spells[1:])
        + f" {count(others, 'other node falls', 'other nodes fall')} below too." * bool(others)
    )


def course_sentence(run: Outcome) -> str:
    """Return where the forecast is lowest and where it leaves the linepack; empty if it has no step."""
    if not (run.forecast and run.ahead):
        return ""
    node, step = run.tightest
    lowest, end, scales = run.ahead[step], run.ahead[-1], run.scales
    pressure = scales.pressure_at(node, lowest.pressure[node], lowest.pressure_std[node])
    linepack = " ± ".join(scales.linepack.banded(end.linepack, end.linepack_std))
    is_breached = run.forecast.breach_node is not None or bool(run.shortfalls_ahead)
    role = "is at its lowest" if is_breached else "may fall lowest"
    is_safe = run.forecast.minimum is not None and not is_breached
    return (
        f"Over the next {span(seconds(end.time) - run.now)}, node {run.network.node_names[node]} {role}: "
        f"{pressure} at {run.clock.text(seconds(lowest.time))}. "
        f"{'No node is expected to reach the minimum. ' * is_safe}"
        f"The linepack ends at {linepack} {scales.linepack.unit}."
    )


def warnings(run: Outcome) -> list[str]:
    """Return what else the forecast has to tell."""
    events = run.forecast.events if run.forecast else ()
    return [run.message(event) for event in events if event.kind != EventKind.LOW_PRESSURE]
