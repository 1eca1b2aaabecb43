"""Puts the alarms that stand into plain words, for the first screen."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from gasdse_framework.interfaces import Alarm, EventKind, FoundLeak
from gasdse_framework.interfaces.events import Urgency
from gasdse_framework.network import BAR
from gasdse_framework.report.assessment.blame import SensorState
from gasdse_framework.report.assessment.outcome import Outcome
from gasdse_framework.report.notation.wording import BAND, count, position, some, span, title
from gasdse_framework.report.text.sensors import complaint

SINGLY = 4
"""More sensors than this in one state are told as one finding, which keeps the first screen short."""

_LIST = "The sensor work list has them all."
_MANY = {
    SensorState.DISTRUSTED: "are not trusted",
    SensorState.SILENT: "are not reporting",
    SensorState.DOUBTFUL: "disagree with the others in their latest readings",
    SensorState.ERRATIC: "are erratic",
}


@dataclass(frozen=True)
class Finding:
    """One statement on the first screen. `target` is the key of the element that shows it, if any."""

    urgency: Urgency
    headline: str
    detail: str
    target: str = ""


def findings(run: Outcome) -> list[Finding]:
    """Return what needs attention, the most urgent first. It is empty only if no alarm stands."""
    names = {sensor.name for sensor in run.sensors}
    found = [
        Finding(
            each.urgency, *_WORDING.get(each.kind, _other)(run, each), run.target(each.kind, each.element)
        )
        for each in run.alarms.standing
        if not ((kind := EventKind.named(each.kind)) and kind.subject == "sensor" and each.element in names)
    ]
    return sorted([*found, *_sensors(run)], key=lambda each: ("alarm", "check", "watch").index(each.urgency))


def rate(run: Outcome, leak: Alarm) -> str:
    """Return the clause that gives a leak's rate; empty if it has none."""
    if leak.value is None:
        return ""
    amount = run.scales.flow.amount(leak.value, 3) if leak.unit == "kg/s" else f"{leak.value:.3g} {leak.unit}"
    return f", at about {amount}"


def floor(alarm: Alarm) -> str:
    """Return what a pressure is too low against."""
    return "the pressure of the air" if alarm.kind == EventKind.BELOW_AMBIENT else "the minimum pressure"


def depth(run: Outcome, alarm: Alarm) -> str:
    """Return how far and when the pressure was lowest, as in `3 mbar below it, at 12 Jan 06:00`."""
    deepest, when = alarm.figures["deepest_bar"] * BAR, run.clock.text(alarm.figures["deepest_time"])
    return f"{run.scales.pressure.amount(deepest)} below it, at {when}"


def _since(run: Outcome, alarm: Alarm) -> str:
    return f"Since {run.clock.text(alarm.start)}. {run.message(alarm)}"


def _leak(run: Outcome, alarm: Alarm) -> tuple[str, str]:
    headline = f"Gas is escaping from pipe {alarm.element}{rate(run, alarm)}"
    first, leak = f"First reported {run.clock.text(alarm.start)}.", FoundLeak.of(alarm, run.network)
    if leak is None or "position" not in alarm.figures or "lapse_time" in alarm.figures:
        return headline, f"{first} As last reported: {run.message(alarm)}"
    pipe, flow, mass = run.pipes[leak.branch], run.scales.flow, run.scales.linepack
    along, band = leak.position * pipe.length, BAND * leak.position_std * pipe.length
    return headline, (
        f"{first} The rate is {' ± '.join(flow.banded(leak.rate, leak.rate_std))} {flow.unit}, and "
        f"{' ± '.join(mass.banded(leak.lost, leak.lost_std))} {mass.unit} have been lost so far. "
        f"The place is {along:,.0f} ± {band:,.0f} m from node {pipe.from_node}. "
        f"{run.message(alarm, leak.rivals)}"
    ).rstrip()


def _cut_off(run: Outcome, alarm: Alarm) -> tuple[str, str]:
    since, names = run.clock.text(alarm.start), some(list(alarm.members))
    return (
        f"{count(len(alarm.members), 'node is', 'nodes are')} cut off from every held pressure",
        f"Since {since}: {names}. The loads there draw on the linepack.",
    )


