"""One line behind the protocol: messages in, outcomes out. The daemon and replay both use it."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from threading import Lock

import orjson

from taktd.config.model import Limits
from taktd.formats.quoting import quote
from taktd.line.events import Assignments, Decision, Event, Refusal, Step, WholePlan
from taktd.line.line import Line
from taktd.line.records import HistoryEntry, State
from taktd.line.requests import Request, Resume, Tick
from taktd.store import codec
from taktd.store.batch import Entry, Outcome
from taktd.wire.encode import Encoder
from taktd.wire.parse import parse
from taktd.wire.topics import Inbound, Outbound, Topics

_STALE = Refusal(
    "retained_request",
    "this message is retained on the broker, so it may be old, and was not acted on; publish "
    "requests without the retain flag, and clear this one with an empty retained message",
)
_FAILED = Refusal(
    "internal_error", "taktd failed on this message, and changed nothing; see its log"
)


class Memories:
    """A line's history: what is not yet stored, laid over what is."""

    def __init__(self, stored: Callable[[str], HistoryEntry | None]) -> None:
        self._stored = stored
        self._unstored: dict[str, HistoryEntry] = {}
        self.recalled: dict[str, HistoryEntry] = {}
        self._changing = Lock()

    def recall(self, key: str) -> HistoryEntry | None:
        if memory := self._unstored.get(key) or self._stored(key):
            self.recalled[key] = memory
        return memory

    def stored(self, memories: Iterable[HistoryEntry]) -> None:
        """Let go of memories that the store now holds, unless a newer one has taken their place."""
        with self._changing:
            for memory in memories:
                if self._unstored.get(memory.key) is memory:
                    del self._unstored[memory.key]

    def add(self, memories: Mapping[str, HistoryEntry]) -> None:
        with self._changing:
            self._unstored |= memories


class Station:
    def __init__(
        self,
        name: str,
        state: State,
        recall: Callable[[str], HistoryEntry | None],
        topics: Topics,
        limits: Limits,
    ) -> None:
        self.name = name
        self.memories = Memories(recall)
        self.line = Line(state, self.memories)
        self._topics, self._limits = topics, limits
        self._encoder = Encoder(topics, name, limits.outgoing_bytes)

    def receive(self, message: Inbound, now: int) -> Outcome:
        now = max(now, self.line.now)
        request, refusals = (None, [_STALE]) if message.retained else self._parse(message, now)
        if message.response_topic and not self._topics.may_answer_on(message.response_topic):
            text = f"no answer is published on {quote(message.response_topic)}; see out/ for it"
            refusals.append(Refusal("bad_response_topic", text))
            message = message._replace(response_topic=None)

        self.memories.recalled.clear()
        step = self.line.handle(request, now) if request else Step()
        step.events[:0] = refusals
        outcome = self._outcome(step, now, message)
        recalled = tuple(self.memories.recalled.values())
        kind = f"in/{self._kind(message)}"
        outcome.entry = Entry(now, kind, message.payload, message.retained, recalled)
        return outcome

    def apologise(self, message: Inbound, now: int) -> Outcome:
        """Answer a message on which the line raised, for each task in it that can be made out."""
        asked: Sequence[object] = [None]
        with suppress(Exception):
            request, _ = self._parse(message, now)
            asked = getattr(request, "orders", [request])
        refusals: list[Event] = [
            _FAILED._replace(
                id=getattr(one, "id", None), request_id=getattr(one, "request_id", None)
            )
            for one in asked
        ]
        return Outcome(self.name, now, Step(refusals), self._encode(refusals, now, message))

    def tick(self) -> Outcome:
        """Wake the line at exactly the time it asked for, however late that is noticed."""
        assert self.line.wake is not None
        return self._outcome(self.line.handle(Tick(), self.line.wake), self.line.now)

    def resume(self, request: Resume, now: int, *, checkpoint: bool = False) -> Outcome:
        fields = codec.dump_resume(request) | {"since": self.line.now}
        if checkpoint:
            fields["state"] = codec.dump_state(self.line.state())
        # A line with nothing in it resumes to no effect, and an export can leave that out.
        state = self.line.state(with_tasks=False)
        fields["idle"] = not self.line.open_tasks and not any(m.down for m in state.machines)
        outcome = self._outcome(self.line.resume(request, now), self.line.now)
        kind = "checkpoint" if checkpoint else "resume"
        outcome.entry = Entry(outcome.at, kind, orjson.dumps(fields))
        outcome.replaces_lists = request.connected
        return outcome

    def retire(self, now: int) -> Outcome:
        since = orjson.dumps({"since": self.line.now})
        outcome = self._outcome(self.line.retire(now), self.line.now)
        outcome.entry, outcome.replaces_lists = Entry(outcome.at, "retire", since), True
        return outcome

    def _kind(self, message: Inbound) -> str:
        return message.topic[len(self._topics.into(self.name, "")) :]

    def _parse(self, message: Inbound, now: int) -> tuple[Request | None, list[Refusal]]:
        timezone = self.line.settings.timezone
        return parse(self._kind(message), message.payload, timezone, now, self._limits)

    def _outcome(self, step: Step, now: int, asked: Inbound | None = None) -> Outcome:
        self.memories.add(step.history)
        messages = self._encode(step.events, now, asked)
        return Outcome(self.name, now, step, messages, self.line.state(with_tasks=False))

    def _encode(
        self, events: list[Event], now: int, asked: Inbound | None
    ) -> list[tuple[str | None, Outbound]]:
        messages: list[tuple[str | None, Outbound]] = []
        for event in events:
            machine = event.machine if isinstance(event, Assignments) else None
            for message in self._encoder.encode(event, now, asked.topic if asked else ""):
                if asked and (asked.response_topic or asked.correlation) and _answers(event):
                    message = message._replace(correlation=asked.correlation)
                    if asked.response_topic not in (None, "", message.topic):
                        messages.append((None, message._replace(topic=str(asked.response_topic))))
                messages.append((machine, message))
        return messages


def _answers(event: Event) -> bool:
    return event.answers if isinstance(event, Decision) else isinstance(event, Refusal | WholePlan)
