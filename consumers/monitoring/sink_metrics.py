"""The metrics of a bridge's sinks, worked out when they are scraped."""

from collections.abc import Iterator, Mapping

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from consumers.sinks.status import SinkStatus

_REASONS = ("results_deleted", "conflict", "unreadable")


class SinkMetrics(Collector):
    """The Prometheus collector of the sinks' statuses, which are given by name."""

    def __init__(self, statuses: Mapping[str, SinkStatus]) -> None:
        self._statuses = statuses

    def collect(self) -> Iterator[Metric]:
        seconds = GaugeMetricFamily(
            "volsettle_sink_lag_seconds", "Since Kafka last held nothing that is not yet written.", labels=["sink"]
        )
        offsets = GaugeMetricFamily(
            "volsettle_sink_lag_messages", "Offsets still to be written, as of Kafka's last answer.", labels=["sink"]
        )
        left_out = CounterMetricFamily(
            "volsettle_sink_left_out", "Results that were deleted first, or set aside.", labels=["sink", "reason"]
        )
        for name, status in self._statuses.items():
            seconds.add_metric([name], status.lag_seconds)
            offsets.add_metric([name], status.lag_offsets)
            for reason in _REASONS:
                left_out.add_metric([name, reason], status.left_out[reason])
        yield from (seconds, offsets, left_out)
