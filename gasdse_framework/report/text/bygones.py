"""Puts what is over into plain words, for the first screen."""

from collections.abc import Iterator

import numpy as np

from gasdse_framework.interfaces import Alarm, EventKind
from gasdse_framework.report.assessment.blame import DISTRUST, SensorState
from gasdse_framework.report.assessment.outcome import Outcome
from gasdse_framework.report.notation.wording import count, position, some, title
from gasdse_framework.report.tallies.verdicts import MISSING
from gasdse_framework.report.text.findings import SINGLY, Finding, depth, floor, rate

_WAS: dict[str, str] = {EventKind.BAD_QUALITY: "marked as bad quality"}


def bygones(run: Outcome) -> list[Finding]:
    """Return what happened during the run and needs no attention any more."""
    parts = (
        _leaks,
        _outages,
        _pressures,
        _valves,
        _links,
        _mismatches,
        _faults,
        _cleared,
        _readings,
        _events,
    )
    return [each for part in parts for each in part(run)]


def _over(run: Outcome, alarm: Alarm, headline: str, more: str = ".") -> Finding:
    end = run.now if alarm.end is None else alarm.end
    detail = f"From {run.clock.text(alarm.start)} to {run.clock.text(end)}{more}"
    return Finding("over", headline, detail, run.target(alarm.kind, alarm.element))


def _before(total: int, noun: str) -> str:
    return f" {count(total - 1, noun)} came before." * (total > 1)


def _times(total: int) -> str:
    return "once" if total == 1 else f"{total:,} times"


def _leaks(run: Outcome) -> Iterator[Finding]:
    for leak in run.alarms.past(EventKind.LEAK)[-1:]:
        more = f"{rate(run, leak)}.{_before(run.alarms.total(leak.kind), 'other leak')}"
        if "lapse_time" in leak.figures:
            yield _over(run, leak, f"A leak on pipe {leak.element} could not be followed", more)
        else:
            yield _over(run, leak, f"A leak on pipe {leak.element} no longer shows", more)
    dismissed = [each for each in run.alarms.past(EventKind.LEAK_SUSPECTED) if each.ending != EventKind.LEAK]
    for each in dismissed[-1:]:
        headline = f"A leak on pipe {each.element} was suspected, and dismissed"
        yield _over(run, each, headline, f".{_before(len(dismissed), 'suspicion')}")


def _outages(run: Outcome) -> Iterator[Finding]:
    for each in run.alarms.past(EventKind.CUT_OFF)[-1:]:
        headline = f"{count(len(each.members), 'node was', 'nodes were')} cut off"
        yield _over(run, each, headline, f": {some(list(each.members))}.")


def _pressures(run: Outcome) -> Iterator[Finding]:
    for kind in (EventKind.BELOW_AMBIENT, EventKind.LOW_PRESSURE):
        for each in run.alarms.past(kind)[-1:]:
            others = [name for name in each.members if name != each.element]
            more = f". The lowest was {depth(run, each)}." + f" Also low: {some(others)}." * bool(others)
            headline = f"Node {each.element} was below {floor(each)}"
            yield _over(run, each, headline, more + _before(run.alarms.total(kind), "other episode"))


def _valves(run: Outcome) -> Iterator[Finding]:
    latest = {each.element: each for each in run.alarms.past(EventKind.VALVE)}
    for each in list(latest.values())[-SINGLY:]:
        yield _over(run, each, f"Valve {each.element} stood {position(each)}, against its drawing or report")


def _links(run: Outcome) -> Iterator[Finding]:
    for kind, what in ((EventKind.FEED_LOST, "The feed"), (EventKind.LINK_LOST, "A link")):
        for each in run.alarms.past(kind)[-1:]:
            total = run.alarms.total(kind)
            more = f"{', the latest time' * (total > 1)}. No sensor was at fault."
            yield _over(run, each, f"{what} was lost {_times(total)}", more)


def _mismatches(run: Outcome) -> Iterator[Finding]:
    for each in run.alarms.past(EventKind.MODEL_MISMATCH)[-1:]:
        headline = f"The model did not fit the readings {_times(run.alarms.total(each.kind))}"
        yield Finding("over", headline, f"The latest began at {run.clock.text(each.start)}.")


def _faults(run: Outcome) -> Iterator[Finding]:
    faults = run.blame.faults
    mended = [index for index in faults if run.blame.states[index] is SensorState.TRUSTED]
    mended.sort(key=lambda index: -(faults[index][-1].end or 0.0))
    if len(mended) > SINGLY:
        names = some([run.sensors[index].name for index in mended])
        headline = f"{len(mended):,} sensors were faulty, and are trusted again"
        yield Finding("over", headline, f"{names}.", f"sensor:{mended[0]}")
        return
    for fault in (faults[index][-1] for index in mended):
        earlier = run.alarms.total(*DISTRUST, element=fault.element) - 1
        headline = f"{fault.element} was {_WAS.get(fault.kind, fault.kind)}, and is trusted again"
        yield _over(
            run, fault, headline, "." + f" It had {count(earlier, 'fault')} before that." * (earlier > 0)
        )


def _cleared(run: Outcome) -> Iterator[Finding]:
    excused = run.blame.excused
    if cleared := [index for index in excused if any(each.kind in DISTRUST for each in excused[index])]:
        names = some([run.sensors[index].name for index in cleared])
        headline = f"{count(len(cleared), 'sensor was', 'sensors were')} doubted, and cleared"
        yield Finding("over", headline, f"The readings of {names} had another cause.", f"sensor:{cleared[0]}")


def _readings(run: Outcome) -> Iterator[Finding]:
    reporting = np.array([each is not SensorState.SILENT for each in run.blame.states], dtype=bool)
    # A meter of means has nothing to say between the ends of its periods.
    reporting &= np.array([sensor.period is None for sensor in run.sensors], dtype=bool)
    for tally, noun, fate in (
        (run.health.spikes, "spike", "set aside"),
        (run.health.counts[:, MISSING] * reporting, "reading", "missing"),
    ):
        if total := int(tally.sum()):
            worst = np.argsort(-tally, kind="stable")[: np.count_nonzero(tally)]
            headline = f"{count(total, noun)} {'was' if total == 1 else 'were'} {fate}"
            names = some([run.sensors[index].name for index in worst])
            yield Finding("over", headline, f"From {names}.", f"sensor:{worst[0]}")


def _events(run: Outcome) -> Iterator[Finding]:
    """Tell of what stood for one scan only."""
    for kind, entries in run.journal.by_kind.items():
        past = [entry for entry in entries if entry.time < run.now]
        if not past or EventKind.named(kind) not in (None, EventKind.RESTART, EventKind.JUMP):
            continue
        latest, total = past[-1], run.journal.counts[kind] - (len(entries) - len(past))
        headlines: dict[str, str] = {
            EventKind.RESTART: f"The estimate had to start again {_times(total)}",
            EventKind.JUMP: f"The estimate followed {count(total, 'abrupt change')}",
        }
        when = f"{'The latest at' if total > 1 else 'At'} {run.clock.text(latest.time)}"
        detail = f"{when}: {run.message(latest.event)}"
        headline = headlines.get(kind, f"{title(kind)}: {count(total, 'event')}")
        yield Finding("over", headline, detail, run.target(kind, latest.event.element))
