"""Estimates each complete scan in the store, and takes up where an earlier service stopped."""

import logging
import time as system
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from gasdse_framework.calibration import CalibrationSource
from gasdse_framework.errors import ComputationError
from gasdse_framework.interfaces import Alarm, Event, EventKind
from gasdse_framework.live import recall
from gasdse_framework.live.clock import EARLIEST, SECOND, Clock, Instant
from gasdse_framework.live.following.gathering import Gatherer
from gasdse_framework.live.following.resuming import MOST_REPLAYED, Resumer, fill_in_alarms, verdicts
from gasdse_framework.live.following.warnings import Warnings
from gasdse_framework.live.store import Outlook, Store
from gasdse_framework.live.timing import Timing
from gasdse_framework.tracking.alarms import carried_event, forecast_alarms, gravest_first
from gasdse_framework.tracking.snapshot import Profile, Snapshot
from gasdse_framework.tracking.tracker import Tracker

_log = logging.getLogger("gasdse")
# A checkpoint is made every so many scans, and whenever the alarms change.
_CHECKPOINT_EVERY = 32
_FORECAST_STEPS, _FORECAST_STRIDE = 48, 900.0
_COASTING_STEPS, _LONGEST_COAST = 24, 7 * 86_400.0


@dataclass(frozen=True, eq=False)
class View:
    """What the service knows at one moment. It is replaced and never changed, so any thread may read it.

    Attributes:
        last: The last scan's estimate.
        coasted: That estimate run on to the present, while the feed is lost.
        outlook: The latest look-ahead.
    """

    last: Snapshot | None = None
    coasted: Profile | None = None
    outlook: Outlook | None = None

    @cached_property
    def alarms(self) -> tuple[Alarm, ...]:
        """All that stands in the last scan and in the look-ahead, the gravest first."""
        if self.last is None:
            return ()
        ahead = forecast_alarms(self.outlook.forecast if self.outlook else None, self.last)
        return tuple(gravest_first([*self.last.standing, *ahead]))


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
        self._warnings = Warnings(store.fact("warned") or store.fact("alarms", {}).get("warned", {}))
        self._estimated_at: float = store.fact("estimated_at", 0.0)
        self._since_checkpoint = 0
        self._coasted: tuple[Snapshot, float] | None = None
        self.done, self.scans, self.scan_seconds = store.last_scan(), 0, 0.0
        self.view = self._stored_view()

    def resume(self, is_stopped: Callable[[], bool]) -> None:
        """Bring a new tracker to where the last one was. No row is written, and no alarm is raised again."""
        fill_in_alarms(self._store, is_stopped)
        if is_stopped():
            return
        self.view = self._stored_view()
        self._tracker = Resumer(self._store, self._new_tracker, self._gatherer, is_stopped).tracker(
            self.view.last
        )
        # So that the first scan makes a checkpoint, and the next start has no more to do than this one.
        self._since_checkpoint = _CHECKPOINT_EVERY * (self.done is not None)

    def _stored_view(self) -> View:
        last = None if self.done is None else next(self._store.snapshots(self.done))
        if last and last.alarms is None:  # Until the scans of format 1 have been given theirs.
            last = replace(last, alarms=recall.noted_alarms(self._store))
        return View(last, None, self._store.outlook())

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
        stood, is_first = self.view.last.standing if self.view.last else (), self._tracker.last is None
        try:
            # The first is told where the valves stand, which may have been reported long before.
            snapshot = self._tracker.assimilate(self._gatherer.completed(scan) if is_first else scan)
        except ComputationError as error:
            # Or else every start of the service would end at this scan.
            with store.together():
                store.set_aside(time, after)
                self._raise(
                    time,
                    [
                        Event(
                            EventKind.RESTART, "", f"This scan cannot be estimated, and is left out. {error}"
                        )
                    ],
                )
        else:
            self._estimated_at = system.time()
            with store.together():
                store.add_scan(time, scan, snapshot)
                # A tracker that starts from the store's own alarms tells of them again.
                known = (
                    [e for a in snapshot.standing if stood for e in carried_event(a, scan.time)]
                    if is_first
                    else []
                )
                self._raise(time, [event for event in snapshot.events if event not in known])
                store.note(estimated_at=self._estimated_at)
                self._checkpoint(time, is_due=verdicts(stood) != verdicts(snapshot.standing))
            self.view = View(snapshot, None, self.view.outlook)
            store.prune(
                time - round(self._timing.keep * SECOND), spared=MOST_REPLAYED + 2 * _CHECKPOINT_EVERY
            )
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
            news = self._warnings.news(time, forecast.events if forecast else ())
            self._store.note(calibration=calibration, warned=self._warnings.latest)
            # The scan itself has reported a pressure that is already below the minimum.
            is_past = forecast is not None and forecast.breach_time == self._clock.time(time)
            self._raise(
                time, [event for event in news if not (is_past and event.kind == EventKind.LOW_PRESSURE)]
            )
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
        for event in events:
            _log.warning("%s  %s", self._clock.text(time), event.message)

    def _checkpoint(self, time: Instant, *, is_due: bool) -> None:
        store = self._store
        self._since_checkpoint += 1
        if not is_due and self._since_checkpoint < _CHECKPOINT_EVERY:
            return
        reach = min(store.scan_times(last=MOST_REPLAYED), default=time)
        kept = 2 + sum(each >= reach for each in store.checkpoint_times())
        content = {"calibration": self._tracker.calibration(), "standing": self._gatherer.standing()}
        store.add_checkpoint(time, content, kept=kept)
        self._since_checkpoint = 0
        # The first scans after a start also load the compiled code.
        if self.scans >= _CHECKPOINT_EVERY:
            store.note(scan_seconds=self.scan_seconds / self.scans)

    @property
    def _clock(self) -> Clock:
        assert self._store.clock is not None
        return self._store.clock
