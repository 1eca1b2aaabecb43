"""Says what is wrong with a sensor, and what to do about it."""

from gasdse_framework.interfaces import Alarm, EventKind
from gasdse_framework.report.assessment.outcome import Outcome
from gasdse_framework.report.notation.wording import span, title
from gasdse_framework.tracking.alarms.sensors import OFF

_ADVICE: dict[str, str] = {
    EventKind.SILENT: "Check its power and its link.",
    EventKind.LINK_LOST: "Check the link.",
    EventKind.ERRATIC: "Have it checked if this goes on.",
    EventKind.DOUBTFUL: "Wait for its next readings.",
}


def complaint(run: Outcome, index: int) -> tuple[str, str]:
    """Return the headline and the details of what is wrong with a sensor that has an alarm."""
    alarm, sensor = run.blame.present[index], run.sensors[index]
    since = run.clock.text(alarm.start)
    details: dict[str, str] = {
        EventKind.SILENT: f"Its last reading came at {since}. The estimate stands in for it."
        if alarm.figures.get("readings")
        else "The estimate does without it.",
        EventKind.ERRATIC: f"Its latest reading passed, but {alarm.message}",
        EventKind.LINK_LOST: f"It has not changed since {since}.",
        EventKind.DOUBTFUL: f"Flagged since {since}; it may be only a spike.",
    }
    what = f"{sensor.quantity.capitalize()} {'at node' if sensor.on_node else 'of'} {sensor.element}."
    detail = details.get(alarm.kind) or f"Not trusted since {since}. {advice(run, index)}"
    return f"Sensor {sensor.name} {symptom(run, index)}", f"{what} {detail}"


def symptom(run: Outcome, index: int) -> str:
    """Return what a sensor that has an alarm does, as in `reads 0.16 bar too high`."""
    alarm = run.blame.present[index]
    if alarm.kind == EventKind.SILENT:
        has_read = alarm.figures.get("readings")
        return f"has been silent for {span(run.now - alarm.start)}" if has_read else "has given no reading"
    if alarm.kind == EventKind.LINK_LOST:
        return "is behind a lost link"
    if alarm.kind == EventKind.BAD_QUALITY:
        return "is marked as bad quality by its source"
    if not (size := fault_size(run, index, alarm)):
        return f"is {title(alarm.kind).lower()}"
    openings: dict[str, str] = {EventKind.STUCK: "is", EventKind.DRIFTING: "has drifted, and reads"}
    return f"{openings.get(alarm.kind, 'reads')} {size}"


def fault_size(run: Outcome, index: int, alarm: Alarm) -> str:
    """Return `0.16 bar too high` or `stuck at 1.2 kg/s`; empty if the alarm has no such figure."""
    sensor, scale = run.sensors[index], run.scales.sensors[index]
    if alarm.value is None or alarm.unit != sensor.unit:
        return ""
    if alarm.kind == EventKind.STUCK:
        return f"stuck at {scale.level(alarm.value, sensor)}"
    if alarm.kind in (*OFF, EventKind.DOUBTFUL):
        return f"{scale.difference(alarm.value)} too {'high' if alarm.value > 0 else 'low'}"
    return ""


def error(run: Outcome, index: int) -> float | None:
    """Return by how much a sensor's alarm says that it reads too high, in its own unit, if it says so."""
    alarm = run.blame.present.get(index)
    is_off = alarm and alarm.kind in (*OFF, EventKind.DOUBTFUL) and alarm.unit == run.sensors[index].unit
    return alarm.value if alarm and is_off else None


def error_in_deviations(run: Outcome, index: int) -> float:
    """Return the size of that error in the sensor's stated deviations; 0 without one."""
    sensor, off = run.sensors[index], error(run, index)
    stated = max(sensor.std / sensor.scale, sensor.relative_std * abs(run.last.expected[index]))
    return abs(off) / stated if off and stated else 0.0


def advice(run: Outcome, index: int) -> str:
    """Return what to do about a sensor that has an alarm."""
    alarm, sensor = run.blame.present[index], run.sensors[index]
    # A sensor that is off may be right about gas that the estimate does not know to be escaping.
    if alarm.kind in OFF and sensor.on_node:
        leaks = {leak.element for leak in run.alarms.present(EventKind.LEAK)}
        leaking = (pipe for pipe in run.pipes.values() if pipe.name in leaks)
        if any(sensor.element in (pipe.from_node, pipe.to_node) for pipe in leaking):
            return "It is next to the leak, which may be the cause."
        if sensor.quantity == "offtake" and (alarm.value or 0.0) < 0:
            return "Have it checked; if it is sound, gas may be escaping near it."
    return _ADVICE.get(alarm.kind, "Have it checked.")
