"""Proposes that a fault or a leak is only what a stuck sensor has missed."""

from collections.abc import Mapping

import numpy as np

from gasdse_plugins.estimators.mixture import priors
from gasdse_plugins.estimators.mixture.hindsight.proposals import Proposal
from gasdse_plugins.estimators.mixture.hindsight.track import Track
from gasdse_plugins.estimators.mixture.hypotheses.candidates import Candidates
from gasdse_plugins.estimators.mixture.hypotheses.freezing import FEWEST_REPEATS
from gasdse_plugins.estimators.mixture.hypotheses.kinds import FAULTS, Hypothesis, Kind, among
from gasdse_plugins.estimators.mixture.hypotheses.weighing import Weighing
from gasdse_plugins.estimators.mixture.model.frame import Frame

# A step or a ramp stands in for a stuck sensor if it has at least these log odds.
_NEAR = -15.0
_OF_SENSORS = (*FAULTS, Kind.FREEZE, Kind.END)


class Sticking:
    """Each try runs many scans again, so a sensor's next one waits until the evidence is twice as old."""

    def __init__(self, candidates: Candidates) -> None:
        self._candidates = candidates
        self._due: dict[int, int] = {}

    def proposals(self, weighing: Weighing, track: Track, frames: Mapping[int, Frame]) -> list[Proposal]:
        """Return it alone and, for a load's meter, with a jump in that load; or nothing."""
        now = max(track.stages)
        if not (suspected := _suspect(weighing, frame := frames[now])):
            return []
        channel, blamed = suspected
        own = [each for each in track.accepted if each.input == channel and each.kind in _OF_SENSORS]
        was_unused = channel in track.stages[now].situation.stuck or any(
            each.kind == Kind.FREEZE and each.onset == blamed.onset for each in own
        )
        if was_unused or now < self._due.get(channel, 0) or channel not in frame.errors:
            return []
        self._due[channel] = 2 * now - blamed.onset + 1
        onset = max(now + 1 - int(frame.run[channel]), min(track.stages) + 1)
        seen = track.stages[min(index for index in track.stages if index >= onset)].whiteness
        assert seen is not None
        usual = 1 / float(max(seen.information[channel], 1e-300))
        stuck = Hypothesis(Kind.STUCK, channel, onset, np.log(priors.FREEZE_ODDS), usual)
        withdrawn = (blamed, *(each for each in own if each.onset >= onset and each != blamed))
        jumps = self._candidates.jumps_behind(channel, frames[blamed.onset])
        return [Proposal(withdrawn, (stuck,)), *(Proposal(withdrawn, (stuck, jump)) for jump in jumps)]


def _suspect(weighing: Weighing, frame: Frame) -> tuple[int, Hypothesis] | None:
    """Return the channel whose sticking might best explain an accepted fault or leak, and that one.

    No signature describes a sensor that is stuck, so a step or a ramp in it only has to come near.
    """
    bank, best, found = weighing.bank, _NEAR, None
    run = np.append(frame.run, 0)[np.where(among(bank.kind, (Kind.STEP, Kind.RAMP)), bank.input, -1)]
    for row, group in enumerate(weighing.withdrawn):
        if len(group) != 1 or (each := group[0]).kind not in (Kind.STEP, Kind.RAMP, Kind.LEAK):
            continue
        least = max(frame.index - each.onset, FEWEST_REPEATS)
        if each.kind != Kind.LEAK and frame.run[each.input] >= least:
            return each.input, each
        odds = np.where(run >= least, weighing.odds[row], -np.inf)
        if odds.max(initial=-np.inf) > best:
            best, found = odds.max(), (int(bank.input[odds.argmax()]), each)
    return found
