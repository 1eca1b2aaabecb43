"""The connection to the broker, and what is asked of the reader of its messages."""

import logging
import ssl
from abc import ABC, abstractmethod
from collections.abc import Sequence
from time import monotonic
from typing import Any, NamedTuple

from gasdse_framework.interfaces import Reading, Unreadable
from gasdse_plugins.feeds.endpoint import Endpoint
from gasdse_plugins.feeds.mqtt.options import MqttOptions
from gasdse_plugins.feeds.mqtt.topics import TopicFilter, filters_matching

_log = logging.getLogger("gasdse")
_IDLE_SECONDS = 0.1
_LARGEST_BATCH = 2000
# MQTT 5 lets the client say how many messages may await its acknowledgement. Brokers default to about 20.
_IN_FLIGHT = 65_535
_MOST_CANCELLED = 1000
_LOGIN = "the login"


class Message(NamedTuple):
    """What is kept of a message. Thousands of paho's own would keep the garbage collector busy."""

    topic: str
    payload: bytes
    retain: bool
    is_resent: bool
    mid: int
    qos: int


class Reader(ABC):
    """Makes readings of the messages of one format."""

    def begin(self, session: "Session") -> None:  # noqa: B027
        """Take note of a new connection. What was read but not committed may come again."""

    @abstractmethod
    def read(self, messages: Sequence[Message]) -> list[Reading | Unreadable]:
        """Return what the messages say."""

    def commit(self) -> None:  # noqa: B027
        """Take note that all that was read is stored, and is about to be acknowledged."""


class Session:
    """One connection to a session that outlives it. It has no thread, so that no error goes unseen.

    Attributes:
        is_resumed: Whether the broker still had the session, and so kept messages for it.
    """

    def __init__(
        self,
        endpoint: Endpoint,
        options: MqttOptions,
        client_id: str,
        tls: ssl.SSLContext | None,
        topics: TopicFilter,
    ) -> None:
        from paho.mqtt.client import Client
        from paho.mqtt.enums import CallbackAPIVersion, MQTTProtocolVersion

        self.is_resumed = False
        self._endpoint, self._options, self._topics = endpoint, options, topics
        self._arrived: list[Message] = []
        self._unacknowledged: list[Message] = []
        self._cancelled: set[str] = set()
        self._awaited: str | None = None
        self._refusal: str | None = None
        self._heard = monotonic()
        is_five = options.protocol == "5"
        self._client = client = Client(
            CallbackAPIVersion.VERSION2,
            client_id,
            clean_session=None if is_five else False,
            protocol=MQTTProtocolVersion.MQTTv5 if is_five else MQTTProtocolVersion.MQTTv311,
            reconnect_on_failure=False,
            manual_ack=True,
        )
        client.connect_timeout = options.timeout
        client.on_connect, client.on_subscribe = self._on_connect, self._on_subscribe
        client.on_message = self._on_message
        if endpoint.username:
            client.username_pw_set(endpoint.username, endpoint.password)
        if tls:
            client.tls_set_context(tls)

    def open(self) -> None:
        """Log in and subscribe."""
        self._client.connect(self._endpoint.host, self._endpoint.port, **self._terms())
        self._awaited, self._heard = _LOGIN, monotonic()
        while self._awaited:
            self._turn(_IDLE_SECONDS)
        self._client.subscribe(self._topics.text, qos=1)
        self._awaited = f"the subscription to {self._topics.text}"
        # The answer queues behind the session's backlog, which may take hours. So that is taken in meanwhile.
        while self._awaited and not self._arrived:
            self._turn(_IDLE_SECONDS)

    def receive(self) -> list[Message]:
        """Return all that has arrived under the topic, after waiting briefly for the first."""
        count = len(self._arrived)
        self._turn(0.0 if count else _IDLE_SECONDS)
        while count < (count := len(self._arrived)) < _LARGEST_BATCH:
            self._turn(0.0)
        self._unacknowledged, self._arrived = self._arrived, []
        return [message for message in self._unacknowledged if self._topics.matches(message.topic)]

    def acknowledge(self) -> None:
        """Let the broker forget what was last received."""
        messages, self._unacknowledged = self._unacknowledged, []
        for message in messages:
            self._client.ack(message.mid, message.qos)
        for topic in {message.topic for message in messages}:
            if not self._topics.matches(topic):
                self._cancel_subscriptions_to(topic)

    def publish(self, topic: str, payload: bytes) -> None:
        """Send a message that the broker neither retains nor confirms."""
        self._client.publish(topic, payload)

    def close(self) -> None:
        """Disconnect, and leave the session with the broker."""
        self._client.disconnect()

    def _terms(self) -> dict[str, Any]:
        from paho.mqtt.packettypes import PacketTypes
        from paho.mqtt.properties import Properties

        terms: dict[str, Any] = {"keepalive": max(round(self._options.timeout), 1)}
        if self._options.protocol == "5":
            properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
            properties.SessionExpiryInterval = min(self._options.session_hours * 3600, 2**32 - 1)
            properties.ReceiveMaximum = _IN_FLIGHT
            terms |= {"clean_start": False, "properties": properties}
        return terms

    def _turn(self, seconds: float) -> None:
        has_ended = self._client.loop(seconds)
        # What came before a loss is handed on first: at QoS 0 it would not come again.
        if self._arrived:
            return
        if self._refusal:
            raise ConnectionError(f"the broker refused {self._awaited}: {self._refusal}")
        if has_ended and self._awaited == _LOGIN:
            # In TLS 1.3 a client's certificate is refused after the handshake, and paho hides the reason.
            is_encrypted = self._endpoint.scheme == "mqtts"
            remedy = "a client certificate that it trusts" if is_encrypted else "mqtts://"
            raise ConnectionError(f"the broker hung up at the login. It may need {remedy}")
        if has_ended:
            raise ConnectionError("the connection to the broker has ended")
        if self._awaited and monotonic() - self._heard > self._options.timeout:
            raise ConnectionError(f"the broker did not answer {self._awaited}")

    def _cancel_subscriptions_to(self, topic: str) -> None:
        """End the subscription of an earlier run that brings this topic, and leave the session's queue whole.

        MQTT cannot list a session's subscriptions, but it does no harm to cancel one that does not exist. The
        present one is safe, since it does not match the topic.
        """
        if not self._cancelled:
            _log.info("The broker still sends %r, of an earlier topic. That subscription is ended.", topic)
        for candidate in filters_matching(topic):
            if len(self._cancelled) >= _MOST_CANCELLED:
                return
            if candidate not in self._cancelled:
                self._cancelled.add(candidate)
                self._client.unsubscribe(candidate)

    def _on_connect(self, _client: Any, _data: Any, flags: Any, reason: Any, _properties: Any) -> None:
        self.is_resumed = flags.session_present
        self._on_answer(reason)

    def _on_subscribe(self, _client: Any, _data: Any, _mid: int, reasons: Any, _properties: Any) -> None:
        self._on_answer(reasons[0])

    def _on_answer(self, reason: Any) -> None:
        self._heard = monotonic()
        if reason.is_failure:
            self._refusal = str(reason)
        else:
            self._awaited = None

    def _on_message(self, client: Any, _data: Any, sent: Any) -> None:
        self._heard = monotonic()
        # The answer to a ping queues behind a backlog too, and paho would hang up for want of it. A message
        # proves as well that the broker is alive, but paho has no public way to be told so.
        client._ping_t = 0.0
        self._arrived.append(
            Message(sent.topic, bytes(sent.payload), sent.retain, bool(sent.dup), sent.mid, sent.qos)
        )
