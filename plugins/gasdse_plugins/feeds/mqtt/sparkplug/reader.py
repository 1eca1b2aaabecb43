"""Hands each Sparkplug B message to the follower of its node, and asks for births where that is allowed."""

from collections.abc import Sequence
from datetime import UTC, datetime
from time import monotonic

from gasdse_framework.interfaces import InputError, Reading, Subscription, Unreadable
from gasdse_plugins.feeds.changes import is_far_ahead
from gasdse_plugins.feeds.mqtt.options import MqttOptions
from gasdse_plugins.feeds.mqtt.session import Message, Reader, Session
from gasdse_plugins.feeds.mqtt.sparkplug.births import BirthRecord, EdgeNode
from gasdse_plugins.feeds.mqtt.sparkplug.follower import MOMENT, Items, NodeFollower
from gasdse_plugins.feeds.mqtt.sparkplug.payload import decode, rebirth_request
from gasdse_plugins.feeds.mqtt.topics import TopicFilter

NAMESPACE = "spBv1.0"

# The kinds of message that an edge node sends, and the number of levels in the topic of each.
_LEVELS = {"NBIRTH": 4, "NDATA": 4, "NDEATH": 4, "DBIRTH": 5, "DDATA": 5, "DDEATH": 5}
_SECONDS_BETWEEN_REQUESTS = 30.0
_ASKING = "The node is being asked for its births"
_NOT_ASKING = "Have the node send its births again, or let the service ask for them with mqtt.rebirth=true"


class SparkplugReader(Reader):
    """Reads the metrics that are sensors' tags: `group/node/device/metric`, or `group/node//metric`."""

    def __init__(self, topics: TopicFilter, subscription: Subscription, options: MqttOptions) -> None:
        *levels, last = topics.levels
        if last != "#" or len(levels) > _LEVELS["NBIRTH"] or levels[2:3] not in ([], ["+"]):
            raise InputError(
                f"The topic {topics.text} leaves out some of a Sparkplug node's messages. Write "
                f"{NAMESPACE}/#, {NAMESPACE}/GROUP/# or {NAMESPACE}/GROUP/+/NODE/#."
            )
        self._tags: dict[str, list[str]] = {}
        for tag in subscription.tags:
            if len(parts := tag.split("/", 3)) == 4 and topics.matches(_command_topic(*parts[:2])):
                self._tags.setdefault("/".join(parts[:2]), []).append(tag)
        if not self._tags:
            raise InputError(
                f"No sensor has the tag of a Sparkplug metric under {topics.text}. Give each one in the "
                "column 'tag', as GROUP/NODE/DEVICE/METRIC, or as GROUP/NODE//METRIC for a node's own."
            )
        self._may_ask, self._record = options.rebirth, BirthRecord(subscription.bookmarks)

    def begin(self, session: Session) -> None:
        self._session, self._has_news = session, True
        # A birth holds over an absence only if the broker has kept all that the node sent meanwhile.
        known = self._record.load() if session.is_resumed else {}
        known = {name: node for name, node in known.items() if node.is_queued}
        advice = _ASKING if self._may_ask else _NOT_ASKING
        self._nodes = {
            name: NodeFollower(name, known.get(name, EdgeNode()), tags, advice)
            for name, tags in self._tags.items()
        }
        self._in_doubt = [node for name, node in self._nodes.items() if name not in known]
        self._may_ask_at: dict[str, float] = {}

    def read(self, messages: Sequence[Message]) -> list[Reading | Unreadable]:
        items = [item for message in messages for item in self._read(message)]
        if self._may_ask:
            self._ask_for_births()
        return items

    def commit(self) -> None:
        if self._has_news:
            self._record.save({name: node.state for name, node in self._nodes.items()})
            self._has_news = False

    def _read(self, message: Message) -> Items:
        levels = message.topic.split("/")
        if len(levels) < 4 or _LEVELS.get(levels[2]) != len(levels):
            return  # a command, or the state of a host application
        _, group, kind, name, device, *_ = *levels, ""
        if (node := self._nodes.get(f"{group}/{name}")) is None:
            return
        if message.retain:
            yield Unreadable(message.topic, "it is retained, which Sparkplug forbids, and may be out of date")
            return
        self._has_news = True
        if (payload := decode(message.payload)) is None:
            yield Unreadable(message.topic, "the message is no Sparkplug B payload")
            yield from node.lose_track(self._present(node))
        elif kind == "NDEATH":
            # The broker sends it for the node, with the time of the node's login. That is not its death's.
            yield from node.die(payload, self._present(node))
        elif not node.has_read(payload, message.is_resent):
            time = payload.time or self._present(node)
            # This waits for a message, since only a message tells what time it is at the plant.
            while self._in_doubt and not is_far_ahead(time):
                yield from self._in_doubt.pop().end_values(time - MOMENT)
            node.state.is_queued = message.qos > 0
            yield from node.follow(kind, device, payload, time)

    def _present(self, node: NodeFollower) -> datetime:
        """Return the time by a node's clock, or else by another's. In a backlog, this machine's is wrong."""
        times = (each.present() for each in (node, *self._nodes.values()))
        return next((time for time in times if time and not is_far_ahead(time)), datetime.now(UTC))

    def _ask_for_births(self) -> None:
        now = monotonic()
        for name, node in self._nodes.items():
            if node.lacks_birth and now >= self._may_ask_at.get(name, now):
                self._session.publish(_command_topic(*name.split("/")), rebirth_request())
                self._may_ask_at[name], node.lacks_birth = now + _SECONDS_BETWEEN_REQUESTS, False


def _command_topic(group: str, node: str) -> str:
    return f"{NAMESPACE}/{group}/NCMD/{node}"
