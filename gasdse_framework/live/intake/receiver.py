"""Keeps a feed up, and says when it is lost."""

import logging
import threading
from collections.abc import Callable, Generator, Sequence
from contextlib import closing
from time import monotonic

from gasdse_framework.interfaces import Event, EventKind, Feed, Reading, Unreadable
from gasdse_framework.live.clock import Instant, spoken
from gasdse_framework.live.intake.intake import Intake
from gasdse_framework.live.recall import OF_FEED
from gasdse_framework.live.store import Store, StoreError

_log = logging.getLogger("gasdse")
_FIRST_PAUSE, _LONGEST_PAUSE = 0.25, 5.0


class Receiver:
    """Hands a feed's batches to the intake, and connects again whenever the feed fails.

    Attributes:
        fault: Why the feed is not subscribed; None while it is.
        losses: How often the feed was lost or fell silent.
        events: How many it has stored.
    """

    def __init__(
        self, feed: Feed, intake: Intake, store: Store, stale_after: float, on_scan: Callable[[Instant], None]
    ) -> None:
        self._feed, self._intake, self._store = feed, intake, store
        self._stale_after, self._on_scan = stale_after, on_scan
        self.fault: str | None = "it is not subscribed yet"
        self.losses = self.events = 0
        self._heard = monotonic()
        self._is_lost: bool = store.fact("feed_lost", False)
        self._logged: str | None = None

    @property
    def silence(self) -> float:
        """The seconds since a reading was accepted, or since the start."""
        return monotonic() - self._heard

    @property
    def trouble(self) -> str | None:
        """Why no readings are coming, if none are."""
        is_silent = self.silence > self._stale_after
        return self.fault or (f"no new reading has come for {spoken(self.silence)}" if is_silent else None)

    @property
    def is_catching_up(self) -> bool:
        """Whether the feed has more readings at hand."""
        return self.fault is None and self._feed.catching_up

    def run(self, stop: threading.Event) -> None:
        """Receive until `stop` is set. Only a failure of the store ends it sooner."""
        pause = _FIRST_PAUSE
        while not stop.is_set():
            began = monotonic()
            with closing(self._batches()) as batches:
                for batch in batches:
                    self._take(batch)
                    if stop.is_set():
                        return
            self._lose()
            pause = _FIRST_PAUSE if monotonic() - began > _LONGEST_PAUSE else min(2 * pause, _LONGEST_PAUSE)
            stop.wait(pause)

    def _batches(self) -> Generator[Sequence[Reading | Unreadable], None, None]:
        """Yield what one connection brings, and keep the reason for its end."""
        try:
            yield from self._feed.listen()
            self.fault = "it has ended"
        except StoreError:  # The feed's bookmarks cannot be written.
            raise
        except OSError as error:
            self.fault = error.strerror or str(error) or type(error).__name__
        except Exception as error:  # a stranger's code may fail in any way
            _log.debug("The feed failed.", exc_info=True)
            self.fault = f"the plugin {self._feed.name!r} failed with {type(error).__name__}: {error}"

    def _take(self, batch: Sequence[Reading | Unreadable]) -> None:
        intake, now = self._intake, monotonic()
        if self.fault is not None:
            _log.info("Subscribed to %s.", self._feed.subscription.url)
            intake.resume(now)
            self.fault = self._logged = None
        closed = intake.closed
        if intake.take(batch, now, more=self._feed.catching_up):
            self._heard = monotonic()
            if self._is_lost:
                self._tell(
                    Event(EventKind.LINK_RESTORED, "", f"{OF_FEED}brings readings again."), is_lost=False
                )
        elif self.trouble and not self._is_lost and intake.closed is not None:
            self._lose()
        if (latest := intake.closed) is not None and latest != closed:
            self._on_scan(latest)

    def _lose(self) -> None:
        message = f"{OF_FEED}is lost: {(self.trouble or '').rstrip('.')}."
        if not self._is_lost and self._store.clock:
            self.losses += 1
            self._tell(
                Event(EventKind.LINK_LOST, "", f"{message} The estimate runs on without it."), is_lost=True
            )
        elif self.fault != self._logged:
            _log.warning("%s Trying again.", message)
        self._logged = self.fault

    def _tell(self, event: Event, *, is_lost: bool) -> None:
        time = self._intake.plant_time(monotonic()) or self._store.last_scan() or 0
        # Reconnecting winds the plant's clock back, and the end of a loss must not come before it.
        recent = [at for at, each in self._store.events(start=time) if each.kind == EventKind.LINK_LOST]
        time = max([time, *recent])
        with self._store.together():
            self._store.add_events(time, [event])
            self._store.note(feed_lost=is_lost)
        self._is_lost, self.events = is_lost, self.events + 1
        _log.warning("%s", event.message)
