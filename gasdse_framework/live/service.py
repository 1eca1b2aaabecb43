"""Runs the intake and the estimate side by side."""

import threading
from collections import deque
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from time import monotonic
from typing import Any, Self

import numpy as np

from gasdse_framework.calibration import CalibrationSource
from gasdse_framework.errors import InputError
from gasdse_framework.inputs import Format, TableSource, format_time, read_boundary
from gasdse_framework.interfaces import Feed, ProcessModel, Sensor, seconds
from gasdse_framework.live.clock import SECOND, Instant, wall_time
from gasdse_framework.live.following.follower import Follower, View
from gasdse_framework.live.following.gathering import Gatherer
from gasdse_framework.live.freshness import LEAST_LAG, lead_warning, old_age
from gasdse_framework.live.intake.feeds import choose_feed, lasting_subscription, subscription
from gasdse_framework.live.intake.intake import Intake
from gasdse_framework.live.intake.receiver import Receiver
from gasdse_framework.live.revision import Revision
from gasdse_framework.live.status import ServiceStatus
from gasdse_framework.live.store import Store
from gasdse_framework.live.timing import Timing
from gasdse_framework.live.units_check import UnitsCheck
from gasdse_framework.loading import load_network
from gasdse_framework.outputs.record import new_record, plugin_notes
from gasdse_framework.registry import Settings
from gasdse_framework.tracking.forecast import forecast_horizon
from gasdse_framework.tracking.tracker import Tracker

_IDLE_SECONDS = 0.2
# After a look-ahead, this many times its duration pass before the next, so that scans come first.
_REST = 3.0


