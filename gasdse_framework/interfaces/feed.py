"""The interface of a feed of live readings."""

from abc import abstractmethod
from collections.abc import Callable, Generator, MutableMapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path

from gasdse_framework.interfaces.plugin import Plugin


@dataclass(frozen=True)
class Reading:
    """One value, as its source gave it. The service checks every field, and counts what it cannot use.

    Attributes:
        tag: The tag or the name of its sensor.
        time: A datetime, ISO 8601 text or Unix time. None means that it was taken just now.
        value: A number in the sensor's unit, or its text. None if the source has no value.
        quality: True for good and False for bad, a word such as `good`, or an OPC code. None is good.
    """

    tag: str
    time: datetime | str | float | None
    value: float | str | None
    quality: bool | str | int | None = None


@dataclass(frozen=True)
class Unreadable:
    """Something that a feed received and could make no reading of.

    Attributes:
        place: Where it came from, such as a topic or a file. If that is a sensor's tag, or ends in a slash
            and the tag, a value of that sensor that was standing ends.
        problem: What is wrong with it.
    """

    place: str
    problem: str


@dataclass(frozen=True)
class Excerpt:
    """Some rows of an export, of which the broken ones cost only themselves.

    Attributes:
        unusable: Its broken rows and cells, and a reading without a time for each value that is no sensor's.
        readings: The rest, in time order.
        last_row: The number of the export's last row.
        is_dated: False if some local times may be of either pass of an hour that the clocks repeat. The
            service tells those apart by their order, so they must not be sorted among other readings.
    """

    unusable: Sequence[Reading | Unreadable]
    readings: Sequence[Reading]
    last_row: int = 0
    is_dated: bool = True


@dataclass(frozen=True, kw_only=True)
class Subscription:
    """What the service asks of a feed.

    Attributes:
        url: What `--feed` gave. It holds no password.
        tags: For each sensor its tag, or its name if it has none.
        step: The seconds between scans.
        name: Tells this service from others, and stays the same over its restarts.
        read_table: Returns the readings in an export, in time order, or raises an `InputError`.
        read_rows: Returns what an export holds below a row, which is 0 for all of it. It raises an
            `InputError` only if nothing can be read. The service always gives it.
        bookmarks: For the feed to note how far it has come. What it sets is kept over a restart, unless the
            URL, the sensors or the options for tables have changed. Each change is a write to the disk.
    """

    url: str
    tags: Sequence[str]
    step: float
    name: str
    read_table: Callable[[Path], Sequence[Reading]]
    read_rows: Callable[[Path, int], Excerpt] | None = None
    bookmarks: MutableMapping[str, str] = field(default_factory=dict, hash=False)


class Feed(Plugin):
    """Brings readings from a plant. It sends the plant nothing, unless the user turns that on by an option.

    Attributes:
        subscription: What `setup` was given.
        by_exception: Whether a value is sent only when it changes, and so stands until the next.
        catching_up: Set it while more readings are at hand that may be older than those yielded so far. No
            scan is closed meanwhile, so their order does not matter.
    """

    kind = "feed"

    subscription: Subscription
    by_exception: bool = False
    catching_up: bool = False

    @abstractmethod
    def recognises(self, url: str) -> bool:
        """Say whether `url` is meant for this plugin: quickly, and without raising on anything."""

    def awaits(self, url: str) -> bool:
        """Say whether a `url` that no feed recognises may become this one's, as a mount point may."""
        return False

    def setup(self, subscription: Subscription) -> None:
        """Prepare without connecting, or raise an `InputError` that says what can never work."""
        self.subscription = subscription

    @abstractmethod
    def listen(self) -> Generator[Sequence[Reading | Unreadable], None, None]:
        """Connect, and yield what has arrived: once subscribed, and then at least twice a second.

        A batch may be empty. It is safely stored when the generator resumes, so acknowledge it after the
        `yield`. If the source is lost, raise an `OSError` that says why: the service calls `listen` again.
        """
