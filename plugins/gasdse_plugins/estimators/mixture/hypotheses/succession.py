"""Which hypotheses stay in force from one scan to the next."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gasdse_framework.interfaces import Matrix, Vector
from gasdse_plugins.estimators.mixture.covariance.roots import Patched
from gasdse_plugins.estimators.mixture.hypotheses.kinds import LASTING, Hypothesis, Kind
from gasdse_plugins.estimators.mixture.model.augmented import Augmented, Situation
from gasdse_plugins.estimators.mixture.model.frame import Frame

# A spike's rivals show within this many scans, so it need not stay a state for longer.
SPIKE_SCANS = 8
# The most sizes that are states. Beyond, the oldest momentary hypotheses become final.
_MOST_SIZES = 80
# The sensors have felt a leak once they have narrowed its rate to this share of the prior's deviation.
_FELT = 0.2


def is_revisable(hypothesis: Hypothesis, now: int, horizon: int) -> bool:
    """Say whether an accepted hypothesis can still be withdrawn after the scan `now`."""
    scans = {Kind.FREEZE: 0, Kind.END: 0, Kind.SPIKE: min(SPIKE_SCANS, horizon)}.get(hypothesis.kind, horizon)
    return now - hypothesis.onset < scans


def succeed(
    model: Augmented,
    last: Situation,
    state: Vector,
    core: Matrix | Patched,
    frame: Frame,
    given: Sequence[Hypothesis],
    setting: Vector | None,
    horizon: int,
) -> tuple[Situation, Matrix, Vector]:
    """Return the next situation, its sizes as a mix of the last ones, and the deviation of each new one.

    `state`, the `core` of its error and `setting` are those of the last scan. A leak whose rate is lost
    in its deviation is over, unless its wave has yet to reach the sensors. Once they are final, a sensor's
    steps and ramps become one step, so that their number stays bounded.
    """
    inputs, before = model.inputs, frame.clock - frame.hours
    ended = {each.input for each in given if each.kind == Kind.END}
    if any(each.kind == Kind.MISMATCH for each in given):
        ended |= last.outvoted(frame)

    def goes_on(slot: int, leak: Hypothesis) -> bool:
        deviation = model.rate_std(last, slot, core)
        is_unfelt = deviation > _FELT * leak.variance**0.5 and is_revisable(leak, frame.index, horizon)
        return inputs.rates[slot] not in ended and (
            is_unfelt or model.leak(last, slot, state).rate > deviation
        )

    leaks = {slot: each for slot, each in last.leaks.items() if goes_on(slot, each)}
    mixes: dict[Hypothesis, dict[int, float]] = {}
    final: dict[int, Hypothesis] = {}
    for row, each in enumerate(last.sized):
        if each.kind == Kind.LEAK:
            if each in leaks.values():
                mixes[each] = {row: 1.0}
        elif each.kind in LASTING and each.input in ended:
            # It stays a state for this scan, so that the step is the same with the end and without it.
            if is_revisable(each, frame.index, horizon):
                mixes[replace(each, kind=Kind.END)] = {row: 1.0}
        elif is_revisable(each, frame.index, horizon):
            if each.kind in LASTING or row < _MOST_SIZES:
                mixes[each] = {row: 1.0}
        elif each.kind in (Kind.STEP, Kind.RAMP):
            step = final.setdefault(each.input, Hypothesis(Kind.STEP, each.input, each.onset, 0.0))
            mixes.setdefault(step, {})[row] = before - last.began[each] if each.kind == Kind.RAMP else 1.0

    # A slot that has just been given up must be cleared by a step before it is used again.
    free = [slot for slot in range(len(inputs.rates)) if slot not in last.leaks]
    leaks |= dict(zip(free, (each for each in given if each.kind == Kind.LEAK), strict=False))
    new = [h for h in given if h.kind in LASTING and (h.kind != Kind.LEAK or h in leaks.values())]
    sized = (*new, *mixes)
    mix, fresh = np.zeros((len(sized), len(last.sized))), np.zeros(len(sized))
    fresh[: len(new)] = [each.variance**0.5 for each in new]
    for row, sources in enumerate(mixes.values(), len(new)):
        mix[row, list(sources)] = list(sources.values())
    began = {each: last.began.get(each, before) for each in sized if each.kind in LASTING}
    stuck = {each.input: each for each in (*last.stuck.values(), *given) if each.kind == Kind.STUCK}
    stuck = {channel: each for channel, each in stuck.items() if frame.run[channel]}
    return Situation(sized, began, leaks, _valves(model, last, frame, given, setting), stuck), mix, fresh


def _valves(
    model: Augmented, last: Situation, frame: Frame, given: Sequence[Hypothesis], setting: Vector | None
) -> dict[int, tuple[float, float]]:
    """A position that was found stands until the valve moves again, or a new one is reported."""
    told = frame.boundary.setting
    setting = model.process.network.nominal_setting if setting is None else setting
    valves = {
        valve: (found, stated)
        for valve, (found, stated) in last.valves.items()
        if found != stated and (np.isnan(told[valve]) or told[valve] == stated)
    }
    for valve in (model.inputs.valve(each.input) for each in given if each.kind == Kind.VALVE):
        stood = (
            valves[valve][0] if valve in valves else setting[valve] if np.isnan(told[valve]) else told[valve]
        )
        valves[valve] = 1.0 - round(stood), valves[valve][1] if valve in valves else float(round(stood))
    return valves
