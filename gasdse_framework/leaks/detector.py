"""Gathers evidence over scans, raises the alarm, and follows the leak afterwards."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gasdse_framework.arrays import Sparse, Vector
from gasdse_framework.interfaces import Event, Leak, ProcessModel, Sensor
from gasdse_framework.leaks.explanation import (
    ALARM,
    LEAK_COST,
    LeakFit,
    cost_without_leak,
    fit_leak,
    smallest_detectable,
)
from gasdse_framework.leaks.parity import Allowance, Parity, Roles
from gasdse_framework.network import Pipe

_WINDOWS = (2, 4, 8, 16, 32)
_RECENT, _COVERAGE_WINDOW = 4, 16
_CONFIRMATIONS = 2
# How far each pipe's friction may be off. The readings choose: a well-known network shows smaller leaks.
_PIPE_ERRORS = (0.005, 0.025, 0.12)
# A leak is reported again when its rate has changed by this share, or is better placed on another pipe.
_NEWS = 0.15
_BETTER_PIPE = 3.0
# A pipe counts as covered if a leak below this share of the throughput would be found.
_COVERED = 0.2


@dataclass(frozen=True, eq=False)
class _Record:
    residual: Vector
    variance: Vector
    leaks: tuple[Leak, ...]


class LeakDetector:
    """Looks for one leak at a time, in constant memory.

    Attributes:
        leaks: The leak found, if any. Given to the process model, it makes the estimates right again and
            clears the sensors that reported it.
    """

    def __init__(self, process: ProcessModel, sensors: Sequence[Sensor]) -> None:
        self._process, self._network = process, process.network
        self._roles = Roles(self._network, sensors)
        self._pipes = np.flatnonzero([isinstance(branch, Pipe) for branch in self._network.branches])
        self._ends = self._network.from_index[self._pipes], self._network.to_index[self._pipes]
        self._records: deque[_Record] = deque(maxlen=_WINDOWS[-1])
        self._allowance: Allowance | None = None
        self._streak = self._age = 0
        self._reported: Leak | None = None
        self.leaks: tuple[Leak, ...] = ()

    def update(self, state: Vector, jacobian: Sparse, residual: Vector, variance: Vector) -> list[Event]:
        """Take each sensor's row of H, residual and variance (NaN without a usable reading) for one scan."""
        if not (len(self._pipes) and len(self._roles.probes)):
            return []
        response = self._process.response(state, jacobian[self._roles.probes])
        if response is None:
            return []
        self._allowance = Allowance(self._roles, response)
        self._records.append(_Record(residual, variance, self.leaks))
        return self._follow(self.leaks[0]) if self.leaks else self._watch()

    def forget(self) -> None:
        """Drop the evidence and the leak, as after a restart. A real one is soon found again."""
        self._records.clear()
        self._streak, self.leaks, self._reported = 0, (), None

    def coverage(self) -> Vector:
        """Return for each branch the smallest leak in kg/s that would be found; infinite if none would."""
        rates = np.full(len(self._network.branches), np.inf)
        if self._records:
            # Repeating the last scans gives a full window's precision, also early in a run.
            records = (list(self._records) * _COVERAGE_WINDOW)[-_COVERAGE_WINDOW:]
            problem = min((self._parity(records, error) for error in _PIPE_ERRORS), key=cost_without_leak)
            rates[self._pipes] = smallest_detectable(problem, *self._ends)
        return np.where(rates <= _COVERED * self._network.throughput, rates, np.inf)

    def _watch(self) -> list[Event]:
        findings = []
        for scans in (scans for scans in _WINDOWS if scans <= len(self._records)):
            if self._is_quiet(scans):
                continue
            fit, odds = self._weigh(scans)
            if odds > ALARM and fit.complete:
                findings.append((fit, scans))
        self._streak = self._streak + 1 if findings else 0
        if self._streak < _CONFIRMATIONS:
            return []
        # The window that holds the leak and nothing before it shows it most strongly.
        fit, self._age = max(findings, key=lambda finding: finding[0].gain.max())
        return self._adopt(fit, int(np.argmax(fit.gain)))

    def _follow(self, leak: Leak) -> list[Event]:
        self._age += 1
        pipe = int(np.searchsorted(self._pipes, leak.branch))
        (fit, odds), (recent, recent_odds) = self._weigh(self._age), self._weigh(_RECENT)
        if abs(recent.rate[pipe] - fit.rate[pipe]) > 4 * recent.rate_std[pipe]:
            fit, odds, self._age = recent, recent_odds, _RECENT
        if fit.rate[pipe] < 2 * fit.rate_std[pipe] and odds < 0:
            self.forget()
            name = self._network.branch_names[leak.branch]
            return [Event("leak_ended", name, f"The readings no longer show a leak on pipe {name}.")]
        better = fit.gain.max() - fit.gain[pipe] > _BETTER_PIPE
        return self._adopt(fit, int(np.argmax(fit.gain)) if better else pipe)

    def _adopt(self, fit: LeakFit, pipe: int) -> list[Event]:
        leak = Leak(int(self._pipes[pipe]), float(fit.rate[pipe]), float(fit.position[pipe]))
        self.leaks, last = (leak,), self._reported
        same_pipe = last is not None and last.branch == leak.branch
        if last and same_pipe and abs(leak.rate - last.rate) < max(_NEWS * last.rate, fit.rate_std[pipe]):
            return []
        self._reported = leak
        names = self._network.branch_names
        others = [other for other in np.argsort(-fit.gain)[:4] if other != pipe and fit.gain[other] > 0][:3]
        runners_up = ", ".join(f"{names[self._pipes[o]]} ({fit.rate[o]:.2g} kg/s)" for o in others) or "none"
        message = (
            f"{'Revised: about' if last else 'About'} {leak.rate:.2g} ± {fit.rate_std[pipe]:.1g} kg/s, "
            f"{leak.rate / self._network.throughput:.1%} of the throughput, is escaping from pipe "
            f"{names[leak.branch]}. Runners-up: {runners_up}."
        )
        return [Event("leak", names[leak.branch], message, leak.rate, "kg/s")]

    def _weigh(self, scans: int) -> tuple[LeakFit, float]:
        """Return the best leak over the last scans, and its log odds against there being none."""
        problems = [self._parity(list(self._records)[-scans:], error) for error in _PIPE_ERRORS]
        fit = min((fit_leak(problem, *self._ends) for problem in problems), key=lambda fit: fit.cost)
        return fit, min(map(cost_without_leak, problems)) - fit.cost

    def _is_quiet(self, scans: int) -> bool:
        """Say cheaply that the last scans hold no leak, as they nearly always do not."""
        problem = self._parity(list(self._records)[-scans:], _PIPE_ERRORS[0])
        if (without := cost_without_leak(problem)) - problem.width < ALARM + LEAK_COST:
            return True
        fit = fit_leak(problem, *self._ends)
        return fit.complete and without - fit.cost < ALARM

    def _parity(self, records: Sequence[_Record], pipe_error: float) -> Parity:
        assert self._allowance is not None
        network, modelled = self._network, np.zeros(len(self._network.nodes))
        for leak in (leak for record in records for leak in record.leaks):
            modelled[network.from_index[leak.branch]] += (1 - leak.position) * leak.rate / len(records)
            modelled[network.to_index[leak.branch]] += leak.position * leak.rate / len(records)
        residuals, variances = (
            np.array([r.residual for r in records]),
            np.array([r.variance for r in records]),
        )
        return self._allowance.parity(residuals, variances, modelled, pipe_error)
