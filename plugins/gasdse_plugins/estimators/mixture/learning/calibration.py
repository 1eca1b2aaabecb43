"""What has been learnt and stays true, by name, so that another run can begin with it."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any
from zlib import crc32

import numpy as np
import pydantic
from pydantic import NonNegativeFloat, PositiveFloat
from scipy.linalg import qr

from gasdse_framework.interfaces import Indices, InputError, Matrix, Transition, Vector
from gasdse_plugins.estimators.mixture.learning.habits import Habits
from gasdse_plugins.estimators.mixture.learning.variances import Variances
from gasdse_plugins.estimators.mixture.model.augmented import Augmented
from gasdse_plugins.estimators.mixture.scan.stage import Outcome

# What may have changed since, as a share of each standing error's first spread.
_AGEING = 0.1


class LastScan(pydantic.BaseModel):
    """Where a run ended, for one that follows on it.

    Attributes:
        layout: A checksum of what the numbers of `state` stand for.
        state: The process model's.
        repeats: For each sensor its last value in SI units, how often that has been repeated, and the log
            of how unlikely that is.
    """

    model_config = pydantic.ConfigDict(allow_inf_nan=False)

    layout: int
    state: list[float]
    repeats: dict[str, tuple[float, NonNegativeFloat, float]] = {}


class Calibration(pydantic.BaseModel):
    """Its stored form.

    Attributes:
        standing: The mean and deviation of each standing error, in units of its first spread.
        root: Of their covariance, a lower triangle by rows. A large network has none.
        offset_variance: Of each sensor's offset before any reading, as a share of its stated variance.
        scatter: For each sensor, the sum of squares and the redundancy that its scatter rests on.
        restlessness: The same, for each load, pressure and setting.
        loading: How far each load goes with the group.
        repeats: For each sensor, how often it has repeated and changed its value, and its least change.
        last_scan: Where the run ended.
    """

    model_config = pydantic.ConfigDict(allow_inf_nan=False)

    standing: dict[str, tuple[float, NonNegativeFloat]] = {}
    root: list[list[float]] = []
    offset_variance: dict[str, PositiveFloat] = {}
    scatter: dict[str, tuple[NonNegativeFloat, NonNegativeFloat]] = {}
    restlessness: dict[str, tuple[NonNegativeFloat, NonNegativeFloat]] = {}
    loading: dict[str, NonNegativeFloat] = {}
    repeats: dict[str, tuple[NonNegativeFloat, NonNegativeFloat, NonNegativeFloat]] = {}
    last_scan: LastScan | None = None

    @classmethod
    def read(cls, learnt: Mapping[str, Any]) -> "Calibration":
        """Check and return a stored one."""
        try:
            stored = cls.model_validate(learnt)
        except pydantic.ValidationError as error:
            raise InputError(
                *(f"In the calibration, {'.'.join(map(str, e['loc']))}: {e['msg']}." for e in error.errors())
            ) from None
        if stored.root and [len(row) for row in stored.root] != list(range(1, len(stored.standing) + 1)):
            raise InputError("In the calibration, root must be a triangle with a row for each of standing.")
        return stored


class Ledger:
    """Knows the name of everything that is learnt in one run."""

    def __init__(self, model: Augmented, start: Transition, habits: Habits) -> None:
        self._model, self._habits, inputs = model, habits, model.inputs
        self._name = {
            fed: ":".join(filter(None, (d.kind, d.element))) for fed, d in inputs.disturbance.items()
        }
        self._name |= {int(inputs.group[0]): "group"} | {c: s.name for c, s in enumerate(inputs.sensors)}
        # A parameter is the one explicit state that its disturbance spreads at the start.
        moved, known = start.G[np.flatnonzero(start.explicit)].tocsc(), set(model.process.parameters)
        own = np.flatnonzero(
            [self._name[fed] in known for fed in inputs.noise.tolist()] & (np.diff(moved.indptr) == 1)
        )
        states = np.flatnonzero(start.explicit)[moved.indices[moved.indptr[own]]]
        self._inputs = np.append(inputs.drifts, inputs.noise[own])
        self._rows = np.append(model.offsets, states - model.states)
        self._zero = np.append(np.zeros(len(model.offsets)), start.after[states])
        self._unit = np.append(np.ones(len(model.offsets)), moved.data[moved.indptr[own]])
        self._standing = [
            *(f"offset:{name}" for name in self._names(inputs.with_offset)),
            *self._names(inputs.noise[own]),
        ]

    @cached_property
    def layout(self) -> int:
        """Differs where the process model's state would mean something else."""
        process = self._model.process
        parts = process.name, self._model.states, process.network.node_names, process.network.branch_names
        return crc32(repr([*parts, *process.disturbances]).encode(errors="backslashreplace"))

    def write(self, outcome: Outcome) -> Calibration:
        """Return what has been learnt by the latest scan."""
        habits, inputs = self._habits, self._model.inputs
        mean, root = (
            (outcome.stage.mean[self._rows] - self._zero) / self._unit,
            outcome.root[self._rows] / self._unit[:, None],
        )
        triangle = (
            qr(np.pad(root, ((0, 0), (0, len(root)))).T, mode="r")[0].T
            if inputs.is_exact and len(root)
            else root[:0]
        )

        def sums(variances: Variances, of: Indices) -> dict[str, Any]:
            return dict(
                zip(
                    self._names(of),
                    zip(variances.squares.tolist(), variances.redundancy.tolist(), strict=True),
                    strict=True,
                )
            )

        runs = zip(inputs.sensors, habits.repeats.runs().tolist(), strict=False)
        return Calibration(
            last_scan=LastScan(
                layout=self.layout,
                state=outcome.stage.mean[-self._model.states :].tolist(),
                repeats={sensor.name: run for sensor, run in runs if np.isfinite(run).all()},
            ),
            standing=dict(
                zip(
                    self._standing,
                    zip(mean.tolist(), np.linalg.norm(root, axis=1).tolist(), strict=True),
                    strict=True,
                )
            ),
            root=[row[: count + 1].tolist() for count, row in enumerate(triangle)],
            offset_variance=dict(zip(self._names(inputs.with_offset), habits.offset.tolist(), strict=True)),
            scatter=sums(habits.scatter, habits.learnt),
            restlessness=sums(habits.motion.restlessness, inputs.abrupt),
            loading=dict(zip(self._names(inputs.loads), habits.motion.loading.tolist(), strict=True)),
            repeats=dict(
                zip((s.name for s in inputs.sensors), habits.repeats.habits().tolist(), strict=False)
            ),
        )

    def restore(self, stored: Calibration) -> tuple[Vector, Matrix]:
        """Set the habits and the first step. Return the state to begin from, and a root of its covariance."""
        model, habits, inputs = self._model, self._habits, self._model.inputs
        for variances, of, sums in (
            (habits.scatter, habits.learnt, stored.scatter),
            (habits.motion.restlessness, inputs.abrupt, stored.restlessness),
        ):
            variances.squares, variances.redundancy = np.reshape(
                [sums.get(name, (0.0, 0.0)) for name in self._names(of)], (-1, 2)
            ).T
        habits.offset = np.array(
            [
                stored.offset_variance.get(*each)
                for each in zip(self._names(inputs.with_offset), habits.offset, strict=True)
            ]
        )
        habits.motion.loading = np.array(
            [
                stored.loading.get(*each)
                for each in zip(self._names(inputs.loads), habits.motion.loading, strict=True)
            ]
        )
        repeats = habits.repeats.habits()
        for channel, sensor in enumerate(inputs.sensors):
            repeats[channel] = stored.repeats.get(sensor.name, 0.0)
        habits.repeats.adopt(repeats)

        place = {name: at for at, name in enumerate(stored.standing)}
        ours = np.flatnonzero([name in place for name in self._standing])
        theirs = [place[self._standing[at]] for at in ours]
        value, deviation = np.reshape(list(stored.standing.values()), (-1, 2))[theirs].T
        is_whole = inputs.is_exact and bool(stored.root)
        mean, core = np.zeros(model.fixed), np.zeros((model.fixed, len(place) * is_whole))
        mean[self._rows[ours]] = value
        if is_whole:
            for row, at in zip(self._rows[ours], theirs, strict=True):
                core[row, : at + 1] = stored.root[at]
        model.inherited = self._rows[ours], self._inputs[ours]
        habits.first_spread = self._inputs[ours], np.hypot(deviation * (not is_whole), _AGEING)
        return mean, core

    def restore_runs(self, last: LastScan) -> None:
        """Go on with the runs of repeats in which the earlier run ended."""
        runs = self._habits.repeats.runs()
        for channel, sensor in enumerate(self._model.inputs.sensors):
            runs[channel] = last.repeats.get(sensor.name, runs[channel])
        self._habits.repeats.go_on(runs)

    def _names(self, inputs: Indices) -> list[str]:
        return [self._name[fed] for fed in inputs.tolist()]
