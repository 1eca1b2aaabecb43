"""The hypotheses that may begin in a scan, with their priors."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from gasdse_framework.interfaces import Indices, Mask, Quantity, Vector
from gasdse_framework.network import cut_off
from gasdse_plugins.estimators.mixture import priors
from gasdse_plugins.estimators.mixture.hypotheses.kinds import FAULTS, Hypothesis, Kind, Ladder
from gasdse_plugins.estimators.mixture.model.augmented import Augmented, Situation
from gasdse_plugins.estimators.mixture.model.frame import Frame
from gasdse_plugins.estimators.mixture.scan.stage import Stage

# The width of a jump that is about the size of its load.
_PLANT = priors.JUMP.sizes.index(50)


class Candidates:
    """Lists them. Without `detect_leaks`, no leak is among them."""

    def __init__(self, model: Augmented, outlier_rate: float, detect_leaks: bool) -> None:
        self._model, self._inputs, self._outlier_rate = model, model.inputs, outlier_rate
        self.detect_leaks = detect_leaks and bool(model.inputs.places)
        self._cut_off: tuple[bytes, Indices] = b"", np.zeros(0, np.intp)

    def suspects(self, situation: Situation, others: Sequence[Hypothesis]) -> list[int]:
        """Return the channels that a hypothesis is about, or whose load one is about."""
        meters = self._inputs.meters
        return [
            channel
            for each in (*situation.sized, *others)
            for channel in (
                [each.input] if each.kind in (*FAULTS, Kind.FREEZE) else meters.get(each.input, [])
            )
        ]

    def momentary(self, situation: Situation, frame: Frame, state: Vector) -> tuple[Indices, Ladder]:
        """Return the inputs that may spike or jump, the channels first, and the prior of each."""
        channels = frame.channels
        struck = [channels, self._inputs.abrupt]
        spikes = priors.OUTLIER.ladder(frame.scale[channels], self._rates(situation, frame)[channels])
        ladders = [spikes, self._jumps(situation, frame, state)]
        for slot, each in situation.leaks.items():
            rate = np.array([self._model.leak(situation, slot, state).rate])
            struck.append(self._inputs.rates[slot, None])
            ladders.append(priors.RATE_JUMP.ladder(rate, 1 / max(frame.index - each.onset, 1)))
        return np.concatenate(struck), Ladder.joined(*ladders)

    def born(self, stage: Stage, frame: Frame, watched: Mask) -> list[tuple[Kind, Indices, Ladder]]:
        """Return each kind with its inputs and their priors."""
        situation, state = stage.situation, stage.mean
        inputs, network, hours = self._inputs, self._inputs.process.network, frame.hours
        struck, prior = self.momentary(situation, frame, state)
        read = len(frame.channels)
        sensors = frame.channels[watched[frame.channels] & (frame.channels < len(inputs.sensors))]
        rates = priors.STEP_SHARE * self._rates(situation, frame)[sensors]
        born = [
            (Kind.SPIKE, struck[:read], prior[:read]),
            (Kind.STEP, sensors, priors.OUTLIER.ladder(frame.scale[sensors], rates)),
        ]
        if frame.index:
            trending = inputs.abrupt[~inputs.is_setting]
            born += [
                (Kind.JUMP, struck[read:], prior[read:]),
                (Kind.RAMP, sensors, priors.RAMP.ladder(frame.scale[sensors], hours)),
                (Kind.TREND, trending, priors.TREND.ladder(np.ones(len(trending)), hours)),
            ]
        elif self._model.is_calibrated:
            hours = priors.UNWATCHED_HOURS
        else:
            return born
        has_baseline = self._model.is_calibrated or frame.index >= priors.BASELINE
        if self.detect_leaks and has_baseline and len(situation.leaks) < len(inputs.rates):
            throughput = np.full(len(inputs.losses), network.throughput)
            born.append((Kind.LEAK, inputs.losses, priors.LEAK.ladder(throughput, hours / len(throughput))))
        if len(inputs.valves):
            pressure = np.full(len(inputs.valves), np.nanmax(network.nominal_pressure))
            rate = np.where(np.isin(inputs.valves, list(situation.valves)), priors.VALVE_RETURNS, 1.0) * hours
            born.append((Kind.VALVE, inputs.throttles, priors.VALVE.ladder(pressure, rate)))
        if situation.began:
            born.append((Kind.END, *self._ends(situation, frame)))
        return born

    def sequels(
        self, last: Stage, frame: Frame, spikes: Mapping[int, float]
    ) -> tuple[dict[Hypothesis, Hypothesis], list[Hypothesis]]:
        """Return the last scan's spikes that these `spikes` repeat, each with its step; and the faults' ends.

        A spike repeats or undoes an error if it does so to within half of its own size.
        """
        if not spikes:
            return {}, []
        situation, levels = last.situation, self._model.levels(last.situation, frame, last.mean)

        def is_about(channel: int, size: float) -> bool:
            return channel in spikes and abs(spikes[channel] - size) < abs(spikes[channel]) / 2

        fed, prior = self._ends(situation, frame)
        ends = [
            Hypothesis(Kind.END, channel, frame.index, log_odds)
            for channel, log_odds in zip(fed.tolist(), prior.log_odds[:, 0].tolist(), strict=True)
            if is_about(channel, -levels[channel])
        ]
        steps = {
            each: replace(each, kind=Kind.STEP, log_odds=each.log_odds + np.log(priors.STEP_SHARE))
            for each in last.begun
            if each.kind == Kind.SPIKE
            and each.input < len(self._inputs.sensors)
            and is_about(each.input, last.mean[situation.sized.index(each)])
            and not is_about(each.input, -levels[each.input])
        }
        return steps, ends

    def jumps_behind(self, channel: int, frame: Frame) -> list[Hypothesis]:
        """Return a jump in this scan of the load that a channel meters, if it does, by about its own size."""
        rows = np.flatnonzero(
            [channel in self._inputs.meters.get(fed, ()) for fed in self._inputs.abrupt.tolist()]
        )
        return [
            Hypothesis(
                Kind.JUMP,
                int(self._inputs.abrupt[row]),
                frame.index,
                frame.jumps.log_odds[row, _PLANT],
                frame.jumps.variance[row, _PLANT],
            )
            for row in rows
        ]

    def _ends(self, situation: Situation, frame: Frame) -> tuple[Indices, Ladder]:
        """Return the inputs on which something has lasted, and the prior of its ending in this scan."""
        onsets = {each.input: each.onset for each in situation.began if each.kind != Kind.LEAK}
        onsets |= {int(self._inputs.rates[slot]): each.onset for slot, each in situation.leaks.items()}
        ages = {fed: frame.index - onset for fed, onset in onsets.items() if onset < frame.index}
        hazard = priors.STEP_DECAY / (1.0 + np.array(list(ages.values())))
        return np.array(list(ages), np.intp), priors.END.ladder(np.ones(len(hazard)), hazard, 1.0)

    def cut_off(self, situation: Situation, frame: Frame, state: Vector) -> Indices:
        """Return the inputs of the loads that closed valves cut off."""
        inputs, process = self._inputs, self._model.process
        if not (len(inputs.valves) and frame.index):
            return np.zeros(0, np.intp)
        setting = situation.setting(frame)
        setting = np.where(
            np.isnan(setting), process.evaluate(Quantity.SETTING, state[-self._model.states :]), setting
        )
        if (closed := (setting[inputs.valves] < 0.5).tobytes()) != self._cut_off[0]:
            self._cut_off = closed, inputs.loads[cut_off(process.network, setting)[inputs.load_nodes]]
        return self._cut_off[1]

    def _jumps(self, situation: Situation, frame: Frame, state: Vector) -> Ladder:
        if not len(loads := self.cut_off(situation, frame, state)):
            return frame.jumps
        log_odds, rows = frame.jumps.log_odds.copy(), np.isin(self._inputs.abrupt, loads)
        log_odds[rows, _PLANT:-1] = np.minimum(log_odds[rows, _PLANT:-1] + np.log(priors.CUT_OFF_JUMPS), -1.0)
        return replace(frame.jumps, log_odds=log_odds)

    def _rates(self, situation: Situation, frame: Frame) -> Vector:
        rates = np.full(len(self._inputs.errors), self._outlier_rate)
        faulty = [h.input for h in situation.began if h.kind in FAULTS and h.onset < frame.index]
        rates[faulty] = max(self._outlier_rate, priors.FAULTY_RATE)
        return rates
