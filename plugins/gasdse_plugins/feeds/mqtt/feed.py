"""The feed itself, which joins a session at the broker to the reader of its messages."""

import ssl
from collections.abc import Generator, Sequence

from gasdse_framework.interfaces import Feed, InputError, Reading, Subscription, Unreadable
from gasdse_plugins.feeds.endpoint import Endpoint, require
from gasdse_plugins.feeds.mqtt.options import MqttOptions
from gasdse_plugins.feeds.mqtt.plain import PlainReader
from gasdse_plugins.feeds.mqtt.session import Reader, Session
from gasdse_plugins.feeds.mqtt.sparkplug import NAMESPACE, SparkplugReader
from gasdse_plugins.feeds.mqtt.topics import TopicFilter

_PORTS = {"mqtt": 1883, "mqtts": 8883}


class Mqtt(Feed):
    """Subscribes to an MQTT broker: mqtt://host:port/gas/#, mqtts:// for TLS, spBv1.0/# for Sparkplug B."""

    name = "mqtt"
    options: MqttOptions

    def recognises(self, url: str) -> bool:
        return url.lower().startswith(("mqtt://", "mqtts://"))

    def setup(self, subscription: Subscription) -> None:
        super().setup(subscription)
        require("paho", "mqtt")
        self._endpoint = Endpoint.parse(subscription.url, _PORTS, self.options)
        self._topics = TopicFilter(self._endpoint.path or "#")
        if not self._topics.is_valid:
            raise InputError(f"--feed {subscription.url}: the topic must end in its only #, as gas/# does.")
        self._tls = self._context()
        self._reader: Reader
        if self._topics.levels[0] == NAMESPACE:
            require("google.protobuf", "sparkplug")
            self.by_exception = True
            self._reader = SparkplugReader(self._topics, subscription, self.options)
        elif self.options.rebirth:
            raise InputError(
                f"--feed {subscription.url}: mqtt.rebirth is for Sparkplug B, whose topic is {NAMESPACE}/#."
            )
        else:
            self.by_exception = self.options.by_exception
            self._reader = PlainReader(self._topics, self.by_exception)

    def listen(self) -> Generator[Sequence[Reading | Unreadable], None, None]:
        client_id, reader = self.options.client_id or self.subscription.name, self._reader
        session = Session(self._endpoint, self.options, client_id, self._tls, self._topics)
        try:
            session.open()
            reader.begin(session)
            while True:
                yield reader.read(session.receive())
                reader.commit()
                session.acknowledge()
        finally:
            session.close()

    def _context(self) -> ssl.SSLContext | None:
        options = self.options
        if self._endpoint.scheme != "mqtts":
            if options.ca_file or options.certificate:
                raise InputError("Certificates are given, but mqtt:// is not encrypted. Write mqtts://.")
            return None
        try:
            context = ssl.create_default_context(cafile=options.ca_file)
            if options.certificate:
                # Without a password, OpenSSL would wait for one on the terminal.
                context.load_cert_chain(options.certificate, options.private_key, password="")
        except OSError as error:
            raise InputError(
                f"mqtt.ca_file, certificate or private_key is no plain PEM file: {error}"
            ) from None
        return context
