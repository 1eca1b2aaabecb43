"""Runs on from an estimate, without readings."""

import re
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import timedelta
from itertools import pairwise

import numpy as np
import pandas as pd

from gasdse_framework.arrays import Mask, Vector
from gasdse_framework.errors import ComputationError, InputError
from gasdse_framework.inputs import parse_duration
from gasdse_framework.inputs.units import find_unit, unit_problem
from gasdse_framework.interfaces import Boundary, Event, EventKind, Interval, ProcessModel, Quantity
from gasdse_framework.interfaces.sensors import Time, seconds
from gasdse_framework.network import BAR, Network, Valve, cut_off
from gasdse_framework.tracking.demand import HELD, Outlook
from gasdse_framework.tracking.snapshot import Profile, Snapshot, profile
from gasdse_framework.tracking.spread import Spread

_BAND = 1.96
# The gauge pressure in Pa below which appliances go out.
_BURNER = 1000.0
# A step that fails is taken again in this many parts, so that a breach on the way to starvation is seen.
_PARTS = 16


@dataclass(frozen=True, eq=False)
class Forecast:
    """Where the network is heading.

    Attributes:
        profiles: One for each step after the last scan; a step that fails is taken again in parts.
        minimum: The pressure in Pa that each node was held against, if any.
        breach_node: The first node to fall to its minimum, if one does.
        breach_time: When it does, interpolated between the steps.
        events: The breach or the chance of one, how long a part that is cut off lasts, and the reason
            if the forecast had to end early.
        assumption: What it takes the loads to do, in words; empty if the boundary gives them all.
    """

    profiles: Sequence[Profile]
    minimum: Vector | None = None
    breach_node: str | None = None
    breach_time: Time | None = None
    events: Sequence[Event] = ()
    assumption: str = ""


def run_on(
    process: ProcessModel,
    last: Snapshot,
    durations: Vector,
    boundary_at: Callable[[Time], Boundary],
    told: Boundary,
    outlook: Outlook | None,
    minimum: Vector | None,
) -> Forecast:
    """Step on by `durations`. What `boundary_at` does not give follows `outlook` or is held.

    A valve that was found to stand otherwise than `told` at the last scan stays so until it is told anew.
    """
    state, held = last.estimate.mean, _held(process, last)
    spread = Spread(process, last.estimate.covariance, outlook)
    profiles: list[Profile] = []
    events: list[Event] = []
    steps, elapsed = deque((float(duration), True) for duration in durations), 0.0
    is_valve = np.array([isinstance(branch, Valve) for branch in process.network.branches], dtype=bool)
    astray, guessed = is_valve & (np.abs(told.setting - held.setting) > 0.5), False
    unsupplied: list[Mask] = []
    while steps:
        duration, is_whole = steps.popleft()
        time = later(last.time, elapsed + duration)
        given = boundary_at(time)
        astray &= given.setting == told.setting
        given = replace(given, setting=np.where(astray, held.setting, given.setting))
        # A value that the boundary stops giving goes on from where it was last given.
        expected = given.filled(_moved(held, outlook, elapsed, elapsed + duration))
        try:
            transition = process.linearise(state, Interval(duration, given))
            state = process.step(state, Interval(duration, given.filled(_physical(expected, last))))
        except ComputationError as error:
            if is_whole:
                steps.extendleft([(duration / _PARTS, False)] * _PARTS)
                continue
            events.append(
                Event(EventKind.FORECAST_ENDED, "", f"The forecast ends after {_span(elapsed)}. {error}")
            )
            break
        elapsed, held = elapsed + duration, expected
        guessed |= bool(np.isnan(given.offtake[process.network.has_load]).any())
        profiles.append(profile(process, time, state, spread.advance(transition, elapsed)))
        unsupplied.append(cut_off(process.network, held.setting))
    events = [*_running_out([last, *profiles], unsupplied), *events]
    assumption = (outlook.assumption if outlook else HELD) if guessed else ""
    forecast = Forecast(profiles, minimum, events=events, assumption=assumption)
    return forecast if minimum is None else _with_breach(forecast, last, minimum)


def forecast_horizon(forecast: timedelta | str | float | None, minimum_pressure: object) -> float | None:
    """Return the seconds of a run's forecast, if it has one. A minimum pressure needs one."""
    if forecast is None and minimum_pressure is not None:
        raise InputError("A minimum pressure is held against the forecast. Ask for one: --forecast 6h.")
    return None if forecast is None else parse_duration(forecast)


