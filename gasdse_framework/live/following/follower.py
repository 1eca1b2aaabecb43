"""Estimates each complete scan in the store, and takes up where an earlier service stopped."""

import logging
import time as system
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from gasdse_framework.calibration import CalibrationSource
from gasdse_framework.errors import ComputationError
from gasdse_framework.interfaces import Alarm, Event
from gasdse_framework.live.clock import EARLIEST, SECOND, Clock, Instant
from gasdse_framework.live.following.alarms import Alarms
from gasdse_framework.live.following.gathering import Gatherer
from gasdse_framework.live.store import Outlook, Store
from gasdse_framework.live.timing import Timing
from gasdse_framework.tracking.snapshot import Profile, Snapshot
from gasdse_framework.tracking.tracker import Tracker

_log = logging.getLogger("gasdse")
# A restart replays scans from a checkpoint before them: as many as fit into a minute, within bounds.
# The least is half as many again as the default estimator revises with hindsight.
_LEAST_REPLAYED, _MOST_REPLAYED, _REPLAY_SECONDS = 96, 192, 60.0
_CHECKPOINT_EVERY = 32
_CHECKPOINTS = _MOST_REPLAYED // _CHECKPOINT_EVERY + 2
_FORECAST_STEPS, _FORECAST_STRIDE = 48, 900.0
_COASTING_STEPS, _LONGEST_COAST = 24, 7 * 86_400.0


@dataclass(frozen=True, eq=False)
class View:
    """What the service knows at one moment. It is replaced and never changed, so any thread may read it.

    Attributes:
        last: The last scan's estimate.
        coasted: That estimate run on to the present, while the feed is lost.
        outlook: The latest look-ahead.
        standing: The alarms that are not over, with their times.
    """

    last: Snapshot | None = None
    coasted: Profile | None = None
    outlook: Outlook | None = None
    standing: Sequence[tuple[Instant, Event]] = ()

    @property
    def alarms(self) -> tuple[Alarm, ...]:
        """All that stands in the last scan and in the look-ahead."""
        return self.last.standing if self.last else ()


