"""A plant's message that gave errors. No line decides it, but it is kept in the journal."""

from collections.abc import Iterator
from typing import Any

import orjson

from taktd.config.model import Config
from taktd.core.events import Refusal, Step
from taktd.formats.spelling import Spelling
from taktd.formats.times import format_time
from taktd.protocol.encode import Encoder
from taktd.protocol.inputs import Failure
from taktd.protocol.topics import Inbound, Topics
from taktd.runtime.batch import JournalEntry, Outcome

KIND = "unmapped"


def entries_for(
    failures: list[Failure], message: Inbound, now: int, config: Config
) -> Iterator[tuple[str, JournalEntry]]:
    """Yield one for each line that is told of an error."""
    payload = message.payload[: config.limits.payload_bytes].decode(errors="backslashreplace")
    for line in dict.fromkeys(failure.line for failure in failures):
        errors = [{"message": r.message, "id": r.id} for name, r in failures if name == line]
        fields = {"received": format_time(now), "topic": message.topic, "payload": payload}
        yield line, JournalEntry(now, KIND, orjson.dumps(fields | {"errors": errors}))


def outcome_of(line: str, fields: dict[str, Any], now: int, config: Config) -> Outcome:
    refusals = [Refusal("unmapped", error["message"], error["id"]) for error in fields["errors"]]
    return refused(line, refusals, fields["topic"], now, config)


def refused(line: str, refusals: list[Refusal], topic: str, now: int, config: Config) -> Outcome:
    """Return the errors for a message that reaches no line."""
    encoder = Encoder(Topics(config.broker.prefix), line, config.limits.outgoing_bytes, Spelling())
    messages = [message for refusal in refusals for message in encoder.encode(refusal, now, topic)]
    return Outcome(line, now, Step([*refusals]), [(None, m) for m in messages], answers=messages)
