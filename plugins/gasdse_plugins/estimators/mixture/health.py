"""What is remembered about each sensor from scan to scan, and the verdicts that follow from it."""

from dataclasses import dataclass

import numpy as np

from gasdse_framework.interfaces import Indices, Mask, Matrix, Status, Vector
from gasdse_plugins.estimators.mixture import priors
from gasdse_plugins.estimators.mixture.audit import Ruling
from gasdse_plugins.estimators.mixture.weighing import Weighing

# A fault that outlasts this many scans is no spike.
_SPIKE_SCANS = 4
# One fault in twenty outlasts a spike, and those last for hours.
_LASTS, _FAULT_HOURS = 0.05, 8.0
# An error that grows from scan to scan is how a pipe answers a jump, by these log odds against a fault.
_GROWTH = 4.0
# A cumulative sum of residuals beyond this allowance finds a drift that no single scan shows.
_ALLOWANCE, _DRIFT_ALARM = 1.0, 8.0
# A load or pressure that ramps raises such sums too. A sensor's must lead theirs by this factor.
_DRIFT_LEAD = 2.0
# How much likelier jumps are just after the model has changed.
_UNSETTLED = 100.0
# For this many scans, the audit's ruling shifts the log odds of a fault by this much.
_RULING_SCANS, _RULING_ODDS = 4, 30.0
# A fault that is first seen below this many deviations, after a rising sum, has crept in.
_CREEP = 7.0
_VISIBLE = 2.0
# A scan is held to be garbled if most readings are this many deviations off, for several reasons at once.
_GROSS, _REASONS, _GARBLED_SCANS = 8.0, 3, 4


@dataclass(frozen=True, eq=False)
class Surprise:
    """One scan as the prediction sees it.

    Attributes:
        channels: Of the readings, (m,).
        noise: Their deviations, (m,).
        innovation: ν, (m,).
        covariance: S, (m, m).
        jumps: How each disturbance that can jump would move ν, (m, j).
        last_jumps: The last large jump of each, in the same units, or zero, (j,).
        hours: Since the last scan; None at the start.
    """

    channels: Indices
    noise: Vector
    innovation: Vector
    covariance: Matrix
    jumps: Matrix
    last_jumps: Vector
    hours: float | None


@dataclass(frozen=True, eq=False)
class Judgement:
    """How a scan is explained.

    Attributes:
        weighing: Which readings are wrong, and which disturbances jumped.
        garbled: Whether the scan is wrong as a whole, which says nothing of any one sensor.
        contradiction: For each lasting fault, the log odds of this scan against its being a jump, (m,).
    """

    weighing: Weighing
    garbled: bool
    contradiction: Vector


