"""Brings a new tracker to where the last service stopped.

A calibration holds what has been learnt and what stands, but not the evidence for what is only beginning to
show. A replay of the latest scans brings that back. It is a new run and may judge otherwise,
so it counts only if it ends with the alarms that the store has. If not, a later checkpoint is tried. If
none agrees, the tracker is given those alarms outright.
"""

import logging
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from gasdse_framework.calibration import CalibrationSource
from gasdse_framework.errors import ComputationError
from gasdse_framework.inputs import format_time
from gasdse_framework.interfaces import Alarm, EventKind
from gasdse_framework.live import recall
from gasdse_framework.live.clock import EARLIEST, SECOND, Instant
from gasdse_framework.live.following.gathering import Gatherer
from gasdse_framework.live.store import Store
from gasdse_framework.tracking.alarms import FAULTS, FOLLOWED
from gasdse_framework.tracking.snapshot import Snapshot
from gasdse_framework.tracking.tracker import Tracker

_log = logging.getLogger("gasdse")
# A replay takes as many scans as fit into a minute, within bounds.
# The least is half as many again as the default estimator revises with hindsight.
_LEAST_REPLAYED, MOST_REPLAYED, _REPLAY_SECONDS = 96, 192, 60.0
# To go back to before an old leak may take this long, once.
_UPGRADE_SECONDS = 600.0
_SCANS_AT_ONCE = 500


@dataclass(frozen=True)
class _Start:
    """Where a replay begins: after the scan at `time`, with a checkpoint's `content` and those `alarms`."""

    time: Instant
    content: Mapping[str, Any]
    alarms: Sequence[Alarm] = ()


def verdicts(alarms: Iterable[Alarm]) -> set[tuple[str, str]]:
    """Return what an estimator's alarms say, apart from their figures and from where a suspicion points."""
    return {
        (
            EventKind.BIASED if a.kind == EventKind.DRIFTING else a.kind,
            a.element * (a.kind != EventKind.LEAK_SUSPECTED),
        )
        for a in alarms
        if a.kind in (*FOLLOWED, *FAULTS)
    }


def fill_in_alarms(store: Store, is_stopped: Callable[[], bool]) -> None:
    """Give the scans from a store of format 1 their alarms. The last scan gets its own last."""
    if (last := store.last_scan()) is None or next(store.snapshots(last)).alarms is not None:
        return
    pairs = []
    for time, snapshot in recall.reconstructed(store):
        pairs.append((time, snapshot.alarms))
        if len(pairs) == _SCANS_AT_ONCE or time == last:
            store.set_alarms(pairs)
            pairs = []
        if is_stopped():
            return


class Resumer:
    """Makes the tracker of a service that starts."""

    def __init__(
        self,
        store: Store,
        new_tracker: Callable[[CalibrationSource | None], Tracker],
        gatherer: Gatherer,
        is_stopped: Callable[[], bool],
    ) -> None:
        """`new_tracker` is given the calibration to start from, or None for that of the command line."""
        self._store, self._new_tracker, self._gatherer = store, new_tracker, gatherer
        self._is_stopped = is_stopped

    def tracker(self, last: Snapshot | None) -> Tracker:
        """Return one that goes on after the stored scan `last`, with its alarms."""
        if last is None:
            return self._new_tracker(None)
        names = {sensor.name for sensor in last.sensors}
        standing = [each for each in last.standing if each.kind not in FAULTS or each.element in names]
        for start in self._starts(standing):
            tracker, count = self._replayed(start)
            if self._is_stopped():
                return tracker
            if tracker.last and verdicts(tracker.last.standing) == verdicts(standing):
                tracker.adopt(standing)
                _log.info("Resumed at %s, after replaying %d scans.", format_time(last.time), count)
                return tracker
        _log.info("Resumed at %s, from the alarms that stand.", format_time(last.time))
        return self._new_tracker(_with_alarms(tracker.calibration(), last))

    def _starts(self, standing: list[Alarm]) -> Iterator[_Start]:
        """Yield those to try: the longest replay first, and each next one half as long."""
        store, cost = self._store, max(self._store.fact("scan_seconds", 0.0), 1e-3)
        recent = store.scan_times(last=int(min(max(_REPLAY_SECONDS / cost, _LEAST_REPLAYED), MOST_REPLAYED)))
        times = store.checkpoint_times()
        # Format 1 did not keep a leak's present rate and place, so the estimator has to find them again.
        if vague := [each.start for each in standing if _is_vague(each)]:
            before = store.scan_times(end=round(min(vague) * SECOND) - 1, last=_LEAST_REPLAYED)
            if (
                before
                and before[0] < recent[0]
                and len(store.scan_times(before[0])) * cost < _UPGRADE_SECONDS
            ):
                yield self._start(before[0] - 1, next(iter(times), None))
        earliest = max((time for time in times if time < recent[0]), default=EARLIEST)
        reach = len(store.scan_times(earliest + 1))
        for time in (earliest, *(each for each in times if each > earliest)):
            if (count := len(store.scan_times(time + 1))) <= reach or time in times[-1:]:
                start = self._start(time, None if time == EARLIEST else time)
                if vague or time in times[-1:] or not any(map(_is_vague, start.alarms)):
                    yield start
                    reach = count // 2

    def _start(self, time: Instant, checkpoint: Instant | None) -> _Start:
        """Return the start after `time`, with what a checkpoint has learnt and the alarms that stood then."""
        store = self._store
        content = dict(store.checkpoint_at(checkpoint) or {}) if checkpoint is not None else {}
        then = store.scan_times(end=time, last=1)
        scan = next(store.snapshots(then[0])) if then else None
        if content or scan:
            content["calibration"] = _with_alarms(content.get("calibration"), scan)
        return _Start(time, content, scan.standing if scan else ())

    def _replayed(self, start: _Start) -> tuple[Tracker, int]:
        """Return a tracker that has taken the stored scans after `start` in silence, and their number."""
        tracker, gatherer, count = self._new_tracker(start.content.get("calibration")), self._gatherer, 0
        gatherer.restore(start.content.get("standing", {}))
        for count, scan in enumerate(self._store.scans(start.time + 1), 1):
            if self._is_stopped():
                break
            gatherer.remember(scan)
            try:
                # The first is told where the valves stand, which may have been reported long before.
                tracker.assimilate(gatherer.completed(scan) if count == 1 else scan)
            except ComputationError as error:
                _log.warning("A stored scan cannot be replayed: %s", error)
        return tracker, count


def _is_vague(alarm: Alarm) -> bool:
    return alarm.kind == EventKind.LEAK and "position" not in alarm.figures


def _with_alarms(calibration: Mapping[str, Any] | None, scan: Snapshot | None) -> dict[str, Any]:
    """Return a calibration, or an empty one, with the alarms that stand after a stored scan."""
    alarms = (
        {"time": format_time(scan.time), "alarms": [each.saved() for each in scan.standing]} if scan else {}
    )
    return {"format_version": 1, "learnt": {}, "demand": {}, **(calibration or {}), "alarms": [], **alarms}
