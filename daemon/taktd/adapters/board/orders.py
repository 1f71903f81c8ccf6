"""Where each order of a line stands, and the lists that the board's counts open."""

from collections.abc import Callable, Iterable
from typing import Any, Literal, NamedTuple

from taktd.adapters.board.fields import labelled, shortened
from taktd.adapters.board.past import promise_of
from taktd.core.line import Line
from taktd.core.lots import split_part_id
from taktd.core.records import ENDED, Placement, Task
from taktd.core.timekeeper import Timekeeper
from taktd.protocol.wording import word_reason

Standing = Literal["on time", "at risk", "late", "waiting", "done", "cancelled", "rejected"]
"""The board's words. `late` is also the protocol's `deferred`."""


class Order(NamedTuple):
    task: Task
    machines: tuple[str, ...] = ()
    start: int | None = None
    end: int | None = None
    margin_left: int | None = None
    """The working time from its planned end to its promise, if it was given a margin."""

    @property
    def late_by(self) -> int:
        """How long after its deadline the customer is told to expect it, or got it."""
        task = self.task
        told = self.end if task.status == "done" else max(promise_of(task) or 0, self.end or 0)
        return max(0, told - task.deadline) if told and not task.asap else 0

    @property
    def is_late(self) -> bool:
        status = self.task.status
        return status in ("deferred", "late") or (status != "waiting" and self.late_by > 0)

    @property
    def is_at_risk(self) -> bool:
        return self.margin_left is not None and self.margin_left < self.task.margin

    @property
    def has_new_date(self) -> bool:
        return self.task.first_promised not in (None, promise_of(self.task))

    @property
    def standing(self) -> Standing:
        match self.task.status:
            case "waiting" | "done" | "cancelled" | "rejected" as status:
                return status
        return "late" if self.is_late else "at risk" if self.is_at_risk else "on time"


LISTS: dict[str, Callable[[Order], bool]] = {
    "open": lambda order: True,
    "late": lambda order: order.is_late,
    "at-risk": lambda order: order.is_at_risk,
    "changed": lambda order: order.has_new_date,
    "waiting": lambda order: order.task.status == "waiting",
}


class Orders:
    """One snapshot of a line, so that a count and its list cannot disagree."""

    def __init__(self, line: Line, ended: Iterable[Task] = ()) -> None:
        """`ended` may name an order several times, and its last state counts."""
        self.state, self.places = line.state(), line.part_places()
        self.spelling = self.state.settings.spelling
        self._time = Timekeeper(self.state.settings, self.state.now, self.state.calendar)
        placed: dict[str, list[Placement]] = {}
        for part, place in self.places.items():
            placed.setdefault(split_part_id(part)[0], []).append(place)
        every = {task.id: task for task in ended if task.status in ENDED}
        every |= {task.id: task for task in self.state.tasks}
        self.by_id = {
            task.id: self._order(task, [task.ran] if task.ran else placed.get(task.id, []))
            for task in every.values()
        }
        still_open = [order for order in self.by_id.values() if order.task.status not in ENDED]
        self.lists = {name: list(filter(holds, still_open)) for name, holds in LISTS.items()}
        self.counts = {name: len(orders) for name, orders in self.lists.items()}
        self.lists["ended"] = [one for one in self.by_id.values() if one.task.status in ENDED]

    def sentence(self, task: Task) -> str | None:
        """Return why it is not on time."""
        return task.reason and word_reason(task, self.spelling).message

    def notes(self, task: Task, room: int) -> dict[str, Any]:
        """Return an order's reason, as on the bus, and `room` characters of its data."""
        notes: dict[str, Any] = {"fields": shortened(labelled(task.data), room)}
        if reason := task.reason:
            notes["reason"] = word_reason(task, self.spelling)._asdict()
            notes["fits"] = reason.fits if task.status in ("deferred", "rejected") else None
        return notes if task.proved else notes | {"proved": False}

    def _order(self, task: Task, places: list[Placement]) -> Order:
        if not places or task.status == "waiting":
            return Order(task)
        machines, starts, ends = zip(*places, strict=True)
        has_margin = task.margin and task.status not in ENDED
        left = self._time.worked(max(ends), task.promised) if has_margin and task.promised else None
        return Order(task, tuple(dict.fromkeys(machines)), min(starts), max(ends), left)
