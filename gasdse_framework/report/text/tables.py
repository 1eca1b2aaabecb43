"""The rows of the page's tables."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from gasdse_framework.interfaces import EventKind, Sensor, Status
from gasdse_framework.report.assessment.departures import has_paper_value, offsets_of
from gasdse_framework.report.assessment.outcome import Outcome
from gasdse_framework.report.notation.wording import BAND, number, span, title
from gasdse_framework.report.tallies.verdicts import MISSING, OK, STATUSES

_LEARNT = ("parameters", "offsets", "calibration_list")


@dataclass(frozen=True)
class SensorRow:
    """The health of one sensor. `flags` tells its flagged readings by verdict."""

    index: int
    name: str
    measures: str
    condition: str
    state: str
    latest: str
    trusted: int
    missing: int
    flags: str
    offset: str


@dataclass(frozen=True)
class EventRow:
    """One event. Its figures are those of its message, as in the terminal and `events.csv`."""

    time: str
    kind: str
    title: str
    element: str
    target: str
    message: str


@dataclass(frozen=True)
class PipeRow:
    """The smallest leak that would be found on one pipe; `rate` and `share` are empty if none would."""

    index: int
    name: str
    ends: str
    rate: str
    share: str


def sensor_rows(run: Outcome) -> Iterator[SensorRow]:
    """Yield the sensors, the worst first."""
    health, counts = run.health, run.health.counts
    flags = health.scans - counts[:, OK] - counts[:, MISSING]
    order = np.lexsort((-counts[:, MISSING], -flags, np.array([each.value for each in run.blame.states])))
    offsets = {each.element: each.figure for each in offsets_of(run.last)}
    for index in order.tolist():
        sensor, condition, reading = run.sensors[index], run.blame.states[index], health.reading[index]
        yield SensorRow(
            index=index,
            name=sensor.name,
            measures=_measures(sensor),
            condition=condition.name.lower(),
            state=title(alarm.kind if (alarm := run.blame.present.get(index)) else Status.OK),
            latest=run.scales.sensors[index].level(reading, sensor) if np.isfinite(reading) else "–",
            trusted=int(counts[index, OK]),
            missing=int(counts[index, MISSING]),
            flags=_flags(run, index),
            offset=offsets.get(sensor.name, "–"),
        )


def _flags(run: Outcome, index: int) -> str:
    """Tally a sensor's flagged readings, without a verdict that has been withdrawn."""
    counts = {
        STATUSES[code]: int(n) for code, n in enumerate(run.health.counts[index]) if code not in (OK, MISSING)
    }
    excused = run.blame.excused.get(index, ())
    blameless = {Status.STUCK if each.kind == EventKind.LINK_LOST else each.kind for each in excused}
    own = *run.blame.faults.get(index, ()), *filter(None, [run.blame.present.get(index)])
    blameless -= {each.kind for each in own}
    tally = [(title(status).lower(), n) for status, n in counts.items() if status not in blameless]
    tally.append(("not at fault", sum(n for status, n in counts.items() if status in blameless)))
    return ", ".join(f"{words} {n:,}" for words, n in tally if n)


def event_rows(run: Outcome) -> Iterator[EventRow]:
    """Yield the events, the newest first."""
    for entry in run.journal.newest_first():
        event, time = entry.event, run.clock.text(entry.time)
        target = run.target(event.kind, event.element)
        heading = title(event.kind) + ", cleared later" * run.blame.is_withdrawn(entry)
        yield EventRow(time, event.kind, heading, event.element, target, event.message)


def pipe_rows(run: Outcome) -> Iterator[PipeRow]:
    """Yield the pipes, the best covered first."""
    for index in sorted(run.pipes, key=lambda index: run.covered.get(index, np.inf)):
        pipe, rate, share = run.pipes[index], "", ""
        if index in run.covered:
            rate = run.scales.flow.amount(run.covered[index])
            share = f"{number(100 * run.covered[index] / run.network.throughput, 2)} %"
        yield PipeRow(index, pipe.name, f"{pipe.from_node} → {pipe.to_node}", rate, share)


def parameter_rows(run: Outcome) -> Iterator[tuple[str, str]]:
    """Yield the name and value of what the model has learnt, but for the values of each pipe and node."""
    for name in run.last.parameters:
        if ":" not in name or not has_paper_value(name):
            value, std = run.last.parameters[name]
            yield name, " ± ".join(number(each, 2, like=BAND * std) for each in (value, BAND * std))


def run_rows(record: Mapping[str, object], path: str = "") -> Iterator[tuple[str, str]]:
    """Yield the content of `run.json`, flattened, but for what was learnt, which has a section."""
    for key, value in record.items():
        if (name := f"{path}{key}") in _LEARNT:
            continue
        if isinstance(value, Mapping):
            yield from run_rows(value, f"{name}.")
        elif isinstance(value, Sequence) and not isinstance(value, str):
            yield name, ", ".join(map(str, value))
        elif value is not None:
            yield name, f"{value:.6g}" if isinstance(value, float) else str(value)


def _measures(sensor: Sensor) -> str:
    what = f"{sensor.quantity} {'at' if sensor.on_node else 'of'} {sensor.element}"
    what += f" against {sensor.to}" if sensor.to else ""
    return f"{what}, mean over {span(sensor.period)}" if sensor.period else what
