"""Checks each reading, stores it, and counts what becomes of it."""

import logging
import threading
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from statistics import median_low

from gasdse_framework.arrays import Mask
from gasdse_framework.errors import InputError
from gasdse_framework.inputs import Readings
from gasdse_framework.interfaces import Reading, Sensor, Unreadable
from gasdse_framework.live.clock import EARLIEST, SECOND, Clock, Instant, timestamp, wall_time
from gasdse_framework.live.intake.arrival import Arrival
from gasdse_framework.live.intake.beginning import Beginning
from gasdse_framework.live.intake.checking import Checker, Refusal
from gasdse_framework.live.intake.consensus import Consensus
from gasdse_framework.live.intake.decoding import Decoder
from gasdse_framework.live.intake.fates import UNDATED, Fate, Ledger
from gasdse_framework.live.intake.horizon import Horizon
from gasdse_framework.live.intake.local_times import LocalTimes
from gasdse_framework.live.intake.placing import Placer
from gasdse_framework.live.intake.samples import Samples
from gasdse_framework.live.intake.undated import UndatedBacklog
from gasdse_framework.live.intake.watermark import Watermark
from gasdse_framework.live.status import Example
from gasdse_framework.live.store import Entry, Store
from gasdse_framework.live.timing import Timing

_log = logging.getLogger("gasdse")
_PROBLEMS: Mapping[str, str] = {
    Fate.EARLY: "its time is ahead of this machine's clock",
    Fate.LATE: "its scan was closed",
    UNDATED: "it waited for the service without a time, so all such readings fell into one scan",
}
_BEGUN_ANEW = (
    "The first scans came from a few sensors whose times were not the plant's. They are dropped, and the "
    "store begins anew at %s."
)


@dataclass(frozen=True, kw_only=True)
class Progress:
    """Where the intake stands after a batch.

    Attributes:
        reached: The time up to which a third of the sensors have sent readings.
        missed: The sensors that reported before an outage, and that scans are waiting for.
        warnings: What is wrong with the sensors' clocks, and what to do.
    """

    reached: Instant | None = None
    missed: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


