"""Keeps a run going, and says so, when an estimator fails."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from gasdse_framework.errors import ComputationError
from gasdse_framework.interfaces import (
    Boundary,
    Estimate,
    Estimator,
    Event,
    Interval,
    Observation,
    Quantity,
    Status,
)


def estimate_or_restart(
    estimator: Estimator, boundary: Boundary, interval: Interval | None, observation: Observation
) -> tuple[Estimate, list[Event]]:
    """Take one step; failing that, start again; failing that, start again without the readings.

    `interval` is None for the first scan. If even the last attempt fails, its error is raised.
    """
    failure = None
    if interval is not None:
        try:
            return _checked(estimator, lambda: estimator.step(interval, observation)), []
        except ComputationError as error:
            failure = error
    # A leak that was wrongly allowed for may be the cause.
    boundary = replace(boundary, leaks=())
    try:
        estimate = _checked(estimator, lambda: estimator.start(boundary, observation))
    except ComputationError as error:
        nothing = Observation(observation.model, observation.channels[:0], np.zeros(0), np.zeros(0))
        estimate = _checked(estimator, lambda: estimator.start(boundary, nothing))
        message = f"No state fits these readings, so the estimate is the nominal steady state. {error}"
        unused = [Status.OUTLIER] * len(observation.channels)
        return replace(estimate, status=unused, diagnostics={}), [Event("restart", "", message)]
    message = f"The step failed, so the estimate starts again from the steady state. {failure}"
    return estimate, [Event("restart", "", message)] if failure else []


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
