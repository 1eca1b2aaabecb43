"""The rows of the tables of events, of pipes and of the run's record."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from gasdse_framework.report.assessment.outcome import Outcome
from gasdse_framework.report.notation.wording import number, title

_LEARNT = ("parameters", "offsets", "calibration_list")


@dataclass(frozen=True)
class EventRow:
    """One event. Its figures are those of its message, in the page's units."""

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


def event_rows(run: Outcome) -> Iterator[EventRow]:
    """Yield the events, the newest first."""
    for entry in run.journal.newest_first():
        event, time = entry.event, run.clock.text(entry.time)
        target = run.target(event.kind, event.element)
        heading = title(event.kind) + ", cleared later" * run.blame.is_withdrawn(entry)
        yield EventRow(time, event.kind, heading, event.element, target, run.message(event))


def pipe_rows(run: Outcome) -> Iterator[PipeRow]:
    """Yield the pipes, the best covered first."""
    for index in sorted(run.pipes, key=lambda index: run.covered.get(index, np.inf)):
        pipe, rate, share = run.pipes[index], "", ""
        if index in run.covered:
            rate = run.scales.flow.amount(run.covered[index])
            share = f"{number(100 * run.covered[index] / run.network.throughput, 2)} %"
        yield PipeRow(index, pipe.name, f"{pipe.from_node} → {pipe.to_node}", rate, share)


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
