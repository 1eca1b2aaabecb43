"""The options of the MQTT feed."""

from typing import Literal

from pydantic import FilePath, PositiveInt

from gasdse_plugins.feeds.endpoint import EndpointOptions


class MqttOptions(EndpointOptions):
    """The options of `mqtt`."""

    ca_file: FilePath | None = None
    """The authorities that an mqtts broker is checked against. By default those of the system."""
    client_id: str | None = None
    """The name of the session at the broker. By default one that belongs to the store."""
    protocol: Literal["5", "3.1.1"] = "5"
    """The version of MQTT."""
    session_hours: PositiveInt = 168
    """How long an MQTT 5 broker is asked to keep messages while the service is away."""
    by_exception: bool = False
    """Whether values are published only when they change, so that each stands until the next."""
    rebirth: bool = False
    """Whether a Sparkplug node may be asked to send its births again. This publishes a command to it."""
