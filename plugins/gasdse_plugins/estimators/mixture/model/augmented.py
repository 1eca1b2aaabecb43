"""The process and measurement models, with the estimator's own states added.

The state is: the size of each accepted hypothesis; each leak's change of rate, position and gas lost; each
sensor's offset; then the process model's state. Rows after the sizes are counted from the end, because the
number of sizes changes.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import TypeAlias

import numpy as np
from scipy.special import expit, logit

from gasdse_framework.interfaces import (
    Indices,
    Interval,
    Leak,
    Mask,
    Matrix,
    Sparse,
    Transition,
    Vector,
)
from gasdse_plugins.estimators.mixture.covariance.roots import Patched, Root
from gasdse_plugins.estimators.mixture.hypotheses.kinds import Hypothesis, Kind, among
from gasdse_plugins.estimators.mixture.model.frame import HOUR, Frame
from gasdse_plugins.estimators.mixture.model.inputs import Inputs
from gasdse_plugins.sparse import Entries, assemble, entries

# The deviation of the logit of a leak's position, which makes all of its pipe about equally likely.
POSITION_SPREAD = 1.5
_POSITION_STEP = 1e-4
_NONE = np.zeros(0, np.intp)

Forcing: TypeAlias = Callable[[Sequence[Leak], Indices], Sparse | None]
"""Returns the columns of 𝒢 for some places, or for some valves."""


@dataclass(frozen=True, eq=False)
class Situation:
    """The hypotheses that are in force.

    Attributes:
        sized: Those whose size is a state, in the order of those states.
        began: For each lasting one, the hour of the scan before its onset.
        leaks: The leak that each slot follows.
        valves: The position found for each valve that has moved unreported, and the one reported.
        stuck: The sensors that are, by their channel.
    """

    sized: tuple[Hypothesis, ...] = ()
    began: Mapping[Hypothesis, float] = field(default_factory=dict)
    leaks: Mapping[int, Hypothesis] = field(default_factory=dict)
    valves: Mapping[int, tuple[float, float]] = field(default_factory=dict)
    stuck: Mapping[int, Hypothesis] = field(default_factory=dict)

    def outvoted(self, frame: Frame) -> set[int]:
        """Return the channels held to be faulty, if they are three or more and most of those read."""
        faulty = {each.input for each in self.began if each.kind in (Kind.STEP, Kind.RAMP)}
        return faulty if len(faulty) > max(len(frame.channels) / 2, 2) else set()

    def setting(self, frame: Frame) -> Vector:
        """Return the settings that are known, with each valve as it was found."""
        setting = frame.boundary.setting.copy()
        setting[list(self.valves)] = [found for found, _ in self.valves.values()]
        return setting

    def feeds(self, frame: Frame) -> tuple[Indices, Indices, Vector]:
        """Return the sizes that act on a reading or a disturbance, that input, and the factor between."""
        rows, fed, kinds, began = self._acting
        return rows, fed, shape(kinds, began, frame) if len(rows) else began

    @cached_property
    def _acting(self) -> tuple[Indices, Indices, Indices, Vector]:
        rows = [row for row, h in enumerate(self.sized) if h.kind in (Kind.STEP, Kind.RAMP, Kind.TREND)]
        acting = [self.sized[row] for row in rows]
        numbers = np.array([rows, [h.input for h in acting], [h.kind for h in acting]], np.intp)
        return numbers[0], numbers[1], numbers[2], np.array([self.began[h] for h in acting], float)


def shape(kinds: Indices, began: Vector, frame: Frame) -> Vector:
    """Return how far a lasting hypothesis of unit size moves its input in this scan."""
    steady = np.where(among(kinds, Kind.TREND), frame.hours**0.5, 1.0)
    return np.where(among(kinds, Kind.RAMP), frame.clock - began, steady)


class Augmented:
    """Steps the whole state and reads it.

    Attributes:
        inputs: What moves it.
        states: The size of the process model's state, which comes last.
        fixed: How many states there are besides the sizes.
        changes: The row of each leak's change of rate since its onset.
        positions: Of the logit of its position, less that of its place.
        lost: Of the gas that it has lost.
        offsets: Of each offset, in its own deviations.
        inherited: The rows that hold an earlier run's calibration at first, and the input of each.
        first_spread: By scan and slot, the deviation of the logit of the position of an earlier run's leak.
    """

    def __init__(self, inputs: Inputs, states: int) -> None:
        self.inputs, self.process, self.states = inputs, inputs.process, states
        slots = len(inputs.rates)
        self.fixed = 3 * slots + len(inputs.with_offset) + states
        own = np.arange(-self.fixed, -states)
        self.changes, self.positions, self.lost, self.offsets = np.split(own, slots * np.arange(1, 4))
        self.inherited: tuple[Indices, Indices] = np.zeros(0, np.intp), np.zeros(0, np.intp)
        self.first_spread: dict[tuple[int, int], float] = {}

    @property
    def is_calibrated(self) -> bool:
        """Whether the standing errors come from an earlier run, so that the first scan can show a change."""
        return bool(len(self.inherited[0]))

    def leak(self, situation: Situation, slot: int, state: Vector) -> Leak:
        """Return the leak that a slot follows, as it is in this state."""
        hypothesis = situation.leaks[slot]
        place, rate = self.inputs.place(hypothesis.input), state[situation.sized.index(hypothesis)]
        position = expit(logit(place.position) + state[self.positions[slot]])
        return Leak(place.branch, float(rate + state[self.changes[slot]]), float(position))

    def rate_std(self, situation: Situation, slot: int, root: Root | Patched | Matrix) -> float:
        """Return the deviation of that leak's rate, given a root of the covariance."""
        return float(
            np.linalg.norm(root[situation.sized.index(situation.leaks[slot])] + root[self.changes[slot]])
        )

    def step(self, situation: Situation, frame: Frame, before: Vector, values: Vector) -> "Step":
        """Return the step from the state `before`, with these `values` of the inputs."""
        inputs, after = self.inputs, before.copy()
        values = np.concatenate([values, np.zeros(inputs.size - len(values))])
        if not frame.index:
            values[self.inherited[1]] += before[self.inherited[0]]
        after[self.offsets] = frame.kept * before[self.offsets] + values[inputs.drifts]
        after[self.changes] += values[inputs.rates]
        after[self.positions] += values[inputs.positions]
        for slot in set(range(len(inputs.rates))) - situation.leaks.keys():
            after[self.changes[slot]] = after[self.positions[slot]] = after[self.lost[slot]] = 0.0
        leaks = {slot: self.leak(situation, slot, after) for slot in situation.leaks}
        for slot, leak in leaks.items():
            after[self.lost[slot]] += HOUR * frame.hours * leak.rate

        rows, fed, factors = situation.feeds(frame)
        if len(rows):
            np.add.at(values, fed, factors * before[rows])
        if feedback := frame.feedback:
            own = values[: len(feedback.constant)]
            own += feedback.constant + feedback.by_state @ before[-self.states :] + feedback.by_input @ own
        noise = values[inputs.noise] + frame.loading * values[inputs.group]
        # Ordinarily these losses are far too small to matter; they only keep their directions in the belief.
        lost = np.flatnonzero(np.abs(values[inputs.losses]) > 1e-4 * self.process.network.throughput)
        losses = [replace(inputs.places[at], rate=values[inputs.losses[at]]) for at in lost.tolist()]
        setting = situation.setting(frame)
        boundary = replace(
            frame.boundary, setting=setting, leaks=(*frame.boundary.leaks, *leaks.values(), *losses)
        )
        forcing: Forcing
        if frame.index:
            interval = Interval(HOUR * frame.hours, boundary)
            inner = self.process.linearise(before[-self.states :], interval, noise)
            forcing = partial(self._forcing, inner, interval)
        else:
            inner = self.process.linearise_initial(boundary, noise)
            forcing = partial(self.process.initial_forcing, inner, boundary, noise)
        after[-self.states :] = inner.after
        # The process model takes no such inputs, so they act through its linearisation.
        if values[inputs.truncation].any():
            after[-self.states :] += inner.truncation_error() * values[inputs.truncation]
        if values[inputs.throttles].any() and (valves := forcing((), inputs.valves)) is not None:
            after[-self.states :] += inner.solve(valves @ values[inputs.throttles, None])[: self.states, 0]
        return Step(self, situation, frame, before, after, inner, forcing, leaks)

    def _forcing(
        self, step: Transition, interval: Interval, places: Sequence[Leak], valves: Indices
    ) -> Sparse | None:
        """Return the columns of either some places or some valves."""
        if places:
            return self.process.leak_forcing(step, interval, places)
        return self.process.valve_forcing(step, valves)

    def predict(self, situation: Situation, frame: Frame, state: Vector) -> Vector:
        """Return the frame's readings in this state, without their errors."""
        offsets = state[self.offsets]
        expected = np.concatenate([frame.model.predict(state[-self.states :]), offsets])
        expected[self.inputs.with_offset] += frame.gains * offsets
        if situation.began:
            expected += self.levels(situation, frame, state)[: len(expected)]
        return np.asarray(expected[frame.errors])

    def levels(self, situation: Situation, frame: Frame, state: Vector) -> Vector:
        """Return by how much the lasting hypotheses move each input in this scan."""
        rows, fed, factors = situation.feeds(frame)
        levels = np.bincount(fed, factors * state[rows], self.inputs.size).astype(float)
        for slot in situation.leaks:
            levels[self.inputs.rates[slot]] = self.leak(situation, slot, state).rate
        return levels

    def jacobian(self, situation: Situation, frame: Frame, H: Sparse) -> Sparse:
        """Return the derivative of all channels and anchors, given the measurement model's."""
        inputs, size = self.inputs, len(situation.sized) + self.fixed
        rows, fed, factors = situation.feeds(frame)
        on_reading, (row, column, value) = fed < len(inputs.errors), entries(H)
        parts: list[Entries] = [
            (row, column + size - self.states, value),
            (inputs.with_offset, self.offsets + size, frame.gains),
            (inputs.anchors, self.offsets + size, 1.0),
            (fed[on_reading], rows[on_reading], factors[on_reading]),
        ]
        return assemble(parts, (len(inputs.errors) + len(inputs.anchors), size))


