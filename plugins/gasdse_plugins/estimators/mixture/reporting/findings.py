"""Tells the operator what the explanation means: a verdict on each reading, and each piece of news once."""

import numpy as np

from gasdse_framework.interfaces import Disturbance, Event, EventKind, Mask, Quantity, Status, Vector, listing
from gasdse_framework.network import BAR
from gasdse_plugins.estimators.mixture import priors
from gasdse_plugins.estimators.mixture.hindsight.history import History
from gasdse_plugins.estimators.mixture.hypotheses.kinds import Hypothesis, Kind
from gasdse_plugins.estimators.mixture.learning.motion import Motion
from gasdse_plugins.estimators.mixture.learning.repeats import Repeats
from gasdse_plugins.estimators.mixture.learning.resumption import Resumption
from gasdse_plugins.estimators.mixture.model.augmented import Augmented
from gasdse_plugins.estimators.mixture.model.frame import Frame
from gasdse_plugins.estimators.mixture.reporting.doubt import Doubt

# A fault is named once it is this probable, and has lasted longer than a spike does.
_NAMED, _SPIKE_SCANS = 0.95, 4
# A sensor that is off by less than this many of its stated deviations is not faulty.
_TOLERATED = 4.0
# A jump is news from this many hours' drift on, at the restlessness that was learnt.
_NEWS = 8.0


