"""What the edge nodes have declared in their births, and its keeping between connections and restarts."""

from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path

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
    """Holds the nodes as they were when their messages were last stored: in memory, and perhaps in a file."""

    def __init__(self, path: Path | None) -> None:
        self._path, self._saved = path, b"{}"
        self._format = TypeAdapter(dict[str, EdgeNode])
        if path:
            with suppress(OSError):  # A place that cannot be used is reported when it is written to.
                self._saved = path.read_bytes()

    def load(self) -> dict[str, EdgeNode]:
        """Return the nodes by `group/node`. A damaged file knows none, so their data is reported."""
        try:
            return self._format.validate_json(self._saved)
        except ValidationError:
            return {}

    def save(self, nodes: dict[str, EdgeNode]) -> None:
        """Keep the nodes. A kill leaves the file as it was before, or as it is after."""
        saved = self._format.dump_json(nodes)
        if self._path:
            draft = self._path.with_name(f"{self._path.name}.tmp")
            try:
                draft.write_bytes(saved)
                draft.replace(self._path)
            except OSError as error:
                raise OSError(f"mqtt.births_file {self._path} cannot be written: {error.strerror}") from None
        self._saved = saved
