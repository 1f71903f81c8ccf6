"""The rolling plan as its users see it: tasks by key, and answers in plain integers."""

from collections.abc import Collection, Hashable, Iterable, Sequence
from copy import copy
from operator import itemgetter
from typing import Generic, TypeVar

from carlier._arguments import free_times, integer
from carlier._feasibility.decide import sequence
from carlier._model import DEADLINE, KEY, RELEASE, Job, NextStart
from carlier._rolling.replanner import FIRST, Replanner
from carlier._rolling.timeline import Blocked, Timeline

Key = TypeVar("Key", bound=Hashable)
_key_of = itemgetter(KEY)
_task_of = itemgetter(KEY, RELEASE, DEADLINE)


class Obstacle(Generic[Key]):
    """The proof that a task does not fit: `tasks` alone shut it out, in whatever order they run.

    They are planned from `start` to `end`. With no tasks, the machines' free times or its own
    window shut it out, and all three times are 0.
    """

    def __init__(self, blocked: Blocked) -> None:
        self._jobs, self.start, self.end = blocked

    @property
    def tasks(self) -> list[Key]:
        """Their keys, in the order of the plan."""
        return list(map(_key_of, self._jobs))

    @property
    def release(self) -> int:
        """The first of their releases."""
        first: int = min(map(itemgetter(RELEASE), self._jobs), default=0)
        return first

    def __repr__(self) -> str:
        return f"Obstacle(tasks={self.tasks}, start={self.start}, end={self.end})"


class RollingPlan(Generic[Key]):
    """A schedule in which every task is on time, kept so as tasks come and go.

    Every answer equals that of solving from scratch, and a change costs about what it disturbs.
    The schedule depends only on the tasks and the machines, not on the changes that led to it.
    Keys are of one ordered type, such as `str` or `int`: among equal deadlines the smaller goes
    first. A key that is not in the plan raises `KeyError`, and a bad argument `ValueError`.

    Args:
        duration: How long every task takes. All times are integers in one unit.
        machines: How many there are, all free from 0; or the time from which each is free.
        next_start: Maps a time to the first time, at or after it, at which a task may start.
    """

    def __init__(
        self,
        duration: int,
        *,
        machines: int | Sequence[int] = 1,
        next_start: NextStart | None = None,
    ) -> None:
        if not isinstance(machines, Iterable):
            machines = [0] * integer(machines, "machines", least=1)
        duration = integer(duration, "duration", least=1)
        self._replanner = Replanner(Timeline(duration, free_times(machines), next_start))
        self._jobs: dict[Key, Job] = {}
        self._refused: Job | None = None
        """The job just refused, which tells `earliest_end` where to start looking."""

    def __len__(self) -> int:
        return len(self._jobs)

    def __contains__(self, key: Key) -> bool:
        return key in self._jobs

    def copy(self) -> "RollingPlan[Key]":
        """Return a plan on which anything can be tried."""
        twin = copy(self)
        twin._replanner, twin._jobs = self._replanner.copy(), self._jobs.copy()
        return twin

    # Asking

    def why_not(self, release: int, deadline: int) -> Obstacle[Key] | None:
        """Return what would shut out one more task, or None if it would fit."""
        job = (integer(deadline, "deadline"), FIRST, integer(release, "release"))
        return self._refusal(job, self._replanner.obstacle(job))

    def earliest_end(self, release: int) -> int:
        """Return the earliest deadline with which one more task would fit."""
        missed = release = integer(release, "release")
        if self._refused and self._refused[RELEASE] == release:
            missed = self._refused[DEADLINE]
        return self._replanner.earliest_end(release, missed)

    def schedule(self, first: int = 0, stop: int | None = None) -> list[tuple[Key, int]]:
        """Return (key, start) in order of start, for all tasks or for a slice of them.

        Give each in turn the machine that is free first.
        """
        timeline = self._replanner.timeline
        keys = map(_key_of, timeline.order[first:stop])
        return list(zip(keys, timeline.starts[first:stop], strict=True))

    def tasks(self, first: int = 0, stop: int | None = None) -> list[tuple[Key, int, int]]:
        """Return (key, release, deadline) for the same tasks as `schedule`, in the same order."""
        return list(map(_task_of, self._replanner.timeline.order[first:stop]))

    def snapshot(self, count: int) -> object:
        """Return a value that stays equal while the first `count` tasks and their starts do."""
        timeline = self._replanner.timeline
        return timeline.starts[:count], timeline.order[:count]

    def index(self, key: Key) -> int:
        """Return a task's position in `schedule()`."""
        return self._replanner.timeline.index(self._jobs[key])

    @property
    def frontier(self) -> tuple[int, int]:
        """The most partial schedules that the latest change held, and Carlier's limit min(D, n)."""
        return self._replanner.frontier

    # Changing

    def add(self, key: Key, release: int, deadline: int) -> Obstacle[Key] | None:
        """Take a task if all can then be on time. Otherwise change nothing, and return why not."""
        job = self._new_job(key, release, deadline)
        blocked = self._replanner.insert(job)
        if not blocked:
            self._jobs[key] = job
        return self._refusal(job, blocked)

    def add_all(self, tasks: Iterable[tuple[Key, int, int]]) -> bool:
        """Take every (key, release, deadline) in one solve, or none if they do not all fit."""
        added = [self._new_job(*task) for task in tasks]
        jobs = self._jobs | {job[KEY]: job for job in added}
        if len(jobs) < len(self._jobs) + len(added):
            raise ValueError("two of the tasks have the same key")
        timeline = self._replanner.timeline
        slots = sequence([*jobs.values()], timeline.duration, timeline.free, timeline.next_start)
        if slots is None:
            return False
        self._replanner.load(slots)
        self._jobs, self._refused = jobs, None
        return True

    def remove(self, key: Key) -> None:
        """Drop a task. Those behind it move up."""
        self._replanner.remove(self._jobs.pop(key))
        self._refused = None

    def tighten(self, key: Key, deadline: int) -> Obstacle[Key] | None:
        """Give a task an earlier deadline. Otherwise change nothing, and return why not."""
        old = self._jobs[key]
        if integer(deadline, "deadline") > old[DEADLINE]:
            raise ValueError(f"{deadline} is later than the deadline of {key!r}; remove and add it")
        new = (deadline, key, old[RELEASE])
        if blocked := self._replanner.tighten(old, new):
            return Obstacle(blocked)
        self._jobs[key], self._refused = new, None
        return None

    def advance(self, machines: Sequence[int], started: Collection[Key] = ()) -> bool:
        """Let time pass: these tasks have begun, and the machines are free from these times.

        They need not be the first in `schedule()`. If the others can then not all be on time,
        change nothing and return False.
        """
        jobs = {key: self._jobs[key] for key in started}
        if not self._replanner.advance(sorted(free_times(machines)), set(jobs.values())):
            return False
        for key in jobs:
            del self._jobs[key]
        self._refused = None
        return True

    def _new_job(self, key: Key, release: int, deadline: int) -> Job:
        if key in self._jobs:
            raise ValueError(f"the plan already holds {key!r}")
        return integer(deadline, "deadline"), key, integer(release, "release")

    def _refusal(self, job: Job, blocked: Blocked | None) -> Obstacle[Key] | None:
        self._refused = job if blocked else None
        return Obstacle(blocked) if blocked else None
