"""Reads messages that hold one value each, as a number or as JSON."""

import json
from collections.abc import Sequence

from gasdse_framework.interfaces import Reading, Unreadable
from gasdse_plugins.feeds.changes import is_unusable
from gasdse_plugins.feeds.mqtt.session import Message, Reader
from gasdse_plugins.feeds.mqtt.topics import TopicFilter

_LARGEST_PAYLOAD = 10_000
_TIME_KEYS = ("time", "timestamp", "ts")


class PlainReader(Reader):
    """Takes a reading's tag from the topic, from the level of the filter's first wildcard on."""

    def __init__(self, topics: TopicFilter, by_exception: bool) -> None:
        self._depth = (*topics.levels[:-1], "+").index("+")
        self._by_exception = by_exception

    def read(self, messages: Sequence[Message]) -> list[Reading | Unreadable]:
        return [self._decode(message) for message in messages]

    def _decode(self, message: Message) -> Reading | Unreadable:
        topic = message.topic
        if len(message.payload) > _LARGEST_PAYLOAD:
            return Unreadable(topic, f"the message is longer than {_LARGEST_PAYLOAD:,} bytes")
        try:
            text = message.payload.decode("utf-8-sig").strip()
            content = json.loads(text) if text.startswith(("{", '"')) else text
        except (ValueError, RecursionError):
            return Unreadable(topic, "the message is neither a number nor JSON")
        fields = (
            {k.lower(): v for k, v in content.items()} if isinstance(content, dict) else {"value": content}
        )
        if "value" not in fields:
            return Unreadable(topic, "its JSON has no 'value'")
        time = next((fields[key] for key in _TIME_KEYS if key in fields), None)
        if time is None and message.retain and not self._by_exception:
            return Unreadable(topic, "it is retained and has no time, so it may be of any age")
        tag = topic.split("/", self._depth)[-1]
        if self._by_exception and is_unusable(fields["value"]):
            return Reading(tag, time, None, False)  # Or the value before it would go on standing.
        return Reading(tag, time, fields["value"], fields.get("quality"))
