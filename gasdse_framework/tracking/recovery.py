"""Keeps a run going, and says so, when an estimator fails."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from gasdse_framework.errors import ComputationError
from gasdse_framework.interfaces import (
    Alarm,
    Boundary,
    Estimate,
    Estimator,
    Event,
    EventKind,
    Interval,
    Observation,
    Quantity,
    Status,
)


@dataclass(frozen=True)
class Taken:
    """The `estimate` of a scan, the `mishaps` on the way, and the alarms that a new start has `dropped`."""

    estimate: Estimate
    mishaps: Sequence[Event] = ()
    dropped: Sequence[Alarm] = ()


def estimate_or_restart(
    estimator: Estimator,
    boundary: Boundary,
    interval: Interval | None,
    observation: Observation,
    standing: Sequence[Alarm] = (),
    elapsed: float | None = None,
) -> Taken:
    """Take one step; failing that, start again with what is `standing`, then without, then without readings.

    `interval` is None for the first scan, which may come `elapsed` seconds after an earlier run's last.
    If even the last attempt fails, its error is raised.
    """
    mishaps = []
    if interval is not None:
        try:
            return Taken(_checked(estimator, lambda: estimator.step(interval, observation)))
        except ComputationError as error:
            message = f"The step failed, so the estimate starts again from the steady state. {error}"
            mishaps = [Event(EventKind.RESTART, "", message)]
    for since in dict.fromkeys([elapsed, None]):
        if since is None and not standing:
            break
        resumed = estimator.resume_run(standing, since)
        with suppress(ComputationError):
            estimate = _checked(estimator, lambda: estimator.start(boundary, observation))
            return Taken(estimate, mishaps, [each for each in standing if each not in resumed])
    # A leak that was wrongly allowed for may be the cause.
    boundary = replace(boundary, leaks=boundary.leaks if interval is None else ())
    try:
        return Taken(_checked(estimator, lambda: estimator.start(boundary, observation)), mishaps, standing)
    except ComputationError as error:
        nothing = Observation(observation.model, observation.channels[:0], np.zeros(0), np.zeros(0))
        estimate = _checked(estimator, lambda: estimator.start(replace(boundary, leaks=()), nothing))
        message = f"No state fits these readings, so the estimate is the nominal steady state. {error}"
        unused = replace(estimate, status=[Status.OUTLIER] * len(observation.channels), diagnostics={})
        return Taken(unused, [Event(EventKind.RESTART, "", message)], standing)


def _checked(estimator: Estimator, attempt: Callable[[], Estimate]) -> Estimate:
    try:
        estimate = attempt()
    except np.linalg.LinAlgError as error:
        raise ComputationError(f"The linear algebra of {estimator.name} broke down: {error}.") from error
    if not np.isfinite(estimate.mean).all():
        raise ComputationError(f"The estimate of {estimator.name} is not finite.")
    process = estimator.process
    pressure = process.evaluate(Quantity.PRESSURE, estimate.mean)
    if pressure.min() <= 0:
        name = process.network.node_names[np.argmin(pressure)]
        raise ComputationError(
            f"The pressure that {estimator.name} estimates at node {name!r} is not positive."
        )
    if not np.isfinite(
        estimate.covariance.variance(process.jacobian(Quantity.LINEPACK, estimate.mean))
    ).all():
        raise ComputationError(f"The covariance of {estimator.name} is not finite.")
    return estimate