class Follower:
    """Owns the tracker.

    Attributes:
        view: What it knows.
        done: The last scan that it has dealt with.
        scans: How many it has estimated since the start.
        scan_seconds: What they took together.
    """

    def __init__(
        self,
        store: Store,
        new_tracker: Callable[[CalibrationSource | None], Tracker],
        gatherer: Gatherer,
        timing: Timing,
        horizon: float | None,
    ) -> None:
        """`new_tracker` is given the calibration to start from, or None for that of the command line."""
        self._store, self._new_tracker, self._gatherer = store, new_tracker, gatherer
        self._timing, self._horizon = timing, horizon
        self._alarms = Alarms(store.fact("alarms"))
        self._estimated_at: float = store.fact("estimated_at", 0.0)
        self._since_checkpoint = 0
        self._coasted: tuple[Snapshot, float] | None = None
        self.done, self.scans, self.scan_seconds = store.last_scan(), 0, 0.0
        last = None if self.done is None else next(store.snapshots(self.done))
        self.view = View(last, None, store.outlook(), tuple(self._alarms.standing.values()))

    def resume(self, is_stopped: Callable[[], bool]) -> None:
        """Bring a new tracker to where the last one was, by replaying the stored scans in silence."""
        store, affordable = self._store, _REPLAY_SECONDS / max(self._store.fact("scan_seconds", 0.0), 1e-3)
        recent = store.scan_times(last=int(min(max(affordable, _LEAST_REPLAYED), _MOST_REPLAYED)))
        start, content = (recent and store.checkpoint(before=recent[0])) or (EARLIEST, {})
        self._tracker = self._new_tracker(content.get("calibration"))
        self._gatherer.restore(content.get("standing", {}))
        replayed, count = Alarms(), 0
        for count, scan in enumerate(store.scans(start + 1), 1):
            if is_stopped():
                return
            self._gatherer.remember(scan)
            try:
                # The first is told where the valves stand, which may have been reported long before.
                replayed.take(
                    0, self._tracker.assimilate(self._gatherer.completed(scan) if count == 1 else scan)
                )
            except ComputationError as error:
                _log.warning("A stored scan cannot be replayed: %s", error)
        if count:
            self._alarms.reconcile(replayed, (event for _, event in store.events(start + 1)), _LEAST_REPLAYED)
            self._since_checkpoint = count % _CHECKPOINT_EVERY
            _log.info("Resumed at %s, after replaying %d scans.", self._clock.text(recent[-1]), count)

    def follow(self, closed: Instant | None) -> bool:
        """Estimate the next scan up to `closed`, and say whether there was one."""
        store, after = self._store, EARLIEST if self.done is None else self.done
        if closed is None or closed <= after:
            return False
        first = store.next_reading(after)
        if first is None or (time := self._clock.end_of_step(first, self._timing.stride)) > closed:
            self.done = closed
            return False
        began = system.perf_counter()
        scan = self._gatherer.gather(self._clock.time(time), store.readings(after, time))
        try:
            snapshot = self._tracker.assimilate(scan)
        except ComputationError as error:
            # Or else every start of the service would end at this scan.
            with store.together():
                store.set_aside(time, after)
                self._raise(
                    time, [Event("restart", "", f"This scan cannot be estimated, and is left out. {error}")]
                )
        else:
            self._estimated_at = system.time()
            with store.together():
                store.add_scan(time, scan, snapshot)
                self._raise(time, self._alarms.take(time, snapshot))
                store.note(estimated_at=self._estimated_at)
            self.view = View(snapshot, None, self.view.outlook, tuple(self._alarms.standing.values()))
            self._keep_house(time)
        self.done, self.scans = time, self.scans + 1
        self.scan_seconds += system.perf_counter() - began
        return True

    @property
    def lacks_outlook(self) -> bool:
        """Whether the look-ahead is older than the last scan."""
        last, outlook = self._tracker.last, self.view.outlook
        return last is not None and (outlook is None or self._clock.time(outlook.time) != last.time)

    def look_ahead(self) -> None:
        """Work out what need not follow every scan: the forecast, the leak coverage and the calibration."""
        tracker, forecast, time = self._tracker, None, self._store.last_scan()
        assert time is not None
        if self._horizon is not None:
            stride = max(min(self._timing.step, _FORECAST_STRIDE), self._horizon / _FORECAST_STEPS)
            forecast = tracker.forecast(self._horizon, step=stride)
        outlook, calibration = Outlook(time, forecast, tracker.leak_coverage()), tracker.calibration()
        with self._store.together():
            self._store.set_outlook(outlook)
            self._store.note(calibration=calibration)
            news = self._alarms.warn(time, forecast.events if forecast else ())
            # The scan itself has reported a pressure that is already below the minimum.
            is_past = forecast is not None and forecast.breach_time == self._clock.time(time)
            self._raise(time, [event for event in news if not (is_past and event.kind == "low_pressure")])
        self.view = replace(self.view, outlook=outlook)

    def coast(self) -> None:
        """Run the estimate on to the present. It is shown but not stored, since a backlog may yet come."""
        last, step = self._tracker.last, self._timing.step
        span = min(system.time() - self._estimated_at, _LONGEST_COAST) // step * step
        if last is None or span <= 0 or self._coasted == (last, span):
            return
        profiles = self._tracker.forecast(span, step=max(step, span / _COASTING_STEPS)).profiles
        self._coasted = last, span
        if profiles:
            self.view = replace(self.view, coasted=profiles[-1])

    def _raise(self, time: Instant, events: Sequence[Event]) -> None:
        self._store.add_events(time, events)
        self._store.note(alarms=self._alarms.saved())
        for event in events:
            _log.warning("%s  %s", self._clock.text(time), event.message)

    def _keep_house(self, time: Instant) -> None:
        self._since_checkpoint += 1
        if self._since_checkpoint == _CHECKPOINT_EVERY:
            content = {"calibration": self._tracker.calibration(), "standing": self._gatherer.standing()}
            self._store.add_checkpoint(time, content, kept=_CHECKPOINTS)
            self._store.note(scan_seconds=self.scan_seconds / max(self.scans, 1))
            self._since_checkpoint = 0
        self._store.prune(time - round(self._timing.keep * SECOND), spared=_CHECKPOINTS * _CHECKPOINT_EVERY)

    @property
    def _clock(self) -> Clock:
        assert self._store.clock is not None
        return self._store.clock
