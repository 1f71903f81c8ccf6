"""The metrics that every daemon of a group gives, active or not."""

from collections.abc import Iterator

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from taktd.runtime.group import Member


class GroupMetrics(Collector):
    def __init__(self, member: Member) -> None:
        self._member = member

    def collect(self) -> Iterator[Metric]:
        member = self._member
        yield GaugeMetricFamily("taktd_active", "1 while it has the lease.", member.is_active)
        yield CounterMetricFamily("taktd_takeovers", "Leases taken over.", member.takeovers)
        if member.is_active:
            yield GaugeMetricFamily("taktd_standbys", "That reach the broker.", member.standbys)
