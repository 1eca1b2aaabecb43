"""The sensors as one list of work, the worst first: for the page, and as CSV."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import isfinite

from gasdse_framework.inputs import format_time
from gasdse_framework.interfaces import EventKind, Sensor, Status
from gasdse_framework.outputs.csv_file import text_cell
from gasdse_framework.report.assessment.blame import SensorState
from gasdse_framework.report.assessment.departures import Departure, offsets_of
from gasdse_framework.report.assessment.outcome import Outcome
from gasdse_framework.report.notation.wording import span, title
from gasdse_framework.report.tallies.verdicts import MISSING, OK, STATUSES
from gasdse_framework.report.text.calibration import offset_figure
from gasdse_framework.report.text.sensors import advice, error, error_in_deviations, symptom
from gasdse_framework.tracking.snapshot import time_like


@dataclass(frozen=True)
class SensorRow:
    """The health of one sensor. `task` is empty if there is none, and `flags` tallies readings by verdict."""

    index: int
    name: str
    measures: str
    condition: str
    state: str
    since: str
    task: str
    latest: str
    trusted: int
    missing: int
    flags: str
    offset: str

    @property
    def is_troubled(self) -> bool:
        """Whether there is anything to do or to see."""
        return bool(self.task or self.flags or self.missing)


def sensor_rows(run: Outcome) -> Iterator[SensorRow]:
    """Yield every sensor: by its state, then by how far it is off, then by its lost readings."""
    counts, offsets = run.health.counts, {each.element: each for each in offsets_of(run.last)}
    flagged = run.health.scans - counts[:, OK] - counts[:, MISSING]

    def rank(index: int) -> tuple[float, ...]:
        offset = offsets.get(run.sensors[index].name)
        size = error_in_deviations(run, index) or (offset.size if offset and offset.is_striking else 0.0)
        return run.blame.states[index].value, -size, -flagged[index], -counts[index, MISSING]

    for index in sorted(range(len(run.sensors)), key=rank):
        sensor, alarm, reading = run.sensors[index], run.blame.present.get(index), run.health.reading[index]
        # The offset of a faulty sensor was learnt while it was sound, and would make light of its fault.
        offset = None if run.blame.states[index] is SensorState.DISTRUSTED else offsets.get(sensor.name)
        yield SensorRow(
            index=index,
            name=sensor.name,
            measures=_measures(sensor),
            condition=run.blame.states[index].name.lower(),
            state=title(alarm.kind if alarm else Status.OK),
            since=run.clock.text(alarm.start) if alarm else "",
            task=_task(run, index, offset),
            latest=run.scales.sensors[index].level(reading, sensor) if isfinite(reading) else "",
            trusted=int(counts[index, OK]),
            missing=int(counts[index, MISSING]),
            flags=_flags(run, index),
            offset=offset_figure(run, index, offset) if offset else "",
        )


def work_list_csv(run: Outcome) -> str:
    """Return the same rows for a spreadsheet, with times in ISO 8601 and figures as plain numbers."""
    rows = [_cells(run, row) for row in sensor_rows(run)]
    header = [",".join(row) for row in rows[:1]]
    return "".join(f"{line}\r\n" for line in (*header, *(",".join(map(_cell, row.values())) for row in rows)))


def _cells(run: Outcome, row: SensorRow) -> dict[str, str | float | None]:
    alarm, shown, off = run.blame.present.get(row.index), run.scales.sensors[row.index], error(run, row.index)
    offset = run.last.offsets[row.name][0] if row.offset else None
    return {
        "sensor": row.name,
        "state": row.state,
        "since": alarm and format_time(time_like(run.last.time, alarm.start)),
        "to_do": row.task,
        "unit": shown.scale.label,
        "too_high_by": None if off is None else off * shown.gain,
        "standing_offset": None if offset is None else offset * shown.gain,
        "last_reading": run.health.reading[row.index] * shown.gain + shown.shift,
        "flagged": row.flags,
        "missing": row.missing,
        "trusted": row.trusted,
        "measures": row.measures,
    }


def _cell(value: str | float | None) -> str:
    if isinstance(value, str):
        return text_cell(value)
    return f"{value:.9g}" if value is not None and isfinite(value) else ""


def _task(run: Outcome, index: int, offset: Departure | None) -> str:
    if index in run.blame.present:
        return f"It {symptom(run, index)}. {advice(run, index)}"
    if offset and offset.is_striking:
        return "Its standing offset is beyond its data sheet. Have it calibrated."
    if faults := run.blame.faults.get(index):
        fault, until = title(faults[-1].kind).lower(), run.clock.text(faults[-1].end or run.now)
        return f"Its last fault ({fault}) ended at {until}. Look at it on the next visit."
    return ""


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


def _measures(sensor: Sensor) -> str:
    what = f"{sensor.quantity} {'at' if sensor.on_node else 'of'} {sensor.element}"
    what += f" against {sensor.to}" if sensor.to else ""
    return f"{what}, mean over {span(sensor.period)}" if sensor.period else what
