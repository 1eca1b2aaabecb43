"""A feed from an OPC UA server, with asyncua."""

import asyncio
import logging
import re
from collections.abc import Generator, Sequence
from contextlib import suppress
from datetime import datetime
from time import monotonic
from typing import Any, Literal, NamedTuple

from pydantic import FilePath, PositiveFloat, PositiveInt

from gasdse_framework.interfaces import Feed, InputError, Reading, Subscription, Unreadable, hookimpl
from gasdse_plugins.feeds.changes import Changes
from gasdse_plugins.feeds.endpoint import Endpoint, EndpointOptions, require

_NODE_ID = re.compile(r"(?:nsu=(?P<namespace>[^;]+);|ns=\d+;)?(?P<identifier>i=\d+|[sgb]=.+)")
_SERVER_CLOCK = "i=2258"
_MAX_MONITORED_ITEMS_PER_CALL = "i=11714"
_LARGEST_CALL = 1000
_IDLE_SECONDS = 0.1
# OPC UA counts time from this year, and a server that has no time may send zero.
_FIRST_YEAR = 1601

# The library logs every lost connection with a traceback. The service reports it once, in words.
logging.getLogger("asyncua").addHandler(logging.NullHandler())


class OpcUaOptions(EndpointOptions):
    """The options of `opcua`."""

    server_certificate: FilePath | None = None
    """The server's certificate. With this client's own, it turns on signing and encryption."""
    policy: Literal["Basic256Sha256", "Aes128Sha256RsaOaep", "Aes256Sha256RsaPss"] = "Basic256Sha256"
    """The security policy, where there are certificates."""
    interval: PositiveFloat = 0.25
    """The seconds between the server's samples, and between its messages."""
    queue: PositiveInt = 1000
    """How many changes of one value the server is asked to keep between its messages."""


class OpcUa(Feed):
    """Subscribes to an OPC UA server: opc.tcp://host:port, with node ids as the sensors' tags."""

    name = "opcua"
    options: OpcUaOptions
    by_exception = True

    def recognises(self, url: str) -> bool:
        return url.lower().startswith("opc.tcp://")

    def setup(self, subscription: Subscription) -> None:
        super().setup(subscription)
        require("asyncua", "opcua")
        self._endpoint = Endpoint.parse(subscription.url, {"opc.tcp": 4840}, self.options)
        if not any(map(_NODE_ID.fullmatch, subscription.tags)):
            raise InputError(
                "No sensor has a node id. Give each one in the column 'tag', as in ns=2;s=PT-30."
            )
        if bool(self.options.certificate) != bool(self.options.server_certificate):
            raise InputError("Encryption needs opcua.certificate, private_key and server_certificate.")
        self._changes = Changes()

    def listen(self) -> Generator[Sequence[Reading | Unreadable], None, None]:
        from asyncua import ua

        session = _Session(self._endpoint, self.options, self.subscription.step, self._changes)
        with asyncio.Runner() as runner:
            try:
                yield runner.run(session.subscribe(self.subscription.tags))
                while True:
                    yield runner.run(session.receive())
            except (ua.UaError, TimeoutError) as error:
                raise ConnectionError(str(error) or "the server does not answer") from None
            finally:
                runner.run(session.close())


class _Sample(NamedTuple):
    """A change, as the server told it."""

    tag: str
    stamp: datetime | None
    value: object
    is_good: bool


