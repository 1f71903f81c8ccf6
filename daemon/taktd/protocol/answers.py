"""The outgoing messages, as models for the published schemas.

`encode.py` writes these shapes directly, for speed; a test holds its output against them.
"""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from taktd.core.records import Cause, ReasonCode, Status, Waits

Time = Annotated[
    str,
    Field(
        pattern=r"^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{3}Z$",
        json_schema_extra={"format": "date-time"},
    ),
]
Seq = Annotated[int, Field(description="Grows with each change on the line, across restarts too.")]


class Answer(BaseModel):
    # Later releases may add fields, so the schemas leave them open.
    model_config = ConfigDict(extra="allow", strict=True)


class Reason(Answer):
    """Why the deadline could not be promised, as of the decision."""

    code: ReasonCode
    message: str = Field(description="One sentence for people, in the line's time zone.")
    detail: str | None = Field(None, description="The facts behind it, in further sentences.")
    from_: Time | None = Field(None, alias="from")
    to: Time | None = None
    tasks: list[str] | None = Field(None, description="At most ten of the tasks in the way.")
    count: int | None = Field(None, description="How many are in the way.")
    entries: list[str] | None = Field(None, description="The calendar's entries in the way, by id.")
    machines: list[str] | None = Field(None, description="Those that may run it, if not all may.")


class DecisionMessage(Answer):
    """A task's standing. It is sent once the change is on disk, and is the receipt."""

    id: str | None = Field(None, description="Absent only from a quote that had none.")
    cause: Cause
    status: Status
    seq: Seq
    at: Time
    release: Time
    deadline: Time | None = Field(None, description="Absent only while an asap order has no date.")
    promised: Time | None = None
    first_promised: Time | None = Field(None, description="Present once it differs from promised.")
    earliest: Time | None = Field(None, description="With rejected: the first date that fits.")
    machine: str | None = None
    start: Time | None = None
    end: Time | None = None
    quantity: float | None = None
    quantity_done: float | None = None
    recipe: str | None = None
    split: bool | None = Field(None, description="Absent unless it is false.")
    machines: list[str] | None = Field(None, description="The only ones that may run it.")
    parts: int | None = Field(None, description="The loads that hold some of it.")
    parts_done: int | None = None
    fits: float | None = Field(None, description="The quantity that could be on time.")
    priority: int | None = Field(None, description="Absent if it is 0.")
    proved: bool | None = Field(None, description="False if the budget ran out before the proof.")
    reason: Reason | None = None
    request_id: str | int | None = None
    duplicate: bool | None = None


class ListedOrder(Answer):
    """One order's share of a load."""

    id: str
    quantity: float
    data: Any = None
    data_omitted: bool | None = None


class Waiting(Answer):
    """A load that is not full enough waits for more."""

    for_: float = Field(alias="for", description="The quantity that would start it at once.")
    until: Time = Field(description="It starts then in any case.")
    limit: Waits = Field(description="What ends the wait.")


class ListedTask(Answer):
    """A load. Without share, it has its order's id."""

    id: str
    start: Time
    end: Time
    deadline: Time
    part: int | None = Field(None, description="From 1. Only for an order with a quantity.")
    quantity: float | None = Field(None, description="What is in this load.")
    recipe: str | None = None
    capacity: float | None = Field(None, description="With share: what it could hold.")
    orders: list[ListedOrder] | None = Field(None, description="With share: its contents.")
    waiting: Waiting | None = None
    started: bool | None = Field(None, description="The machine has reported its start.")
    data: Any = None
    data_omitted: bool | None = Field(None, description="It comes when the task is nearer.")


class AssignmentsMessage(Answer):
    """A machine's unfinished tasks in order, the running one first. Retained."""

    line: str
    machine: str
    seq: Seq
    at: Time
    state: Literal["up", "down"]
    until: Time | None = None
    paused: bool | None = None
    silent: bool | None = Field(None, description="Taken to be absent, until it reports anything.")
    reason: str | None = Field(None, description="The machine's own words for its stop.")
    tasks: list[ListedTask]
    tasks_omitted: int | None = Field(None, description="Later tasks that did not fit the broker.")


class NextMessage(Answer):
    """A machine's first task that has not started, on a line with `next = true`. Retained."""

    # Controllers read it into a short string, so only a line's own settings add a key.
    model_config = ConfigDict(extra="forbid")

    id: str = Field(description="Never shortened. Empty if there is nothing to do.")
    start: int = Field(description="Epoch seconds, rounded down. 0 if there is nothing to do.")
    seq: int = Field(description="Grows when the task, its part or its start changes, only then.")
    recipe: str | None = Field(None, description="Only with share or recipes. Empty for none.")


class SummaryMessage(Answer):
    """Open tasks by status, and how many have ever ended. Retained."""

    line: str
    seq: Seq
    at: Time
    counts: dict[str, int]
    margin: int = Field(description="What an asap order would be given now, in milliseconds.")
    stored_schedules: int | None = Field(None, description="The size of Carlier's frontier.")
    stored_schedules_limit: int | None = Field(None, description="Its limit, min(D, n).")


class PlanMessage(Answer):
    """Every unfinished task. A plan too large for one message comes in parts."""

    line: str
    seq: Seq
    at: Time
    part: int
    parts: int
    request_id: str | int | None = None
    tasks: list[DecisionMessage]


class Entry(Answer):
    id: str
    kind: Literal["closed", "open"]
    from_: Time = Field(alias="from")
    to: Time
    machine: str | None = None
    note: str | None = None


class CalendarMessage(Answer):
    """The calendar's entries that are not yet over. Retained."""

    line: str
    seq: Seq
    at: Time
    request_id: str | int | None = None
    running: list[str] | None = Field(None, description="Under way, and running into closed time.")
    entries: list[Entry]
    entries_omitted: int | None = Field(None, description="Later ones that did not fit the broker.")


class PreviewMessage(Answer):
    """The decisions that a dry run would have caused."""

    line: str
    at: Time
    request_id: str | int | None = None
    running: list[str] | None = Field(None, description="As in the answer to a calendar entry.")
    decisions: list[DecisionMessage]
    decisions_omitted: int | None = Field(None, description="Those that did not fit the broker.")


class ErrorMessage(Answer):
    """A message, or one element of an array, that was not acted on."""

    code: str
    message: str
    topic: str
    at: Time
    id: str | None = None
    request_id: str | int | None = None
    duplicate: bool | None = Field(None, description="It answers the repeat of a refused report.")


class StatusMessage(Answer):
    """Whether the daemon is there. Retained, and also its will."""

    state: Literal["online", "offline"]
    reason: str | None = None
