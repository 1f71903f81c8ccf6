"""Counts how the orders of a period ended."""

from dataclasses import dataclass

from taktd.core.records import Task
from taktd.runtime.store import Archive


@dataclass(slots=True)
class Stats:
    """An order counts once, however many parts it has."""

    done: int = 0
    on_time: int = 0
    """Done by its deadline."""
    with_promise: int = 0
    """Done, after it was given a promise. Some policies give none."""
    first_promise_kept: int = 0
    cancelled: int = 0
    rejected: int = 0

    def add(self, task: Task) -> None:
        self.cancelled += task.status == "cancelled"
        self.rejected += task.status == "rejected"
        if task.status == "done" and task.ran:
            self.done += 1
            self.on_time += task.ran.end <= task.deadline
            if task.first_promised:
                self.with_promise += 1
                self.first_promise_kept += task.ran.end <= task.first_promised


def count_ended(archive: Archive, line: str, start: int | None, end: int | None) -> Stats:
    """Count what ended from `start` until just before `end`, so that periods add up."""
    stats, start = Stats(), start or 0
    for closed_at, task in archive.ended_tasks(line, start):
        # A machine may report late, and the order counts when it was really made.
        at = task.ran.end if task.status == "done" and task.ran else closed_at
        if start <= at and (end is None or at < end):
            stats.add(task)
    return stats
