"""Keeps the last scans, and takes them again when hindsight finds a better explanation.

The weighing only proposes. A proposal is accepted if the filter, run again under it through the model itself,
finds the readings likelier. So the estimate is always that of one stated explanation.
"""

from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.sparse import eye_array

from gasdse_framework.interfaces import ComputationError, Vector
from gasdse_plugins.estimators.mixture.hindsight.patchwork import (
    mended_meanwhile,
    unsteady_start,
    wholesale,
    wrong_as_a_whole,
)
from gasdse_plugins.estimators.mixture.hindsight.proposals import Proposal, propose
from gasdse_plugins.estimators.mixture.hindsight.sticking import Sticking
from gasdse_plugins.estimators.mixture.hindsight.track import Run, Track, continued, revised
from gasdse_plugins.estimators.mixture.hypotheses.kinds import Hypothesis, Kind
from gasdse_plugins.estimators.mixture.hypotheses.sizes import revisable
from gasdse_plugins.estimators.mixture.hypotheses.weighing import Weighing, weigh
from gasdse_plugins.estimators.mixture.model.frame import Frame, Tangent
from gasdse_plugins.estimators.mixture.scan.prefilter import prefiltered
from gasdse_plugins.estimators.mixture.scan.recursion import REACH, Filter
from gasdse_plugins.estimators.mixture.scan.stage import Outcome, Stage
from gasdse_plugins.sparse import product

# The most proposals that are run in one scan.
_TRIALS = 4
# A run that loses by more than this counts as having lost by this, so that new evidence can reopen it.
_REFUTED = 30.0
_FAILURES = ComputationError, np.linalg.LinAlgError


