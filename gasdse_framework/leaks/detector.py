"""Raises the alarm once the evidence has held for a while, and follows the leak afterwards."""

from collections.abc import Sequence

import numpy as np

from gasdse_framework.arrays import Sparse, Vector
from gasdse_framework.interfaces import Event, Leak, ProcessModel, Sensor
from gasdse_framework.leaks.evidence import WINDOWS, Evidence, Record
from gasdse_framework.leaks.explanation import ALARM, LeakFit
from gasdse_framework.leaks.parity import Allowance, Roles

# A place must be the best for this many scans in a row, and a leak must be gone for as many.
_CONFIRMATIONS = 3
# A leak is reported again when its rate has changed by this share, or another pipe leads by these log odds.
_NEWS, _BETTER_PIPE = 0.15, 3.0
# A pipe counts as covered if a leak below this share of the throughput would be found.
_COVERED = 0.2
# The network's response changes slowly, so while all is quiet it is found anew only every so many scans.
_REFRESH = 4


class LeakDetector:
    """Looks for one leak at a time, in constant memory.

    Attributes:
        leaks: The leak found, if any. Given to the process model, it makes the estimates right again and
            clears the sensors that reported it.
    """

    def __init__(self, process: ProcessModel, sensors: Sequence[Sensor]) -> None:
        self._process, self._network, self._sensors = process, process.network, sensors
        self._roles, self._evidence = Roles(self._network, sensors), Evidence(self._network)
        self.forget()

    def forget(self) -> None:
        """Drop the evidence and the leak, as after a restart. A real one is soon found again."""
        self._evidence.clear()
        self._streak: list[LeakFit] = []
        self._scans = self._settling = self._age = self._absent = 0
        self._reported: Leak | None = None
        self.leaks: tuple[Leak, ...] = ()

    def update(self, state: Vector, jacobian: Sparse, record: Record) -> list[Event]:
        """Take one scan, with its estimated state and each sensor's row of H."""
        if not (len(self._evidence.pipes) and len(self._roles.probes)):
            return []
        if self.leaks or self._streak or self._scans % _REFRESH == 0:
            if (response := self._process.response(state, jacobian[self._roles.probes])) is None:
                return []
            self._evidence.allowance = Allowance(self._roles, response)
        self._scans += 1
        self._evidence.add(record)
        if self._scans % _REFRESH == 0 and not (self.leaks or self._streak):
            self._evidence.calibrate()
        return self._follow(self.leaks[0]) if self.leaks else self._watch()

    def coverage(self) -> Vector:
        """Return for each branch the smallest leak in kg/s that would be found; infinite if none would."""
        rates = np.full(len(self._network.branches), np.inf)
        if len(self._evidence):
            rates[self._evidence.pipes] = self._evidence.smallest_detectable()
        return np.where(rates <= _COVERED * self._network.throughput, rates, np.inf)

    def _watch(self) -> list[Event]:
        evidence, findings = self._evidence, []
        for scans in WINDOWS:
            if scans <= len(evidence) and not evidence.is_quiet(scans):
                fit, odds = evidence.weigh(scans)
                if odds > ALARM and fit.complete and evidence.stands(fit, scans):
                    findings.append((fit, scans))
        # The window that holds the leak and nothing before it shows it most strongly.
        best, self._age = max(findings, key=lambda found: found[0].gain.max(), default=(None, 0))
        confirmed = self._confirm(best)
        return self._adopt(confirmed, confirmed.best) if confirmed else []

    def _follow(self, leak: Leak) -> list[Event]:
        self._age += 1
        if self._settling:
            self._settling -= 1
            return []
        pipe = int(np.searchsorted(self._evidence.pipes, leak.branch))
        # Held on its pipe: the best leak anywhere may be a faulty meter, and would lend this one its rate.
        (fit, odds), (recent, recent_odds) = (self._evidence.weigh(n, pipe) for n in (self._age, WINDOWS[0]))
        if recent.complete and abs(recent.rate[pipe] - fit.rate[pipe]) > 4 * recent.rate_std[pipe]:
            fit, odds, self._age = recent, recent_odds, WINDOWS[0]
        elsewhere = self._elsewhere(pipe)
        is_absent = not elsewhere and odds < 0 and fit.rate[pipe] < 3 * fit.rate_std[pipe]
        self._absent = self._absent + 1 if is_absent else 0
        if self._absent >= _CONFIRMATIONS:
            self.forget()
            name = self._network.branch_names[leak.branch]
            return [Event("leak_ended", name, f"The readings no longer show a leak on pipe {name}.")]
        if confirmed := self._confirm(elsewhere):
            return self._adopt(confirmed, confirmed.best)
        return self._adopt(fit, pipe) if fit.complete and not self._absent and not elsewhere else []

    def _elsewhere(self, pipe: int) -> LeakFit | None:
        """Return the fit that puts the leak on another pipe, if that is clearly better."""
        fit, odds = self._evidence.weigh(self._age)
        is_better = odds > ALARM and fit.complete and fit.gain.max() - fit.gain[pipe] > _BETTER_PIPE
        return fit if is_better and self._evidence.stands(fit, self._age) else None

    def _confirm(self, fit: LeakFit | None) -> LeakFit | None:
        """Once enough fits in a row are on one pipe or the next, return the one with the middle rate."""

        def nodes(each: LeakFit) -> set[int]:
            branch = self._evidence.pipes[each.best]
            return {int(self._network.from_index[branch]), int(self._network.to_index[branch])}

        if fit is None or (self._streak and not nodes(fit) & nodes(self._streak[-1])):
            self._streak = []
        self._streak += [fit] if fit else []
        if len(self._streak) < _CONFIRMATIONS:
            return None
        return sorted(self._streak, key=lambda each: each.rate[each.best])[len(self._streak) // 2]

    def _adopt(self, fit: LeakFit, pipe: int) -> list[Event]:
        leak = Leak(int(self._evidence.pipes[pipe]), float(fit.rate[pipe]), float(fit.position[pipe]))
        self.leaks, last = (leak,), self._reported
        same_pipe = last is not None and last.branch == leak.branch
        if not same_pipe:
            # The estimate has to take the leak in before its residuals say more about it.
            self._settling, self._age, self._streak = WINDOWS[0], 0, []
        if last and same_pipe and abs(leak.rate - last.rate) < max(_NEWS * last.rate, fit.rate_std[pipe]):
            return []
        self._reported = leak
        message = f"{'Revised: about' if last else 'About'} {self._describe(fit, pipe)}"
        return [Event("leak", self._network.branch_names[leak.branch], message, leak.rate, "kg/s")]

    def _describe(self, fit: LeakFit, pipe: int) -> str:
        names, rate = np.array(self._network.branch_names)[self._evidence.pipes], fit.rate[pipe]
        others = [other for other in np.argsort(-fit.gain) if other != pipe and fit.gain[other] > ALARM]
        runners_up = ", ".join(f"{names[other]} ({fit.rate[other]:.2g} kg/s)" for other in others[:3])
        lookalikes = [self._sensors[sensor].name for sensor in fit.lookalikes]
        return (
            f"{rate:.2g} ± {fit.rate_std[pipe]:.1g} kg/s, {rate / self._network.throughput:.1%} of the "
            f"throughput, is escaping from pipe {names[pipe]}. Runners-up: {runners_up or 'none'}."
            + (f" The other explanation is a fault in {' and '.join(lookalikes)}." if lookalikes else "")
        )
