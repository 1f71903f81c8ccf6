"""The messages of the last day that were not acted on, whichever way they came."""

from typing import Any, NamedTuple

import orjson

from taktd.core.events import Refusal
from taktd.formats.durations import DAY
from taktd.protocol.topics import kind_of
from taktd.runtime.batch import Outcome

_MOST_KEPT = 200
# What the board's forms ask on trial. The planner has seen such an error already.
_TRIAL = "board-trial"


class _Cause(NamedTuple):
    source: str
    code: str
    message: str
    id: str | None


class Refused:
    """Repeats are counted in one row, so a broken sender does not push the others out."""

    def __init__(self) -> None:
        self._rows: dict[_Cause, dict[str, Any]] = {}
        self.version = 0

    def add(self, outcome: Outcome) -> None:
        if Refusal not in map(type, outcome.step.events):
            return
        # Only the messages name the topic.
        for message in outcome.answers:
            if kind_of(message.topic) == "error":
                error = orjson.loads(message.payload)
                if error.get("request_id") != _TRIAL and not error.get("duplicate"):
                    cause = error["topic"], error["code"], error["message"], error.get("id")
                    self.note(outcome.at, *cause)

    def note(self, at: int, source: str, code: str, message: str, order: str | None = None) -> None:
        cause = _Cause(source, code, message, order)
        row = self._rows.pop(cause, None) or cause._asdict() | {"first": at, "times": 0}
        self._rows[cause] = row | {"at": at, "times": row["times"] + 1}
        if len(self._rows) > _MOST_KEPT:
            del self._rows[next(iter(self._rows))]
        self.version += 1

    def rows(self, now: int) -> list[dict[str, Any]]:
        """The latest first."""
        return [row for row in reversed(self._rows.values()) if row["at"] > now - DAY]
