"""The numbers behind the map and the charts, in the page's units. A `band` is half of a 95 % interval."""

from collections.abc import Sequence

import numpy as np

from gasdse_framework.arrays import Matrix
from gasdse_framework.interfaces import EventKind, seconds
from gasdse_framework.network import Valve
from gasdse_framework.report.assessment.outcome import Outcome
from gasdse_framework.report.drawing.levels import pressure_levels
from gasdse_framework.report.drawing.packing import exact, rounded
from gasdse_framework.report.drawing.placement import Placement
from gasdse_framework.report.notation.wording import BAND, position, title
from gasdse_framework.report.tallies.verdicts import MISSING, OK, STATUSES
from gasdse_framework.report.text.work_list import work_list_csv

_FORECAST_VALUES, _LEAST_STEPS, _MOST_STEPS = 65_000, 4, 400
# The verdict that stands in for one that was withdrawn. Its code follows those of `STATUSES`.
_EXCUSED = {"key": "excused", "title": "Set aside, not at fault"}


def payload(run: Outcome, placement: Placement) -> dict[str, object]:
    """Return all that the page's scripts need, ready for JSON."""
    scales = run.scales
    return {
        "dated": run.clock.dated,
        "start": float(run.clock.axis(np.array(run.start))),
        "offsets": run.clock.offsets(run.start, seconds(run.ahead[-1].time) if run.ahead else run.now),
        "units": {
            "pressure": scales.pressure.label,
            "difference": scales.pressure.unit,
            "flow": scales.flow.unit,
            "linepack": scales.linepack.unit,
        },
        "verdicts": [*({"key": status.value, "title": title(status)} for status in STATUSES), _EXCUSED],
        "nodes": _nodes(run, placement),
        "branches": _branches(run),
        "sensors": _sensors(run),
        "frames": _frames(run),
        "samples": _samples(run),
        "linepack": _linepack(run),
        "forecast": _forecast(run) if run.ahead else None,
        "leaks": _courses(run, EventKind.LEAK),
        "suspicions": _courses(run, EventKind.LEAK_SUSPECTED),
        "valves": _courses(run, EventKind.VALVE),
        "outages": [
            {"nodes": [*map(run.network.node_index, each.members)], **_shown(run, each.start, each.end)}
            for each in run.alarms.of(EventKind.CUT_OFF)
        ],
        "shortfalls": _shortfalls(run),
        "workList": work_list_csv(run),
    }


def _nodes(run: Outcome, placement: Placement) -> dict[str, object]:
    network = run.network
    highest = _stack(run.history.frames.items, "pressure_high").max(axis=0)
    injects = network.is_held | (network.nominal_offtake < 0)
    return {
        "names": network.node_names,
        "x": exact(placement.points[:, 0]),
        "y": exact(placement.points[:, 1]),
        "source": exact(injects, "<u1"),
        "load": exact(network.has_load, "<u1"),
        "level": exact(pressure_levels(network, highest), "<u1"),
    }


def _branches(run: Outcome) -> dict[str, object]:
    network, rates = run.network, np.full(len(run.network.branches), np.nan)
    rates[list(run.covered)] = list(run.covered.values())
    return {
        "names": network.branch_names,
        "kinds": [_kind(type(branch).__name__) for branch in network.branches],
        "from": exact(network.from_index, "<u4"),
        "to": exact(network.to_index, "<u4"),
        "drawnClosed": [
            i for i, each in enumerate(network.branches) if isinstance(each, Valve) and not each.open
        ],
        "coverage": None if run.leak_coverage is None else exact(rates / run.scales.flow.size),
    }


def _kind(class_name: str) -> str:
    return class_name.replace("Regulator", " regulator")


def _sensors(run: Outcome) -> list[dict[str, object]]:
    network = run.network
    return [
        {
            "name": sensor.name,
            "quantity": sensor.quantity,
            "onNode": sensor.on_node,
            "element": (network.node_index if sensor.on_node else network.branch_index)(sensor.element),
            "end": sensor.end,
            "unit": shown.scale.label,
            "difference": shown.scale.unit,
            "band": BAND * sensor.std / shown.scale.size,
            "relativeBand": BAND * sensor.relative_std,
            # A relative deviation is a share of the reading in the sensor's own unit.
            "shift": shown.shift,
        }
        for sensor, shown in zip(run.sensors, run.scales.sensors, strict=True)
    ]


def _frames(run: Outcome) -> dict[str, object]:
    frames, scales = run.history.frames.items, run.scales
    packed: dict[str, object] = {
        "time": _times(run, [frame.time for frame in frames]),
        "pressure": rounded(_pressure(run, _stack(frames, "pressure"))),
        "pressureBand": rounded(BAND * _stack(frames, "pressure_std") / scales.pressure.size),
        "status": exact(_verdicts(run, _stack(frames, "status"), _stack(frames, "time")[:, None]), "<u1"),
        "closed": [np.flatnonzero(frame.closed).tolist() for frame in frames],
    }
    for name in ("offtake", "flow"):
        packed[name] = rounded(_stack(frames, name) / scales.flow.size)
        packed[f"{name}Band"] = rounded(BAND * _stack(frames, f"{name}_std") / scales.flow.size)
    if run.history.frames.stride > 1:
        packed |= {end: rounded(_pressure(run, _stack(frames, f"pressure_{end}"))) for end in ("low", "high")}
    return packed


