"""Drives the daemon's own endpoints over a recording, on a virtual clock."""

from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import closing
from dataclasses import replace
from functools import partial

from taktd.adapters.recordings import entries
from taktd.adapters.recordings.format import Record
from taktd.adapters.recordings.mapped import through_inputs
from taktd.adapters.stores import scratch_store
from taktd.config.model import Config
from taktd.core.line import new_state
from taktd.core.requests import Resume
from taktd.core.settings import Settings
from taktd.errors import InputError
from taktd.protocol.topics import PROBE, Inbound, Topics
from taktd.runtime import codec, unmapped
from taktd.runtime.batch import Outcome
from taktd.runtime.endpoint import Endpoint


class Replay:
    def __init__(self, config: Config) -> None:
        self._config, self._topics = config, Topics(config.broker.prefix)
        self._store = scratch_store()
        self._paused: set[str] = set()
        self.endpoints: dict[str, Endpoint] = {}
        self.requests = self.out_of_order = 0
        self.foreign = Counter[str]()
        """Requests for lines or prefixes that are not configured, by the topic above `in/`."""
        self.configured_from: dict[str, int] = {}
        """For lines whose earlier settings come from an export, when those end."""

    def run(self, records: Iterable[Record]) -> Iterator[Outcome]:
        with closing(self._store):
            mapped = through_inputs(records, self._config) if self._config.inputs else records
            for outcome in self._outcomes(mapped):
                if ended := outcome.step.history.values():
                    self._store.remember(outcome.line, ended)
                    self.endpoints[outcome.line].history.stored(ended)
                yield outcome

    def _outcomes(self, records: Iterable[Record]) -> Iterator[Outcome]:
        for record in records:
            route = self._topics.route(record.topic)
            known = route and (route.line in self._config.lines or route.line in self.endpoints)
            if route and route[1:] == ("journal", unmapped.KIND):
                yield from self._unmapped(route.line, record) if known else ()
            elif route and route.direction == "journal":
                yield from self._tick(until=record.at)
                yield from self._follow_journal(route.line, route.rest, record)
            elif route and known and route.direction == "in" and route.rest != PROBE:
                yield from self._tick(until=record.at)
                yield from self._request(route.line, record)
            elif not known and "/in/" in record.topic and len(self.foreign) < 100:
                self.foreign[record.topic.rpartition("/in/")[0]] += 1
        # Work that only a report can end would never be over.
        lines = {name: endpoint.line for name, endpoint in self.endpoints.items()}
        self._paused |= {name for name in lines if lines[name].settings.tracking != "clock"}
        yield from self._tick(until=None)

    def _begin(self, name: str, at: int) -> Iterator[Outcome]:
        if name not in self.endpoints:
            yield self._open(name, None).resume(Resume(connected=True), at)

    def _unmapped(self, name: str, record: Record) -> Iterator[Outcome]:
        yield from self._tick(until=record.at)
        yield from self._begin(name, record.at)
        with entries.reading(record.topic):
            fields = entries.read_unmapped(entries.read_fields(record.payload))
        yield unmapped.outcome_of(name, fields, fields["received"], self._config)

    def _request(self, name: str, record: Record) -> Iterator[Outcome]:
        yield from self._begin(name, record.at)
        endpoint = self.endpoints[name]
        self.requests += 1
        self.out_of_order += record.at < endpoint.line.now
        yield endpoint.receive(Inbound(record.topic, record.payload, record.retained), record.at)

    def _tick(self, until: int | None) -> Iterator[Outcome]:
        while True:
            due = [
                (wake, name)
                for name, endpoint in self.endpoints.items()
                if (wake := endpoint.line.wake) and name not in self._paused
            ]
            if not due or (until is not None and min(due)[0] > until):
                return
            yield self.endpoints[min(due)[1]].tick()

    def _follow_journal(self, name: str, kind: str, record: Record) -> Iterator[Outcome]:
        with entries.reading(record.topic):
            fields = entries.read_fields(record.payload)
            resume = entries.read_resume(fields) if kind == "resume" else None
            if kind == "recall":
                self._store.remember(name, [entries.read_recall(fields)])
            elif resume and name not in self.endpoints:
                self._open(name, fields.get("state"))
                resume = replace(resume, connected=True)
            if resume and fields.get("configured"):
                resume = replace(resume, settings=self._settings(name))
                self.configured_from[name] = record.at
            if kind == "retire" and name not in self.endpoints:
                raise InputError("it removes a line that the stream has not begun")
        if kind == "pause":
            self._paused.add(name)
        elif resume or kind == "retire":
            self._paused.discard(name)
            endpoint = self.endpoints[name]
            yield endpoint.resume(resume, record.at) if resume else endpoint.retire(record.at)

    def _settings(self, name: str) -> Settings:
        if name not in self._config.lines:
            raise InputError("its line is not configured")
        return self._config.settings(name)

    def _open(self, name: str, stored: codec.Json | None) -> Endpoint:
        if stored is None:
            state = new_state(self._settings(name))
        else:
            settings = stored["settings"] or codec.dump_settings(self._settings(name))
            state = entries.read_state(stored | {"settings": settings})
        recall = partial(self._store.recall, name)
        endpoint = Endpoint(name, state, recall, self._topics, self._config.limits)
        self.endpoints[name] = endpoint
        return endpoint
