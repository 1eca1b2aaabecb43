"""A feed from an MQTT broker, with paho-mqtt. Its messages are plain numbers, JSON, or Sparkplug B."""

from gasdse_framework.interfaces import Feed, hookimpl
from gasdse_plugins.feeds.mqtt.feed import Mqtt
from gasdse_plugins.feeds.mqtt.options import MqttOptions

__all__ = ["Mqtt", "MqttOptions"]


@hookimpl
def gasdse_plugins() -> list[type[Feed]]:
    """Offer the feed."""
    return [Mqtt]