class Findings:
    """Remembers what has been said."""

    def __init__(self, model: Augmented, motion: Motion, resumption: Resumption, horizon: int) -> None:
        self._motion = motion
        self._model, self._inputs, self._network = model, model.inputs, model.process.network
        self._jumps: set[tuple[int, int]] = set()
        self._blamed, self._valves = resumption.blamed(model, horizon), dict(resumption.valves)
        self._lost, self._mismatched = resumption.has_lost_link, -np.inf

    def status(self, history: History, doubt: Doubt, frame: Frame, repeats: Repeats) -> list[Status]:
        """Return the verdict on every channel."""
        stage, status = history.outcome.stage, [Status.OK] * len(frame.scale)
        levels = self._model.levels(stage.situation, frame, stage.mean)

        def is_off(each: Hypothesis) -> bool:
            error = stage.mean[stage.situation.sized.index(each)] + levels[each.input]
            return bool(abs(error) >= _TOLERATED * frame.scale[each.input])

        for each in stage.begun:
            if each.kind == Kind.GARBLED:
                status = [Status.OUTLIER] * len(status)
            elif each.kind == Kind.SPIKE and is_off(each):
                status[each.input] = Status.OUTLIER
            elif each.kind == Kind.FREEZE:
                is_sure = stage.frozen[each.input] > np.log(_NAMED / (1 - _NAMED) / priors.FREEZE_ODDS)
                if is_sure and repeats.run[each.input] > _SPIKE_SCANS:
                    status[each.input] = Status.STUCK
                elif is_off(each):
                    status[each.input] = Status.OUTLIER
        bank = doubt.weighing.bank
        for each in reversed(list(stage.situation.began)):
            channel = each.input
            if (
                each.kind not in (Kind.STEP, Kind.RAMP)
                or abs(levels[channel]) < _TOLERATED * frame.scale[channel]
            ):
                continue
            own, rivals = doubt.contest(each)
            sure = (own + rivals[:-1][bank.input == channel].sum()) / (1 + history.rival_odds) > _NAMED
            if channel not in self._blamed and sure and stage.index - each.onset >= _SPIKE_SCANS:
                self._blamed[channel] = Status.BIASED if each.kind == Kind.STEP else Status.DRIFTING, each
            if status[channel] != Status.STUCK:
                status[channel] = self._blamed[channel][0] if channel in self._blamed else Status.OUTLIER
        stuck = [channel for channel in stage.situation.stuck if repeats.run[channel] > _SPIKE_SCANS]
        for channel in (*stuck, *np.flatnonzero(repeats.lost).tolist()):
            status[channel] = Status.STUCK
        return status

    def events(self, history: History, doubt: Doubt, lost: Mask) -> list[Event]:
        """Return the news of this scan, apart from leaks."""
        return [
            *self._links(lost),
            *self._mismatch(history),
            *self._moved_valves(history),
            *self._cleared(history),
            *self._new_jumps(history, doubt),
        ]

    def _links(self, lost: Mask) -> list[Event]:
        before, self._lost = self._lost, bool(lost.any())
        if self._lost == before:
            return []
        if before:
            return [Event(EventKind.LINK_RESTORED, "", "The readings change again, and are used.")]
        names = listing(s.name for s, is_lost in zip(self._inputs.sensors, lost, strict=False) if is_lost)
        message = f"{names} stopped together, as when a link is lost. They are not used until they change."
        return [Event(EventKind.LINK_LOST, "", message)]

    def _mismatch(self, history: History) -> list[Event]:
        stage = history.outcome.stage
        if not stage.index or all(each.kind != Kind.MISMATCH for each in stage.begun):
            return []
        last, self._mismatched = self._mismatched, stage.index
        message = (
            "Nothing that the model knows explains these readings, so the estimate leans on the sensors "
            "and its bands are wide. Check the network file, the valves' positions and the sensors' places."
        )
        return [Event(EventKind.MODEL_MISMATCH, "", message)] if stage.index - last > 2 * _SPIKE_SCANS else []

    def _moved_valves(self, history: History) -> list[Event]:
        valves = history.outcome.stage.situation.valves
        moved, events = {valve: found for valve, (found, stated) in valves.items() if found != stated}, []
        if moved == self._valves:
            return []
        setting = self._model.process.evaluate(
            Quantity.SETTING, history.outcome.stage.mean[-self._model.states :]
        )
        for valve in sorted(moved.keys() ^ self._valves.keys()):
            name, position = self._network.branch_names[valve], float(round(setting[valve]))
            state = "open" if position else "closed"
            news = (
                f"is {state}, though it is drawn or reported otherwise"
                if valve in moved
                else f"is {state} again, as drawn or reported"
            )
            events.append(
                Event(
                    EventKind.VALVE,
                    name,
                    f"Valve {name} {news}. The estimate goes on with it {state}.",
                    position,
                )
            )
        self._valves = moved
        return events

    def _cleared(self, history: History) -> list[Event]:
        """A fault that has left the explanation, and did not end, never was one."""
        stage, events = history.outcome.stage, []
        faulty = {each.input for each in stage.situation.began}
        for channel in sorted(self._blamed.keys() - faulty):
            onset = self._blamed.pop(channel)[1].onset
            if channel not in stage.situation.stuck and not any(
                h.kind == Kind.END and h.input == channel and h.onset > onset for h in history.accepted
            ):
                name = self._inputs.sensors[channel].name
                events.append(
                    Event(
                        EventKind.CLEARED,
                        name,
                        f"{name} was not faulty after all: what it read has another explanation.",
                    )
                )
        return events

    def _new_jumps(self, history: History, doubt: Doubt) -> list[Event]:
        stage, events = history.outcome.stage, []
        jumps = [(row, h) for row, h in enumerate(stage.situation.sized) if h.kind == Kind.JUMP and h.onset]
        self._jumps &= {(each.input, each.onset) for _, each in jumps}
        for row, each in jumps:
            size, key = float(stage.mean[row]), (each.input, each.onset)
            if (
                key in self._jumps
                or each.input in self._inputs.rates
                or stage.index - each.onset > _SPIKE_SCANS
            ):
                continue
            # Beside a spike, a jump may only be part of a patchwork.
            if any(
                other.kind == Kind.SPIKE and other.onset == each.onset == stage.index for other in stage.begun
            ):
                continue
            if abs(size) * min(history.frame.hours, 1.0) ** 0.5 > _NEWS * max(
                self._motion.usual(each.input), 1.0
            ):
                own, rivals = doubt.contest(each)
                if own + rivals[doubt.of_kind(Kind.JUMP, Kind.TREND)].sum() > 0.5:
                    self._jumps.add(key)
                    events.append(self._jump(each.input, history.change(each.onset)))
        return events

    def _jump(self, fed: int, states: tuple[Vector, Vector]) -> Event:
        network, process = self._network, self._model.process

        def change(quantity: Quantity) -> Vector:
            return process.evaluate(quantity, states[1]) - process.evaluate(quantity, states[0])

        jumped = self._inputs.disturbance.get(fed, Disturbance("demand"))
        name, unit = jumped.element, "kg/s"
        if jumped.kind == "offtake":
            node = network.node_index(name)
            value = change(Quantity.OFFTAKE)[node]
            supplies = (process.evaluate(Quantity.OFFTAKE, states[1])[node] - value / 2) < 0
            what, shown = (f"The supply at {name}", -value) if supplies else (f"The load at {name}", value)
        elif jumped.kind == "pressure":
            what, unit = f"The pressure at {name}", "bar"
            shown = value = change(Quantity.PRESSURE)[network.node_index(name)] / BAR
        elif jumped.kind == "demand":
            what = "The total load"
            shown = value = change(Quantity.OFFTAKE)[network.has_load].sum()
        else:
            return Event(
                EventKind.JUMP, name, f"The {jumped.kind} of {name or 'the network'} changed abruptly."
            )
        message = f"{what} {'rose' if shown > 0 else 'fell'} abruptly by {abs(shown):.3g} {unit}."
        return Event(EventKind.JUMP, name, message, float(value), unit)