class History:
    """The scans within the horizon, and the explanation accepted for them.

    The weighing sees only what is one exchange away. So where a sensor was rejected and changes in the gas
    came close, that rival is followed as a track of its own, and takes over if it wins.

    Attributes:
        outcome: Of the latest scan.
        weighing: Of the alternatives to it.
        runners_up: The score and the process model's state of each explanation that was run and lost.
    """

    outcome: Outcome
    weighing: Weighing

    def __init__(self, filter: Filter, before: Stage) -> None:
        self._filter, self._track = filter, Track({before.index: before})
        self._rival: Track | None = None
        self._frames: dict[int, Frame] = {}
        self._refuted: list[tuple[Proposal, float]] = []
        self._sticking = Sticking(filter.candidates, filter.model.inputs.sensors)
        self.runners_up: list[tuple[float, Vector]] = []

    @property
    def accepted(self) -> tuple[Hypothesis, ...]:
        """The hypotheses that began within the horizon, or a little before."""
        return self._track.accepted

    @property
    def frame(self) -> Frame:
        """The latest."""
        return self._frames[self.outcome.stage.index]

    @property
    def rival_odds(self) -> float:
        """The odds of the rival that is followed, against the accepted explanation."""
        now = self.outcome.stage
        return float(np.exp(self._rival.stages[now.index].score - now.score)) if self._rival else 0.0

    def take(self, frame: Frame) -> None:
        """Take the next scan, and revise the explanation for as long as that pays."""
        now, horizon = frame.index, self._filter.horizon
        frame = prefiltered(self._filter.model, self._filter.candidates, self._track.stages[now - 1], frame)
        self._frames[now], self.runners_up = frame, []
        self._refuted = [(each, gap) for each, gap in self._refuted if each.onset > now - horizon]
        known, rivals = self.accepted, self._go_on(now)
        for _ in range(_TRIALS):
            if (proposal := propose(self.weighing, now)) is None:
                break
            gain = self._try(proposal)
            if gain <= 0:
                self._refuted.append((proposal, proposal.promise - max(gain, -_REFUTED)))
                self.weighing = self._weigh()
        # These have no signature, so the weighing cannot propose them.
        self._try(*self._sticking.proposals(self.weighing, self._track, self._frames))
        self._try(*unsteady_start(self._track, frame, known))
        self._try(*mended_meanwhile(self._track, frame, self._filter.model.inputs.rates))
        for kind in wrong_as_a_whole(self._track, frame):
            self._try(wholesale(kind, self._track, frame))
        self._follow_rival(rivals, now)

        state, H = self.outcome.stage.mean[-self._filter.model.states :], self.outcome.H
        self._frames[now] = replace(frame, model=Tangent(H, frame.model.predict(state) - product(H, state)))
        self._track, self._rival = self._track.thinned(horizon), self._rival and self._rival.thinned(horizon)
        oldest = min(self._track.stages)
        self._frames = {index: each for index, each in self._frames.items() if index > oldest}

    def change(self, index: int) -> tuple[Vector, Vector]:
        """Return the process model's state at the latest stage before a scan, and the first from it on."""
        stages, own = self._track.stages, slice(-self._filter.model.states, None)
        before = max((each for each in stages if each < index), default=min(stages))
        return stages[before].mean[own], stages[min(each for each in stages if each >= index)].mean[own]

    def _go_on(self, now: int) -> list[Run]:
        """Accept the best explanation of the scan `now` alone. Return its rival, if it has one."""
        run = continued(self._filter, self._track, self._frames, now)
        self._accept(run)
        return [Run(run.track, run.draft.rival)] if run.draft.rival else []

    def _accept(self, run: Run) -> None:
        self.outcome = self._filter.conclude(run.draft)
        self._track = run.track.with_stage(self.outcome.stage)
        self.weighing = self._weigh()

    def _follow_rival(self, runs: list[Run], now: int) -> None:
        """Go on with the better of the old rival and this scan's `runs`, if it still matters."""
        stage, own = self.outcome.stage, slice(-self._filter.model.states, None)
        last, self._rival = self._rival, None
        with suppress(*_FAILURES):
            runs += [continued(self._filter, last, self._frames, now)] if last else []
            run = max(runs, key=lambda each: each.draft.score, default=None)
            if run is None or run.draft.score < stage.score - REACH:
                return
            if run.draft.score > stage.score:
                self._accept(run)
                self.runners_up.append((stage.score, stage.mean[own]))
            elif self._differs(run.draft.state):
                self._rival = run.track.with_stage(self._filter.conclude(run.draft).stage)
                self.runners_up.append((run.draft.score, run.draft.state))

    def _differs(self, state: Vector) -> bool:
        """Say whether a state of the process model is anywhere a deviation away from the estimate."""
        variance = self.outcome.root.of_last(len(state)).variance(eye_array(len(state), format="csr"))
        return bool(((state - self.outcome.stage.mean[-len(state) :]) ** 2 > variance).any())

    def _weigh(self) -> Weighing:
        stage, inputs = self.outcome.stage, self._filter.model.inputs
        sizes = revisable(
            self._filter.model, stage, self._filter.horizon, partial(stage.belief.traced, stage.bank.errors)
        )
        newest = sorted(sizes.rows, key=lambda each: -each.onset)
        lasting = [each for each in newest if each.kind != Kind.JUMP]
        unchecked = [each for each in newest if each.kind != Kind.JUMP or each.input not in inputs.meters]
        by_input = [
            [each for each in newest if each.input == fed] for fed in dict.fromkeys(h.input for h in lasting)
        ]
        chains = {
            tuple(chain[:24]): None for chain in (newest, unchecked, lasting, *by_input) if len(chain) > 1
        }
        weighing = weigh(stage.bank, sizes, stage.index, list(chains))
        bank, groups = weighing.bank, weighing.withdrawn
        # A leak's rate cannot change without the leak.
        if leaky := [row for row, group in enumerate(groups) if any(h.kind == Kind.LEAK for h in group)]:
            orphans = np.ix_(np.array(leaky), np.flatnonzero(np.isin(bank.input, inputs.rates)))
            weighing.odds[orphans] = weighing.hope[orphans] = -np.inf
        # A run has shown by how much the linear odds are off: by the candidate's fault if it was only a hope,
        # and else by that of what it was to replace.
        for proposal, gap in self._refuted:
            rows, columns = np.ones(len(groups), bool), np.ones(len(bank.kind), bool)
            if proposal.added and (proposal.is_hope or not proposal.withdrawn):
                columns = (bank.kind == proposal.added[0].kind) & (bank.input == proposal.added[0].input)
            else:
                rows = np.array([set(proposal.withdrawn) <= set(group) for group in groups])
                weighing.alone[rows] -= gap
            weighing.hope[np.ix_(rows, columns)] -= gap
            np.minimum(weighing.odds, weighing.hope, out=weighing.odds)
        return weighing

    def _try(self, *proposals: Proposal) -> float:
        """Run the filter under each proposal, accept the best if it scores better, and return its gain."""
        stage, runs = self.outcome.stage, []
        for each in proposals:
            with suppress(*_FAILURES):
                runs.append(revised(self._filter, self._track, self._frames, each.withdrawn, each.added))
        if not (run := max(filter(None, runs), key=lambda each: each.draft.score, default=None)):
            return -np.inf
        try:
            if (gain := run.draft.score - stage.score) > 0:
                self._accept(run)
        except _FAILURES:
            return -np.inf
        # Only the next scan can tell whether this one was nonsense, so till then the readings keep even odds.
        is_even = any(each.kind == Kind.GARBLED for each in run.draft.given)
        loser = (run.draft.score if is_even else stage.score, stage.mean[-self._filter.model.states :])
        self.runners_up.append(loser if gain > 0 else (run.draft.score, run.draft.state))
        return gain
