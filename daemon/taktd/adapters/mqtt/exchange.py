"""A client's requests to one line: what to send next, and what has been answered. No I/O."""

from collections import deque
from secrets import token_hex
from typing import Any, TypeAlias

from taktd.adapters.mqtt.packing import encode, pack, size_hint
from taktd.adapters.mqtt.patience import Patience
from taktd.config.model import Config
from taktd.formats.durations import MINUTE, SECOND
from taktd.formats.spelling import exact_span
from taktd.protocol.topics import Inbound, Outbound, Topics

Json: TypeAlias = dict[str, Any]

# Tasks also finish by the clock, which is no sign that the daemon is getting through its queue.
_ASKED = ("submit", "put", "quote", "amend", "cancel", "get")


class Exchange:
    """One message is out at a time, so that a loss never changes the order of the decisions."""

    is_dry = False

    def __init__(
        self,
        config: Config,
        line: str,
        kind: str,
        requests: list[Json],
        timeout: float | None,
    ) -> None:
        topics, token = Topics(config.broker.prefix), token_hex(4)
        self._topic, self.kind = topics.into(line, kind), kind
        self._get_topic, self._preview_topic = topics.into(line, "get"), topics.out(line, "preview")
        self._status, self._summary = topics.status, topics.out(line, "summary")
        self.answer_topics = [topics.out(line, rest) for rest in ("decision", "quote", "error")]
        if self.is_dry or kind == "calendar" or kind.startswith("report/"):
            self.answer_topics += [self._preview_topic, topics.out(line, "calendar")]
        self.life_topics = [self._status, self._summary]
        self.patience = Patience(timeout)
        dry: Json = {"dry_run": True} if self.is_dry else {}
        self._requests = [
            {"request_id": f"{token}-{n}"} | {k: v for k, v in one.items() if v is not None} | dry
            for n, one in enumerate(requests)
        ]
        self._ids = {one["request_id"] for one in self._requests}
        # Each answer of a quote or a dry run depends on the tasks before it.
        self._is_whole = kind == "quote" or self.is_dry
        self._groups = deque(pack(self._requests, config.limits, whole=self._is_whole))
        self._news: dict[tuple[object, object], Json] = {}
        self._trailer_id, self.is_settled = f"{token}-end", False
        self._answers: dict[int, Json] = {}
        self._awaited: dict[str, int] = {}
        self._last_sent = Outbound(self._topic, b"")
        self._says_online = self._has_line = False
        self._refusal: str | None = None

    @property
    def complete(self) -> bool:
        return not (self._groups or self._awaited)

    @property
    def answers(self) -> dict[int, Json]:
        """Those that have come, by the index of their request and in that order."""
        return dict(sorted(self._answers.items()))

    @property
    def answered(self) -> int:
        return len(self._answers)

    @property
    def request_id(self) -> str:
        """That of the first request."""
        return str(self._requests[0]["request_id"])

    @property
    def caused(self) -> list[Json]:
        """The decisions on other orders that the line made in the same instant as an answer."""
        instants = {one.get("at") for one in self._answers.values() if not one.get("duplicate")}
        return [
            one for one in self._news.values() if one["at"] in instants and one["status"] != "done"
        ]

    def trailer(self) -> Outbound | None:
        """Return a question that changes nothing. Its answer comes after all that we caused."""
        taken = [index for index, answer in self._answers.items() if "code" not in answer]
        if not taken:
            return None
        request = self._requests[taken[-1]]
        if self.kind == "calendar":
            topic, question = self._topic, request | {"dry_run": True}
        else:
            topic, question = self._get_topic, {"id": request["id"]}
        return Outbound(topic, encode(question | {"request_id": self._trailer_id}))

    @property
    def unanswered(self) -> list[int]:
        """The requests that were sent and have no answer, by index."""
        return list(self._awaited.values())

    @property
    def unsent(self) -> list[int]:
        return [index for group in self._groups for index in group]

    def take_message(self, now: float) -> Outbound | None:
        """Return a message if one is due, and count it as sent."""
        if not self._awaited:
            self._awaited = {self._requests[n]["request_id"]: n for n in self._groups.popleft()}
        elif not self.patience.next_send <= now < self.patience.ends:
            return None
        self.patience.count_send(now)
        group = (
            self._requests
            if self._is_whole
            else [self._requests[index] for index in self._awaited.values()]
        )
        self._last_sent = Outbound(self._topic, encode(group if len(group) > 1 else group[0]))
        return self._last_sent

    def hear(self, message: Inbound, fields: Json, now: float) -> None:
        if message.topic == self._status:
            self._says_online = fields.get("state") == "online"
            if self._says_online and not message.retained:
                self.patience.send_at_once()  # A new session has nothing of what came before.
        elif message.topic == self._summary:
            self._has_line = bool(fields)
        elif fields.get("request_id") == self._trailer_id:
            self.is_settled = True
        elif self._take_answers(message, fields):
            self._refusal = None
            self.patience.begin(now)
            if not self._awaited:
                self.patience.send_at_once()
        elif self._may_refuse_ours(fields):
            self._refusal = str(fields.get("message"))
        elif "code" in fields or fields.get("cause") in _ASKED:
            self.patience.hear_others(now)
        elif fields.keys() >= {"id", "cause", "status", "at"}:
            self._news[fields["id"], fields.get("seq")] = fields
        at_work = self._says_online and self._has_line and not self._refusal
        self.patience.see_daemon(now, online=at_work)

    def describe_timeout(self, now: float) -> str:
        span = exact_span(
            round(max(self.patience.seconds, int(now - self.patience.heard)) * SECOND)
        )
        if self._refusal:
            return (
                f"no answer came within {span}, but the daemon refused a whole message on "
                f"{self._topic}: {self._refusal}. Does it run with other limits than this command?"
            )
        dropped = f"check that this login may write to {self._topic}.{size_hint(self._last_sent)}"
        if now < self.patience.silence_ends:
            span = exact_span(round((now - self.patience.served) / 60) * MINUTE)
            return f"for {span} the daemon has answered only others; {dropped}"
        if self.patience.online:
            return (
                f"the daemon is online, but has answered nothing for {span}. If it is in a long "
                f"search, give it more time with --timeout. If not, {dropped}"
            )
        who = "no more answers came" if self._answers else "no daemon answered"
        return f"{who} on {self._topic} within {span}. Is `taktd run` running?"

    def _take_answers(self, message: Inbound, fields: Json) -> bool:
        before = len(self._answers)
        for answer in self._answers_in(message.topic, fields):
            if (index := self._awaited.pop(str(answer.get("request_id")), None)) is not None:
                self._answers[index] = answer
        return len(self._answers) > before

    def _answers_in(self, topic: str, fields: Json) -> list[Json]:
        return [] if topic == self._preview_topic else [fields]

    def _may_refuse_ours(self, fields: Json) -> bool:
        """A message that is refused unread gets an error that names no request."""
        unnamed = "request_id" not in fields and "id" not in fields
        return unnamed and (fields.get("code"), fields.get("topic")) == ("too_large", self._topic)
