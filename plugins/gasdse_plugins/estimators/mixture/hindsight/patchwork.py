"""Proposes what may be wrong as a whole, where an explanation needs many patches."""

from collections.abc import Sequence

import numpy as np

from gasdse_framework.interfaces import Indices
from gasdse_plugins.estimators.mixture import priors
from gasdse_plugins.estimators.mixture.hindsight.proposals import Proposal
from gasdse_plugins.estimators.mixture.hindsight.track import Track
from gasdse_plugins.estimators.mixture.hypotheses.kinds import FAULTS, MOMENTARY, Hypothesis, Kind
from gasdse_plugins.estimators.mixture.model.frame import Frame

# Log odds that outweigh any readings.
_IMPOSED = 1e4


def unsteady_start(track: Track, frame: Frame, known: Sequence[Hypothesis]) -> list[Proposal]:
    """Troubles that show at once, beyond those `known`, may be gas that was far from rest at the start."""
    faults = tuple(each for each in track.accepted if each.kind in (*FAULTS, Kind.LEAK, Kind.VALVE))
    is_accepted = any(each.kind == Kind.MISMATCH and not each.onset for each in track.accepted)
    if frame.clock >= priors.SETTLING_HOURS or set(faults) <= set(known) or is_accepted:
        return []
    return [Proposal(faults, (Hypothesis(Kind.MISMATCH, 0, 0, np.log(priors.UNSTEADY_ODDS)),))]


def mended_meanwhile(track: Track, frame: Frame, rates: Indices) -> list[Proposal]:
    """An earlier run's leak may have ended before the first scan, where that needs patches to go on with it.

    `rates` are the inputs of the leaks' slots.
    """
    if frame.index > priors.BASELINE:
        return []
    first = min(track.stages) + 1
    patches = tuple(each for each in track.accepted if each.kind in FAULTS or each.input in rates)
    ends = [
        Hypothesis(Kind.END, int(rates[slot]), first, np.log(priors.STEP_DECAY / (1 + first - leak.onset)))
        for slot, leak in track.stages[frame.index].situation.leaks.items()
        if leak.onset < 0
    ]
    return [Proposal(patches, (end,)) for end in ends] if patches else []


def wrong_as_a_whole(track: Track, frame: Frame) -> list[Kind]:
    """Return what to try for the latest scan, in turn: that the model is wrong, and that the scan is."""
    if track.stages[frame.index - 1].situation.outvoted(frame):
        return [Kind.MISMATCH]
    patches = [each.kind for each in track.stages[frame.index].begun if each.kind in MOMENTARY]
    goes_on, spikes = _goes_on(track, frame), patches.count(Kind.SPIKE)
    if len(patches) < (2 if goes_on else 3) or not spikes or not frame.index:
        return []
    return [Kind.MISMATCH, Kind.GARBLED] if spikes > 1 and not goes_on else [Kind.MISMATCH]


def wholesale(kind: Kind, track: Track, frame: Frame) -> Proposal:
    """Return the proposal of one of those."""
    now = frame.index
    if kind == Kind.GARBLED:
        return Proposal(track.stages[now].begun, (Hypothesis(kind, 0, now, np.log(priors.GARBLED_ODDS)),))
    log_odds = 0.0 if _goes_on(track, frame) else np.log(priors.MISMATCH_ODDS)
    # Verdicts that leave no majority to check them would confirm themselves for ever.
    is_outvoted = track.stages[now - 1].situation.outvoted(frame)
    return Proposal((), (Hypothesis(kind, 0, now, _IMPOSED if is_outvoted else log_odds),))


def _goes_on(track: Track, frame: Frame) -> bool:
    return any(each.kind in (Kind.GARBLED, Kind.MISMATCH) for each in track.stages[frame.index - 1].begun)
