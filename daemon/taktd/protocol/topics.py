"""Topic names, and the two shapes in which messages cross the boundary."""

import re
from typing import NamedTuple

PROBE = "probe"
"""The last level of the topics on which the daemon and its commands test the broker."""

_NO_ANSWERS = re.compile(
    r"[+#\0\ufffd]|^\$|/in/(submit|quote|put|amend|cancel|get|report|calendar)(/|$)"
    r"|/out/(assignments|summary|calendar)(/|$)|/out/next/[^/]+$"
)
_OWN_TOPIC = re.compile(
    r"/out/(?:(decision|quote|error|plan|summary|calendar|preview)|(assignments|next)/[^/]+)$"
)
# Mosquitto hangs up on a client that publishes on more.
_MOST_LEVELS = 200
_LONGEST_QUOTED = 500


class Inbound(NamedTuple):
    topic: str
    payload: bytes
    retained: bool = False
    response_topic: str | None = None
    correlation: bytes | None = None


class Outbound(NamedTuple):
    topic: str
    payload: bytes
    retain: bool = False
    correlation: bytes | None = None


class Route(NamedTuple):
    line: str
    direction: str
    rest: str


class Topics:
    def __init__(self, prefix: str) -> None:
        self.prefix = prefix
        self.status = f"{prefix}/status"

    def into(self, line: str, rest: str) -> str:
        return f"{self.prefix}/{line}/in/{rest}"

    def out(self, line: str, rest: str) -> str:
        return f"{self.prefix}/{line}/out/{rest}"

    def journal(self, line: str, rest: str) -> str:
        """Name an entry of an exported journal. It never appears on a broker."""
        return f"{self.prefix}/{line}/journal/{rest}"

    def route(self, topic: str) -> Route | None:
        """Split a topic below the prefix into its line, its direction and the rest."""
        if not topic.startswith(self.prefix + "/"):
            return None
        line, _, below = topic[len(self.prefix) + 1 :].partition("/")
        direction, _, rest = below.partition("/")
        return Route(line, direction, rest)

    def may_answer_on(self, topic: str) -> bool:
        """An answer must never be taken for a request, nor overwrite retained state."""
        route = self.route(topic)
        into_ours = route is not None and route.direction == "in"
        if into_ours or topic == self.status or topic.count("/") > _MOST_LEVELS:
            return False
        return bool(topic) and not _NO_ANSWERS.search(topic)


def quote_topic(topic: str) -> str:
    """Spell a topic for a message. Its end matters, and a client's can be very long."""
    return repr(topic if len(topic) <= _LONGEST_QUOTED else f"{topic[:_LONGEST_QUOTED]}...")


def kind_of(topic: str) -> str | None:
    """Return `decision`, `assignments` and so on, under any prefix; None for a response topic."""
    match = _OWN_TOPIC.search(topic)
    return match and (match[1] or match[2])
