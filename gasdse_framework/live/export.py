"""Writes the results in a store as the files of `estimate`."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from time import perf_counter
from typing import Any

from gasdse_framework.calibration import Calibration
from gasdse_framework.errors import InputError
from gasdse_framework.live import recall
from gasdse_framework.live.clock import EARLIEST, LATEST
from gasdse_framework.live.store import Store
from gasdse_framework.outputs.folder import Progress
from gasdse_framework.outputs.record import Record, plain
from gasdse_framework.outputs.tables import FORECAST_TABLES, PROFILE_TABLES, Batch, Rows
from gasdse_framework.report import Report
from gasdse_framework.runs.outcome import forecast_outcome, scans_outcome
from gasdse_framework.tracking.alarms import gravest_first


class Export:
    """The `Run` behind `gasdse export`. It takes the scans that were stored when it was made."""

    def __init__(self, store: Store, start: str | None, end: str | None, *, report: bool = True) -> None:
        if store.clock is None or not (every := store.scan_times()):
            raise InputError(f"{store.folder} holds no scan yet.")
        self._store, self._clock = store, store.clock
        self._span = (
            self._clock.bound(start, "--from", EARLIEST),
            self._clock.bound(end, "--to", LATEST, end=True),
        )
        self._times = [time for time in every if self._span[0] <= time <= self._span[1]]
        if not self._times:
            first, last = map(self._clock.text, (every[0], every[-1]))
            raise InputError(
                f"{store.folder} holds no scan in that span. Its scans run from {first} to {last}."
            )
        # A look-ahead from after the span would show what was not known then.
        outlook = store.outlook()
        self._forecast = outlook.forecast if outlook and outlook.time <= self._times[-1] else None
        self._coverage = outlook.leak_coverage if outlook else None
        self._page = Report(store.network, store.sensors) if report else None

        ahead = FORECAST_TABLES if self._forecast else ()
        self.tables: Sequence[str] = (*PROFILE_TABLES, "residuals", "events", "alarms", *ahead)
        self.inputs: Sequence[object] = ()
        self.record: Record = store.fact("record")
        if outlook:  # Format 1 did not record it.
            self.record.setdefault("detect_leaks", self._coverage is not None)
        self.report: Callable[[], str] | None = self._page.html if self._page else None
        learnt: Calibration | None = store.fact("calibration")
        self.calibration: Callable[[], Calibration] | None = (lambda: learnt) if learnt else None

    def batches(self, progress: Progress | None = None) -> Iterator[Batch]:
        """Read every scan of the span."""
        began, store, clock = perf_counter(), self._store, self._clock
        rows, verdicts = Rows(store.network, store.sensors), Counter[str]()
        events = store.events(*self._span)
        for done, last in enumerate(recall.snapshots(store, self._times[0], self._times[-1]), 1):
            if done == 1:
                earlier = recall.earlier_events(store, self._times[0], last)
                events = [*(each for each in earlier if each not in events), *events]
            rows.add_profile(last)
            rows.add_residuals(last)
            rows.add_alarms(last.time, last.ended)
            verdicts.update(last.status)
            if self._page:
                self._page.add(last)
            yield from rows.full()
            if progress:
                progress(done, len(self._times))
        forecast, told = self._forecast, [(clock.time(time), event) for time, event in events]
        for time, event in told:
            rows.add_event(time, event)
        outside = recall.outside_alarms(events, last, forecast)
        rows.add_alarms(last.time, [each for each in outside if each.end is not None])
        rows.add_alarms(last.time, gravest_first([*last.standing, *(a for a in outside if a.end is None)]))
        for profile in forecast.profiles if forecast else ():
            rows.add_profile(profile, FORECAST_TABLES)
        yield from rows.rest()

        asked, kinds = store.fact("forecast"), Counter(event.kind for _, event in events)
        notes = [*store.notes(forecast), *map(_unused_note, store.fact("unused", ()))]
        self.record |= plain(
            scans_outcome(clock.time(self._times[0]), last, len(self._times), verdicts, kinds)
            | {
                "forecast": forecast
                and forecast_outcome(forecast, asked["horizon_s"], asked["minimum_pressure"]),
                "received": store.fact("counts"),
                "timings": {"total_s": round(perf_counter() - began, 6)},
                "notes": list(dict.fromkeys(notes)),
            }
        )
        if self._page:
            self.report = partial(
                self._page.html,
                events=told,
                alarms=outside,
                forecast=forecast,
                leak_coverage=self._coverage,
                notes=notes,
                run=self.record,
            )


def _unused_note(unused: Mapping[str, Any]) -> str:
    count, fate = unused["count"], unused["fate"]
    return f"Since the store was made, {count:,} of the readings were {fate}. {unused['advice']}"