def minimum_pressures(written: str | float, network: Network) -> Vector:
    """Return the Pa at each node that a limit stands for: bar absolute, or text such as "20 mbarg"."""
    parts = re.fullmatch(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*([^\d\s,.].*)?", str(written))
    if parts is None:
        raise InputError(f"The minimum pressure {written!r} must be a number and a unit, as in '20 mbarg'.")
    unit = find_unit(parts[2] or "bar")
    if unit is None or unit.dimension != "pressure":
        raise InputError(f"The minimum pressure {written!r}: {unit_problem(parts[2], 'pressure')}")
    minimum: Vector = float(parts[1]) * unit.factor + unit.gauge * network.ambient
    if (minimum < network.ambient).all():
        meant = f" Did you mean '{parts[1]} {unit.name.replace('psia', 'psi')}g'?" * (not unit.gauge)
        raise InputError(
            f"The minimum pressure {written!r} is below the pressure of the air, so it would never warn. "
            f"bar and mbar are absolute, and barg and mbarg are above the air's.{meant}"
        )
    return minimum


def later(time: Time, by: float) -> Time:
    """Return the time `by` seconds after `time`."""
    return time + pd.Timedelta(seconds=round(by, 6)) if isinstance(time, pd.Timestamp) else time + float(by)


def _held(process: ProcessModel, last: Snapshot) -> Boundary:
    """Return the values to hold. A load that is cut off may get less than it wants: the model keeps it."""
    setting = process.evaluate(Quantity.SETTING, last.estimate.mean)
    return Boundary(np.where(cut_off(process.network, setting), np.nan, last.offtake), last.pressure, setting)


def _moved(held: Boundary, outlook: Outlook | None, start: float, end: float) -> Boundary:
    if outlook is None:
        return held
    offtake = held.offtake.copy()
    offtake[outlook.nodes] += outlook.change(end) - outlook.change(start)
    return replace(held, offtake=offtake)


def _physical(expected: Boundary, last: Snapshot) -> Boundary:
    """Keep the pattern from turning a consumer into a supply, or a supply into a consumer."""
    side = np.sign(last.network.nominal_offtake)
    limit = np.minimum(side * last.offtake, 0.0)
    return replace(
        expected, offtake=np.where(side * expected.offtake < limit, side * limit, expected.offtake)
    )


def _running_out(profiles: Sequence[Profile], unsupplied: Sequence[Mask]) -> Iterator[Event]:
    """Say when the first load that is cut off loses its pressure. Past the end, its fall is drawn on."""
    network, start = profiles[0].network, seconds(profiles[0].time)
    for (before, after), cut in zip(pairwise(profiles), unsupplied, strict=True):
        gauge, duration = before.pressure - network.ambient, seconds(after.time) - seconds(before.time)
        fall = (before.pressure - after.pressure) / duration
        if not len(draining := np.flatnonzero(cut & network.has_load & (fall > 0))):
            continue
        # Loads fade as their pressure nears that of the air, so it is never quite reached.
        lasts = (gauge[draining] - _BURNER).clip(min=0.0) / fall[draining]
        if lasts.min() <= duration or after is profiles[-1]:
            name, left = (
                network.node_names[draining[lasts.argmin()]],
                seconds(before.time) - start + lasts.min(),
            )
            outlook = f"will last about {_span(left)}" if left else "is used up"
            message = f"Node {name} is cut off from every source, and the gas in its pipes {outlook}."
            yield Event(EventKind.LINEPACK_RUNS_OUT, name, message, float(left / 3600), "h")
            return


def _with_breach(forecast: Forecast, last: Snapshot, minimum: Vector) -> Forecast:
    profiles = [last, *forecast.profiles]
    for before, after in zip([last, *profiles], profiles, strict=False):
        margin_before, margin = before.pressure - minimum, after.pressure - minimum
        if not len(low := np.flatnonzero(margin <= 0)):
            continue
        share = margin[low] if after is last else margin_before[low] / (margin_before - margin)[low]
        node = low[np.argmin(share)]
        elapsed = seconds(before.time) - seconds(last.time)
        elapsed = round(elapsed + share.min() * (seconds(after.time) - seconds(before.time)))
        name, limit = last.network.node_names[node], float(minimum[node] / BAR)
        when = "is already below" if after is last else f"falls in {_span(elapsed)} to"
        event = Event(EventKind.LOW_PRESSURE, name, f"Node {name} {when} the minimum pressure.", limit, "bar")
        time = later(last.time, elapsed)
        return replace(forecast, breach_node=name, breach_time=time, events=[event, *forecast.events])
    return replace(forecast, events=[*near_miss(forecast, last, minimum), *forecast.events])


def near_miss(forecast: Forecast, last: Snapshot, minimum: Vector) -> Iterator[Event]:
    """Yield the warning for the first step whose band reaches the minimum, if one does."""
    for ahead in forecast.profiles:
        margin = ahead.pressure - _BAND * ahead.pressure_std - minimum
        if margin[node := int(margin.argmin())] <= 0:
            name, when = last.network.node_names[node], _span(seconds(ahead.time) - seconds(last.time))
            message = f"Node {name} may reach the minimum pressure in {when}: it lies within the 95 % band."
            yield Event(EventKind.LOW_PRESSURE_POSSIBLE, name, message, float(minimum[node] / BAR), "bar")
            return


def _span(duration: float) -> str:
    hours, minutes = divmod(round(duration / 60), 60)
    return f"{hours} h {minutes} min" if hours else f"{minutes} min"
