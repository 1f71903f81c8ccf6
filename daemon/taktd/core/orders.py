"""The order book: a line's open tasks, and its way to the ended ones."""

from bisect import bisect_left, insort
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping
from copy import copy

from taktd.core.lots import number_of, part_id, serial_of, split_part_id
from taktd.core.output import Output
from taktd.core.records import ENDED, NO_MACHINE, Cause, History, HistoryEntry, State, Status, Task
from taktd.core.requests import RequestId
from taktd.core.timekeeper import Timekeeper


class OrderBook:
    """Invariant: a task is open here or ended in the history, and every change is noted.

    A cancelled order stays open for as long as parts of it are fixed.
    """

    def __init__(self, state: State, history: History, time: Timekeeper, output: Output) -> None:
        self.history, self._time, self._output = history, time, output
        self._tasks = {task.id: task for task in state.tasks}
        self._ids = {task.serial: task.id for task in state.tasks}
        self._counts = Counter[str](state.ended)
        self._counts.update(task.status for task in state.tasks if task.status not in ENDED)
        self.open_parts = sum(task.open_parts for task in state.tasks)
        self._cancelled = {task.id for task in state.tasks if task.status == "cancelled"}
        self._deferred = {task.id for task in state.tasks if task.status == "deferred"}
        self._deferred_by_release = sorted(_by_release(self._tasks[n]) for n in self._deferred)
        self._newly_deferred: set[str] = set()
        self._changed: dict[str, Task | None] = {}
        self._remembered: dict[str, HistoryEntry] = {}
        self._revised: dict[str, tuple[Task, Cause]] = {}

    def copy(self, time: Timekeeper, output: Output) -> "OrderBook":
        twin = copy(self)
        twin._time, twin._output = time, output
        twin._tasks, twin._ids = self._tasks.copy(), self._ids.copy()
        twin._counts, twin._deferred = self._counts.copy(), self._deferred.copy()
        twin._changed, twin._remembered = self._changed.copy(), self._remembered.copy()
        twin._revised, twin._cancelled = self._revised.copy(), self._cancelled.copy()
        twin._newly_deferred = self._newly_deferred.copy()
        twin._deferred_by_release = self._deferred_by_release.copy()
        return twin

    # Reading

    @property
    def open(self) -> Mapping[str, Task]:
        """The open tasks by id, in order of arrival."""
        return self._tasks

    def of_key(self, key: int) -> Task:
        """Return the task that a part in the plan belongs to."""
        return self._tasks[self._ids[serial_of(key)]]

    def ids_of(self, serials: Iterable[int]) -> list[str]:
        """Return the ids of those that are still open."""
        return [self._ids[serial] for serial in serials if serial in self._ids]

    def part_id(self, key: int) -> str:
        return part_id(self._ids[serial_of(key)], number_of(key))

    def of_part(self, name: str) -> Task | None:
        """Return the task that has an open part with this part id."""
        task_id, number = split_part_id(name)
        task = self._tasks.get(task_id)
        return task if task and (task.lot.pieces(number) if task.lot else number == 1) else None

    @property
    def cancelled(self) -> Collection[str]:
        """The ids of the cancelled orders that are still open, in no order."""
        return self._cancelled

    @property
    def counts(self) -> Mapping[str, int]:
        """Open tasks by status, and the totals that have ever ended."""
        return self._counts

    @property
    def deferred(self) -> Collection[str]:
        """The ids of the deferred tasks, in no order."""
        return self._deferred

    def deferred_and_released(self, time: int) -> Iterator[Task]:
        """Yield the deferred tasks that are released by then, with no look at the others."""
        for release, task_id in self._deferred_by_release:
            if release > time:
                return
            yield self._tasks[task_id]

    @property
    def changed(self) -> Collection[str]:
        """The ids of the tasks that changed in this step."""
        return self._changed

    def find(self, task_id: str) -> Task | None:
        """Return an open task, or an ended one that is still remembered."""
        if task := self._tasks.get(task_id):
            return task
        entry = self.recall(f"task:{task_id}")
        return entry.task if entry else None

    def require(self, task_id: str, request_id: RequestId) -> Task | None:
        """As `find`, but refuse the request if there is no such task."""
        task = self.find(task_id)
        if not task:
            message = f"this line knows no order {task_id!r}"
            self._output.refuse("unknown_task", message, task_id, request_id)
        return task

    def recall(self, key: str) -> HistoryEntry | None:
        entry = self._remembered.get(key) or self.history.recall(key)
        # Forgetting goes by the line's time, so that it does not depend on when a store is pruned.
        return entry if entry and entry.at + self._time.settings.keep >= self._time.now else None

    # Writing

    def save(self, task: Task) -> Task:
        """Store a task under the next sequence number."""
        task = task._replace(seq=self._output.next_seq())
        self._put(task)
        return task

    def close(self, task: Task, status: Status) -> Task:
        """End a task, or record one that was never taken, under the next sequence number."""
        task = task._replace(status=status, seq=self._output.next_seq())
        if old := self._tasks.pop(task.id, None):
            self._counts[old.status] -= 1
            del self._ids[old.serial]
            self.open_parts -= old.open_parts
            self._drop_release(old)
            self._deferred.discard(task.id)
            self._newly_deferred.discard(task.id)
            self._cancelled.discard(task.id)
            self._changed[task.id] = None
        self._counts[status] += 1
        self.remember(f"task:{task.id}", task)
        return task

    def reopen(self, task: Task) -> None:
        """Take back a `done` that proved wrong. The task waits for the policy to plan it again."""
        self._counts["done"] -= 1
        serial, reason = self._output.next_seq(), NO_MACHINE
        again = task._replace(serial=serial, status="waiting", ran=None, reason=reason)
        self._put(again._replace(forecast=None, had_forecast=task.own_date))
        self._revised[task.id] = (task, "overrun")

    def remember(self, key: str, task: Task | None = None) -> None:
        self._remembered[key] = HistoryEntry(key, self._time.now, task)

    def revise(self, task: Task, cause: Cause) -> None:
        """Store a task's new standing. Only the net change is told, by `announce_revisions`."""
        before = self._revised[task.id][0] if task.id in self._revised else self._tasks[task.id]
        self._revised[task.id] = (before, cause)
        self._put(task)

    def update(self, task: Task) -> None:
        """Store a change that is no news in itself. If it completes a revision, the cause stays."""
        self._put(task)

    def announce_revisions(self) -> None:
        """Tell each revised task, unless this step already holds an answer that will."""
        if not self._revised:
            return
        answered = self._output.answered()
        for task_id, (before, cause) in self._revised.items():
            task = self._tasks.get(task_id)
            if not task or (task.status, task.promised) == (before.status, before.promised):
                continue
            if task_id not in answered:
                held = before.promised if before.status != "waiting" else None
                broken = held and (task.status == "waiting" or (task.promised or 0) > held)
                self._output.announce(self.save(task), cause, broken=bool(broken))
        self._revised.clear()

    def take_changes(self) -> tuple[dict[str, Task | None], dict[str, HistoryEntry]]:
        """Return what the driver must store, and start on the next step."""
        changes = self._changed, self._remembered
        self._changed, self._remembered = {}, {}
        return changes

    def take_newly_deferred(self) -> set[str]:
        """Return the ids of the open tasks that have become deferred since the last call."""
        ids, self._newly_deferred = self._newly_deferred, set()
        return ids

    def _put(self, task: Task) -> None:
        if old := self._tasks.get(task.id):
            self._counts[old.status] -= 1
            self.open_parts -= old.open_parts
            self._drop_release(old)
        if task.status == "deferred":
            insort(self._deferred_by_release, _by_release(task))
        self._counts[task.status] += 1
        self.open_parts += task.open_parts
        if task.status == "cancelled":
            self._cancelled.add(task.id)
        self._tasks[task.id] = self._changed[task.id] = task
        self._ids[task.serial] = task.id
        if task.status != "deferred":
            self._deferred.discard(task.id)
        elif task.id not in self._deferred:
            self._deferred.add(task.id)
            self._newly_deferred.add(task.id)

    def _drop_release(self, old: Task) -> None:
        if old.status == "deferred":
            del self._deferred_by_release[bisect_left(self._deferred_by_release, _by_release(old))]


def _by_release(task: Task) -> tuple[int, str]:
    return task.release or 0, task.id
