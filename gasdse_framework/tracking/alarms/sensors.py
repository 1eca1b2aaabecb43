"""Watches the verdicts on the readings for sensors that are faulty, silent or erratic."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from gasdse_framework.arrays import Mask
from gasdse_framework.interfaces import Alarm, Event, EventKind, Sensor, Status, seconds
from gasdse_framework.tracking.snapshot import Snapshot

OFF = (EventKind.BIASED, EventKind.DRIFTING)
"""The kinds of alarm under which a sensor reads too high or too low."""
FAULTS = (*OFF, EventKind.STUCK)
"""The kinds of alarm that blame a sensor."""
ERRATIC_EPISODES, ERRATIC_SCANS = 3, 16
"""A sensor that was flagged so often in so many scans is not well just because its latest reading passed."""

# A sensor may report on a slower clock than the scans, so silence is judged against its own habit,
# and against its period if it gives means.
_SILENT_INTERVALS = 3
# These explain the outliers that came just before them.
_EXCUSES = (EventKind.LEAK, EventKind.VALVE, EventKind.JUMP, EventKind.LINK_LOST, EventKind.MODEL_MISMATCH)
_MESSAGES: dict[str, str] = {
    EventKind.BIASED: "{name} reads {error:+.3g} {unit} against the other sensors, and is no longer trusted.",
    EventKind.DRIFTING: "{name} has drifted {error:+.3g} {unit} from the others, and is no longer trusted.",
    EventKind.STUCK: "{name} keeps repeating {reading:.6g} {unit}, and is no longer trusted.",
    EventKind.BAD_QUALITY: "{name} is marked as being of bad quality, and is not used.",
    EventKind.DOUBTFUL: "{name} reads {error:+.3g} {unit} against the other sensors; it may be only a spike.",
}


@dataclass
class _Episode:
    """A run of flagged readings, with its alarms. One that `is_explained` is not told as a spike."""

    start: float
    scans: int = 0
    worst: float = 0.0
    fault: Alarm | None = None
    flag: Alarm | None = None
    doubt: Alarm | None = None
    is_explained: bool = False
    was_marked: bool = False

    @property
    def alarms(self) -> list[Alarm]:
        return [each for each in (self.fault, self.flag, self.doubt) if each]


class SensorWatch:
    """Reports each run of bad verdicts once, as soon as its kind is known, and keeps its alarm up to date.

    A run of outliers may yet prove to be a bias, so it counts as a spike only when it is over.
    """

    def __init__(self, sensors: Sequence[Sensor]) -> None:
        self._sensors, self._positions = sensors, {each.name: at for at, each in enumerate(sensors)}
        self._period = np.array([sensor.period or 0.0 for sensor in sensors])
        # A valve may report only when it moves. One that has repeated its position reports regularly.
        self._is_regular = np.array([sensor.quantity != "open" for sensor in sensors], bool)
        self._last = np.full(len(sensors), np.nan)
        self._scans, self._heard = 0, np.full(len(sensors), np.nan)
        self._readings, self._heard_in_scan = np.zeros((2, len(sensors)))
        self._onsets = np.full((len(sensors), ERRATIC_EPISODES), -np.inf)
        self.restore(())

    def restore(self, alarms: Iterable[Alarm]) -> None:
        """Go on with those of these that are ours."""
        self._open: dict[int, _Episode] = {}
        self._silent: dict[int, Alarm] = {}
        self._erratic: dict[int, Alarm] = {}
        for alarm in alarms:
            for index in (self._positions[name] for name in alarm.members if name in self._positions):
                if alarm.kind == EventKind.LINK_LOST:
                    self._open.setdefault(index, _Episode(alarm.start)).is_explained = True
            if (index := self._positions.get(alarm.element, -1)) < 0:
                continue
            if alarm.kind in FAULTS:
                self._open.setdefault(index, _Episode(alarm.start)).fault = alarm
            elif alarm.kind == EventKind.BAD_QUALITY:
                episode = self._open.setdefault(index, _Episode(alarm.start))
                episode.flag, episode.was_marked = alarm, True
            elif alarm.kind == EventKind.SILENT:
                self._silent[index] = alarm
            elif alarm.kind == EventKind.ERRATIC:
                self._erratic[index] = alarm
                self._onsets[index] = np.maximum(self._onsets[index], self._scans)

    def take(self, snapshot: Snapshot, news: Sequence[Event]) -> tuple[list[Event], list[Alarm]]:
        """Return the events of the next scan, and the alarms that stand or have just ended.

        `news` are its other events, which may clear a sensor or explain its outliers.
        """
        status, now, kinds = snapshot.status, seconds(snapshot.time), {event.kind for event in news}
        self._scans += 1
        ended = self._clear(news, now)
        events: list[Event] = []
        for index in [index for index in self._open if status[index] == Status.OK]:
            episode = self._open.pop(index)
            ended += [replace(each, end=now) for each in (episode.fault, episode.flag) if each]
            if kinds.isdisjoint(_EXCUSES):
                events += self._spike(index, episode)
        is_read = np.ones(len(status), bool)
        for index, verdict in enumerate(status):
            if verdict == Status.MISSING:
                is_read[index] = False
            elif verdict != Status.OK:
                is_linked = verdict == Status.STUCK and EventKind.LINK_LOST in kinds
                events += self._flagged(index, snapshot, ended, is_explained=is_linked)
        self._is_regular |= snapshot.readings == self._last
        self._last = np.where(is_read, snapshot.readings, self._last)
        lasting = [each for episode in self._open.values() for each in episode.alarms]
        return events, [*lasting, *ended, *self._silences(is_read, now), *self._erratics(now)]

    def finish(self) -> list[Event]:
        """Return the spikes that have not ended. Each is told once."""
        spikes = [event for index, episode in self._open.items() for event in self._spike(index, episode)]
        for episode in self._open.values():
            episode.is_explained |= episode.doubt is not None
        return spikes

    def _clear(self, news: Sequence[Event], now: float) -> list[Alarm]:
        ended = []
        for event in (each for each in news if each.kind == EventKind.CLEARED):
            episode = self._open.get(self._positions.get(event.element, -1))
            if episode and episode.fault and episode.fault.kind in OFF:
                ended.append(replace(episode.fault, message=event.message, end=now, ending=event.kind))
                episode.fault, episode.is_explained, episode.start = None, True, now
        return ended

    def _flagged(
        self, index: int, snapshot: Snapshot, ended: list[Alarm], *, is_explained: bool
    ) -> list[Event]:
        """Renew the alarm of a sensor whose reading is flagged, and add any that this ends to `ended`."""
        now, verdict, reading = (
            seconds(snapshot.time),
            snapshot.status[index],
            float(snapshot.readings[index]),
        )
        if (episode := self._open.get(index)) is None:
            episode = self._open[index] = _Episode(now)
            self._onsets[index] = [*self._onsets[index, 1:], self._scans]
        error = reading - float(snapshot.expected[index])
        episode.scans, episode.worst = episode.scans + 1, max(episode.worst, error, key=abs)
        episode.is_explained |= is_explained
        episode.doubt = None
        if episode.flag and verdict != Status.BAD_QUALITY:
            ended.append(replace(episode.flag, end=now))
            episode.flag = None

        def alarm(kind: str, start: float) -> Alarm:
            sensor = self._sensors[index]
            value = reading if kind in (EventKind.STUCK, EventKind.BAD_QUALITY) else error
            return Alarm(
                kind=kind,
                element=sensor.name,
                start=start,
                message=_MESSAGES[kind].format(
                    name=sensor.name, unit=sensor.unit, error=error, reading=reading
                ),
                value=value if np.isfinite(value) else None,
                unit=sensor.unit,
            )

        if verdict == Status.BAD_QUALITY:
            # A flag from the source says nothing of a fault that shows once it is lifted.
            is_new, episode.was_marked = not episode.was_marked, True
            start = episode.start if is_new and not episode.fault else now
            episode.flag = raised = alarm(verdict, episode.flag.start if episode.flag else start)
        elif verdict == Status.OUTLIER:
            if episode.fault is None:
                episode.doubt = alarm(EventKind.DOUBTFUL, episode.start)
            return []
        elif verdict == Status.STUCK and episode.is_explained and episode.fault is None:
            # It is behind a lost link, whose own alarm names it.
            return []
        else:
            is_new = episode.fault is None
            episode.fault = raised = alarm(verdict, episode.fault.start if episode.fault else episode.start)
        return [Event(raised.kind, raised.element, raised.message, raised.value, raised.unit)] * is_new

    def _spike(self, index: int, episode: _Episode) -> list[Event]:
        if episode.fault or episode.was_marked or episode.is_explained:
            return []
        sensor, scans = self._sensors[index], f"{episode.scans} scan{'s' * (episode.scans > 1)}"
        message = f"{sensor.name} spiked by up to {episode.worst:+.3g} {sensor.unit}, over {scans}."
        worst = episode.worst if np.isfinite(episode.worst) else None
        return [Event(EventKind.OUTLIER, sensor.name, message, worst, sensor.unit)]

    def _silences(self, is_read: Mask, now: float) -> list[Alarm]:
        if self._scans == 1:
            self._heard[:] = now
        self._readings += is_read
        self._heard[is_read], self._heard_in_scan[is_read] = now, self._scans
        ended = [
            replace(self._silent.pop(index), message=f"{self._sensors[index].name} reports again.", end=now)
            for index in [index for index in self._silent if is_read[index]]
        ]
        unheard = (self._scans - self._heard_in_scan) * self._readings
        is_quiet = (self._readings == 0) | (
            self._is_regular & (unheard > _SILENT_INTERVALS * self._heard_in_scan)
        )
        is_quiet &= now - self._heard >= _SILENT_INTERVALS * self._period
        for index in set(np.flatnonzero(is_quiet).tolist()) - self._silent.keys():
            name, readings = self._sensors[index].name, float(self._readings[index])
            words = "gave its last reading, and has been silent since" if readings else "has given no reading"
            self._silent[index] = Alarm(
                kind=EventKind.SILENT,
                element=name,
                start=float(self._heard[index]),
                message=f"{name} {words}.",
                figures={"readings": readings},
            )
        # To wait for a sensor's first reading is no trouble that is worth a place in the history.
        return [
            *(self._silent[at] for at in sorted(self._silent)),
            *(e for e in ended if e.figures.get("readings")),
        ]

    def _erratics(self, now: float) -> list[Alarm]:
        is_erratic = self._scans - self._onsets[:, 0] < ERRATIC_SCANS
        ended = [replace(self._erratic.pop(at), end=now) for at in list(self._erratic) if not is_erratic[at]]
        for index in set(np.flatnonzero(is_erratic).tolist()) - self._erratic.keys():
            name, often = (
                self._sensors[index].name,
                f"{ERRATIC_EPISODES} times or more in {ERRATIC_SCANS} scans",
            )
            self._erratic[index] = Alarm(
                kind=EventKind.ERRATIC, element=name, start=now, message=f"{name} was flagged {often}."
            )
        return [*(self._erratic[at] for at in sorted(self._erratic)), *ended]
