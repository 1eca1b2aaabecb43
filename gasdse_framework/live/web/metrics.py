"""`/metrics`, for Prometheus."""

from collections import Counter
from collections.abc import Iterator

from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric, SummaryMetricFamily
from prometheus_client.registry import Collector

from gasdse_framework.interfaces import EventKind, Status, seconds
from gasdse_framework.live import recall
from gasdse_framework.live.service import Service

MEDIA_TYPE = "text/plain; version=0.0.4; charset=utf-8"


def registry(service: Service) -> CollectorRegistry:
    """Return the metrics of a service and of its process."""
    metrics = CollectorRegistry()
    ProcessCollector(registry=metrics)
    metrics.register(_ServiceCollector(service))
    return metrics


def text(metrics: CollectorRegistry) -> bytes:
    """Return the present values."""
    return generate_latest(metrics)


class _ServiceCollector(Collector):
    def __init__(self, service: Service) -> None:
        self._service = service

    def collect(self) -> Iterator[Metric]:
        status, view = self._service.status(), self._service.view
        readings = CounterMetricFamily("gasdse_readings", "Readings received, by fate.", labels=["fate"])
        for fate, count in status.readings.items():
            readings.add_metric([fate], count)
        yield readings
        yield SummaryMetricFamily(
            "gasdse_scan_seconds", "Time to estimate a scan.", status.scans, status.scan_seconds
        )
        yield CounterMetricFamily("gasdse_feed_losses", "Times that the feed was lost.", status.losses)
        yield GaugeMetricFamily(
            "gasdse_feed_subscribed", "1 while the feed is subscribed.", status.subscribed
        )
        yield GaugeMetricFamily(
            "gasdse_feed_silence_seconds", "Since a reading was accepted.", status.silence_s
        )
        yield GaugeMetricFamily(
            "gasdse_backlog_seconds", "The wait of the oldest complete scan.", status.behind_s
        )
        yield GaugeMetricFamily(
            "gasdse_stale", "1 while the state is not the present.", status.stale is not None
        )
        yield GaugeMetricFamily(
            "gasdse_all_clear", "1 while nothing is wrong, stale or left unused.", status.all_clear
        )
        if (last := view.last) is None:
            return
        yield GaugeMetricFamily("gasdse_last_scan_timestamp_seconds", "The last scan.", seconds(last.time))
        yield GaugeMetricFamily("gasdse_linepack_kilograms", "The gas in the network.", last.linepack)
        standing = Counter(each.kind for each in (*view.alarms, *recall.lost_feed(self._service.store, last)))
        yield GaugeMetricFamily("gasdse_leak", "1 while a leak alarm stands.", standing[EventKind.LEAK] > 0)
        alarms = GaugeMetricFamily("gasdse_alarms", "Alarms that stand, by kind.", labels=["kind"])
        for kind in dict.fromkeys([*(kind.value for kind in EventKind if kind.urgency != "over"), *standing]):
            alarms.add_metric([kind], standing[kind])
        yield alarms
        sensors = GaugeMetricFamily(
            "gasdse_sensors", "Sensors in the last scan, by status.", labels=["status"]
        )
        for verdict in Status:
            sensors.add_metric([verdict], last.status.count(verdict))
        yield sensors
