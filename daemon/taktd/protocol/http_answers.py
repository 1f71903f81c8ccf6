"""What only HTTP sends: its statuses, and its bodies as models for the published description."""

from typing import Literal, TypeAlias

from pydantic import Field

from taktd.core.events import ErrorCode
from taktd.core.floor.logbook import StopKind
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
    409: ("already_fixed", "duplicate_id", "not_open", "too_many_tasks", "would_slip"),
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


class _OrderCounts(Answer):
    done: int
    on_time: int = Field(description="Done by their deadline.")
    with_promise: int = Field(description="Done, after they were given a promise.")
    first_promise_kept: int = Field(description="Done by their first promise.")
    own_dates: int = Field(description="Done, with a first date that taktd chose.")
    own_dates_kept: int = Field(description="Done by that date. Compare with confidence.")
    cancelled: int
    rejected: int


class _TimeSpent(Answer):
    open_ms: int = Field(description="By the shifts and the calendar. The next five add up to it.")
    working_ms: int = Field(description="On parts that were made, or are under way.")
    lost_work_ms: int = Field(description="On parts that failed or were interrupted.")
    down_ms: int
    paused_ms: int
    idle_ms: int


class _Loads(Answer):
    loads: int = Field(description="That were made.")
    fill: float | None = Field(None, description="How full they were. Absent without quantities.")


class MachineStats(_TimeSpent, _Loads):
    """How one machine's open time was spent."""

    name: str
    parts: int = Field(description="Parts of orders that were made. A load may hold several.")
    failed: int = Field(description="Cycles that were reported as failed.")
    stops: int = Field(description="That began in the period.")


class StopStats(Answer):
    """The stops of one kind with one reason."""

    kind: StopKind
    reason: str | None = Field(None, description="Absent if the machine gave none.")
    count: int = Field(description="Those that began to cost open time in the period.")
    carried_over: int = Field(description="Those that went on from before the period.")
    stopped_ms: int = Field(description="The open time that they cost in the period.")
    machines: list[str]


class DayStats(_TimeSpent, _OrderCounts):
    """The part of the period that lies in one day. Times are summed over the machines."""

    day: str = Field(description="In the line's zone.", json_schema_extra={"format": "date"})


class LineStats(_TimeSpent, _OrderCounts, _Loads):
    """How the orders of a period ended, and how the machines' time was spent."""

    line: str
    timezone: str
    from_: Time | None = Field(None, alias="from")
    to: Time | None = None
    at: Time = Field(description="When this was counted. No later time counts as open.")
    complete_since: Time = Field(description="Older orders may be forgotten: see store.keep.")
    machines_since: Time | None = Field(
        None, description="Machines and stops are counted from then. Absent: not yet at all."
    )
    confidence: float | None = Field(None, description="The line's target for its own dates.")
    machines: list[MachineStats]
    stops: list[StopStats] = Field(description="The longest first.")
    days: list[DayStats]