def _samples(run: Outcome) -> dict[str, object]:
    samples, thinned = run.history.samples.items, run.history.samples.stride > 1
    gain, shift = _stack(run.scales.sensors, "gain"), _stack(run.scales.sensors, "shift")
    levels = ("reading", "expected", "low", "high") if thinned else ("reading", "expected")
    times = _stack(samples, "time")
    return {name: exact(_stack(samples, name) * gain + shift) for name in levels} | {
        # Only thinning gives each sensor times of its own.
        "time": exact(run.clock.axis(times if thinned else times[:, :1]), "<f8"),
        "band": exact(BAND * _stack(samples, "expected_std") * gain),
        "status": exact(_verdicts(run, _stack(samples, "status"), times), "<u1"),
    }


def _linepack(run: Outcome) -> dict[str, object]:
    stocks, size = run.history.stocks.items, run.scales.linepack.size
    ends = ("low", "high") if run.history.stocks.stride > 1 else ()
    return {end: exact(_stack(stocks, end) / size, "<f8") for end in ends} | {
        "time": exact(run.clock.axis(_stack(stocks, "time")), "<f8"),
        "value": exact(_stack(stocks, "linepack") / size, "<f8"),
        "band": exact(BAND * _stack(stocks, "std") / size),
    }


def _forecast(run: Outcome) -> dict[str, object]:
    assert run.forecast is not None
    (node, lowest), scales, minimum = run.tightest, run.scales, run.forecast.minimum
    affordable = min(max(_FORECAST_VALUES // len(run.network.nodes), _LEAST_STEPS), _MOST_STEPS)
    kept = np.linspace(len(run.ahead) - 1, 0, min(affordable, len(run.ahead))).round().astype(int)
    steps = [run.ahead[index] for index in sorted({lowest, *kept})]
    return {
        "time": _times(run, [seconds(step.time) for step in steps]),
        "node": node,
        "pressure": rounded(_pressure(run, _stack(steps, "pressure"))),
        "pressureBand": rounded(BAND * _stack(steps, "pressure_std") / scales.pressure.size),
        "linepack": exact(_stack(steps, "linepack") / scales.linepack.size, "<f8"),
        "linepackBand": exact(BAND * _stack(steps, "linepack_std") / scales.linepack.size),
        "minimum": None if minimum is None else exact(_pressure(run, minimum)),
    }


def _verdicts(run: Outcome, status: Matrix, times: Matrix) -> Matrix:
    """Return the (times, sensors) codes, with those that were no fault of their sensor marked."""
    times = np.broadcast_to(times, status.shape)
    for index, excused in run.blame.excused.items():
        codes, time = status[:, index], times[:, index]
        for each in excused:
            codes[(each.start <= time) & (time < (each.end or np.inf)) & ~np.isin(codes, (OK, MISSING))] = (
                len(STATUSES)
            )
    return status


def _courses(run: Outcome, kind: str) -> list[dict[str, object]]:
    """Return the branch of each alarm of a kind as last placed, with the frames that show it."""
    courses: list[dict[str, object]] = []
    for course in run.alarms.of(kind):
        group, _, index = run.target(kind, course.element).partition(":")
        if group == "branch":
            found = {"found": position(course)} if kind == EventKind.VALVE else {}
            courses.append({"branch": int(index), **_shown(run, course.start, course.end), **found})
    return courses


def _shortfalls(run: Outcome) -> dict[str, object]:
    """Return the spells of the scans and of the forecast as columns. One that goes on ends at infinity."""
    spells = [*run.shortfalls, *run.shortfalls_ahead]
    nodes = [each.node for each in spells]
    return {
        "node": exact(nodes, "<u4"),
        "start": _times(run, [each.start for each in spells]),
        "end": _times(run, [np.inf if each.end is None else each.end for each in spells]),
        "limit": exact((_stack(spells, "limit") - run.scales.zero[nodes]) / run.scales.pressure.size),
        "isAir": exact([each.kind == EventKind.BELOW_AMBIENT for each in spells], "<u1"),
        "isAhead": exact([each.kind == EventKind.LOW_PRESSURE_AHEAD for each in spells], "<u1"),
    }


def _shown(run: Outcome, start: float, end: float | None) -> dict[str, int | None]:
    """Return the first and the last frame that show a stretch of time; no last if it goes on."""
    times = _stack(run.history.frames.items, "time")
    first = min(int(np.searchsorted(times, start)), len(times) - 1)
    return {"first": first, "last": None if end is None else max(int(np.searchsorted(times, end)) - 1, first)}


def _times(run: Outcome, times: Sequence[float]) -> dict[str, object]:
    return exact(run.clock.axis(np.array(times, dtype=float)), "<f8")


def _pressure(run: Outcome, absolute: Matrix) -> Matrix:
    return (absolute - run.scales.zero) / run.scales.pressure.size


def _stack(items: Sequence[object], field: str) -> Matrix:
    return np.array([getattr(item, field) for item in items], dtype=float)