class Service:
    """A feed, a store and a tracker. Making one checks the input and takes the store; `run` does the work.

    Attributes:
        store: Where everything is kept.
        timing: Of its scans.
    """

    def __init__(
        self,
        network: object,
        sensors: TableSource | Sequence[Sensor],
        feed: str | tuple[Feed, str],
        store: Path,
        timing: Timing,
        *,
        options: Settings | None = None,
        boundary: TableSource | None = None,
        calibration: CalibrationSource | None = None,
        forecast: str | float | None = None,
        minimum_pressure: str | float | None = None,
        format: Format | None = None,
        playback: bool = False,
        **choices: Any,
    ) -> None:
        """`feed` is a URL, or a feed and its URL. `choices` are further arguments of `Tracker`.

        With `playback`, the readings are of a made-up day, which is not held against this machine's clock.
        """
        format, horizon = format or Format(), forecast_horizon(forecast, minimum_pressure)
        plugin, url = (choose_feed(feed, options), feed) if isinstance(feed, str) else feed
        tuning = {
            key: value for key, value in (options or {}).items() if not key.startswith(f"{plugin.name}.")
        }
        loaded = load_network(network, options=tuning)
        schedule = None if boundary is None else read_boundary(boundary, loaded, format)
        if schedule and len(schedule.times) > 1 and isinstance(schedule.times[0], float):
            raise InputError(f"{boundary}: its times are plain seconds, but a service needs dates.")
        new_tracker = partial(
            Tracker,
            network=loaded,
            options=tuning,
            boundary=schedule,
            minimum_pressure=minimum_pressure,
            format=format,
            **choices,
        )
        first = new_tracker(sensors=sensors, calibration=calibration)
        # Before the store is made, so that a mistyped URL leaves none behind.
        plugin.setup(subscription(url, first.sensors, timing.step, "", format))

        self.timing, self._playback, self._looks_ahead = timing, playback, horizon is not None
        self.store = Store.to_write(store, first.network, first.measurement.sensors, first.sensors)
        try:
            plugin.setup(lasting_subscription(url, first.sensors, timing.step, format, self.store))
            new_gatherer = partial(Gatherer, first.sensors, plugin.by_exception)
            self._intake = Intake(
                self.store,
                first.sensors,
                new_gatherer().lasting,
                timing,
                format.timezone,
                by_exception=plugin.by_exception,
            )
            self._receiver = Receiver(plugin, self._intake, self.store, timing.stale_after, self._on_scan)
            self._new_units_check = partial(UnitsCheck, self.store, first.sensors, self._intake)
            unused = [first]

            def tracker(stored: CalibrationSource | None) -> Tracker:
                if stored is None and unused:
                    return unused.pop()
                return new_tracker(
                    sensors=first.sensors, calibration=calibration if stored is None else stored
                )

            def follower() -> Follower:
                return Follower(self.store, tracker, new_gatherer(), timing, horizon)

            self._new_follower = follower
            self._follower, self._units_check = self._new_follower(), self._new_units_check()
            inputs = {
                "network": network,
                "sensors": sensors,
                "boundary": boundary,
                "calibration": calibration,
            }
            plugins = first.process, first.measurement, first.estimator, plugin
            notes = [*first.network.notes, *first.sensors.notes, *(schedule.notes if schedule else ())]
            record = new_record("serve", first.network, plugins, inputs | {"feed": url}, options)
            can_leak = type(first.process).response is not ProcessModel.response
            self.store.note(
                record=record | {"detect_leaks": first.estimator.detect_leaks and can_leak},
                notes=[*notes, *plugin_notes()],
                forecast={"horizon_s": horizon, "minimum_pressure": minimum_pressure},
            )
        except BaseException:
            self.store.close()
            raise
        self._stop, self._wake = threading.Event(), threading.Event()
        self._waiting: deque[tuple[Instant, float]] = deque()
        self._is_resumed, self._revision = False, Revision()
        self._noted_warnings: tuple[str, ...] | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.store.close()

    @property
    def view(self) -> View:
        """What is known now."""
        return self._follower.view

    def run(self) -> None:
        """Work until `stop` is called. If the store fails, its error is raised."""
        with ThreadPoolExecutor(1, "gasdse-feed") as thread:
            receiving = thread.submit(self._receiver.run, self._stop)
            receiving.add_done_callback(lambda _: self.stop())
            try:
                self._follower.resume(self._stop.is_set)
                self._is_resumed = True
                self._follow()
            finally:
                self.stop()
        receiving.result()

    def stop(self) -> None:
        """Ask `run` to end. Any thread may."""
        self._stop.set()
        self._wake.set()

    def status(self) -> ServiceStatus:
        """Return how the service is doing. Any thread may ask."""
        follower, receiver, ledger = self._follower, self._receiver, self._intake.ledger
        view, unused = follower.view, ledger.unused
        behind = monotonic() - oldest[1] if (oldest := next(iter(self._waiting.copy()), None)) else 0.0
        lag = None
        if not self._is_resumed and view.last:
            lag = "the stored scans are being replayed after a restart"
        elif behind > max(self.timing.step, LEAST_LAG):
            lag = f"the estimate is working through a backlog, and is {behind:,.0f} s behind"
        lost = (fault := receiver.fault) and f"the feed is not connected: {fault}"
        growth = (
            view.coasted.pressure_std.mean() / view.last.pressure_std.mean()
            if view.coasted and view.last
            else 1
        )
        time = format_time(view.last.time) if view.last else None
        age, warnings = self._age(view), self._warnings(view)
        stale = "; ".join(filter(None, (lost or receiver.trouble or lag, self._old_age(view)))) or None
        recent = tuple(each.fate for each in unused if each.recent)
        # Until the first forecast is made, it may hold a breach.
        is_known = bool(view.last) and (not self._looks_ahead or bool(view.outlook and view.outlook.forecast))
        all_clear = is_known and not (view.alarms or stale or recent or warnings)
        essence = time, view.outlook and view.outlook.time, receiver.events, len(view.alarms), all_clear
        return ServiceStatus(
            time=time,
            revision=self._revision.of((essence, recent, warnings), details=unused),
            faults=tuple(filter(None, (lost, lag))),
            stale=stale,
            subscribed=not lost,
            silence_s=round(receiver.silence, 3),
            behind_s=round(behind, 3),
            widening=float(np.nan_to_num(growth, nan=1.0, posinf=1.0)),
            readings=dict(ledger.counts),
            scans=follower.scans,
            scan_seconds=follower.scan_seconds,
            losses=receiver.losses,
            age_s=None if age is None else round(age, 3),
            playback=self._playback,
            unused=unused,
            warnings=warnings,
            alarms=len(view.alarms),
            all_clear=all_clear,
        )

    def _age(self, view: View) -> float | None:
        if view.last is None or (clock := self.store.clock) is None:
            return None
        return clock.instant(wall_time()) / SECOND - seconds(view.last.time)

    def _old_age(self, view: View) -> str | None:
        progress, done = self._intake.progress, self._follower.done
        if self._playback or (age := self._age(view)) is None or done is None:
            return None
        waiting = ((progress.reached or done) - done) / SECOND
        has_backlog = self._receiver.is_catching_up or waiting > 2 * self.timing.step + self.timing.wait
        return old_age(age, self.timing, has_backlog=has_backlog, missed=progress.missed)

    def _warnings(self, view: View) -> tuple[str, ...]:
        age = None if self._playback else self._age(view)
        ahead = None if age is None else lead_warning(age, self.timing)
        return (*self._units_check.sentences, *self._intake.progress.warnings, *([ahead] if ahead else []))

    def _on_scan(self, closed: Instant) -> None:
        self._waiting.append((closed, monotonic()))
        self._wake.set()

    def _follow(self) -> None:
        rested = 0.0
        while not self._stop.is_set():
            self._wake.clear()
            if self._intake.began_falsely:
                self._begin_anew()
            follower, closed = self._follower, self._intake.closed
            # Before the scan, so that the page never shows it without its warning.
            if closed is not None and closed != follower.done:
                self._units_check.before_scan(follower.scans)
            if (warnings := self._warnings(follower.view)) != self._noted_warnings:
                self.store.note(warnings=warnings)
                self._noted_warnings = warnings
            is_busy = follower.follow(closed)
            while self._waiting and follower.done is not None and self._waiting[0][0] <= follower.done:
                self._waiting.popleft()
            # In a backlog the look-ahead would be out of date at once, so it waits, but not for ever.
            delay = LEAST_LAG if self._waiting and self.view.outlook else 0.0
            is_due = (began := monotonic()) >= rested + delay
            if is_due and (follower.lacks_outlook or (self._receiver.trouble and not self._waiting)):
                (follower.look_ahead if follower.lacks_outlook else follower.coast)()
                rested = monotonic() + _REST * (monotonic() - began)
            if not is_busy:
                self._wake.wait(_IDLE_SECONDS)

    def _begin_anew(self) -> None:
        self._waiting.clear()
        self._intake.begin_anew()
        follower = self._new_follower()
        follower.resume(self._stop.is_set)
        self._follower, self._units_check = follower, self._new_units_check()
