"""Sparkplug B, as a host application reads it.

`reader` takes the messages, `payload` decodes one, `follower` follows one node, and `births` keeps its state.
"""

from gasdse_plugins.feeds.mqtt.sparkplug.reader import NAMESPACE, SparkplugReader

__all__ = ["NAMESPACE", "SparkplugReader"]
