"""What a line has forgotten and a chart still shows: done work, breakdowns and decisions."""

from collections import deque
from typing import Any

from taktd.adapters.recordings.history import Bookings, MadePart, made_parts, unmade_parts
from taktd.core.events import Assignments, Decision
from taktd.core.records import Task
from taktd.runtime.batch import Outcome


class Past:
    def __init__(self, most_done: int) -> None:
        self.done: deque[MadePart] = deque(maxlen=most_done)
        self.ended: deque[Task] = deque(maxlen=most_done)
        """Cancelled orders and those with a quantity, as they stood in the end."""
        self.outages: deque[tuple[str, int, int]] = deque(maxlen=most_done)
        self.down_since: dict[str, int] = {}
        self.news: deque[tuple[int, Decision]] = deque(maxlen=30)
        self.bookings = Bookings()

    def add(self, outcome: Outcome) -> None:
        if unmade := unmade_parts(outcome.step):
            kept = (made for made in self.done if (made.task.id, made.number) not in unmade)
            self.done = deque(kept, self.done.maxlen)
        self.done += made_parts(outcome.step)
        self.bookings.follow(outcome)
        for event in outcome.step.events:
            if isinstance(event, Decision) and event.is_news:
                self._add_decision(event, outcome.at)
            elif isinstance(event, Assignments):
                if event.down:
                    self.down_since.setdefault(event.machine, outcome.at)
                elif since := self.down_since.pop(event.machine, None):
                    self.outages.append((event.machine, since, outcome.at))

    def copy(self) -> "Past":
        twin = Past(0)
        twin.done, twin.ended, twin.outages = (
            self.done.copy(),
            self.ended.copy(),
            self.outages.copy(),
        )
        twin.down_since, twin.bookings.old = self.down_since.copy(), self.bookings.old.copy()
        return twin

    def latest(self) -> list[dict[str, Any]]:
        return [
            {
                "at": at,
                "id": decision.task.id,
                "status": decision.task.status,
                "cause": decision.cause,
                "date": decision.task.earliest or promise_of(decision.task),
            }
            for at, decision in self.news
        ]

    def _add_decision(self, decision: Decision, at: int) -> None:
        task = decision.task
        if task.status == "cancelled" or (task.lot and task.ran):
            self.ended.append(task)
        if not task.ran:
            self.news.appendleft((at, decision))
        elif not task.lot:
            self.done.append(MadePart(task, 1, 0, task.ran))


def promise_of(task: Task) -> int | None:
    return task.promised if task.status != "waiting" else None
