"""Takes a second look at the verdicts, over many scans and without trusting the estimate.

A verdict on one scan can be wrong, and it then confirms itself: the estimate follows the faulty sensor, and
the healthy ones seem to disagree. The audit sets every load, pressure and setting free, so that only the
sensors' agreement with each other counts, and asks which set of faults explains that best.
"""

from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from gasdse_framework.interfaces import Indices, Mask, Matrix, Observation, ProcessModel, Response, Vector
from gasdse_framework.network import Network
from gasdse_plugins.estimators.mixture.weighing import inverse

_WINDOW, _EVERY, _LEAST_SCANS = 8, 4, 6
# It costs a solve for each sensor.
_MOST_CHANNELS = 300
# A sensor's lasting error as a share of its noise, and that of a pipe's friction as a fraction.
_CALIBRATION, _PIPE_FRICTION = 0.3, 0.015
# The log odds against a fault, its size in deviations, and the log odds that overturn the verdicts.
_FAULT_COST, _FAULT_SIZE, _MARGIN = 4.0, 15.0, 6.0


@dataclass(frozen=True, eq=False)
class Ruling:
    """The channels that were wrongly trusted, and those that were wrongly distrusted."""

    accused: Indices
    cleared: Indices


class Audit:
    """Keeps the last scans' residuals, and now and then judges them together."""

    def __init__(self, process: ProcessModel, channels: int) -> None:
        self._process, self._channels = process, channels
        self._records: deque[Matrix] = deque(maxlen=_WINDOW)
        self._scans = 0

    def forget(self) -> None:
        """Drop the scans so far, because the estimate has changed abruptly."""
        self._records.clear()

    def review(self, state: Vector, scan: Observation, wrong: Mask) -> Ruling | None:
        """Take a scan with its verdicts, and return a ruling if the verdicts so far are to be overturned."""
        if self._channels > _MOST_CHANNELS:
            return None
        record = np.full((3, self._channels), np.nan)
        record[:, scan.channels] = scan.values - scan.predict(state), scan.variances, wrong
        self._records.append(record)
        self._scans += 1
        if len(self._records) < _LEAST_SCANS or self._scans % _EVERY:
            return None

        # Only the readings that had today's verdict count, which leaves out spikes and faults that are over.
        residuals, variances, verdicts = np.moveaxis(np.array(self._records), 1, 0)
        alike = verdicts == verdicts[-1]
        channels = np.flatnonzero(alike.sum(axis=0) >= _LEAST_SCANS)
        # While a sensor is newly distrusted, the estimate is still shedding its error.
        if len(channels) < 2 or np.nansum(verdicts[-1]) > verdicts[-1, channels].sum():
            return None
        response = self._process.response(state, scan.model.jacobian(state)[channels])
        if response is None:
            return None
        alike = alike[:, channels]
        mean, variance = (each[:, channels].mean(axis=0, where=alike) for each in (residuals, variances))
        covariance = _ordinary(self._process.network, response)
        noise = variance * (1 / alike.sum(axis=0) + _CALIBRATION**2)
        np.fill_diagonal(covariance, (1 + 1e-12) * covariance.diagonal() + noise)

        distrusted = frozenset(np.flatnonzero(verdicts[-1, channels]).tolist())
        faulty = _Faults(inverse(covariance), mean, _FAULT_SIZE**2 * variance + mean**2).instead_of(
            distrusted
        )
        if faulty == distrusted:
            return None
        self.forget()
        return Ruling(channels[sorted(faulty - distrusted)], channels[sorted(distrusted - faulty)])


def _ordinary(network: Network, response: Response) -> Matrix:
    """Return the covariance of what free boundary values and imperfect friction could do to the readings."""
    causes = [
        response.offtake * network.throughput,
        response.pressure * (0.1 * np.nan_to_num(network.nominal_pressure)),
        response.setting * (0.1 * np.nan_to_num(network.nominal_setting)),
        response.friction.sum(axis=1, keepdims=True) * 0.1,
        response.friction * _PIPE_FRICTION,
    ]
    return np.asarray(sum(cause @ cause.T for cause in causes))


class _Faults:
    """Searches for the set of faulty sensors that best explains a residual."""

    def __init__(self, precision: Matrix, residual: Vector, size: Vector) -> None:
        self._precision, self._residual, self._size = precision, residual, size
        self._pull = precision @ residual

    def instead_of(self, distrusted: frozenset[int]) -> frozenset[int]:
        """Return a set that is clearly better than `distrusted`, or else that set."""
        starts = [frozenset(), distrusted, *(distrusted - {sensor} for sensor in distrusted)]
        best = max((self._grow(start) for start in starts), key=self._score)
        # A sensor that no other can check is not cleared for want of evidence.
        best |= {j for j in distrusted - best if self._weights(best)[0][j] * self._residual[j] ** 2 < 9}
        return best if self._score(best) > self._score(distrusted) + _MARGIN else distrusted

    def _grow(self, faulty: frozenset[int]) -> frozenset[int]:
        for _ in range(len(self._pull)):
            weight, pull = self._weights(faulty)
            widening = self._size * weight
            gain = (pull**2 * self._size / (1 + widening) - np.log1p(widening)) / 2
            gain[list(faulty)] = -np.inf
            changes = [faulty, faulty | {int(np.argmax(gain))}, *(faulty - {sensor} for sensor in faulty)]
            if (best := max(changes, key=self._score)) == faulty:
                break
            faulty = best
        return faulty

    def _weights(self, faulty: Iterable[int]) -> tuple[Vector, Vector]:
        """Return fᵀ S⁻¹ f and fᵀ S⁻¹ r of every other sensor, with these faults taken into S."""
        on = list(faulty)
        overlap = self._precision[:, on]
        spread = overlap @ inverse(overlap[on] + np.diag(1 / self._size[on]))
        weight = self._precision.diagonal() - np.einsum("ij,ij->i", spread, overlap)
        return np.maximum(weight, 0.0), self._pull - spread @ self._pull[on]

    def _score(self, faulty: Iterable[int]) -> float:
        """Return the log odds of these faults against none."""
        on = list(faulty)
        root = np.sqrt(self._size[on])
        widened = np.eye(len(on)) + self._precision[np.ix_(on, on)] * np.outer(root, root)
        pull = root * self._pull[on]
        explained = pull @ np.linalg.solve(widened, pull)
        return float(explained - np.linalg.slogdet(widened)[1]) / 2 - _FAULT_COST * len(on)
