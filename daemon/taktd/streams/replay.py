"""Drives the daemon's own stations over a recording, on a virtual clock."""

from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import closing
from dataclasses import replace
from functools import partial

import orjson

from taktd.config.model import Config
from taktd.errors import InputError
from taktd.line.line import new_state
from taktd.line.requests import Resume
from taktd.plant.station import Station
from taktd.store import codec
from taktd.store.batch import Outcome
from taktd.store.opening import scratch_store
from taktd.streams.format import Record
from taktd.wire.topics import PROBE, Inbound, Topics


class Replay:
    def __init__(self, config: Config) -> None:
        self._config, self._topics = config, Topics(config.broker.prefix)
        self._store = scratch_store()
        self._paused: set[str] = set()
        self.stations: dict[str, Station] = {}
        self.requests = self.out_of_order = 0
        self.foreign = Counter[str]()
        """Requests for lines or prefixes that are not configured, by the topic above `in/`."""
        self.configured_from: dict[str, int] = {}
        """For lines whose earlier settings come from an export, when those end."""

    def run(self, records: Iterable[Record]) -> Iterator[Outcome]:
        with closing(self._store):
            for outcome in self._outcomes(records):
                if memories := outcome.step.history.values():
                    self._store.remember(outcome.line, memories)
                    self.stations[outcome.line].memories.stored(memories)
                yield outcome

    def _outcomes(self, records: Iterable[Record]) -> Iterator[Outcome]:
        for record in records:
            route = self._topics.route(record.topic)
            known = route and (route.line in self._config.lines or route.line in self.stations)
            if route and route.direction == "journal":
                yield from self._tick(until=record.at)
                yield from self._follow_journal(route.line, route.rest, record)
            elif route and known and route.direction == "in" and route.rest != PROBE:
                yield from self._tick(until=record.at)
                yield from self._request(route.line, record)
            elif not known and "/in/" in record.topic and len(self.foreign) < 100:
                self.foreign[record.topic.rpartition("/in/")[0]] += 1
        # Work that only a report can end would never be over.
        lines = {name: station.line for name, station in self.stations.items()}
        self._paused |= {name for name in lines if lines[name].settings.tracking == "reports"}
        yield from self._tick(until=None)

    def _request(self, name: str, record: Record) -> Iterator[Outcome]:
        if name not in self.stations:
            yield self._open(name, None).resume(Resume(connected=True), record.at)
        station = self.stations[name]
        self.requests += 1
        self.out_of_order += record.at < station.line.now
        yield station.receive(Inbound(record.topic, record.payload, record.retained), record.at)

    def _tick(self, until: int | None) -> Iterator[Outcome]:
        while True:
            due = [
                (wake, name)
                for name, station in self.stations.items()
                if (wake := station.line.wake) and name not in self._paused
            ]
            if not due or (until is not None and min(due)[0] > until):
                return
            yield self.stations[min(due)[1]].tick()

    def _follow_journal(self, name: str, kind: str, record: Record) -> Iterator[Outcome]:
        try:
            fields = orjson.loads(record.payload)
            resume = codec.load_resume(fields) if kind == "resume" else None
            if kind == "recall":
                self._store.remember(name, [codec.load_memory(fields)])
            elif resume and name not in self.stations:
                self._open(name, fields.get("state"))
                resume = replace(resume, connected=True)
            if resume and fields.get("configured"):
                resume = replace(resume, settings=self._config.settings(name))
                self.configured_from[name] = record.at
            station = self.stations[name] if kind == "retire" or resume else None
        except (KeyError, TypeError, ValueError, AttributeError) as error:
            raise InputError(
                f"{record.topic}: this entry is damaged, or its line is not configured ({error!r})"
            ) from None
        if kind == "pause":
            self._paused.add(name)
        elif station:
            self._paused.discard(name)
            yield station.resume(resume, record.at) if resume else station.retire(record.at)

    def _open(self, name: str, stored: codec.Json | None) -> Station:
        if stored is None:
            state = new_state(self._config.settings(name))
        else:
            settings = stored["settings"] or codec.dump_settings(self._config.settings(name))
            state = codec.load_state(stored | {"settings": settings})
        recall = partial(self._store.recall, name)
        station = Station(name, state, recall, self._topics, self._config.limits)
        self.stations[name] = station
        return station
