"""Prometheus metrics. Labels hold names from the configuration and fixed words, never task ids."""

from collections.abc import Iterator
from functools import cache
from itertools import product
from time import perf_counter
from typing import get_args

from prometheus_client import CollectorRegistry, Counter, Histogram, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from taktd.adapters.http.connection import DropCause
from taktd.core.events import Decision, ErrorCode, Refusal
from taktd.core.records import FAULTS, Status
from taktd.protocol.http_answers import CODES
from taktd.protocol.inputs import OUTCOMES
from taktd.runtime.plant import Commit
from taktd.runtime.service import Service

_BUCKETS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10, 60)


class Metrics(Collector):
    def __init__(self, service: Service) -> None:
        self._service = service
        self.registry = registry = CollectorRegistry()
        self._decisions = Counter(
            "taktd_decisions", "Decisions sent.", ["line", "status"], registry=registry
        )
        self._broken = Counter(
            "taktd_broken_promises", "Promises broken.", ["line", "cause"], registry=registry
        )
        self._first_dates = Counter(
            "taktd_first_dates",
            "Finished tasks, by whether they ended by the first date that they were given.",
            ["line", "chosen_by", "outcome"],
            registry=registry,
        )
        self._errors = Counter(
            "taktd_errors", "Requests refused.", ["line", "code"], registry=registry
        )
        self._latency = Histogram(
            "taktd_decision_seconds",
            "From a request's delivery until its answer is on disk.",
            buckets=_BUCKETS,
            registry=registry,
        )
        self.http_requests = Counter(
            "taktd_http_requests", "Answered over HTTP.", ["kind", "status"], registry=registry
        )
        self.http_dropped = Counter(
            "taktd_http_dropped", "HTTP connections that were cut.", ["cause"], registry=registry
        )
        for kind, status_code in product(("write", "read"), (200, *CODES)):
            self.http_requests.labels(kind, status_code)
        for drop in get_args(DropCause):
            self.http_dropped.labels(drop)
        self._decided = cache(self._decisions.labels)
        # A series that starts at zero lets the first increase raise an alert.
        for line in service.plant.queues:
            for cause in FAULTS:
                self._broken.labels(line, cause)
            for code in get_args(ErrorCode):
                self._errors.labels(line, code)
            for status in get_args(Status):
                self._decisions.labels(line, status)
            for labels in product(("taktd", "customer"), ("kept", "missed")):
                self._first_dates.labels(line, *labels)
        ProcessCollector(namespace="taktd", registry=registry)
        registry.register(self)

    def observe(self, commit: Commit) -> None:
        now = perf_counter()
        for queued, _ in commit.decided:
            self._latency.observe(now - queued.received)
        for outcome, _ in commit.batch.outcomes:
            line = outcome.line if outcome.line in self._service.plant.queues else ""
            for event in outcome.step.events:
                if isinstance(event, Refusal):
                    self._errors.labels(line, event.code).inc()
                elif isinstance(event, Decision) and event.is_news:
                    self._decided(line, event.order.status).inc()
                    if event.broken:
                        self._broken.labels(line, event.cause).inc()
                    if (task := event.order).ran and task.first_promised:
                        chooser = "taktd" if task.own_date else "customer"
                        result = "kept" if task.ran.end <= task.first_promised else "missed"
                        self._first_dates.labels(line, chooser, result).inc()

    def collect(self) -> Iterator[Metric]:
        service, link = self._service, self._service.link
        yield GaugeMetricFamily("taktd_broker_connected", "1 while online.", link.announced)
        yield CounterMetricFamily("taktd_broker_connects", "Connections made.", link.connects)
        writable = not service.store_problem
        yield GaugeMetricFamily("taktd_store_writable", "1 unless a commit is failing.", writable)
        lost = link.sessions_lost
        yield CounterMetricFamily("taktd_broker_sessions_lost", "With what they queued.", lost)
        refused = service.plant.outbox.refused
        yield GaugeMetricFamily("taktd_refused_messages", "Kept, to be tried again.", refused)
        unsent = len(service.plant.outbox)
        yield GaugeMetricFamily("taktd_outbox_messages", "Stored and not yet sent.", unsent)

        inputs = CounterMetricFamily(
            "taktd_input_messages", "Of the plant's own.", labels=["input", "outcome"]
        )
        for labels in product((one.name for one in service.plant.config.inputs), OUTCOMES):
            inputs.add_metric(labels, service.plant.inputs.counts[labels])
        yield inputs

        by_line = ["line"]
        open_tasks = GaugeMetricFamily(
            "taktd_open_tasks", "Cycles accepted, not ended.", labels=by_line
        )
        queued = GaugeMetricFamily("taktd_queued_requests", "Not yet decided.", labels=by_line)
        size = GaugeMetricFamily("taktd_frontier_size", "Peak, latest replan.", labels=by_line)
        limit = GaugeMetricFamily("taktd_frontier_limit", "min(D, n).", labels=by_line)
        margin = GaugeMetricFamily("taktd_margin_seconds", "For an order now.", labels=by_line)
        silent = GaugeMetricFamily("taktd_silent_machines", "Taken as absent.", labels=by_line)
        for name, queue in service.plant.queues.items():
            line = queue.endpoint.line
            open_tasks.add_metric([name], line.open_parts)
            queued.add_metric([name], len(queue.requests))
            silent.add_metric([name], sum(m.silent for m in line.state(with_orders=False).machines))
            if summary := line.summary:
                margin.add_metric([name], summary.margin / 1000)
            if summary and summary.frontier:
                size.add_metric([name], summary.frontier[0])
                limit.add_metric([name], summary.frontier[1])
        yield from (open_tasks, queued, size, limit, margin, silent)