class _Session:
    """One connection and its subscription, for which this is also the handler."""

    def __init__(self, endpoint: Endpoint, options: OpcUaOptions, step: float, changes: Changes) -> None:
        from asyncua import Client

        host = f"[{endpoint.host}]" if ":" in endpoint.host else endpoint.host
        self._client = Client(f"opc.tcp://{host}:{endpoint.port}/{endpoint.path}", options.timeout)
        self._client.name = self._client.description = "gasdse"
        self._client.session_timeout = 60_000
        if endpoint.username:
            self._client.set_user(endpoint.username)
            self._client.set_password(endpoint.password or "")
        self._options, self._step, self._changes = options, step, changes
        self._tags: dict[Any, str] = {}
        self._arrived: list[_Sample] = []
        self._dated_at_source: set[str] = set()
        self._ticked = self._changed = monotonic()

    async def subscribe(self, tags: Sequence[str]) -> list[Reading | Unreadable]:
        """Return the values that stand at present, and the tags that the server does not give."""
        client = self._client
        await self._secure()
        await client.connect()
        namespaces = await client.get_namespace_array()
        self._tags = {node: tag for tag in tags if (node := _node_id(tag, namespaces))}
        # The clock comes first, so that it has a place on a server that runs out of them.
        _, *handles = await self._monitor([client.get_node(node) for node in (_SERVER_CLOCK, *self._tags)])
        # A refused node raises nothing: it has a status in place of its handle.
        answers = dict(zip(self._tags.values(), handles, strict=True))
        found = {tag for tag, answer in answers.items() if isinstance(answer, int)}
        if not found:
            raise ConnectionError("the server has none of the sensors' nodes")
        deadline = monotonic() + self._options.timeout / 2
        while len({sample.tag for sample in self._arrived}) < len(found) and monotonic() < deadline:
            await asyncio.sleep(_IDLE_SECONDS)
        server_time = await client.get_node(_SERVER_CLOCK).read_value()
        refused = [Unreadable(tag, _refusal(answers.get(tag))) for tag in tags if tag not in found]
        return [*self._first_values(list(filter(_NODE_ID.fullmatch, tags)), server_time), *refused]

    async def receive(self) -> list[Reading]:
        await asyncio.sleep(_IDLE_SECONDS)
        if not self._arrived:
            await self._client.check_connection()
        # A subscription can stall while its connection lives, and a constant value is silent too.
        if monotonic() - self._ticked > self._options.timeout:
            raise ConnectionError("the server's clock has stopped arriving")
        if not self._arrived and self._ticked - self._changed < self._step:
            return []
        samples, self._arrived, self._changed = self._arrived, [], monotonic()
        return [
            each for sample in samples for each in self._changes.report(*sample)
        ] or self._changes.repeat()

    async def close(self) -> None:
        with suppress(Exception):  # the connection may be in any state of decay
            await asyncio.wait_for(self._client.disconnect(), 2.0)
        self._client.disconnect_socket()

    def datachange_notification(self, node: Any, value: Any, data: Any) -> None:
        self._ticked = monotonic()
        if (tag := self._tags.get(node.nodeid)) is None:
            return
        sample = data.monitored_item.Value
        if stamp := _stated(sample.SourceTimestamp):
            self._dated_at_source.add(tag)
        elif tag not in self._dated_at_source:  # The two clocks may differ, so a tag keeps to one of them.
            stamp = _stated(sample.ServerTimestamp)
        self._arrived.append(_Sample(tag, stamp, value, not sample.StatusCode or sample.StatusCode.is_good()))

    async def _monitor(self, nodes: Sequence[Any]) -> list[Any]:
        """Subscribe to the nodes, in calls as large as the server takes. Return a handle or a status each."""
        from asyncua import ua

        milliseconds, size = 1000 * self._options.interval, _LARGEST_CALL
        with suppress(ua.UaStatusCodeError):  # A server need not state its limit, and zero means none.
            size = min(await self._client.get_node(_MAX_MONITORED_ITEMS_PER_CALL).read_value() or size, size)
        subscription = await self._client.create_subscription(milliseconds, self)
        answers: list[Any] = []
        while call := nodes[len(answers) : len(answers) + size]:
            try:
                answers += await subscription.subscribe_data_change(
                    call, queuesize=self._options.queue, sampling_interval=milliseconds
                )
            except ua.UaStatusCodeError as error:
                if error.code != ua.StatusCodes.BadTooManyOperations or len(call) == 1:
                    raise
                size = len(call) // 2
        return answers

    def _first_values(self, tags: Sequence[str], server_time: datetime) -> list[Reading]:
        """Date each first value as the newest of them. It bears the time of its last change, however old."""
        samples, self._arrived, self._changed = self._arrived, [], monotonic()
        first = {sample.tag: sample for sample in reversed(samples)}
        stamps = (sample.stamp for sample in first.values() if sample.stamp)
        newest = max((stamp for stamp in stamps if stamp <= server_time), default=server_time)
        # What a node gave before this connection must not stand if it gives nothing now.
        silent = [_Sample(tag, None, None, False) for tag in tags if tag not in first]
        return [each for sample in (*samples, *silent) for each in self._changes.report(*sample, newest)]

    async def _secure(self) -> None:
        from asyncua.crypto import security_policies, uacrypto
        from cryptography import x509

        options = self._options
        if not (options.certificate and options.private_key):
            return
        # Servers insist that a client calls itself as its certificate does.
        with suppress(x509.ExtensionNotFound, IndexError):
            certificate = await uacrypto.load_certificate(options.certificate)
            names = certificate.extensions.get_extension_for_class(x509.SubjectAlternativeName).value
            self._client.application_uri = names.get_values_for_type(x509.UniformResourceIdentifier)[0]
        await self._client.set_security(
            getattr(security_policies, f"SecurityPolicy{options.policy}"),
            options.certificate,
            options.private_key,
            server_certificate=str(options.server_certificate),
        )


def _node_id(tag: str, namespaces: Sequence[str]) -> Any:
    """Return the node that a tag names, by the index or the URI of its namespace; None if it names none."""
    from asyncua import ua

    if (parts := _NODE_ID.fullmatch(tag)) is None:
        return None
    try:
        uri = parts["namespace"]
        return ua.NodeId.from_string(f"ns={namespaces.index(uri)};{parts['identifier']}" if uri else tag)
    except (ValueError, ua.UaError):
        return None


def _stated(time: datetime | None) -> datetime | None:
    return time if time and time.year > _FIRST_YEAR else None


def _refusal(status: Any) -> str:
    if status is None or status.name == "BadNodeIdUnknown":
        return "the server has no such node"
    return f"the server refuses to report this node: {status.name}"


@hookimpl
def gasdse_plugins() -> list[type[Feed]]:
    """Offer the feed."""
    return [OpcUa]
