"""What only HTTP sends: its statuses, and its bodies as models for the published description."""

from typing import Literal, TypeAlias

from pydantic import Field

from taktd.core.events import ErrorCode
from taktd.core.settings import PolicyName, TrackingName
from taktd.protocol.answers import (
    Answer,
    CalendarMessage,
    DecisionMessage,
    ErrorMessage,
    PlanMessage,
    PreviewMessage,
    Time,
)

FailureCode: TypeAlias = (
    ErrorCode
    | Literal[
        "bad_encoding",
        "bad_method",
        "bad_token",
        "broker_unavailable",
        "busy",
        "forbidden",
        "no_answer_yet",
        "standby",
        "stopping",
        "store_unavailable",
        "too_slow",
        "unknown_hook",
        "unknown_path",
        "writing_off",
    ]
)
CODES: dict[int, tuple[FailureCode, ...]] = {
    400: ("bad_json", "bad_request", "deadline_before_release"),
    401: ("bad_token",),
    403: ("forbidden", "writing_off"),
    404: (
        "unknown_entry",
        "unknown_hook",
        "unknown_line",
        "unknown_machine",
        "unknown_path",
        "unknown_task",
        "unknown_topic",
    ),
    422: ("unmapped",),
    405: ("bad_method",),
    408: ("too_slow",),
    409: ("already_fixed", "duplicate_id", "not_open", "too_many_tasks"),
    413: ("too_large",),
    415: ("bad_encoding",),
    429: ("busy",),
    500: ("internal_error",),
    503: ("broker_unavailable", "no_answer_yet", "standby", "stopping", "store_unavailable"),
}
STATUSES: dict[str, int] = {code: status for status, codes in CODES.items() for code in codes}


class Answers(Answer):
    """The request is on disk. These are its answers, as the bus has them. A report has none."""

    answers: list[DecisionMessage | ErrorMessage | PlanMessage | CalendarMessage | PreviewMessage]


class Failure(ErrorMessage):
    """The first error. Its topic is empty if it comes from the server, and not from a line."""

    pending: bool | None = Field(None, description="The request may still take effect.")
    answers: list[ErrorMessage] = Field(description="All the errors, this one first.")


class LineInfo(Answer):
    name: str
    machines: list[str]
    duration: int = Field(description="Of one task, in milliseconds.")
    policy: PolicyName
    tracking: TrackingName
    timezone: str
    counts: dict[str, int] = Field(description="As in the summary. Empty before the first connect.")


class Lines(Answer):
    """The lines that this daemon runs."""

    lines: list[LineInfo]


class LineStats(Answer):
    """Counts of the orders that ended in a period."""

    line: str
    from_: Time | None = Field(None, alias="from")
    to: Time | None = None
    complete_since: Time = Field(description="Older orders may be forgotten: see store.keep.")
    done: int
    on_time: int = Field(description="Done by their deadline.")
    with_promise: int = Field(description="Done, after they were given a promise.")
    first_promise_kept: int = Field(description="Done by their first promise.")
    cancelled: int
    rejected: int