class Health:
    """Each channel's record: whether it is under suspicion, by how much, and since when."""

    def __init__(self, channels: int, jumps: int, outlier_rate: float, jump_frequency: float) -> None:
        self._outlier_rate, self._jump_frequency = outlier_rate, jump_frequency
        self._offset = np.full(channels, np.nan)
        self._offset_std, self._hours, self._contradiction = np.zeros((3, channels))
        self._scans, self._ruled = np.zeros((2, channels), dtype=np.intp)
        self._crept = np.zeros(channels, dtype=bool)
        self._sums = np.zeros((2, channels + jumps))
        self._garbled = 0
        self._unsettled = False

    def reconsider(self) -> None:
        """Lift all suspicion and expect jumps in the next scan, because the model has changed."""
        self._offset[:], self._sums[:] = np.nan, 0.0
        self._unsettled, self._ruled[:] = True, 0

    def accuse(self, channels: Indices | int) -> None:
        """Hold these channels to be drifting, until the estimate has had time to do without them."""
        self._ruled[channels], self._scans[channels] = _RULING_SCANS, _SPIKE_SCANS
        self._contradiction[channels], self._crept[channels] = np.inf, True
        self._sums[:] = 0.0

    def overturn(self, ruling: Ruling) -> None:
        """Impose the audit's verdicts, and expect the jumps by which the estimate follows them."""
        self.accuse(ruling.accused)
        self._ruled[ruling.cleared], self._unsettled = -_RULING_SCANS, True

    def weigh(self, surprise: Surprise) -> Judgement:
        """Explain a scan. Nothing is remembered yet."""
        channels, noise = surprise.channels, surprise.noise
        weighing = Weighing(surprise.covariance, surprise.innovation, surprise.jumps)
        frequency = self._jump_frequency * (_UNSETTLED if self._unsettled else 1)
        jumps = priors.jumps(surprise.last_jumps, surprise.hours, frequency)
        offset, ruled = self._offset[channels], self._ruled[channels]
        faults = priors.faults(noise, self._outlier_rate, offset, self._offset_std[channels])
        faults.log_odds[:] += _RULING_ODDS * np.sign(ruled)[:, None]
        # Starting from the last verdicts saves finding each lasting fault again.
        alone = weighing.standing()
        for reading in np.flatnonzero(np.isfinite(offset) & (self._scans[channels] > _SPIKE_SCANS)):
            weighing.switch_on(int(reading), alone)
        settled = weighing.settle(faults + jumps)

        contradiction = np.zeros(len(channels))
        # A sensor that has only just been rejected may be the very witness against a jump.
        for reading in weighing.rejected if self._scans[channels[weighing.rejected]].all() else ():
            contradiction[reading] = self._appeal(weighing, int(reading), surprise, jumps)
        garbled = self._is_garbled(weighing, surprise)
        if garbled or not settled:
            _gate(weighing, surprise)
        return Judgement(weighing, garbled, contradiction)

    def record(self, surprise: Surprise, judgement: Judgement, repeating: Mask) -> list[Status]:
        """Remember a weighed scan, and return the verdict on each of its readings."""
        weighing, garbled = judgement.weighing, judgement.garbled
        channels, standing = surprise.channels, weighing.standing()
        weight = standing.weight[: len(channels)]
        error, error_std = standing.pull[: len(channels)] / weight, weight**-0.5
        wrong = np.zeros(len(channels), dtype=bool)
        wrong[weighing.rejected] = True
        self._garbled = (
            self._garbled + 1 if garbled else self._garbled * (wrong.mean() > 0.25 if wrong.any() else 0)
        )
        self._unsettled = False
        if garbled:
            return [Status.OUTLIER if each else Status.OK for each in wrong]

        scores = standing.pull / np.sqrt(np.maximum(standing.weight, 1e-300))
        score = scores[: len(channels)].copy()
        scores[list(weighing.added)] = 0.0
        was_rising = self._sums[(score < 0).astype(np.intp), channels] > _DRIFT_ALARM / 4
        fresh = wrong & (self._scans[channels] == 0)
        self._crept[channels[fresh]] = (was_rising & (np.abs(score) < _CREEP))[fresh]
        # An error that has shrunk into the noise would match a healthy sensor, and be upheld for ever.
        suspect = wrong & (np.abs(score) > _VISIBLE)
        if fresh.any():
            # What this sensor did to its neighbours' sums is no evidence against them.
            self._sums = np.minimum(self._sums, _DRIFT_ALARM / 4)
        if (drifting := self._accumulate(channels, scores)) is not None:
            suspect[drifting] = True
        self._scans[channels] = (self._scans[channels] + 1) * wrong
        self._hours[channels] = (self._hours[channels] + (surprise.hours or 0.0)) * wrong
        against = self._contradiction[channels] + judgement.contradiction
        self._contradiction[channels] = np.where(wrong, against, 0.0)
        self._ruled -= np.sign(self._ruled)
        self._offset[channels] = np.where(suspect, error, np.nan)
        self._offset_std[channels] = np.hypot(error_std, 0.1 * error)

        lasting = np.where(self._crept[channels], Status.DRIFTING, Status.BIASED)
        lasting = np.where(repeating, Status.STUCK, lasting)
        verdict = np.where(self._scans[channels] > _SPIKE_SCANS, lasting, Status.OUTLIER)
        return [Status(each) for each in np.where(wrong, verdict, Status.OK)]

    def _appeal(self, weighing: Weighing, reading: int, surprise: Surprise, jumps: priors.Tails) -> float:
        """Replace a lasting fault by a jump that explains it as well: faults end, and real changes stay.

        Return the log odds by which the other sensors of this scan speak against the best such jump.
        """
        channel, standing = surprise.channels[reading], weighing.standing(without=reading)
        weight, pull = standing.weight, standing.pull
        as_jump = jumps.evidence(weight[weighing.readings :], pull[weighing.readings :])
        as_jump[[on - weighing.readings for on in weighing.added if on >= weighing.readings]] = -np.inf
        if as_jump.max(initial=0.0) <= 0:
            return 0.0
        jump = weighing.readings + int(np.argmax(as_jump))
        lasted = (
            np.log(_LASTS) * min(self._scans[channel] / _SPIKE_SCANS, 1) - self._hours[channel] / _FAULT_HOURS
        )
        fresh = priors.outliers(surprise.noise[[reading]], self._outlier_rate)
        as_fault = fresh.evidence(weight[[reading]], pull[[reading]])[0] + lasted
        grown = (pull[reading] / weight[reading] - self._offset[channel]) * np.sign(self._offset[channel])
        growth = _GROWTH * (grown > 2 * self._offset_std[channel])
        if as_jump.max() + growth > as_fault + self._contradiction[channel]:
            del weighing.added[reading]
            weighing.switch_on(jump, standing)
        return float(pull[reading] ** 2 / weight[reading] - pull[jump] ** 2 / weight[jump]) / 2 - float(
            growth
        )

    def _is_garbled(self, weighing: Weighing, surprise: Surprise) -> bool:
        if surprise.hours is None or self._unsettled or self._garbled >= _GARBLED_SCANS:
            return False
        trusted = np.isnan(self._offset[surprise.channels])
        reasons = sum(on >= weighing.readings or trusted[on] for on in weighing.added)
        return bool(reasons >= _REASONS and 2 * (_gross(surprise) & trusted).sum() > trusted.sum())

    def _accumulate(self, channels: Indices, scores: Vector) -> int | None:
        """Add the candidates' scores to their cumulative sums, and return a reading shown to drift."""
        candidates = np.append(channels, np.arange(len(self._offset), self._sums.shape[1]))
        sums = np.maximum(self._sums[:, candidates] + [scores, -scores] - _ALLOWANCE, 0.0)
        self._sums[:, candidates] = sums
        of_readings, of_jumps = np.split(sums.max(axis=0), [len(channels)])
        if of_readings.max(initial=0.0) < max(_DRIFT_ALARM, _DRIFT_LEAD * of_jumps.max(initial=0.0)):
            return None
        # One drifting sensor drags its neighbours' sums along, so all are cut back.
        self._sums = np.minimum(self._sums, _DRIFT_ALARM / 2)
        return int(np.argmax(of_readings))


def _gross(surprise: Surprise) -> Mask:
    return np.asarray(surprise.innovation**2 > _GROSS**2 * surprise.covariance.diagonal())


def _gate(weighing: Weighing, surprise: Surprise) -> None:
    """Give up explaining: reject every reading that is far from its prediction."""
    weighing.added.clear()
    standing = weighing.standing()
    for reading in np.flatnonzero(
        surprise.innovation**2 > (_GROSS / 2) ** 2 * surprise.covariance.diagonal()
    ):
        weighing.switch_on(int(reading), standing)