class Intake:
    """Files a feed's readings. Every `now` is monotonic, in seconds. Any thread may call any method.

    Attributes:
        ledger: What became of the readings.
        progress: As of the last batch.
    """

    def __init__(
        self,
        store: Store,
        sensors: Sequence[Sensor],
        lasting: Mask,
        timing: Timing,
        timezone: str | None,
        *,
        by_exception: bool = False,
    ) -> None:
        """`lasting` marks the sensors whose reading stands until their next; `by_exception`, that all do."""
        self._store, self._sensors, self._lasting, self._by_exception = store, sensors, lasting, by_exception
        self._timing, self._timezone, self._turn = timing, timezone, threading.RLock()
        if store.clock and timezone and store.clock.zone != timezone:
            if store.clock.zone is None:
                raise InputError(f"The times in {store.folder} have no zone. --timezone needs a new --store.")
            store.set_clock(Clock(timezone, store.clock.origin))
        self._tick(0.0)
        self._decoder = Decoder(store.fact("quality_codes", ()))
        self._checker, self._local_times = Checker(sensors, self._decoder), LocalTimes(store)
        self._horizon = Horizon(store, len(sensors), timing.stride, self._here)
        self._beginning = Beginning(store, len(sensors), timing, self._here)
        self._undated = UndatedBacklog(store, timing)
        self._consensus, self._samples = Consensus(), Samples(sensors)
        # Format 1 also noted the times of early readings.
        latest = {s: time for s, time in store.latest().items() if time <= self._horizon.at(self._here)}
        self._follow_from(latest)
        self.ledger, self.progress = Ledger(store), Progress()

    @property
    def counts(self) -> Mapping[str, int]:
        """How many readings met each fate, since the store was made."""
        return self.ledger.counts

    @property
    def closed(self) -> Instant | None:
        """The last scan that is complete in the store."""
        return self._watermark.closed

    @property
    def began_falsely(self) -> bool:
        """Whether the store's few scans keep out the plant's readings. No scan closes until `begin_anew`."""
        return self._beginning.is_false

    def resume(self, now: float) -> None:
        """Take note that the feed is subscribed."""
        with self._turn:
            self._watermark.resume(now)
            self._undated.resume(now)
            self._local_times.resume()

    def plant_time(self, now: float) -> Instant | None:
        """Return the time by the sensors' clocks; None before the first reading."""
        with self._turn:
            clock = self._store.clock
            return self._watermark.clock(now, clock.instant(wall_time())) if clock else None

    def samples(self) -> Readings:
        """Return each sensor's recent values, as today's table of sensors reads them."""
        with self._turn:
            return self._samples.readings()

    def take(self, batch: Sequence[Reading | Unreadable], now: float, *, more: bool = False) -> int:
        """Store a batch, and return how many readings were accepted.

        Then close the scans that are complete, unless `more` readings are at hand, which may be older.
        """
        with self._turn:
            self._tick(now)
            before = self.counts[Fate.ACCEPTED]
            if batch:
                with self._store.together():
                    self._file_all(batch)
                    self.ledger.save()
            if self.began_falsely and self.closed is None:
                self.begin_anew()
            accepted = max(self.counts[Fate.ACCEPTED] - before, 0)
            if not (more or self.began_falsely):
                self._close_scans()
            self.ledger.save()
            self._report()
            return accepted

    def begin_anew(self) -> None:
        """Drop the scans of a false start, and use the readings that came too late for them.

        The readings that the store began with are kept. If they lie ahead, they wait for their time.
        """
        with self._turn, self._store.together():
            store, others, witness = self._store, self._beginning.others, self._beginning.witness
            start = median_low(first for first, _ in others.values())
            if store.last_scan() is not None:
                _log.warning(_BEGUN_ANEW, self._clock.text(start))
            store.drop_results()
            # The clock came from the false start too. It may change only if the stored instants stay right.
            if (clock := Clock.like(witness, self._timezone)).instant(witness) == self._clock.instant(
                witness
            ):
                store.set_clock(clock)
                self._tick(self._now)
            revived = store.take_up(start - round(self._timing.keep * SECOND))
            self.ledger.retract(Fate.LATE, revived, {self._sensors[sensor].name for sensor in others})
            self.ledger.count(Fate.ACCEPTED, revived)
            latest = {sensor: last for sensor, (_, last) in others.items()}
            store.set_latest({sensor: latest.get(sensor) for sensor in range(len(self._sensors))})
            self._horizon.reset(max(latest.values()), self._here)
            self._follow_from(latest)
            self._watermark.resume(self._now)
            for sensor, (first, _) in others.items():
                self._watermark.hear(sensor, first, self._now)
            self._beginning.settle()
            self._consensus = Consensus()
            self.ledger.save()
            self._report()

    # One reading

    def _file_all(self, batch: Sequence[Reading | Unreadable]) -> None:
        for turn, item in enumerate(batch):
            checked = self._checker.check(item, self._wall, turn)
            if isinstance(checked, Refusal):
                self._refuse(checked)
            else:
                self._file(checked)
        if released := self._horizon.release(self._here, self._watermark.heard_count):
            self.ledger.retract(
                Fate.EARLY, len(released), {self._sensors[each.sensor].name for each in released}
            )
            for arrival in released:
                self._file(arrival)
        self._placer.save()
        self._store.note(quality_codes=sorted(self._decoder.codes))

    def _refuse(self, refusal: Refusal) -> None:
        self.ledger.record(refusal.fate, refusal.example, is_sensor=refusal.sensor is not None)
        if refusal.sensor is not None and (clock := self._store.clock):
            time = None if refusal.example.time is None else clock.instant(timestamp(refusal.example.time))
            is_believed = time is not None and time <= self._horizon.at(self._here)
            self._placer.end_standing(refusal.sensor, time if is_believed else None, self._now)

    def _file(self, arrival: Arrival) -> None:
        # Only a reading that is believed may settle the store's clock.
        sensor, clock = arrival.sensor, self._store.clock or Clock.like(arrival.time, self._timezone)
        if self._store.clock is None:
            self._here = clock.instant(self._wall)
        entry = Entry(
            self._local_times.instant(arrival, clock, self._here), sensor, arrival.value, arrival.good
        )
        if entry.time > self._horizon.at(self._here):
            self._horizon.hold(entry.time, arrival)
            self._record(Fate.EARLY, sensor, clock.text(entry.time))
            if self._by_exception:
                self._placer.end_standing(sensor, None, self._now)
            return
        if self._store.clock is None:
            self._store.set_clock(clock)
        scan = self._scan_of(entry.time)
        self._horizon.pass_on(sensor)
        self._beginning.see(arrival, entry.time, scan, self._here)
        if entry.good and entry.value is not None:
            self._samples.take(sensor, scan, entry.value)
        if not arrival.is_dated and self._undated.is_queued(sensor, self._now):
            example = Example(time=None, place=self._sensors[sensor].name, problem=_PROBLEMS[UNDATED])
            self.ledger.record(UNDATED, example, is_sensor=True)
        if (fate := self._placer.place(entry, self._now)) == Fate.LATE:
            self._record(fate, sensor, clock.text(entry.time))
        else:
            self.ledger.count(fate)
            self._consensus.take(sensor, fate)

    def _record(self, fate: Fate, sensor: int, time: str) -> None:
        example = Example(time=time, place=self._sensors[sensor].name, problem=_PROBLEMS[fate])
        self.ledger.record(fate, example, is_sensor=True)
        self._consensus.take(sensor, fate, time)

    # Scans

    def _close_scans(self) -> None:
        if (due := self._watermark.due(self._now, self._here)) is None:
            return
        if self.closed is None and (beginning := self._watermark.beginning) is not None:
            # One slow clock must not start the run long before the others.
            self._drop_until(self._scan_of(beginning) - 2 * self._timing.stride)
            due = self._watermark.due(self._now, self._here)
        if due is not None:
            self._watermark.close(due)

    def _drop_until(self, scan: Instant) -> None:
        """Close the scans up to this one without their readings, apart from the values that still stand."""
        with self._store.together():
            dropped = self._store.readings(EARLIEST, scan)
            self._store.set_aside(scan)
            self._watermark.close(scan)
            standing = {entry.sensor: entry for entry in dropped if self._lasting[entry.sensor]}
            for entry in dropped:
                if entry is not standing.get(entry.sensor):
                    self._record(Fate.LATE, entry.sensor, self._clock.text(entry.time))
                    self.ledger.count(Fate.ACCEPTED, -1)
            for entry in standing.values():
                # Into the first scan that there is to be, but before any later reading of its own.
                first = self._store.next_reading(scan) or scan + 1
                self._placer.carry(entry, self._scan_of(first) - self._timing.stride, self._now)
            self.ledger.save()

    def _follow_from(self, latest: Mapping[int, Instant]) -> None:
        """Start to follow the sensors' times after the store's last scan."""
        store, timing, last = self._store, self._timing, self._store.last_scan()
        self._watermark = Watermark(self._lasting, timing, last, latest, self._pending(last))
        self._placer = Placer(store, self._watermark, timing.stride, self._lasting, self._by_exception)

    def _pending(self, last: Instant | None) -> Iterator[Instant]:
        scan = EARLIEST if last is None else last
        while (time := self._store.next_reading(scan)) is not None:
            yield (scan := self._scan_of(time))

    def _report(self) -> None:
        watermark = self._watermark
        closed = "" if watermark.closed is None else self._clock.text(watermark.closed)
        self.progress = Progress(
            reached=watermark.reached,
            missed=tuple(self._sensors[each].name for each in watermark.missed(self._now)),
            warnings=self._consensus.warnings(watermark.heard_count, closed),
        )

    # Time

    def _tick(self, now: float) -> None:
        """Read this machine's clocks, once for a whole batch."""
        self._now, self._wall = now, wall_time()
        self._here = (self._store.clock or Clock("UTC")).instant(self._wall)

    def _scan_of(self, time: Instant) -> Instant:
        return self._clock.end_of_step(time, self._timing.stride)

    @property
    def _clock(self) -> Clock:
        assert self._store.clock is not None, "it is set by the first reading that is stored"
        return self._store.clock
