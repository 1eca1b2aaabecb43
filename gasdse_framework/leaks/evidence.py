"""The last scans' residuals, and how the odds of a leak stand over any window of them."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gasdse_framework.arrays import Mask, Vector
from gasdse_framework.interfaces import Leak
from gasdse_framework.leaks.explanation import (
    ALARM,
    LEAK_COST,
    LeakFit,
    cost_without_leak,
    fit_leak,
    plain_faults,
    smallest_detectable,
)
from gasdse_framework.leaks.parity import Allowance, Parity
from gasdse_framework.network import Network, Pipe

WINDOWS = (4, 8, 16, 32)

# How far each pipe's friction may be off. The readings choose: a well-known network shows smaller leaks.
_PIPE_ERRORS = (0.005, 0.025, 0.12)
# That choice rests on so many calibrations, which together count as so many windows.
_CALIBRATIONS, _HISTORY = 48, 2.0
_COVERAGE_WINDOW = 16
# Doubts that end within this many scans were a spike, if they concern so few sensors. Doubts about more at
# once are an estimator's attempts to explain something real.
_SPIKE_SCANS, _LONE = 4, 2


@dataclass(frozen=True, eq=False)
class Record:
    """One scan, with a value for each sensor.

    Attributes:
        residual: Reading minus estimate; NaN without a usable reading.
        variance: Of the reading.
        doubted: Whether it may be a spike. Until that is clear it counts, since a leak makes healthy sensors
            look wrong.
        leaks: What the estimate already allowed for.
    """

    residual: Vector
    variance: Vector
    doubted: Mask
    leaks: tuple[Leak, ...]


class Evidence:
    """A sliding record of scans.

    Attributes:
        pipes: The branches that can leak. A `LeakFit` follows their order.
        allowance: What ordinary causes could do at present. It must be set before any window is weighed.
    """

    allowance: Allowance

    def __init__(self, network: Network) -> None:
        self._network = network
        self.pipes = np.flatnonzero([isinstance(branch, Pipe) for branch in network.branches])
        self._ends = network.from_index[self.pipes], network.to_index[self.pipes]
        self._records: deque[Record] = deque(maxlen=WINDOWS[-1])
        self._misfit, self._calibrations = np.zeros(len(_PIPE_ERRORS)), 0

    def __len__(self) -> int:
        return len(self._records)

    def add(self, record: Record) -> None:
        """Take a scan, and strike out the spikes that it shows to be over."""
        lasted, doubted = np.zeros(len(record.doubted), dtype=np.intp), ~record.doubted
        recent = list(self._records)[: -_SPIKE_SCANS - 2 : -1]
        for earlier in recent:
            doubted = doubted & earlier.doubted
            lasted += doubted
        spiked = (lasted > 0) & (lasted <= _SPIKE_SCANS)
        for age, earlier in enumerate(recent if spiked.sum() <= _LONE else ()):
            spike = spiked & (age < lasted)
            earlier.residual[spike] = earlier.variance[spike] = np.nan
        self._records.append(record)

    def clear(self) -> None:
        """Forget all scans."""
        self._records.clear()

    def calibrate(self) -> None:
        """Note how well each tolerance for the pipes' friction fits the last scans.

        Friction does not change from hour to hour. So a network that has fitted a narrow tolerance cannot
        explain a new leak away by a wide one.
        """
        if len(self._records) < WINDOWS[0]:
            return
        records = list(self._records)[-WINDOWS[1] :]
        problems = [self._parity(records, error) for error in _PIPE_ERRORS]
        costs = np.array([cost_without_leak(problem) for problem in problems])
        if np.argmin(costs) > np.argmin(self._misfit):
            # A leak that is not yet confirmed must not teach that the friction is uncertain.
            costs = np.minimum(costs, [fit_leak(problem, *self._ends).cost for problem in problems])
        self._calibrations = min(self._calibrations + 1, _CALIBRATIONS)
        self._misfit += (np.minimum(costs - costs.min(), LEAK_COST) - self._misfit) / self._calibrations

    def is_quiet(self, scans: int) -> bool:
        """Say cheaply that the last scans hold no leak, as is nearly always so."""
        problem = self._parity(list(self._records)[-scans:], self._likeliest_error())
        if cost_without_leak(problem) - problem.width < ALARM + LEAK_COST:
            return True
        fit = fit_leak(problem, *self._ends)
        return fit.complete and fit.cost_without - fit.cost < ALARM

    def weigh(self, scans: int, on: int | None = None, without: Sequence[int] = ()) -> tuple[LeakFit, float]:
        """Return the best leak over the last scans, and its log odds against there being none.

        It may be held `on` one pipe, and judged `without` some sensors.
        """
        problems = [self._parity(list(self._records)[-scans:], error, without) for error in _PIPE_ERRORS]
        fits = [fit_leak(problem, *self._ends, on) for problem in problems]
        with_leak = _HISTORY * self._misfit + np.array([fit.cost for fit in fits])
        without = _HISTORY * self._misfit + np.array([fit.cost_without for fit in fits])
        return fits[np.argmin(with_leak)], float(without.min() - with_leak.min())

    def stands(self, fit: LeakFit, scans: int) -> bool:
        """Say whether a leak is still likely without the sensors that have been wrong on their own.

        Two faults can add up to the picture of a leak. But a leak moves all its sensors from the same moment
        on, and faults begin one by one.
        """
        records, pipe, length = list(self._records), fit.best, WINDOWS[1]
        place = self._ends[0][pipe], self._ends[1][pipe], fit.position[pipe]
        spans = (records[end - length : end] for end in range(len(records), length - 1, -WINDOWS[0]))
        problems = (self._parity(span, self._likeliest_error()) for span in spans)
        wrong = {sensor for problem in problems for sensor in plain_faults(problem, *place)}
        return not wrong or self.weigh(scans, without=sorted(wrong))[1] > ALARM

    def smallest_detectable(self) -> Vector:
        """Return the least rate in the middle of each pipe that would raise the alarm."""
        # Repeating the last scans gives a full window's precision, also early in a run.
        records = (list(self._records) * _COVERAGE_WINDOW)[-_COVERAGE_WINDOW:]
        return smallest_detectable(self._parity(records, self._likeliest_error()), *self._ends)

    def _likeliest_error(self) -> float:
        return _PIPE_ERRORS[np.argmin(self._misfit)]

    def _parity(self, records: Sequence[Record], pipe_error: float, without: Sequence[int] = ()) -> Parity:
        network, modelled = self._network, np.zeros(len(self._network.nodes))
        for leak in (leak for record in records for leak in record.leaks):
            modelled[network.from_index[leak.branch]] += (1 - leak.position) * leak.rate / len(records)
            modelled[network.to_index[leak.branch]] += leak.position * leak.rate / len(records)
        residuals = np.array([record.residual for record in records])
        variances = np.array([record.variance for record in records])
        residuals[:, list(without)] = np.nan
        return self.allowance.parity(residuals, variances, modelled, pipe_error)
