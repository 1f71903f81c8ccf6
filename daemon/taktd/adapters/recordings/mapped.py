"""A stream with the plant's own topics, as the daemon's inputs would have taken it."""

from collections.abc import Iterable, Iterator

from taktd.adapters.recordings.format import Record
from taktd.config.model import Config
from taktd.protocol.inputs import Translator
from taktd.protocol.topics import Inbound, Topics
from taktd.runtime import unmapped


def through_inputs(records: Iterable[Record], config: Config) -> Iterator[Record]:
    """Put in place of each mapped message what an export would hold for it."""
    inputs, topics = Translator(config, {}), Topics(config.broker.prefix)

    def held_back(until: int | None) -> Iterator[Record]:
        while (wake := inputs.wake) and (until is None or wake <= until):
            yield from (Record(wake, *request[:2]) for request in inputs.release(wake))

    for record in records:
        yield from held_back(record.at)
        route = topics.route(record.topic)
        if (route and route.direction in ("in", "journal")) or not inputs.takes(record.topic):
            yield record
            continue
        message = Inbound(record.topic, record.payload, record.retained)
        requests, failures = inputs.from_topic(message, record.at)
        for line, entry in unmapped.entries_for(failures, message, record.at, config):
            yield Record(record.at, topics.journal(line, entry.kind), entry.payload)
        yield from (Record(record.at, *request[:2]) for request in requests)
    yield from held_back(None)
