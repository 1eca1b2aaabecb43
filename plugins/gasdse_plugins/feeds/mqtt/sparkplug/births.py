"""What the edge nodes have declared in their births, and its keeping between connections and restarts."""

from collections.abc import MutableMapping
from dataclasses import dataclass, field
from datetime import datetime

from pydantic import TypeAdapter, ValidationError


@dataclass
class Birth:
    """The names behind the aliases of a node or a device, and the data types of the sensors' metrics."""

    names: dict[int, str] = field(default_factory=dict)
    datatypes: dict[str, int | None] = field(default_factory=dict)


@dataclass
class EdgeNode:
    """What is known of a gateway, as of its last message.

    Attributes:
        births: Those that hold, by device. The node's own is under the empty name.
        bd_seq: The number that ties its birth to its death.
        seq: The number of its last message.
        time: When it sent that message.
        is_queued: Whether that came at QoS 1, so that the broker keeps its like while the service is away.
    """

    births: dict[str, Birth] = field(default_factory=dict)
    bd_seq: int | None = None
    seq: int | None = None
    time: datetime | None = None
    is_queued: bool = False


class BirthRecord:
    """Holds the nodes as they were when their messages were last stored, in the service's `bookmarks`."""

    def __init__(self, bookmarks: MutableMapping[str, str]) -> None:
        self._bookmarks, self._format = bookmarks, TypeAdapter(dict[str, EdgeNode])

    def load(self) -> dict[str, EdgeNode]:
        """Return the nodes by `group/node`. A record that cannot be read knows none."""
        try:
            return self._format.validate_json(self._bookmarks.get("births", "{}"))
        except ValidationError:
            return {}

    def save(self, nodes: dict[str, EdgeNode]) -> None:
        """Keep the nodes."""
        self._bookmarks["births"] = self._format.dump_json(nodes).decode()
