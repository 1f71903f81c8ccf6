"""One line behind the protocol: messages in, outcomes out. The daemon and replay both use it."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from threading import Lock

import orjson

from taktd.config.model import Limits
from taktd.core.events import (
    Assignments,
    Decision,
    Entries,
    Event,
    Preview,
    Refusal,
    Step,
    WholePlan,
)
from taktd.core.line import Line
from taktd.core.records import HistoryEntry, State
from taktd.core.requests import Report, Request, Resume, Tick, unwrapped
from taktd.formats.quoting import quote
from taktd.protocol.day_starts import note_day_starts
from taktd.protocol.encode import Encoder
from taktd.protocol.parse import parse
from taktd.protocol.topics import Inbound, Topics
from taktd.runtime import codec
from taktd.runtime.batch import JournalEntry, Outcome

_STALE = Refusal(
    "retained_request",
    "this message is retained on the broker, so it may be old, and was not acted on; publish "
    "requests without the retain flag, and clear this one with an empty retained message",
)
_FAILED = Refusal(
    "internal_error", "taktd failed on this message, and changed nothing; see its log"
)


class CachedHistory:
    """A line's history: what is not yet stored, laid over what is."""

    def __init__(self, stored: Callable[[str], HistoryEntry | None]) -> None:
        self._stored = stored
        self._unstored: dict[str, HistoryEntry] = {}
        self.recalled: dict[str, HistoryEntry] = {}
        self._changing = Lock()

    def recall(self, key: str) -> HistoryEntry | None:
        if entry := self._unstored.get(key) or self._stored(key):
            self.recalled[key] = entry
        return entry

    def stored(self, entries: Iterable[HistoryEntry]) -> None:
        """Let go of entries that the store now holds, unless a newer one has taken their place."""
        with self._changing:
            for entry in entries:
                if self._unstored.get(entry.key) is entry:
                    del self._unstored[entry.key]

    def add(self, entries: Mapping[str, HistoryEntry]) -> None:
        if entries:
            with self._changing:
                self._unstored |= entries


class Endpoint:
    def __init__(
        self,
        name: str,
        state: State,
        recall: Callable[[str], HistoryEntry | None],
        topics: Topics,
        limits: Limits,
    ) -> None:
        self.name = name
        self.history = CachedHistory(recall)
        self.line = Line(state, self.history)
        self._topics, self._limits = topics, limits
        self._kind_begins = len(topics.into(name, ""))
        self._encoder = self._new_encoder()

    def receive(self, message: Inbound, now: int) -> Outcome:
        now = max(now, self.line.now)
        request, refusals = (None, [_STALE]) if message.retained else self._parse(message, now)
        if message.response_topic and not self._topics.may_answer_on(message.response_topic):
            text = f"no answer is published on {quote(message.response_topic)}; see out/ for it"
            refusals.append(Refusal("bad_response_topic", text))
            message = message._replace(response_topic=None)

        self.history.recalled.clear()
        step = self.line.handle(request, now) if request else Step()
        if request:
            step.events = note_day_starts(
                step.events, request, self.line, lambda: self._parse(message, now, day_ends=True)[0]
            )
        step.events[:0] = refusals
        outcome = self._outcome(step, now, message)
        recalled = tuple(self.history.recalled.values())
        kind = f"in/{self._kind(message)}"
        outcome.entry = JournalEntry(now, kind, message.payload, message.retained, recalled)
        return outcome

    def answer_failure(self, message: Inbound, now: int) -> Outcome:
        """Answer a message on which the line raised, for each task in it that can be made out."""
        asked: Sequence[object] = [None]
        with suppress(Exception):
            request = unwrapped(self._parse(message, now)[0])
            orders = [record.asked for record in getattr(request, "records", ())]
            asked = orders or getattr(request, "orders", [request])
        refusals: list[Event] = [
            _FAILED._replace(
                id=getattr(one, "id", None), request_id=getattr(one, "request_id", None)
            )
            for one in asked
        ]
        return self._encode(Step(refusals), now, message, None)

    def is_report(self, message: Inbound) -> bool:
        return self._kind(message).startswith("report/")

    def may_go_first(self, report: Inbound, now: int) -> bool:
        """Tell whether a report means the same ahead of the requests that are queued before it."""
        request, _ = self._parse(report, now)
        return request is None or (isinstance(request, Report) and self.line.knows(request))

    def tick(self) -> Outcome:
        """Wake the line at exactly the time it asked for, however late that is noticed."""
        assert self.line.wake is not None
        return self._outcome(self.line.handle(Tick(), self.line.wake), self.line.now)

    def resume(self, request: Resume, now: int, *, checkpoint: bool = False) -> Outcome:
        fields = codec.dump_resume(request) | {"since": self.line.now}
        if checkpoint:
            fields["state"] = codec.dump_state(self.line.state())
        # A line with nothing in it resumes to no effect, and an export can leave that out.
        state = self.line.state(with_orders=False)
        in_gap = request.reports_follow or self.line.awaits_reports
        stopped = any(machine.stopped for machine in state.machines)
        fields["idle"] = not (self.line.open_orders or stopped or in_gap or state.calendar)
        step = self.line.resume(request, now)
        self._encoder = self._new_encoder()
        outcome = self._outcome(step, self.line.now)
        kind = "checkpoint" if checkpoint else "resume"
        outcome.entry = JournalEntry(outcome.at, kind, orjson.dumps(fields))
        outcome.replaces_lists = request.connected
        return outcome

    def retire(self, now: int) -> Outcome:
        since = orjson.dumps({"since": self.line.now})
        outcome = self._outcome(self.line.retire(now), self.line.now)
        outcome.entry, outcome.replaces_lists = JournalEntry(outcome.at, "retire", since), True
        return outcome

    def _new_encoder(self) -> Encoder:
        spelling = self.line.settings.spelling
        return Encoder(self._topics, self.name, self._limits.outgoing_bytes, spelling)

    def _kind(self, message: Inbound) -> str:
        return message.topic[self._kind_begins :]

    def _parse(
        self, message: Inbound, now: int, *, day_ends: bool = False
    ) -> tuple[Request | None, list[Refusal]]:
        kind, settings = self._kind(message), self.line.settings
        day_ends = day_ends or settings.date_only == "end"
        reading = {"day_ends": day_ends, "decimals": bool(settings.unit)}
        return parse(kind, message.payload, settings.timezone, now, self._limits, **reading)

    def _outcome(self, step: Step, now: int, asked: Inbound | None = None) -> Outcome:
        self.history.add(step.history)
        return self._encode(step, now, asked, self.line.state(with_orders=False))

    def _encode(self, step: Step, now: int, asked: Inbound | None, state: State | None) -> Outcome:
        outcome = Outcome(self.name, now, step, [], state)
        encode, asked_on = self._encoder.encode, asked.topic if asked else ""
        for event in step.events:
            machine = event.machine if isinstance(event, Assignments) else None
            for message in encode(event, now, asked_on):
                if asked and _answers(event):
                    if asked.correlation:
                        message = message._replace(correlation=asked.correlation)
                    if asked.response_topic and asked.response_topic != message.topic:
                        copy = message._replace(topic=asked.response_topic, retain=False)
                        outcome.messages.append((None, copy))
                    outcome.answers.append(message)
                outcome.messages.append((machine, message))
        return outcome


def _answers(event: Event) -> bool:
    if isinstance(event, (Decision, Entries)):
        return event.answers
    return isinstance(event, (Refusal, WholePlan, Preview))
