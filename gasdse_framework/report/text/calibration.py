"""The calibration list in words."""

from collections.abc import Iterator
from dataclasses import dataclass

from gasdse_framework.report.assessment.blame import SensorState
from gasdse_framework.report.assessment.departures import Departure, has_paper_value
from gasdse_framework.report.assessment.outcome import Outcome
from gasdse_framework.report.notation.wording import BAND, count, number, title
from gasdse_framework.report.text.sensors import error_in_deviations, fault_size


@dataclass(frozen=True)
class CalibrationRow:
    """One thing that is off: by a `figure`, and by so many of its `own` and of its `stated` deviations."""

    subject: str
    target: str
    figure: str
    own: str
    stated: str


def calibration_sentence(run: Outcome) -> str:
    """Return how many sensors are faulty, and how much of what is learnt the readings show to be off."""
    faulty, departures = _faulty(run), _departures(run)
    opening = f"{count(len(faulty), 'sensor is', 'sensors are')} not trusted, and listed first. " * bool(
        faulty
    )
    offsets = run.last.offsets.keys() - {run.sensors[index].name for index in faulty}
    learnt = sum(map(has_paper_value, run.last.parameters)) + len(offsets)
    if not learnt:
        return f"{opening}This run learnt no friction, height or sensor offset."
    opening += f"Of the {count(learnt, 'other value' if faulty else 'value')} learnt, the readings show"
    if not departures:
        return f"{opening} none to be off its paper value."
    return (
        f"{opening} {len(departures):,} to be off the network file or the sensor's zero, the furthest of "
        "each kind first. The estimate allows for them. The others agree with their paper values, or these "
        "sensors cannot tell."
    )


def calibration_rows(run: Outcome) -> Iterator[CalibrationRow]:
    """Yield the sensors that are not trusted, and then the learnt values that are off."""
    for index in _faulty(run):
        alarm, off = run.blame.present[index], error_in_deviations(run, index)
        subject = f"Sensor {alarm.element}: {title(alarm.kind).lower()} since {run.clock.text(alarm.start)}"
        size = fault_size(run, index, alarm)
        yield CalibrationRow(subject, f"sensor:{index}", size, "", f"{off:.1f}" if off else "")
    positions = {sensor.name: index for index, sensor in enumerate(run.sensors)}
    for each in _departures(run):
        figure = offset_figure(run, positions[each.element], each) if each.kind == "offset" else each.figure
        stated = f"{each.size:.1f}" if each.stated_std else ""
        target = run.target(each.kind, each.element)
        yield CalibrationRow(each.subject, target, figure, f"{each.deviations:.1f}", stated)


def offset_figure(run: Outcome, index: int, offset: Departure) -> str:
    """Return a sensor's standing offset in the page's unit."""
    shown = run.scales.sensors[index]
    return offset.figure_in(shown.scale.unit, shown.gain)


def parameter_rows(run: Outcome) -> Iterator[tuple[str, str]]:
    """Yield the name and value of what the model has learnt, but for the values of each pipe and node."""
    for name in run.last.parameters:
        if ":" not in name or not has_paper_value(name):
            value, std = run.last.parameters[name]
            yield name, " ± ".join(number(each, 2, like=BAND * std) for each in (value, BAND * std))


def _faulty(run: Outcome) -> list[int]:
    faulty = (index for index, state in enumerate(run.blame.states) if state is SensorState.DISTRUSTED)
    return sorted(faulty, key=lambda index: -error_in_deviations(run, index))


def _departures(run: Outcome) -> list[Departure]:
    """The offset of a faulty sensor was learnt while it was sound, and would make light of its fault."""
    faulty = {run.sensors[index].name for index in _faulty(run)}
    return [each for each in run.departures if each.kind != "offset" or each.element not in faulty]