class Step(Transition):
    """A step of the whole state. Its noise is the inputs, and its matrices are built when first needed."""

    def __init__(
        self,
        model: Augmented,
        situation: Situation,
        frame: Frame,
        before: Vector,
        after: Vector,
        inner: Transition,
        forcing: Forcing,
        leaks: Mapping[int, Leak],
    ) -> None:
        self.before, self.after = before, after
        self._model, self._situation, self.frame = model, situation, frame
        self._inner, self._forcing, self._leaks = inner, forcing, leaks
        self._own = len(after) - model.states

    @cached_property
    def B(self) -> Sparse:  # type: ignore[override]
        return self._matrices[0]

    @cached_property
    def G(self) -> Sparse:  # type: ignore[override]
        return self._matrices[1]

    @cached_property
    def explicit(self) -> Mask:
        return np.concatenate([np.ones(self._own, bool), self._inner.explicit])

    def solve(self, right: Matrix) -> Matrix:
        return np.vstack([right[: self._own], self._inner.solve(right[self._own :])])

    def solve_transposed(self, right: Matrix) -> Matrix:
        return np.vstack([right[: self._own], self._inner.solve_transposed(right[self._own :])])

    def solve_in_place(self, right: Matrix, *, transposed: bool = False) -> None:
        self._inner.solve_in_place(right[self._own :], transposed=transposed)

    @cached_property
    def _matrices(self) -> tuple[Sparse, Sparse]:
        model, frame, own, size = self._model, self.frame, self._own, len(self.after)
        inputs, sizes, offsets = model.inputs, np.arange(len(self._situation.sized)), model.offsets + size
        row, column, value = entries(self._inner.B)
        by_state: list[Entries] = [
            (sizes, sizes, 1.0),
            (offsets, offsets, frame.kept),
            (row + own, column + own, value),
        ]
        row, column, value = entries(self._inner.G)
        width, column = inputs.moving if frame.index else inputs.size, inputs.noise[column]
        acts = column < width
        row, column, value = row[acts] + own, column[acts], value[acts]
        loading = np.zeros(inputs.size)
        loading[inputs.noise] = frame.loading
        row, value = np.append(row, row), np.append(value, value * loading[column])
        column = np.append(column, np.full(len(column), inputs.group[0]))
        height = own + self._inner.B.shape[0]
        if feedback := frame.feedback:
            plain = assemble([(row, column, value)], (height, len(feedback.constant)))
            row, column, value = entries(plain @ feedback.by_state)
            by_state.append((row, column + own, value))
            row, column, value = entries(plain + plain @ feedback.by_input)
        by_input: list[Entries] = [(offsets, inputs.drifts, 1.0), (row, column, value)]
        for source, fed, factor in zip(*self._situation.feeds(frame), strict=True):
            by_state.append((row[column == fed], source, factor * value[column == fed]))
        if not frame.index:
            source = np.full(inputs.size, -1)
            source[model.inherited[1]] = model.inherited[0] + size
            for rows, fed, values in ((row, column, value), (offsets, inputs.drifts, np.ones(len(offsets)))):
                is_fed = source[fed] >= 0
                by_state.append((rows[is_fed], source[fed[is_fed]], values[is_fed]))
        if (truncation := self._inner.truncation) is not None:
            by_input.append((own + np.arange(len(truncation)), inputs.truncation, truncation))
        if frame.index or model.is_calibrated:
            self._add_losses_and_throttles(by_input)
        self._add_leaks(by_state, by_input)
        return assemble(by_state, (height, size)), assemble(by_input, (height, width))

    def _add_losses_and_throttles(self, by_input: list[Entries]) -> None:
        inputs = self._model.inputs
        for fed, places, valves in (
            (inputs.losses, inputs.places, _NONE),
            (inputs.throttles, (), inputs.valves),
        ):
            if len(fed) and (columns := self._forcing(places, valves)) is not None:
                row, column, value = entries(columns)
                by_input.append((row + self._own, fed[column], value))

    def _add_leaks(self, by_state: list[Entries], by_input: list[Entries]) -> None:
        model, inputs, own, size = self._model, self._model.inputs, self._own, len(self.after)
        for slot, leak in self._leaks.items():
            shift = _POSITION_STEP * np.sign(0.5 - leak.position or 1.0)
            columns = self._forcing([leak, replace(leak, position=leak.position + shift)], _NONE)
            assert columns is not None
            here, beside = columns.toarray().T
            along = leak.rate * (beside - here) / shift * leak.position * (1 - leak.position)
            change, position, lost = (
                rows[slot] + size for rows in (model.changes, model.positions, model.lost)
            )
            gas, source = (
                np.flatnonzero((here != 0) | (along != 0)),
                self._situation.sized.index(self._situation.leaks[slot]),
            )
            by_rate = np.append(gas + own, lost), np.append(here[gas], HOUR * self.frame.hours)
            by_position = np.append(gas + own, position), np.append(along[gas], 1.0)
            by_state += [(by_rate[0], source, by_rate[1]), (by_rate[0], change, by_rate[1])]
            by_state += [(by_position[0], position, by_position[1]), ([change, lost], [change, lost], 1.0)]
            by_input += [(by_rate[0], inputs.rates[slot], by_rate[1]), ([change], inputs.rates[slot], 1.0)]
            by_input.append((by_position[0], inputs.positions[slot], by_position[1]))
