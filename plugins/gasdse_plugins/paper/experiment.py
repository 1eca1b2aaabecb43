"""Runs both filters under the three conditions, and scores them."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from gasdse_framework.interfaces import Estimator, InputError, Interval, Matrix, Vector
from gasdse_plugins.estimators.kf import Kalman
from gasdse_plugins.estimators.rkf import RobustKalman
from gasdse_plugins.paper.day import CONDITIONS, HOURS, NORMAL, STEP, UNITS, Day

ESTIMATORS = (Kalman, RobustKalman)


def filter_coefficient(estimated: Matrix, measured: Matrix, true: Matrix) -> Vector:
    """Return ε = Σ (estimated − true)² / Σ (measured − true)² of each column (eq. 35)."""
    return np.asarray(np.sum((estimated - true) ** 2, axis=0) / np.sum((measured - true) ** 2, axis=0))


@dataclass(frozen=True, eq=False)
class Run:
    """One filter over one day. Each is (hours, channels), in SI units; `mu` is 1 throughout for `kf`."""

    readings: Matrix
    estimates: Matrix
    mu: Matrix


@dataclass(frozen=True, eq=False)
class Reproduction:
    """The paper's experiment for one `seed`: its `day`, and the `runs` by condition and estimator."""

    seed: int
    day: Day
    runs: Mapping[tuple[str, str], Run]

    @cached_property
    def scores(self) -> pd.DataFrame:
        """ε and the RMSE in bar or kg/s, for each condition, estimator, quantity and node.

        As in the paper's Table 2, the pressures of the two sources are left out, since they are given.
        """
        day, tables = self.day, []
        channels = pd.DataFrame(day.channels, columns=["quantity", "node"])
        index = channels["node"].map(day.network.node_index).to_numpy()
        flow = (channels["quantity"] == "flow").to_numpy()
        order = [i for i in np.lexsort((index, flow)) if flow[i] or not day.network.is_held[index[i]]]
        for (condition, estimator), run in self.runs.items():
            rmse = np.sqrt(np.mean((run.estimates - day.truth) ** 2, axis=0)) / channels["quantity"].map(
                UNITS
            )
            epsilon = filter_coefficient(run.estimates, run.readings, day.truth)
            table = channels.assign(condition=condition, estimator=estimator, epsilon=epsilon, rmse=rmse)
            tables.append(table.iloc[order])
        columns = ["condition", "estimator", "quantity", "node", "epsilon", "rmse"]
        return pd.concat(tables, ignore_index=True)[columns]

    def coefficients(self, *, virtual: bool = True) -> pd.DataFrame:
        """Return Table 2: ε in the normal condition, by quantity and node, in a column for each filter."""
        normal = self.scores[self.scores["condition"] == NORMAL]
        table = normal.pivot_table("epsilon", ["quantity", "node"], "estimator", sort=False)
        real = [channel for channel, real in zip(self.day.channels, self.day.real, strict=True) if real]
        return table if virtual else table[table.index.isin(real)]

    def rmse(self, condition: str, estimator: str, quantity: str) -> float:
        """Return the RMSE over all scored nodes, in bar or kg/s."""
        chosen = self.scores[["condition", "estimator", "quantity"]] == [condition, estimator, quantity]
        return float(np.sqrt(np.mean(self.scores["rmse"][chosen.all(axis=1)] ** 2)))


def reproduce(seed: int = 0) -> Reproduction:
    """Run the experiment of section 4, with the measurement noise drawn from `seed`."""
    if seed < 0:
        raise InputError(f"The seed is {seed}; it must be 0 or more.")
    day = Day()
    runs: dict[tuple[str, str], Run] = {}
    # The matrices are too small for threads to pay.
    with threadpool_limits(limits=1, user_api="blas"):
        for condition in CONDITIONS:
            readings = day.readings(condition, seed)
            runs |= {(condition, kind.name): _run(kind(), day, readings) for kind in ESTIMATORS}
    return Reproduction(seed, day, runs)


def _run(estimator: Estimator, day: Day, readings: Matrix) -> Run:
    estimator.setup(day.process)
    observations = [day.observe(hour, row) for hour, row in zip(HOURS, readings, strict=True)]
    estimates = [estimator.start(day.boundaries[0], observations[0])]
    for boundary, observation in zip(day.boundaries[1:], observations[1:], strict=True):
        estimates.append(estimator.step(Interval(STEP, boundary), observation))
    return Run(
        readings,
        np.array([day.measurement.predict(estimate.mean) for estimate in estimates]),
        np.array([estimate.diagnostics.get("mu", np.ones(len(day.channels))) for estimate in estimates]),
    )
