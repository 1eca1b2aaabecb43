"""The deviation of every input in one scan: the ordinary ones, and what the hypotheses in force add."""

import numpy as np

from gasdse_framework.interfaces import Quantity, Vector
from gasdse_plugins.estimators.mixture import priors
from gasdse_plugins.estimators.mixture.model.augmented import POSITION_SPREAD, Augmented, Situation
from gasdse_plugins.estimators.mixture.model.frame import Frame

# Every place loses these shares of the throughput and of a typical load at most, by chance. That keeps its
# direction in a compressed core, and is too little for the step to be solved with.
_SEEPAGE = 1e-5, 1e-3
# The timing of a valve moves no flow by more than this many throughputs.
_MOST_FLOW = 2.0


def spreads(
    model: Augmented,
    situation: Situation,
    frame: Frame,
    mean: Vector,
    before: Vector | None,
    *,
    is_mismatched: bool,
) -> Vector:
    """Return them for a step from the state `mean`, in which the valves stood as `before`."""
    inputs, spread = model.inputs, frame.spread.copy()
    if not inputs.is_exact:
        network = inputs.process.network
        spread[inputs.losses] = min(_SEEPAGE[0] * network.throughput, _SEEPAGE[1] * network.typical_load)
    for slot, each in situation.leaks.items():
        rate, age = model.leak(situation, slot, mean).rate, frame.index - each.onset
        ordinary, young = np.array(priors.LEAK_DRIFT) * frame.hours**0.5, np.array(priors.YOUNG_LEAK_DRIFT)
        drift = np.hypot(ordinary, young / age) * [abs(rate), 1.0] if age else (0.0, POSITION_SPREAD)
        if (frame.index, slot) in model.first_spread:
            drift = drift[0], np.hypot(drift[1], model.first_spread[frame.index, slot])
        spread[inputs.rates[slot]], spread[inputs.positions[slot]] = drift
    if before is not None and (moves := np.abs(situation.setting(frame) - before)[inputs.valves] > 0.5).any():
        spread[inputs.throttles] = moves * _switching(model, situation, frame, mean, before)
    if is_mismatched:
        _widen(spread, model, situation, frame, mean)
    return spread


def _switching(model: Augmented, situation: Situation, frame: Frame, mean: Vector, before: Vector) -> Vector:
    """A valve may move at any time in the step, so about half of its old flow or loss may have gone on."""
    process, inputs, own = model.process, model.inputs, slice(-model.states, None)
    network, valves, pressure = process.network, inputs.valves, process.evaluate(Quantity.PRESSURE, mean[own])
    head = pressure[network.from_index[valves]] - pressure[network.to_index[valves]]
    stiffness = np.nanmax(network.nominal_pressure) / network.throughput
    flow = process.evaluate(Quantity.FLOW_FROM, mean[own])[valves] * stiffness
    # In a loop without losses the least loss would drive any flow, and no valve passes far more than all.
    step = model.step(situation, frame, mean, np.zeros(inputs.moving))
    moved = step.solve(step.G[:, inputs.throttles].toarray())[: len(mean)][own]
    passed = np.abs(process.jacobian(Quantity.FLOW_FROM, step.after[own]) @ moved).max(axis=0)
    most = _MOST_FLOW * network.throughput / np.maximum(passed, 1e-300)
    return np.asarray(np.minimum(np.abs(np.where(before[valves] > 0.5, flow, head)) / 2, most))


def _widen(spread: Vector, model: Augmented, situation: Situation, frame: Frame, mean: Vector) -> None:
    """Set everything free that could stand in for what the model does not know."""
    inputs = model.inputs
    if not frame.index:
        spread[inputs.abrupt] *= 2
        spread[inputs.of_kind("packing")] *= priors.MISMATCH_DRIFTS
        return
    spread[inputs.abrupt] = np.maximum(spread[inputs.abrupt], priors.MISMATCH_DRIFTS / frame.hours**0.5)
    friction = np.intersect1d(inputs.of_kind("friction"), np.arange(inputs.moving))
    step = model.step(situation, frame, mean, np.zeros(inputs.moving))
    spread[friction] = priors.MISMATCH_FRICTION / np.maximum(step.G[:, friction].sum(axis=0), 1e-12)
    loss = priors.MISMATCH_LOSS * inputs.process.network.throughput
    spread[inputs.losses] = loss / np.sqrt(max(len(inputs.losses), 1))
