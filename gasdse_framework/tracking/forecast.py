"""Runs on from an estimate, without readings."""

import re
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.linalg import qr

from gasdse_framework.arrays import Matrix, Vector
from gasdse_framework.errors import ComputationError, InputError
from gasdse_framework.inputs.units import find_unit, unit_problem
from gasdse_framework.interfaces import (
    Boundary,
    Event,
    FactoredCovariance,
    Interval,
    ProcessModel,
    Quantity,
    Transition,
)
from gasdse_framework.interfaces.sensors import Time, seconds
from gasdse_framework.network import BAR, Network
from gasdse_framework.tracking.snapshot import Profile, Snapshot, profile

# Up to this many states the covariance is carried exactly. Beyond, the new noise is sampled.
_EXACT_STATES = 1000
_SAMPLES = 128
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
        events: The breach, and the reason if the forecast had to end early.
    """

    profiles: Sequence[Profile]
    minimum: Vector | None = None
    breach_node: str | None = None
    breach_time: Time | None = None
    events: Sequence[Event] = ()


def run_on(
    process: ProcessModel,
    last: Snapshot,
    durations: Vector,
    boundary_at: Callable[[Time], Boundary],
    minimum: Vector | None,
) -> Forecast:
    """Step on by `durations`. What `boundary_at` does not give is held, but grows uncertain."""
    state, root = last.estimate.mean, last.estimate.covariance.root()
    held = _held(process, last)
    sampled, random = np.zeros((len(state), _SAMPLES)), np.random.default_rng(0)
    profiles: list[Profile] = []
    events: list[Event] = []
    steps, elapsed = deque((float(duration), True) for duration in durations), 0.0
    while steps:
        duration, is_whole = steps.popleft()
        time = later(last.time, elapsed + duration)
        given = boundary_at(time)
        try:
            transition = process.linearise(state, Interval(duration, given))
            state = process.step(state, Interval(duration, given.filled(held)))
        except ComputationError as error:
            if is_whole:
                steps.extendleft([(duration / _PARTS, False)] * _PARTS)
                continue
            events.append(Event("forecast_ended", "", f"The forecast ends after {_span(elapsed)}. {error}"))
            break
        elapsed += duration
        # A value that the boundary stops giving is held where it was last given.
        held = given.filled(held)
        if len(state) <= _EXACT_STATES:
            spread = np.hstack([transition.propagate(root), transition.N])
            factor = root = qr(spread.T, mode="r")[0][: len(state)].T
        else:
            root, sampled = transition.propagate(root), _sample(transition, sampled, random)
            factor = np.hstack([root, sampled])
        profiles.append(profile(process, time, state, FactoredCovariance(factor)))
    forecast = Forecast(profiles, minimum, events=events)
    return forecast if minimum is None else _with_breach(forecast, last, minimum)


def minimum_pressures(written: str | float, network: Network) -> Vector:
    """Return the Pa at each node that a limit stands for: bar absolute, or text such as "20 mbarg"."""
    parts = re.fullmatch(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*([^\d\s,.].*)?", str(written))
    if parts is None:
        raise InputError(f"The minimum pressure {written!r} must be a number and a unit, as in '20 mbarg'.")
    unit = find_unit(parts[2] or "bar")
    if unit is None or unit.dimension != "pressure":
        raise InputError(f"The minimum pressure {written!r}: {unit_problem(parts[2], 'pressure')}")
    return float(parts[1]) * unit.factor + unit.gauge * network.ambient


def later(time: Time, by: float) -> Time:
    """Return the time `by` seconds after `time`."""
    return time + pd.Timedelta(seconds=round(by, 6)) if isinstance(time, pd.Timestamp) else time + float(by)


def _held(process: ProcessModel, last: Snapshot) -> Boundary:
    """Return the values to hold. A load that is cut off reads 0 only for now, so it is left to the model."""
    state = last.estimate.mean
    served = abs(process.jacobian(Quantity.OFFTAKE, state)).sum(axis=1) > 0
    offtake = np.where(served, last.offtake, np.nan)
    return Boundary(offtake, last.pressure, process.evaluate(Quantity.SETTING, state))


def _sample(transition: Transition, sampled: Matrix, random: np.random.Generator) -> Matrix:
    signs = random.choice([-1.0, 1.0], (transition.G.shape[1], _SAMPLES))
    return transition.propagate(sampled, signs / np.sqrt(_SAMPLES))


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
        event = Event("low_pressure", name, f"Node {name} {when} the minimum pressure.", limit, "bar")
        time = later(last.time, elapsed)
        return replace(forecast, breach_node=name, breach_time=time, events=[event, *forecast.events])
    return forecast


def _span(duration: float) -> str:
    hours, minutes = divmod(round(duration / 60), 60)
    return f"{hours} h {minutes} min" if hours else f"{minutes} min"
