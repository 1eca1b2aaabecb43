"""Runs the intake and the estimate side by side."""

import secrets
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
from gasdse_framework.interfaces import Feed, Sensor
from gasdse_framework.live.clock import Instant
from gasdse_framework.live.following.follower import Follower, View
from gasdse_framework.live.following.gathering import Gatherer
from gasdse_framework.live.intake.feeds import choose_feed, subscription
from gasdse_framework.live.intake.intake import Intake
from gasdse_framework.live.intake.receiver import Receiver
from gasdse_framework.live.status import ServiceStatus
from gasdse_framework.live.store import Store
from gasdse_framework.live.timing import Timing
from gasdse_framework.loading import load_network
from gasdse_framework.outputs.record import new_record, plugin_notes
from gasdse_framework.registry import Settings
from gasdse_framework.tracking.forecast import forecast_horizon
from gasdse_framework.tracking.tracker import Tracker

_IDLE_SECONDS = 0.2
# After a look-ahead, this many times its duration pass before the next, so that scans come first.
_REST = 3.0
# The estimate keeps up while no complete scan has waited longer than a step, or than this.
_LEAST_LAG = 10.0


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
        **choices: Any,
    ) -> None:
        """`feed` is a URL, or a feed and its URL. `choices` are further arguments of `Tracker`."""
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

        self.timing = timing
        self.store = Store.to_write(store, first.network, first.measurement.sensors, first.sensors)
        try:
            plugin.setup(subscription(url, first.sensors, timing.step, self.store.fact("name"), format))
            gatherer = Gatherer(first.sensors, plugin.by_exception)
            self._intake = Intake(self.store, first.sensors, gatherer.lasting, timing, format.timezone)
            self._receiver = Receiver(plugin, self._intake, self.store, timing.stale_after, self._on_scan)
            self._follower = Follower(
                self.store,
                lambda stored: (
                    first if stored is None else new_tracker(sensors=first.sensors, calibration=stored)
                ),
                gatherer,
                timing,
                horizon,
            )
            inputs = {
                "network": network,
                "sensors": sensors,
                "boundary": boundary,
                "calibration": calibration,
            }
            plugins = first.process, first.measurement, first.estimator, plugin
            notes = [*first.network.notes, *first.sensors.notes, *(schedule.notes if schedule else ())]
            self.store.note(
                record=new_record("serve", first.network, plugins, inputs | {"feed": url}, options),
                notes=[*notes, *plugin_notes()],
                forecast={"horizon_s": horizon, "minimum_pressure": minimum_pressure},
            )
        except BaseException:
            self.store.close()
            raise
        self._stop, self._wake = threading.Event(), threading.Event()
        self._waiting: deque[tuple[Instant, float]] = deque()
        self._is_resumed, self._run = False, secrets.token_hex(4)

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
        view, receiver, follower = self.view, self._receiver, self._follower
        behind = monotonic() - oldest[1] if (oldest := next(iter(self._waiting.copy()), None)) else 0.0
        lag = None
        if not self._is_resumed and view.last:
            lag = "the stored scans are being replayed after a restart"
        elif behind > max(self.timing.step, _LEAST_LAG):
            lag = f"the estimate is working through a backlog, and is {behind:,.0f} s behind"
        lost = (fault := receiver.fault) and f"the feed is not connected: {fault}"
        growth = (
            view.coasted.pressure_std.mean() / view.last.pressure_std.mean()
            if view.coasted and view.last
            else 1
        )
        time = format_time(view.last.time) if view.last else None
        return ServiceStatus(
            time=time,
            revision=f"{self._run}-{time}-{view.outlook and view.outlook.time}-{receiver.events}",
            faults=tuple(filter(None, (lost, lag))),
            stale=lost or receiver.trouble or lag,
            subscribed=not lost,
            silence_s=round(receiver.silence, 3),
            behind_s=round(behind, 3),
            widening=float(np.nan_to_num(growth, nan=1.0, posinf=1.0)),
            readings=dict(self._intake.counts),
            scans=follower.scans,
            scan_seconds=follower.scan_seconds,
            losses=receiver.losses,
        )

    def _on_scan(self, closed: Instant) -> None:
        self._waiting.append((closed, monotonic()))
        self._wake.set()

    def _follow(self) -> None:
        follower, rested = self._follower, 0.0
        while not self._stop.is_set():
            self._wake.clear()
            is_busy = follower.follow(self._intake.closed)
            while self._waiting and follower.done is not None and self._waiting[0][0] <= follower.done:
                self._waiting.popleft()
            # In a backlog the look-ahead would be out of date at once, so it waits, but not for ever.
            delay = _LEAST_LAG if self._waiting and self.view.outlook else 0.0
            is_due = (began := monotonic()) >= rested + delay
            if is_due and (follower.lacks_outlook or (self._receiver.trouble and not self._waiting)):
                (follower.look_ahead if follower.lacks_outlook else follower.coast)()
                rested = monotonic() + _REST * (monotonic() - began)
            if not is_busy:
                self._wake.wait(_IDLE_SECONDS)
