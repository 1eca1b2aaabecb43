"""A feed that plays a table of readings, sped up, for `gasdse demo --live`."""

import time
from collections import deque
from collections.abc import Generator, Sequence
from itertools import groupby
from pathlib import Path

from pydantic import PositiveFloat

from gasdse_framework.interfaces import Feed, Options, Reading, Subscription
from gasdse_framework.live.service import Service
from gasdse_framework.live.timing import Timing
from gasdse_framework.runs import demo

_IDLE_SECONDS = 0.1


class PlaybackOptions(Options):
    """The options of `playback`."""

    pace: PositiveFloat = 2.0
    """The seconds between one row and the next."""


class Playback(Feed):
    """Plays the rows of a table one by one, and then falls silent."""

    name = "playback"
    options: PlaybackOptions

    def recognises(self, url: str) -> bool:
        return url.endswith(".csv")

    def setup(self, subscription: Subscription) -> None:
        super().setup(subscription)
        readings = subscription.read_table(Path(subscription.url))
        self._rows = deque(list(row) for _, row in groupby(readings, lambda reading: reading.time))

    def listen(self) -> Generator[Sequence[Reading], None, None]:
        due = time.monotonic()
        while True:
            is_due = bool(self._rows) and time.monotonic() >= due
            due += is_due * self.options.pace
            yield self._rows.popleft() if is_due else ()
            time.sleep(_IDLE_SECONDS)


def demo_service(folder: Path) -> Service:
    """Return a service that plays the example's day, and keeps its files in `folder`."""
    demo.write_inputs(folder)
    feed = Playback()
    timing = Timing(step=900.0, wait=feed.options.pace / 4, stale_after=5 * feed.options.pace, keep=86_400.0)
    return Service(
        demo.NETWORK,
        folder / demo.SENSORS,
        (feed, str(folder / demo.READINGS)),
        folder / "store",
        timing,
        forecast=demo.FORECAST,
        minimum_pressure=demo.MINIMUM,
        playback=True,
    )
