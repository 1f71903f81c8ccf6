"""The rolling plan as its users see it: tasks by key, and answers in plain integers."""

from collections.abc import Collection, Hashable, Iterable, Sequence
from copy import copy
from operator import itemgetter
from typing import Generic, TypeVar

from carlier._arguments import DEFAULT_BUDGET, free_times, integer
from carlier._loads.machines import Machines, Times, read_times
from carlier._model import DEADLINE, KEY, RELEASE, Job, NextStart
from carlier._result import Blocked, Obstacle
from carlier._rolling.identical import IdenticalPlanner
from carlier._rolling.planner import Planner
from carlier._rolling.switch import Switch

Key = TypeVar("Key", bound=Hashable)
_key_of = itemgetter(KEY)
_task_of = itemgetter(KEY, RELEASE, DEADLINE)


class RollingPlan(Generic[Key]):
    """A schedule in which every task is on time, kept so as tasks come and go.

    Every answer equals that of solving from scratch, and a change costs about what it disturbs.
    The schedule depends only on the tasks and the machines, not on the changes that led to it.
    With `closed` neither is certain: a yes still has its schedule, and `proved` tells of a no.
    Keys are of one ordered type, such as `str` or `int`: among equal deadlines the smaller goes
    first. A key that is not in the plan raises `KeyError`, and a bad argument `ValueError`.

    Args:
        duration: How long every task takes. All times are integers in one unit.
        machines: How many there are, all free from 0; or the time from which each is free.
        next_start: Maps a time to the first time, at or after it, at which a task may start.
        closed: For each machine, a `ClosedTimes` or its (start, end) pairs.
        budget: The units of work that one question may spend, where closed times make it hard.
    """

    def __init__(
        self,
        duration: int,
        *,
        machines: int | Sequence[int] = 1,
        next_start: NextStart | None = None,
        closed: Sequence[Times] | None = None,
        budget: int = DEFAULT_BUDGET,
    ) -> None:
        if not isinstance(machines, Iterable):
            machines = [0] * integer(machines, "machines", least=1)
        duration = integer(duration, "duration", least=1)
        free, budget = free_times(machines), integer(budget, "budget", least=0)
        self._planner: Planner
        if closed is None:
            self._planner = IdenticalPlanner(duration, free, next_start)
        else:
            self._planner = Switch(Machines(read_times(closed), next_start), duration, free, budget)
        self._jobs: dict[Key, Job] = {}
        self._refused: Job | None = None
        """The single job just refused, which tells `earliest_end` where to start looking."""

    def __len__(self) -> int:
        return len(self._jobs)

    def __contains__(self, key: Key) -> bool:
        return key in self._jobs

    def copy(self, *, budget: int | None = None) -> "RollingPlan[Key]":
        """Return a plan on which anything can be tried, perhaps on another budget."""
        twin = copy(self)
        twin._planner, twin._jobs = self._planner.copy(), self._jobs.copy()
        if budget is not None and isinstance(twin._planner, Switch):
            twin._planner.allow(integer(budget, "budget", least=0))
        return twin

    # Asking

    @property
    def proved(self) -> bool:
        """Whether the latest no, earliest end or room is proved. Only closed times can deny it."""
        return self._planner.proved

    def why_not(self, release: int, deadline: int) -> Obstacle[Key] | None:
        """Return what would shut out one more task, or None if it would fit."""
        deadline, release = integer(deadline, "deadline"), integer(release, "release")
        return self._refusal((deadline, None, release), self._planner.obstacle(release, deadline))

    def earliest_end(self, release: int, count: int = 1) -> int:
        """Return the earliest deadline with which `count` more tasks would fit."""
        missed = release = integer(release, "release")
        if self._refused and self._refused[RELEASE] == release:
            missed = self._refused[DEADLINE]
        return self._planner.earliest_end(release, integer(count, "count", least=1), missed)

    def room(self, release: int, deadline: int, most: int) -> int:
        """Return how many more tasks with this window would fit, up to `most`."""
        release, deadline = integer(release, "release"), integer(deadline, "deadline")
        return self._planner.room(release, deadline, integer(most, "most", least=0))

    def schedule(self, first: int = 0, stop: int | None = None) -> list[tuple[Key, int]]:
        """Return (key, start) in order of start, for all tasks or for a slice of them.

        Without closed times, give each in turn the machine that is free first. See also `runs`.
        """
        keys = map(_key_of, self._planner.jobs(first, stop))
        return list(zip(keys, self._planner.starts[first:stop], strict=True))

    def runs(self, first: int = 0, stop: int | None = None) -> list[tuple[Key, int, int, int]]:
        """Return (key, machine, start, end) for the same tasks as `schedule`, in the same order."""
        first, stop, _ = slice(first, stop).indices(len(self))
        runs = self._planner.runs(first, stop)
        return [(job[KEY], machine, start, end) for start, end, machine, job in runs]

    def tasks(self, first: int = 0, stop: int | None = None) -> list[tuple[Key, int, int]]:
        """Return (key, release, deadline) for the same tasks as `schedule`, in the same order."""
        return list(map(_task_of, self._planner.jobs(first, stop)))

    def snapshot(self, count: int) -> object:
        """Return a value that stays equal while the first `count` tasks and their starts do.

        With closed times, their machines must stay too.
        """
        return self._planner.snapshot(count)

    def index(self, key: Key) -> int:
        """Return a task's position in `schedule()`."""
        return self._planner.index(self._jobs[key])

    @property
    def frontier(self) -> tuple[int, int]:
        """On one machine: the partial schedules that it keeps, and Carlier's limit min(D, n)."""
        return self._planner.frontier

    # Changing

    def add(self, key: Key, release: int, deadline: int) -> Obstacle[Key] | None:
        """Take a task if all can then be on time. Otherwise change nothing, and return why not."""
        job = self._new_job(key, release, deadline)
        blocked = self._planner.insert([job])
        if not blocked:
            self._jobs[key] = job
        return self._refusal(job, blocked)

    def add_many(self, keys: Sequence[Key], release: int, deadline: int) -> Obstacle[Key] | None:
        """As `add`, for the parts of one order. They share a window, and all are taken or none."""
        if len(keys) == 1:
            return self.add(keys[0], release, deadline)
        parts = self._new_jobs((key, release, deadline) for key in keys)
        if parts and (blocked := self._planner.insert(sorted(parts.values()))):
            return Obstacle(blocked)
        self._jobs |= parts
        return None

    def add_all(
        self, tasks: Iterable[tuple[Key, int, int]], hint: Iterable[tuple[Key, int]] = ()
    ) -> bool:
        """Take every (key, release, deadline) in one solve, or none if they do not all fit.

        `hint` holds (key, machine) in order of start, from a schedule that was once valid. It may
        name other tasks, and lack some. It is read only where closed times reach the plan.
        """
        jobs = self._jobs | self._new_jobs(tasks)
        hinted = ((jobs[key], machine) for key, machine in hint if key in jobs)
        if not self._planner.load([*jobs.values()], hinted):
            return False
        self._jobs, self._refused = jobs, None
        return True

    def remove(self, key: Key) -> None:
        """Drop a task. Those behind it move up."""
        self._planner.remove([self._jobs.pop(key)])
        self._refused = None

    def remove_many(self, keys: Sequence[Key]) -> None:
        """Drop several tasks."""
        if jobs := self._held(keys):
            self._planner.remove(jobs)
            self._refused = None
        for job in jobs:
            del self._jobs[job[KEY]]

    def tighten(self, key: Key, deadline: int) -> Obstacle[Key] | None:
        """Give a task an earlier deadline. Otherwise change nothing, and return why not."""
        return self._tighten([self._jobs[key]], deadline)

    def tighten_many(self, keys: Sequence[Key], deadline: int) -> Obstacle[Key] | None:
        """As `tighten`, for tasks that share one release: all get the deadline, or none."""
        old = sorted(self._held(keys), key=_key_of)
        if len({job[RELEASE] for job in old}) > 1:
            raise ValueError("tasks that are tightened together must have the same release")
        return self._tighten(old, deadline) if old else None

    def advance(
        self,
        machines: Sequence[int],
        started: Collection[Key] = (),
        tasks: Iterable[tuple[Key, int, int]] = (),
    ) -> bool:
        """Let time pass: these tasks have begun, and the machines are free from these times.

        They need not be the first in `schedule()`. `tasks` holds (key, release, deadline) for any
        that are new or get another window in the same step. If not all can then be on time, change
        nothing and return False.
        """
        jobs = {key: self._jobs[key] for key in started}
        arriving: dict[Key, Job] = {}
        for key, release, deadline in tasks:
            job = (integer(deadline, "deadline"), key, integer(release, "release"))
            if key in arriving or key in jobs:
                raise ValueError(f"{key!r} is given twice")
            if job != (held := self._jobs.get(key)):
                arriving[key] = job
                jobs |= {key: held} if held else {}
        if not self._planner.advance(free_times(machines), {*jobs.values()}, [*arriving.values()]):
            return False
        for key in jobs:
            del self._jobs[key]
        self._jobs |= arriving
        self._refused = None
        return True

    def _tighten(self, old: list[Job], deadline: int) -> Obstacle[Key] | None:
        deadline, new = integer(deadline, "deadline"), []
        for due, key, release in old:
            if deadline > due:
                raise ValueError(
                    f"{deadline} is later than the deadline of {key!r}; remove and add it"
                )
            new.append((deadline, key, release))
        if blocked := self._planner.tighten(old, new):
            return Obstacle(blocked)
        for job in new:
            self._jobs[job[KEY]] = job
        self._refused = None
        return None

    def _held(self, keys: Iterable[Key]) -> list[Job]:
        return [self._jobs[key] for key in dict.fromkeys(keys)]

    def _new_jobs(self, tasks: Iterable[tuple[Key, int, int]]) -> dict[Key, Job]:
        held = self._jobs
        added = [
            (deadline, key, release)
            if type(deadline) is type(release) is int and key not in held
            else self._new_job(key, release, deadline)
            for key, release, deadline in tasks
        ]
        jobs = {job[KEY]: job for job in added}
        if len(jobs) < len(added):
            raise ValueError("two of the tasks have the same key")
        return jobs

    def _new_job(self, key: Key, release: int, deadline: int) -> Job:
        if key in self._jobs:
            raise ValueError(f"the plan already holds {key!r}")
        return integer(deadline, "deadline"), key, integer(release, "release")

    def _refusal(self, job: Job, blocked: Blocked | None) -> Obstacle[Key] | None:
        self._refused = job if blocked else None
        return Obstacle(blocked) if blocked else None