def _low(run: Outcome, alarm: Alarm) -> tuple[str, str]:
    if "shortfall_bar" not in alarm.figures:
        return f"Node {alarm.element} is already below {floor(alarm)}", run.message(alarm)
    node, shortfall = run.network.node_index(alarm.element), alarm.figures["shortfall_bar"] * BAR
    pressure = run.scales.pressure_at(node, run.last.pressure[node], run.last.pressure_std[node])
    others = [name for name in alarm.members if name != alarm.element]
    detail = f"Since {run.clock.text(alarm.start)}. It is at {pressure}"
    if shortfall <= 0:
        headline = f"Node {alarm.element} is only just above {floor(alarm)} again"
        return headline, f"{detail}, which is too near to be sure. The lowest was {depth(run, alarm)}."
    is_dry = alarm.kind == EventKind.BELOW_AMBIENT
    detail += (
        ", so no gas would come out there."
        if is_dry
        else f", {run.scales.pressure.amount(shortfall)} too low."
    )
    if alarm.figures["deepest_time"] < run.now:
        detail += f" The lowest was {depth(run, alarm)}."
    return f"Node {alarm.element} is below {floor(alarm)}", detail + f" Also low: {some(others)}." * bool(
        others
    )


def _low_ahead(run: Outcome, alarm: Alarm) -> tuple[str, str]:
    time, forecast, node = alarm.figures["breach_time"], run.forecast, run.network.node_index(alarm.element)
    detail = f"The forecast reaches it at {run.clock.text(time)}."
    if forecast and forecast.minimum is not None:
        detail = f"The minimum is {run.scales.pressure_at(node, forecast.minimum[node])}. {detail}"
    if spell := next((each for each in run.shortfalls_ahead if each.node == node), None):
        until = "the forecast ends" if spell.end is None else run.clock.text(spell.end)
        detail += f" It stays below until {until}."
    if "deepest_bar" in alarm.figures:
        detail += f" The lowest will be {depth(run, alarm)}."
    if others := [name for name in alarm.members if name != alarm.element]:
        detail += f" Also low then: {some(others)}."
    when = f"falls in {span(time - run.now)} to" if time > run.now else "is about to reach"
    return f"Node {alarm.element} {when} the minimum pressure", detail


def _other(run: Outcome, alarm: Alarm) -> tuple[str, str]:
    return title(alarm.kind), f"At {run.clock.text(alarm.start)}: {run.message(alarm)}"


_WORDING: dict[str, Callable[[Outcome, Alarm], tuple[str, str]]] = {
    EventKind.LEAK: _leak,
    EventKind.CUT_OFF: _cut_off,
    EventKind.BELOW_AMBIENT: _low,
    EventKind.LOW_PRESSURE: _low,
    EventKind.LOW_PRESSURE_AHEAD: _low_ahead,
    EventKind.FEED_LOST: lambda run, a: ("No readings are coming", _since(run, a)),
    EventKind.LINK_LOST: lambda run, a: ("The link to some sensors is lost", _since(run, a)),
    EventKind.LEAK_SUSPECTED: lambda run, a: (f"A leak is suspected on pipe {a.element}", _since(run, a)),
    EventKind.VALVE: lambda run, a: (f"Valve {a.element} was found {position(a)}", _since(run, a)),
    EventKind.MODEL_MISMATCH: lambda run, a: ("The model did not fit the readings", _since(run, a)),
    EventKind.LINEPACK_RUNS_OUT: lambda run, a: (
        f"The gas for node {a.element} is running out",
        run.message(a),
    ),
    EventKind.LOW_PRESSURE_POSSIBLE: lambda run, a: (
        f"Node {a.element} could reach the minimum pressure",
        run.message(a),
    ),
    EventKind.FORECAST_ENDED: lambda run, a: ("The forecast could not be finished", run.message(a)),
    EventKind.RESTART: lambda run, a: ("The estimate had to start again", run.message(a)),
    EventKind.JUMP: lambda run, a: ("The estimate followed an abrupt change", run.message(a)),
}


def _sensors(run: Outcome) -> Iterator[Finding]:
    for state, words in _MANY.items():
        group = [index for index, each in enumerate(run.blame.states) if each is state]
        if len(group) > SINGLY:
            names, urgency = (
                some([run.sensors[index].name for index in group]),
                run.blame.present[group[0]].urgency,
            )
            yield Finding(
                urgency, f"{len(group):,} sensors {words}", f"{names}. {_LIST}", f"sensor:{group[0]}"
            )
        else:
            for index in group:
                yield Finding(run.blame.present[index].urgency, *complaint(run, index), f"sensor:{index}")
