"""Puts a reading whose time is believed into its scan, or finds that it is late or repeated.

Some values stand until their sensor's next reading, such as the position of a valve. A change of one is never
late: a valve that moved is still where it moved to, so the news is carried into the next scan that is open.
"""

from gasdse_framework.arrays import Mask
from gasdse_framework.live.clock import EARLIEST, Instant
from gasdse_framework.live.intake.fates import Fate
from gasdse_framework.live.intake.watermark import Watermark
from gasdse_framework.live.store import Entry, Store


class Placer:
    """Stores readings, and tells the watermark of them. Every `now` is monotonic, in seconds."""

    def __init__(
        self, store: Store, watermark: Watermark, stride: int, lasting: Mask, by_exception: bool
    ) -> None:
        """`lasting` marks the sensors whose reading stands; `by_exception` says that all of them do."""
        self._store, self._watermark, self._stride = store, watermark, stride
        self._lasting, self._by_exception = lasting, by_exception
        self._standing: dict[int, Entry] = {}
        self._last_good: dict[int, Instant] = {}
        self._carried: dict[int, Instant] = {}
        self._heard: set[int] = set()

    def place(self, entry: Entry, now: float) -> Fate:
        """Store a reading, and return its fate."""
        watermark, sensor, scan = self._watermark, entry.sensor, self.scan_of(entry.time)
        is_late, latest = watermark.is_late(scan), watermark.latest(sensor)
        is_news = latest is None or entry.time > latest
        is_stored = self._store.add_reading(entry, used=not is_late)
        stands = self._lasting[sensor] and (is_news or (self._by_exception and self._is_change(entry)))
        if stands or not is_late:
            watermark.hear(sensor, entry.time, now)
            self._heard.add(sensor)
        if stands:
            self._let_stand(entry)
            if is_late or not is_news:
                self._carry_on(entry, now)
                return Fate.ACCEPTED
        if is_stored and not is_late:
            watermark.hold(scan, now)
            return Fate.ACCEPTED
        # A value that has stood for longer than --keep is no longer stored, but its source sends it again.
        if self._lasting[sensor] and entry.time == latest:
            return Fate.REPEATED
        return Fate.LATE if is_late and (is_stored or self._contradicts_store(entry)) else Fate.REPEATED

    def end_standing(self, sensor: int, time: Instant | None, now: float) -> None:
        """End a value that stands, which has changed to one that cannot be used, at a time if known."""
        if not self._lasting[sensor] or (latest := self._watermark.latest(sensor)) is None:
            return
        if time is not None and time > latest:
            self.place(Entry(time, sensor, None, False), now)
        elif self._is_change(gap := Entry(latest if time is None else time, sensor, None, False)):
            self._let_stand(gap)
            self._carry_on(gap, now)

    def carry(self, entry: Entry, after: Instant, now: float) -> None:
        """Store a reading just after an instant, and after all that its sensor has had carried."""
        time = max(after, self._carried.get(entry.sensor, EARLIEST)) + 1
        while not self._store.add_reading(entry._replace(time=time), used=True):
            time += 1
        self._carried[entry.sensor] = time
        self._watermark.hold(self.scan_of(time), now)

    def save(self) -> None:
        """Keep the times of the sensors' latest readings."""
        self._store.set_latest({sensor: self._watermark.latest(sensor) for sensor in self._heard})
        self._heard.clear()

    def scan_of(self, time: Instant) -> Instant:
        """Return the scan that an instant belongs to."""
        assert self._store.clock is not None, "it is set by the first reading that is believed"
        return self._store.clock.end_of_step(time, self._stride)

    def _carry_on(self, entry: Entry, now: float) -> None:
        bounds = self._watermark.closed, self._watermark.latest(entry.sensor)
        self.carry(entry, max(each for each in bounds if each is not None), now)

    def _let_stand(self, entry: Entry) -> None:
        self._standing[entry.sensor] = entry
        if entry.good:
            self._last_good[entry.sensor] = entry.time

    def _is_change(self, entry: Entry) -> bool:
        """Say whether a reading changes what stands, though its time is no news.

        A source that loses a value, and finds it again, may go on giving the time at which it was measured.
        """
        if (last := self._standing.get(entry.sensor)) is None:
            return not entry.good and entry.time == self._watermark.latest(entry.sensor)
        is_other = entry.good != last.good or (entry.good and entry.value != last.value)
        return is_other and entry.time >= self._last_good.get(entry.sensor, EARLIEST)

    def _contradicts_store(self, entry: Entry) -> bool:
        stored = self._store.reading_at(entry.time, entry.sensor)
        return stored is not None and stored.value != entry.value
