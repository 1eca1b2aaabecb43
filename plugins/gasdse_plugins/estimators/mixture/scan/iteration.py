"""Solves one scan: linearise, weigh, correct, and repeat until the model agrees (Gauss-Newton)."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gasdse_framework.interfaces import ComputationError, Indices, Mask, Matrix, Sparse, Vector
from gasdse_plugins.estimators.mixture.covariance.bases import squares
from gasdse_plugins.estimators.mixture.covariance.belief import Belief, Projection
from gasdse_plugins.estimators.mixture.covariance.update import Update
from gasdse_plugins.estimators.mixture.hypotheses.kinds import Hypothesis, Kind, Ladder
from gasdse_plugins.estimators.mixture.hypotheses.selection import select
from gasdse_plugins.estimators.mixture.hypotheses.weighing import forgiven
from gasdse_plugins.estimators.mixture.model.augmented import Augmented, Situation, Step
from gasdse_plugins.estimators.mixture.model.frame import Frame
from gasdse_plugins.estimators.mixture.scan.unbiasing import foreseen_sensitivity, without_untold

# The linearisation is good enough once it predicts every reading within this share of its scatter.
# A sensor that is very precise is held to a share of its innovation's deviation instead.
_AGREEMENT, _FINEST = 0.3, 0.01
# Once several sensors feel an input move by this many deviations, the model is linearised again even if it
# agrees: the timing of a jump only shows in the linearisation about that jump.
_FAR = 6.0
# A frozen reading counts for as little as one that is off by this many deviations of its innovation.
_FROZEN = 100.0
# The first scan has only nominal values to start from, and may take so many times as many linearisations.
_FIRST_SCAN = 4
_HALVINGS, _REPAIRS, _SEARCHES = 6, 3, 4


class Linearisation(NamedTuple):
    """The scan as a Gaussian problem.

    Attributes:
        situation: The lasting hypotheses.
        origin: The causes of `about`; None for the prediction.
        about: The step that is linearised about.
        H: The measurement model's Jacobian.
        projection: The belief, carried through that step.
        ordinary: The problem with the given momentary hypotheses only.
    """

    situation: Situation
    origin: Vector | None
    about: Step
    H: Sparse
    projection: Projection
    ordinary: Update


@dataclass(frozen=True, eq=False)
class Attempt:
    """One iteration, and the step that its causes lead to.

    Attributes:
        origin: The causes of the step that was linearised about; None for the prediction.
        foreseen: Y for the core, as it could be known before the readings.
        chosen: The candidates that the search chose, with their widths.
        found: Those as hypotheses.
        timings: Those of the jumps whose timing the sensors feel.
        innovation: Against the prior, whitened.
        sizes: Of the given momentary hypotheses, of those found, then of the timings.
        causes: Of `step`.
        step: The model's own.
        miss: How far its readings are from their linear prediction.
        mismatch: The largest of those, in deviations.
        score: The log of the readings' likelihood, times the prior odds of what was found.
        hope: The same, if what the linearisation misses of a large cause is forgiven.
        is_final: Whether another iteration would change nothing.
    """

    origin: Vector | None
    foreseen: Matrix
    chosen: Mapping[int, int]
    found: tuple[Hypothesis, ...]
    timings: tuple[Hypothesis, ...]
    innovation: Vector
    sizes: Vector
    causes: Vector
    step: Step
    miss: Vector
    mismatch: float
    score: float
    hope: float
    is_final: bool


@dataclass(frozen=True, eq=False)
class Iteration:
    """The search for one scan's likeliest causes.

    Attributes:
        model: Steps and reads the state.
        situation: The lasting hypotheses.
        frame: The scan.
        mean: The last estimate.
        belief: Its error.
        spread: The deviation of each input.
        watched: The channels and anchors that the belief must follow in full.
        given: The momentary hypotheses that are taken to hold.
        candidates: The inputs that may spike or jump: the channels read, then those that jump.
        prior: Of such a hypothesis on each.
        freeze: The log odds that each channel read is frozen.
        iterations: The most linearisations.
        twin: The same scan under other verdicts on the sensors, whose first linearisation serves this one.
    """

    model: Augmented
    situation: Situation
    frame: Frame
    mean: Vector
    belief: Belief
    spread: Vector
    watched: Mask
    given: tuple[Hypothesis, ...]
    candidates: Indices
    prior: Ladder
    freeze: Vector
    iterations: int
    twin: "Iteration | None" = None
    _latest: list[Linearisation] = field(default_factory=list, init=False)

    @cached_property
    def predicted(self) -> Step:
        """The step without any noise."""
        if self.twin:
            return self.twin.predicted
        return self.model.step(self.situation, self.frame, self.mean, np.zeros(len(self.spread)))

    def linearised(self, origin: Vector | None, about: Step | None = None) -> Linearisation:
        """Return the problem `about` the step that these causes make.

        Only the latest of its own and its twin's is kept: on a large network, each takes as much memory as
        the belief.
        """
        latest = (self.twin or self)._latest
        if latest and latest[0].origin is origin:
            if latest[0].situation is self.situation:
                return latest[0]
            _, _, about, H, projection, _ = latest.pop()
            projection = projection.with_jacobian(self.model.jacobian(self.situation, self.frame, H))
        else:
            latest.clear()
            about = about or (self.predicted if origin is None else self._step(origin))
            H = self.frame.model.jacobian(about.after[-self.model.states :])
            jacobian = self.model.jacobian(self.situation, self.frame, H)
            projection = self.belief.project(about, jacobian, self.frame.errors, self.watched)
        ordinary = projection.update(self.spread).with_sizes(self.given)
        latest.append(Linearisation(self.situation, origin, about, H, projection, ordinary))
        return latest[0]

    def solve(
        self,
        *allowed: Mask,
        stopped: Indices | None = None,
        floor: float = -np.inf,
        after: Attempt | None = None,
    ) -> Attempt:
        """Return the attempt that the model agreed with best, under each mask of candidates in turn.

        It goes on `after` an earlier one, or else from the prediction without the loads that are `stopped`.
        If the first attempt leaves no hope of a score above `floor`, it is the last.
        """
        best, values = after, np.zeros(len(self.spread))
        if stopped is not None and len(stopped):
            moved = self.predicted.G[np.flatnonzero(self.predicted.explicit)][:, stopped].tocoo()
            values[stopped[moved.col]] = (
                -self.predicted.after[np.flatnonzero(self.predicted.explicit)[moved.row]] / moved.data
            )
        for mask in allowed:
            attempt = settled = self._attempt(best, mask, start=values)
            if best is None and attempt.hope < floor:
                return attempt
            is_first, is_circling = not self.frame.index, False
            for count in range(1, self.iterations * (_FIRST_SCAN if is_first else 1)):
                if attempt.is_final:
                    break
                # Two explanations may each look better from the other's linearisation.
                is_settled = count >= _SEARCHES
                try:
                    origin = self._halfway(attempt) if is_circling else attempt
                    attempt = self._attempt(origin, None if is_settled else mask)
                except ComputationError:
                    break
                is_circling |= is_first and attempt.score < settled.score
                settled = attempt if attempt.is_final or attempt.score > settled.score else settled
            best = settled if best is None or settled.score >= best.score else best
        assert best is not None
        return self._repair(best)

    def _halfway(self, attempt: Attempt) -> Attempt:
        """Return it with half of its move. Where flows reverse, whole moves may circle about the answer."""
        causes = attempt.causes / 2
        if attempt.origin is not None:
            causes[-len(attempt.origin) :] += attempt.origin / 2
        return replace(attempt, causes=causes, step=self._step(causes))

    def _repair(self, best: Attempt) -> Attempt:
        """Change the causes by the least that brings the readings to where `best` meant them to be.

        Across a kink, such as a check valve's closing, each iteration may undo what the last one did,
        because it takes a cause that it no longer feels back to the prior. A repair takes nothing back.
        """
        attempt = best
        with suppress(ComputationError):
            for _ in range(min(_REPAIRS, self.iterations - 1)):
                if best.mismatch < _AGREEMENT:
                    break
                attempt = self._attempt(attempt, None, is_repair=True)
                best = attempt if attempt.mismatch < best.mismatch else best
        return best

    def _attempt(
        self,
        last: Attempt | None,
        allowed: Mask | None,
        *,
        start: Vector | None = None,
        is_repair: bool = False,
    ) -> Attempt:
        """Solve the scan with the model linearised about the step that the `last` attempt made.

        It searches among the candidates `allowed`; with None, it keeps what the last attempt found.
        """
        model, frame = self.model, self.frame
        origin = last.causes if last else start if start is not None and start.any() else None
        linearised = self.linearised(origin, last.step if last else None)
        about, ordinary = linearised.about, linearised.ordinary
        Y, first, causes = ordinary.sensitivity, ordinary.first, np.zeros(len(ordinary.ordinary))
        if origin is not None:
            causes[-len(origin) :] = origin
        errors = first + frame.errors
        innovation = (
            frame.values
            - model.predict(self.situation, frame, about.after)
            + Y.times(causes)
            - causes[errors]
        )

        if allowed is None:
            chosen, found = (last.chosen, last.found) if last else ({}, ())
        else:
            chosen, found = self._search(ordinary, innovation, allowed, last)
        timed = {model.inputs.timing.get(each.input) for each in self.given + found if each.kind == Kind.JUMP}
        timings = tuple(
            Hypothesis(Kind.TIMING, fed, frame.index, 0.0, 1.0)
            for fed in sorted(filter(None, timed))
            if (np.abs(Y.of(first + np.array([fed]))[:, 0]) > _AGREEMENT * self.spread[frame.errors]).any()
        )
        update = ordinary.with_sizes(found).set_apart(timings)
        whitened, core = update.whitener @ innovation, self._standing
        of_core = Y.of(slice(core.shape[1]))
        foreseen = last.foreseen if last else foreseen_sensitivity(model, frame, core, of_core, innovation)
        unbiasing = np.zeros(len(causes))
        unbiasing[: foreseen.shape[1]] = (whitened @ update.whitener) @ (foreseen - of_core)
        multipliers = unbiasing + update.explain(whitened - update.read(unbiasing))
        multipliers = without_untold(model, frame, self.mean, about, core, multipliers, update)
        target = update.variances * multipliers
        if last and is_repair:
            target = causes - update.variances * update.explain(update.whitener @ last.miss)
        reached, step = self._approach(causes, target)

        miss = model.predict(self.situation, frame, step.after) + target[errors] - frame.values
        noise = np.sqrt(update.variances[errors])
        missed = miss / np.maximum(noise, _FINEST * ordinary.deviation)
        worst = float(np.abs(missed).max(initial=0.0))
        moved = (target - causes)[first:]
        far = first + np.flatnonzero(np.abs(moved) > _FAR * np.maximum(self.spread, 1.0))
        felt = np.abs(Y.of(far) * moved[far - first]) > noise[:, None]
        prior = sum(each.log_odds for each in found) - update.log_determinant / 2
        misfit = float(whitened @ whitened)
        score = prior - (misfit + float(missed @ missed)) / 2
        explained = max(squares((ordinary.whitener @ innovation)[None])[0] - misfit, 0.0)
        hope = prior - misfit / 2 + forgiven(misfit / 2, explained / 2)
        is_final = worst < _AGREEMENT and bool((felt.sum(axis=0) < 2).all())
        sizes = update.strength * multipliers[update.struck]
        return Attempt(
            origin,
            foreseen,
            chosen,
            found,
            timings,
            whitened,
            sizes,
            reached,
            step,
            miss,
            worst,
            score,
            hope,
            is_final,
        )

    @cached_property
    def _standing(self) -> Matrix:
        return self.belief.core[np.append(self.model.offsets, self.model.inputs.ratios.states)]

    def _search(
        self, ordinary: Update, innovation: Vector, allowed: Mask, last: Attempt | None
    ) -> tuple[dict[int, int], tuple[Hypothesis, ...]]:
        if not allowed.any():
            return {}, ()
        signatures, read = ordinary.signatures[:, self.candidates], len(self.freeze)
        log_odds, variance = self.prior.log_odds.copy(), self.prior.variance.copy()
        log_odds[~allowed] = -np.inf
        # A frozen reading tells nothing, whatever it is: a wide spike that pays nothing for its width.
        variance[:read, -1] = (_FROZEN * ordinary.deviation[:read]) ** 2
        log_odds[:read, -1] = (
            self.freeze + np.log1p(variance[:read, -1] * squares(signatures.T[:read])) / 2 - 0.5
        )
        prior = Ladder(log_odds, variance, self.prior.mean)
        start, repeating = last.chosen if last else {}, np.flatnonzero(self.freeze > -np.inf).tolist()
        chosen = select(signatures, ordinary.whitener @ innovation, prior, start, repeating, read)

        def hypothesis(candidate: int, rung: int) -> Hypothesis:
            kind = (
                Kind.JUMP
                if candidate >= read
                else Kind.FREEZE
                if rung == variance.shape[1] - 1
                else Kind.SPIKE
            )
            at = candidate, rung
            return Hypothesis(
                kind, int(self.candidates[candidate]), self.frame.index, log_odds[at], variance[at]
            )

        return chosen, tuple(hypothesis(*each) for each in chosen.items())

    def _approach(self, causes: Vector, target: Vector) -> tuple[Vector, Step]:
        """Move the causes to `target`, or as far towards it as the model has a solution."""
        for _ in range(_HALVINGS):
            with suppress(ComputationError):
                return target, self._step(target)
            target = (causes + target) / 2
        return target, self._step(target)

    def _step(self, causes: Vector) -> Step:
        """Return the step that these `causes` make. They may be the inputs alone."""
        first, before = len(causes) - len(self.spread), self.mean
        if first:
            before = before + self.belief.error(causes[:first, None])[:, 0]
        return self.model.step(self.situation, self.frame, before, causes[first:])
