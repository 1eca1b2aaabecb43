"""Begins a run with the leaks, valves and faults that an earlier one left standing."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import logit

from gasdse_framework.interfaces import Alarm, EventKind, FoundLeak, Observation, ProcessModel, Status
from gasdse_framework.network import Valve
from gasdse_plugins.estimators.mixture import priors
from gasdse_plugins.estimators.mixture.hypotheses.kinds import Hypothesis, Kind
from gasdse_plugins.estimators.mixture.learning.repeats import Repeats
from gasdse_plugins.estimators.mixture.model.augmented import POSITION_SPREAD, Augmented, Situation
from gasdse_plugins.estimators.mixture.model.frame import HOUR
from gasdse_plugins.estimators.mixture.model.inputs import MOST_LEAKS, leak_places
from gasdse_plugins.estimators.mixture.scan.stage import Stage


class Resumption:
    """Turns alarms back into hypotheses. They are final, as if older than the horizon, and can only end.

    Attributes:
        hours: Since the earlier run's last scan; 0 if this run does not follow on it.
        taken: The alarms that the estimator can go on with.
        leaks: Those of leaks, by slot.
        suspected: The pipe of a leak that was only suspected, and its slot if it has one.
        valves: The position found for each valve that has moved.
    """

    def __init__(
        self,
        process: ProcessModel,
        alarms: Sequence[Alarm] = (),
        elapsed: float | None = None,
        *,
        detect_leaks: bool = False,
    ) -> None:
        network = process.network
        can_leak = bool(alarms) and detect_leaks and type(process).response is not ProcessModel.response
        pipes = {place.branch for place in leak_places(network)} if can_leak else set()
        valves = {each.name for each in network.branches if isinstance(each, Valve)}
        is_recent = elapsed is not None and elapsed / HOUR <= priors.FOLLOWING_HOURS
        self.hours = (elapsed or 0.0) / HOUR * is_recent
        self.taken: list[Alarm] = []
        self.leaks: list[FoundLeak] = []
        self.suspected: tuple[int, int | None] | None = None
        self.valves: dict[int, float] = {}
        for alarm in alarms:
            if alarm.kind in (EventKind.LEAK, EventKind.LEAK_SUSPECTED):
                leak = FoundLeak.of(alarm, network)
                if leak is None or leak.branch not in pipes or len(self.leaks) == MOST_LEAKS:
                    continue
                # A suspicion without figures was never part of the explanation.
                is_in_force = alarm.kind == EventKind.LEAK or "position" in alarm.figures
                if alarm.kind == EventKind.LEAK_SUSPECTED:
                    self.suspected = leak.branch, len(self.leaks) if is_in_force else None
                self.leaks += [leak] * is_in_force
            elif alarm.kind == EventKind.VALVE:
                if alarm.element not in valves or alarm.value is None:
                    continue
                self.valves[network.branch_index(alarm.element)] = float(alarm.value > 0.5)
            self.taken.append(alarm)

    @property
    def has_lost_link(self) -> bool:
        """Whether one stood."""
        return any(each.kind == EventKind.LINK_LOST for each in self.taken)

    def blamed(self, model: Augmented, horizon: int) -> dict[int, tuple[Status, Hypothesis]]:
        """Return the verdict and the hypothesis of each channel that was off."""
        return {
            channel: (Status(alarm.kind), Hypothesis(Kind.STEP, channel, -horizon, 0.0))
            for channel, alarm in self._of_sensors(model, EventKind.BIASED, EventKind.DRIFTING).items()
            if alarm.value is not None
        }

    def restore(
        self, model: Augmented, before: Stage, observation: Observation, repeats: Repeats, horizon: int
    ) -> Stage:
        """Return the stage `before` the first scan with these in force, and tell `repeats` what is frozen."""
        inputs, mean = model.inputs, before.mean.copy()
        stated = dict(
            zip(observation.channels.tolist(), np.sqrt(observation.variances).tolist(), strict=True)
        )
        sizes: dict[Hypothesis, tuple[float, float]] = {}
        leaks, model.first_spread = {}, {}
        for slot, leak in enumerate(self.leaks):
            away = [abs(at.position - leak.position) + 2 * (at.branch != leak.branch) for at in inputs.places]
            nearest, position = int(np.argmin(away)), float(np.clip(leak.position, 1e-3, 1 - 1e-3))
            # Two leaks at one place differ in their onsets.
            leaks[slot] = Hypothesis(
                Kind.LEAK, int(inputs.losses[nearest]), -horizon - slot, 0.0, leak.rate**2
            )
            sizes[leaks[slot]] = leak.rate, leak.rate_std
            mean[model.positions[slot]] = logit(position) - logit(inputs.places[nearest].position)
            model.first_spread[before.index + 1, slot] = min(
                leak.position_std / (position * (1 - position)), POSITION_SPREAD
            )
        off = self._of_sensors(model, EventKind.BIASED, EventKind.DRIFTING)
        for channel, (_, step) in self.blamed(model, horizon).items():
            error = (off[channel].value or 0.0) * inputs.sensors[channel].scale
            sizes[step] = error, stated.get(channel, abs(error))

        frozen = self._frozen(model, observation, repeats, horizon)
        situation = Situation(
            sized=tuple(sizes),
            began=dict.fromkeys(sizes, 0.0),
            leaks=leaks,
            valves={valve: (found, 1.0 - found) for valve, found in self.valves.items()},
            stuck={c: Hypothesis(Kind.STUCK, c, -horizon, 0.0, stated.get(c, 1.0) ** 2) for c in frozen},
        )
        if not sizes:
            return replace(before, situation=situation)
        values, deviations = np.array(list(sizes.values())).T
        belief = before.belief.resized(np.zeros((len(sizes), 0)), deviations)
        return replace(before, situation=situation, mean=np.append(values, mean), belief=belief)

    def _frozen(
        self, model: Augmented, observation: Observation, repeats: Repeats, horizon: int
    ) -> list[int]:
        """Return the channels that are stuck at the same value as before, or have no reading to tell."""
        sensors = model.inputs.sensors
        first = dict(zip(observation.channels.tolist(), observation.values.tolist(), strict=True))
        frozen = {}
        for channel, alarm in self._of_sensors(model, EventKind.STUCK).items():
            value = (np.nan if alarm.value is None else alarm.value) * sensors[channel].scale + sensors[
                channel
            ].offset
            if channel not in first or np.isclose(first[channel], value, rtol=1e-9, atol=0.0):
                frozen[channel] = first.get(channel, value)
        behind = {name for each in self.taken if each.kind == EventKind.LINK_LOST for name in each.members}
        lost = {c: first.get(c, np.nan) for c, sensor in enumerate(sensors) if sensor.name in behind}
        repeats.resume(frozen, horizon, is_lost=False)
        repeats.resume(lost, horizon, is_lost=True)
        return list(frozen)

    def _of_sensors(self, model: Augmented, *kinds: str) -> dict[int, Alarm]:
        """An alarm in another unit is of a sensor that has since been corrected in the table."""
        channels = {(each.name, each.unit): at for at, each in enumerate(model.inputs.sensors)}
        ours = (each for each in self.taken if each.kind in kinds and (each.element, each.unit) in channels)
        return {channels[each.element, each.unit]: each for each in ours}
