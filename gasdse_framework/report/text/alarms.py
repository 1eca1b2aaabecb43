"""The rows of the tables of alarms and of nodes that are too low."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice

from gasdse_framework.interfaces import Alarm, EventKind, seconds
from gasdse_framework.network import BAR
from gasdse_framework.report.assessment.outcome import Outcome
from gasdse_framework.report.assessment.shortfalls import Shortfall
from gasdse_framework.report.notation.wording import count, position, span, title
from gasdse_framework.report.text.findings import floor
from gasdse_framework.report.text.sensors import fault_size

MOST_LOW_ROWS = 300
"""A whole town may be low at once. The map shows that better, and more rows would slow the page."""


@dataclass(frozen=True)
class AlarmRow:
    """One alarm. `end` is empty while it stands."""

    urgency: str
    title: str
    element: str
    target: str
    start: str
    end: str
    lasted: str
    size: str


@dataclass(frozen=True)
class LowRow:
    """One spell of one node. `end` is empty while it goes on."""

    node: int
    name: str
    limit: str
    start: str
    end: str
    lasted: str
    depth: str
    lowest_time: str


def alarm_rows(run: Outcome) -> Iterator[AlarmRow]:
    """Yield the alarms that stand, the gravest first, and then those that have ended, the latest first."""
    for alarm in (*run.alarms.standing, *reversed(run.alarms.ended())):
        lasted = (run.now if alarm.end is None else alarm.end) - alarm.start
        yield AlarmRow(
            urgency=alarm.urgency,
            title=title(alarm.kind) + ", cleared later" * (alarm.ending == EventKind.CLEARED),
            element=alarm.element,
            target=run.target(alarm.kind, alarm.element),
            start=run.clock.text(alarm.start),
            end="" if alarm.end is None else run.clock.text(alarm.end),
            lasted=span(lasted) if lasted > 0 else "",
            size=_size(run, alarm),
        )


def _size(run: Outcome, alarm: Alarm) -> str:
    scales, figures = run.scales, alarm.figures
    if "deepest_bar" in figures:
        depth = scales.pressure.amount(figures["deepest_bar"] * BAR)
        return f"Up to {depth} below {floor(alarm)}, at {count(len(alarm.members), 'node')}"
    if alarm.kind in (EventKind.LEAK, EventKind.LEAK_SUSPECTED) and alarm.unit == "kg/s" and alarm.value:
        rate = scales.flow.amount(alarm.value, 3)
        if alarm.kind != EventKind.LEAK or not figures.get("lost_kg"):
            return rate
        lost = " ± ".join(scales.linepack.banded(figures["lost_kg"], figures["lost_std_kg"]))
        return f"{rate}, and {lost} {scales.linepack.unit} lost"
    if alarm.kind == EventKind.VALVE:
        return f"Found {position(alarm)}"
    if alarm.members:
        return count(len(alarm.members), "sensor" if alarm.kind == EventKind.LINK_LOST else "node")
    group, _, index = run.target(alarm.kind, alarm.element).partition(":")
    size = fault_size(run, int(index), alarm) if group == "sensor" else ""
    return size[:1].upper() + size[1:] or run.message(alarm)


def low_rows(run: Outcome) -> Iterator[LowRow]:
    """Yield the spells in the scans: those that go on, then the latest, and among equals the deepest."""
    spells = sorted(run.shortfalls, key=lambda each: (each.end is not None, -(each.end or 0), -each.depth))
    return _rows(run, spells, run.now)


def low_ahead_rows(run: Outcome) -> Iterator[LowRow]:
    """Yield the spells in the forecast, the earliest first."""
    return _rows(run, run.shortfalls_ahead, seconds(run.ahead[-1].time))


def _rows(run: Outcome, spells: Iterable[Shortfall], horizon: float) -> Iterator[LowRow]:
    for each in islice(spells, MOST_LOW_ROWS):
        lasted = (horizon if each.end is None else each.end) - each.start
        is_air = each.kind == EventKind.BELOW_AMBIENT
        yield LowRow(
            node=each.node,
            name=run.network.node_names[each.node],
            limit="The air's pressure" if is_air else run.scales.pressure_at(each.node, each.limit),
            start=run.clock.text(each.start),
            end="" if each.end is None else run.clock.text(each.end),
            lasted=span(lasted) if lasted > 0 else "",
            # A spell that began before the page's first scan may have nothing but its recovery left.
            depth=run.scales.pressure.amount(each.depth) if each.depth > 0 else "",
            lowest_time=run.clock.text(each.lowest_time),
        )
