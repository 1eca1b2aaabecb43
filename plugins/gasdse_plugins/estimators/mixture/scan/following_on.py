"""Puts the filter where an earlier run ended, so that the first scan is an ordinary step from there.

A start from the steady state is far off while the network fills or drains, as it does for hours after a leak
opens or a valve shuts. With the standing errors known, sensors would be blamed for the difference.
"""

from dataclasses import replace

import numpy as np

from gasdse_framework.interfaces import Boundary, Vector
from gasdse_framework.network import Network, Valve
from gasdse_plugins.estimators.mixture.hypotheses.bank import Bank
from gasdse_plugins.estimators.mixture.model.frame import Frame
from gasdse_plugins.estimators.mixture.scan.recursion import Filter
from gasdse_plugins.estimators.mixture.scan.stage import Stage


def as_drawn(boundary: Boundary, network: Network) -> Boundary:
    """Return it without leaks and shut valves, under which a network may have no steady state at all."""
    is_valve = [isinstance(branch, Valve) for branch in network.branches]
    return replace(boundary, setting=np.where(is_valve, np.nan, boundary.setting), leaks=())


def followed_on(filter: Filter, before: Stage, state: Vector, frame: Frame) -> Stage:
    """Return the stage of the earlier run's last scan, at which the process model had this `state`.

    Its covariance was not kept. It is taken for that of a start on the sensors of the `frame`, which
    depends on their deviations and hardly on their values. If no such start exists, a `ComputationError`
    is raised.
    """
    model, mean = filter.model, np.append(before.mean[: -filter.model.states], state)
    frame = replace(frame, values=model.predict(before.situation, frame, mean))
    once = Filter(model, filter.candidates, 1, filter.horizon)
    stage = once.conclude(once.draft(before, frame, (), search=False)).stage
    return Stage(0, stage.situation, mean, stage.belief, Bank.empty(), 0.0, (), before.frozen)
