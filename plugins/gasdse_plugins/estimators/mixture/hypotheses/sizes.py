"""Finds the states of the accepted hypotheses, for the weighing."""

from collections.abc import Callable

import numpy as np

from gasdse_framework.interfaces import Indices
from gasdse_plugins.estimators.mixture import priors
from gasdse_plugins.estimators.mixture.covariance.carrying import Errors
from gasdse_plugins.estimators.mixture.hypotheses.kinds import Kind
from gasdse_plugins.estimators.mixture.hypotheses.succession import is_revisable
from gasdse_plugins.estimators.mixture.hypotheses.weighing import Sizes
from gasdse_plugins.estimators.mixture.model.augmented import POSITION_SPREAD, Augmented
from gasdse_plugins.estimators.mixture.scan.stage import Stage


def revisable(model: Augmented, stage: Stage, horizon: int, errors_in: Callable[[Indices], Errors]) -> Sizes:
    """Return the accepted hypotheses that can still be withdrawn, given the bank's errors in any rows."""
    situation, rows, states, units = stage.situation, {}, list[int](), list[float]()
    slots = {each: slot for slot, each in situation.leaks.items()}
    timings: dict[object, int] = {
        (h.input, h.onset): row for row, h in enumerate(situation.sized) if h.kind == Kind.TIMING
    }
    for row, each in enumerate(situation.sized):
        if each.kind != Kind.TIMING and is_revisable(each, stage.index, horizon):
            own = [(row, each.variance**0.5)]
            own += _states_of_leak(model, stage, slots[each]) if each in slots else []
            timing = model.inputs.timing.get(each.input) if each.kind == Kind.JUMP else None
            own += [(timings.pop((timing, each.onset)), 1.0)] if (timing, each.onset) in timings else []
            rows[each] = range(len(states), len(states) + len(own))
            states += [state for state, _ in own]
            units += [unit for _, unit in own]
    chosen, unit = np.array(states, np.intp), np.array(units)[:, None]
    return Sizes(rows, stage.mean[chosen] / units, stage.belief.core[chosen] / unit, errors_in(chosen) / unit)


def _states_of_leak(model: Augmented, stage: Stage, slot: int) -> list[tuple[int, float]]:
    """Return its position and, once that may have drifted, its rate: each with its prior's deviation."""
    own, change = [(model.positions[slot], POSITION_SPREAD)], model.changes[slot]
    if stage.situation.leaks[slot].onset < stage.index:
        drift = priors.YOUNG_LEAK_DRIFT[0] * abs(model.leak(stage.situation, slot, stage.mean).rate)
        own.append((change, max(drift, float(np.linalg.norm(stage.belief.core[change])))))
    return own
