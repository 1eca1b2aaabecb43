"""Warns of a leak while it is one of the likely explanations, and raises the alarm once it has won."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from gasdse_framework.interfaces import Event, EventKind, FoundLeak, Leak, Vector
from gasdse_plugins.estimators.mixture import priors
from gasdse_plugins.estimators.mixture.hypotheses.kinds import FAULTS, Hypothesis, Kind
from gasdse_plugins.estimators.mixture.learning.resumption import Resumption
from gasdse_plugins.estimators.mixture.model.augmented import Augmented
from gasdse_plugins.estimators.mixture.model.frame import HOUR
from gasdse_plugins.estimators.mixture.reporting.doubt import Doubt
from gasdse_plugins.estimators.mixture.scan.stage import Outcome, Stage

# The probabilities at which a leak is suspected, is no longer, and has won.
_SUSPECTED, _DISMISSED, _WON = 0.3, 0.02, 0.95
# A leak is reported again when its rate has changed by this share.
_NEWS = 0.15
# The deviations by which a leak's rate must exceed nothing for a warning, and for an alarm.
_CLEAR, _LASTS = 2.0, 5.0
# Within so many scans a surge has faded.
_FADING_SCANS = 3


@dataclass(frozen=True, eq=False)
class _Suspicion:
    """A `leak`, its `probability`, that of its `rivals`, and the hypothesis that it would replace."""

    leak: Leak
    probability: float
    rivals: Vector
    instead_of: Hypothesis | None = None


class Alarms:
    """Remembers which leaks have been reported.

    Attributes:
        leaks: Those that have won, as they are now.
        suspected: The likeliest of those that the estimate allows for and that have not won, once it is told.
    """

    def __init__(self, model: Augmented, resumption: Resumption, hours: float) -> None:
        """`hours` are those of the first scan's step. Without a step, the gas may be settling at first."""
        self._earliest = 0 if hours else priors.BASELINE + 1
        self._model, self._inputs, self._network = model, model.inputs, model.process.network
        pipe, open_slot = resumption.suspected or (None, None)
        self._suspected: int | None = pipe
        # The alarms count the gas up to the first scan, and that step counts its part again.
        self._earlier = {
            slot: replace(leak, lost=leak.lost - HOUR * hours * leak.rate)
            for slot, leak in enumerate(resumption.leaks)
        }
        self._latest = {slot: leak for slot, leak in enumerate(resumption.leaks) if slot != open_slot}
        self._reported = dict(self._latest)
        self.suspected: FoundLeak | None = None

    @property
    def leaks(self) -> tuple[FoundLeak, ...]:
        return tuple(leak for leak in self._latest.values() if leak.rate > 0)

    def events(
        self, outcome: Outcome, doubt: Doubt, stands_alone: Callable[[int, Leak, float], bool]
    ) -> list[Event]:
        """Return the news of leaks after this scan. Only one that `stands_alone` can win."""
        stage, events, open_cases = outcome.stage, [], []
        for slot in sorted(self._reported.keys() - stage.situation.leaks.keys()):
            name, lost = (
                self._network.branch_names[self._reported.pop(slot).branch],
                self._latest.pop(slot).lost,
            )
            message = f"The readings no longer show a leak from pipe {name}. It lost {lost:,.0f} kg."
            events.append(Event(EventKind.LEAK_ENDED, name, message))
        self._earlier = {slot: each for slot, each in self._earlier.items() if slot in stage.situation.leaks}
        for slot, hypothesis in stage.situation.leaks.items():
            own, rivals = doubt.contest(hypothesis)
            leak = self._found(outcome, slot)
            case = _Suspicion(leak, own + rivals[doubt.of_kind(Kind.LEAK)].sum(), rivals)
            if slot in self._reported:
                self._latest[slot] = leak = replace(leak, rivals=self._reported[slot].rivals)
            if leak.rate < _CLEAR * leak.rate_std:
                continue
            has_won = case.probability > _WON and self._lasts(stage, slot, leak.rate, leak.rate_std)
            if slot in self._reported or (has_won and stands_alone(slot, leak, _CLEAR * leak.position_std)):
                events += self._alarm(doubt, case, leak, slot)
            else:
                open_cases.append(case)
        events += self._warning(doubt, [*open_cases, *self._candidates(doubt)], stage.index)
        self.suspected, likeliest = None, max(open_cases, key=lambda each: each.probability, default=None)
        if self._suspected is not None and likeliest and isinstance(likeliest.leak, FoundLeak):
            self.suspected = replace(likeliest.leak, rivals=self._explanations(doubt, likeliest))
        return events

    def _found(self, outcome: Outcome, slot: int) -> FoundLeak:
        """Return the leak in a slot. Its position's deviation is at most that of anywhere on its pipe."""
        model, stage, earlier = self._model, outcome.stage, self._earlier.get(slot)
        leak = model.leak(stage.situation, slot, stage.mean)
        of_logit, lost_std = (
            float(np.linalg.norm(outcome.root[rows[slot]])) for rows in (model.positions, model.lost)
        )
        return FoundLeak(
            leak.branch,
            leak.rate,
            leak.position,
            rate_std=model.rate_std(stage.situation, slot, outcome.root),
            position_std=min(leak.position * (1 - leak.position) * of_logit, 12**-0.5),
            lost=float(stage.mean[model.lost[slot]]) + (earlier.lost if earlier else 0.0),
            lost_std=lost_std + (earlier.lost_std if earlier else 0.0),
        )

    def _lasts(self, stage: Stage, slot: int, rate: float, rate_std: float) -> bool:
        """Tell a leak from a surge that the step or the start has missed, which looks like one and fades."""
        fades = stage.mean[self._model.changes[slot]] < -rate_std
        age = stage.index - stage.situation.leaks[slot].onset
        return (
            rate > _LASTS * rate_std
            and age >= (_FADING_SCANS if fades else 1)
            and stage.index >= self._earliest
        )

    def _candidates(self, doubt: Doubt) -> list[_Suspicion]:
        """Return the likeliest leak in place of each other hypothesis, and beside them all."""
        weighing, is_leak, cases = doubt.weighing, doubt.of_kind(Kind.LEAK), []
        odds = np.where(is_leak, doubt.odds, -np.inf)
        for row in np.flatnonzero(odds.max(axis=1) > np.log(_DISMISSED) - 3).tolist():
            group, column = weighing.withdrawn[row], int(odds[row].argmax())
            if any(each.kind == Kind.LEAK for each in group):
                continue
            rivals = doubt.contest(group[-1])[1] if group else doubt.newcomers(column)
            place = self._inputs.place(weighing.bank.input[column])
            leak = Leak(place.branch, float(weighing.size(row, column)[0]), place.position)
            cases.append(_Suspicion(leak, rivals[is_leak].sum(), rivals, group[-1] if group else None))
        return cases

    def _warning(self, doubt: Doubt, cases: list[_Suspicion], scan: int) -> list[Event]:
        case = max(cases, key=lambda each: each.probability, default=None)
        # A suspicion from an earlier run is not dismissed before this one has any evidence.
        is_unlikely = (case is None or case.probability < _DISMISSED) and scan >= priors.BASELINE
        if self._suspected is not None and is_unlikely:
            name, self._suspected = self._network.branch_names[self._suspected], None
            return [
                Event(
                    EventKind.LEAK_DISMISSED,
                    name,
                    f"A leak from pipe {name} is no longer a likely explanation.",
                )
            ]
        if self._suspected is not None or case is None or case.probability < _SUSPECTED:
            return []
        self._suspected, name = case.leak.branch, self._network.branch_names[case.leak.branch]
        message = (
            f"About {case.leak.rate:.2g} kg/s may be escaping from pipe {name} or near it, with a "
            f"probability of {min(case.probability, 0.99):.0%}. {self._explanations(doubt, case)}"
        )
        return [Event(EventKind.LEAK_SUSPECTED, name, message, case.leak.rate, "kg/s")]

    def _alarm(self, doubt: Doubt, case: _Suspicion, leak: FoundLeak, slot: int) -> list[Event]:
        last, network, bank = self._reported.get(slot), self._network, doubt.weighing.bank
        if (
            last
            and last.branch == leak.branch
            and abs(leak.rate - last.rate) < max(_NEWS * last.rate, leak.rate_std)
        ):
            return []
        if last is None:
            self._suspected = None
        ranked = [
            c for c in np.argsort(-case.rivals[:-1]) if bank.kind[c] == Kind.LEAK and case.rivals[c] > 1e-3
        ]
        pipes = dict.fromkeys(self._inputs.place(bank.input[column]).branch for column in ranked)
        runners_up = ", ".join([network.branch_names[other] for other in pipes if other != leak.branch][:3])
        others = self._others(doubt, case)
        rivals = f"Runners-up: {runners_up or 'none'}." + f" Far less likely: {others}." * bool(others)
        self._reported[slot] = self._latest[slot] = leak = replace(leak, rivals=rivals)
        message = leak.describe(network, "Revised: about" if last else "About")
        return [Event(EventKind.LEAK, network.branch_names[leak.branch], message, leak.rate, "kg/s")]

    def _explanations(self, doubt: Doubt, case: _Suspicion) -> str:
        others = self._others(doubt, case) or "a load without a meter, or a passing disturbance"
        return f"The other explanations: {others}."

    def _others(self, doubt: Doubt, case: _Suspicion) -> str:
        """Name the likeliest explanations that are no leak."""
        bank, inputs = doubt.weighing.bank, self._inputs
        ranked = [
            (bank.kind[c], bank.input[c]) for c in np.argsort(-case.rivals[:-1]) if case.rivals[c] > 1e-3
        ]
        accepted = [(case.instead_of.kind, case.instead_of.input)] if case.instead_of else []
        names = []
        for kind, fed in [*accepted, *ranked]:
            if kind in FAULTS and fed < len(inputs.sensors):
                names.append(f"a fault in {inputs.sensors[fed].name}")
            elif kind == Kind.VALVE:
                names.append(f"a move of valve {self._network.branch_names[inputs.valve(fed)]}")
            elif kind in (Kind.JUMP, Kind.TREND):
                moved = inputs.disturbance.get(fed)
                names.append(
                    f"a change of the {moved.kind} at {moved.element}"
                    if moved and moved.element
                    else "a change of demand"
                )
        return ", ".join(list(dict.fromkeys(names))[:3])
