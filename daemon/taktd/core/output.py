"""What a line has said in the present step, and the sequence numbers that order it."""

from collections.abc import Callable

from taktd.core.events import Decision, ErrorCode, Event, Refusal
from taktd.core.records import Cause, Placement, Task
from taktd.core.requests import RequestId


class Output:
    """Invariant: no sequence number is given twice."""

    def __init__(self, seq: int) -> None:
        self.seq = seq
        self.events: list[Event] = []

    def next_seq(self) -> int:
        self.seq += 1
        return self.seq

    def add(self, *events: Event) -> None:
        self.events += events

    def answer(
        self, task: Task, cause: Cause, request_id: RequestId, *, duplicate: bool = False
    ) -> None:
        """Tell the sender of the request."""
        seq = self.seq if cause == "get" else task.seq
        self.events.append(Decision(task, cause, seq, None, request_id, duplicate, answers=True))

    def announce(self, task: Task, cause: Cause, *, broken: bool = False) -> None:
        """Tell of a change that nobody asked about."""
        self.events.append(Decision(task, cause, task.seq, broken=broken))

    def refuse(
        self, code: ErrorCode, message: str, task_id: str | None, request_id: RequestId
    ) -> None:
        self.events.append(Refusal(code, message, task_id, request_id))

    def answered(self) -> set[str]:
        """Return the ids of the tasks that this step answers for."""
        return {e.task.id for e in self.events if isinstance(e, Decision) and e.answers}

    def place(self, locate: Callable[[Task], tuple[Task, Placement | None]]) -> None:
        """Complete the decisions that do not yet say where their task is planned."""
        for index, event in enumerate(self.events):
            if isinstance(event, Decision) and not event.placement:
                task, placement = locate(event.task)
                self.events[index] = event._replace(task=task, placement=placement)

    def take(self) -> list[Event]:
        events, self.events = self.events, []
        return events
