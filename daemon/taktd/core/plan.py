"""The schedule of the unfixed tasks: the witness that every promise can be kept.

This is where a line meets the engine. Tasks go in as records with real times. Starts and free
times are on the engine's axis (see `calendar`), and a task's key is its serial.
"""

from collections.abc import Iterable, Mapping
from copy import copy
from typing import TypeAlias

import carlier
from taktd.core.records import Cause, Task
from taktd.core.timekeeper import Timekeeper

Obstacle: TypeAlias = carlier.Obstacle[int]
Window: TypeAlias = tuple[int, int, int]
"""(serial, release, due), on the engine's axis."""
Slot: TypeAlias = tuple[int, int]
"""(serial, start), on the engine's axis."""


class Plan:
    """Invariant: unless `outdated`, it holds every unfixed task that is not `waiting`.

    They are in the engine's rolling plan while all are on time. Under a policy that lets tasks be
    late they may be in a timetable instead, which can be read and run, but not changed.
    """

    def __init__(self, time: Timekeeper) -> None:
        self._time = time
        self.clear({})
        self.outdated: Cause | None = "outage"
        """Why the policy must plan afresh before anything is decided. See `invalidate`."""

    def clear(self, free: Mapping[str, int]) -> None:
        """Begin a new plan, on these machines."""
        self.outdated = None
        self._free: Mapping[str, int] = free
        self._rolling = self._new_rolling([*free.values()] or [0])
        self._timetable: list[Slot] | None = None
        self._started: dict[int, int] = {}
        self.margins_spent = False
        self._shut_out: dict[int, tuple[int, int]] = {}
        """For each task that could not be tightened, the stretch of time that was in its way."""

    def copy(self, time: Timekeeper) -> "Plan":
        twin = copy(self)
        twin._time, twin._rolling = time, self._rolling.copy()
        twin._started, twin._shut_out = self._started.copy(), self._shut_out.copy()
        return twin

    # Reading

    @property
    def free(self) -> Mapping[str, int]:
        """The machines that it counts on, and when each comes free."""
        return self._free

    @property
    def holds_late_tasks(self) -> bool:
        return self._timetable is not None

    @property
    def frontier(self) -> tuple[int, int] | None:
        """The peak and the limit of Carlier's frontier, where that is the method in use."""
        if len(self._free) != 1 or self.holds_late_tasks:
            return None
        return self._rolling.frontier if self._rolling else (0, 0)

    def window(self, task: Task, due: int | None = None) -> Window:
        """Return the task as the engine sees it: due at `due`, or a margin before its date."""
        of = self._time.axis.of
        due = due or self._time.before(task.promised or task.deadline, task.margin)
        return task.serial, of(task.release or 0), of(due)

    def schedule(self, first: int = 0, stop: int | None = None) -> list[Slot]:
        if self._timetable is None:
            return self._rolling.schedule(first, stop)
        return self._timetable[first:stop]

    def windows(self, first: int = 0, stop: int | None = None) -> list[Window]:
        """Return the same tasks as `schedule`, each with the window that it is planned in.

        In a timetable that is its slot: any other time could change who is late, or by how much.
        """
        if self._timetable is None:
            return self._rolling.tasks(first, stop)
        duration = self._time.axis.duration
        return [(serial, start, start + duration) for serial, start in self._timetable[first:stop]]

    def snapshot(self, count: int) -> object:
        """Return a value that stays equal while the first `count` slots do."""
        return self._rolling.snapshot(count) if self._timetable is None else self._timetable[:count]

    def index(self, task: Task) -> int:
        if self._timetable is None:
            return self._rolling.index(task.serial)
        return next(n for n, (serial, _) in enumerate(self._timetable) if serial == task.serial)

    def earliest_end(self, task: Task) -> int:
        """Return the earliest real time by which a task that is not in the plan could end."""
        _, release, _ = self.window(task)
        return self._time.axis.end(self._rolling.earliest_end(release))

    def is_shut_out(self, task: Task) -> bool:
        """Tell whether `tighten` has failed for this task, and no room has appeared since."""
        return task.serial in self._shut_out

    def fits(self, windows: Iterable[Window], free: Iterable[int]) -> bool:
        """Tell whether other tasks, on other machines, could all be on time. Changes nothing."""
        return self._new_rolling([*free]).add_all(windows)

    # Piece by piece

    def add(self, task: Task) -> Obstacle | None:
        return self._rolling.add(*self.window(task))

    def remove(self, task: Task) -> None:
        self._rolling.remove(task.serial)
        self._shut_out.pop(task.serial, None)
        _, release, due = self.window(task)
        for serial, (start, end) in list(self._shut_out.items()):
            if release < end and due > start:
                del self._shut_out[serial]

    def tighten(self, task: Task, due: int) -> Obstacle | None:
        """Plan a task to an earlier date, or return what is in the way."""
        obstacle = self._rolling.tighten(task.serial, self._time.axis.of(due))
        if obstacle:
            self._shut_out[task.serial] = (obstacle.start, obstacle.end)
        return obstacle

    def start(self, task: Task, start: int) -> None:
        """Note that a task became fixed at the real time that its list gave. `advance` follows."""
        self._started[task.serial] = self._time.axis.of(start)
        self._shut_out.pop(task.serial, None)

    def advance(self, free: Mapping[str, int]) -> None:
        """Follow time as it passes. If the unfixed tasks no longer fit, the plan is outdated."""
        if self.outdated:
            return
        free = {name: free[name] for name in self._free}
        if free == self._free and not self._started:
            return
        self._free = free
        started, self._started, times = self._started, {}, [*self._free.values()]
        if self._timetable is None:
            in_step = not times or self._rolling.advance(times, started)
        else:
            if started:
                self._timetable = [slot for slot in self._timetable if slot[0] not in started]
            in_step = not self._timetable or self._timetable[0][1] >= min(times)
        if not in_step:
            self.invalidate("outage")

    # Afresh

    def invalidate(self, cause: Cause) -> None:
        """Ask for a new plan. The first fault is the one that is blamed."""
        if self.outdated in (None, "replanned"):
            self.outdated = cause

    def blame(self, cause: Cause) -> None:
        """As `invalidate`, but for a cause that overrides an earlier one."""
        self.outdated = cause

    def add_all(self, windows: Iterable[Window]) -> bool:
        """Take all of them if they can all be on time, and otherwise none."""
        return self._rolling.add_all(windows)

    def add_all_behind(self, windows: Iterable[Window]) -> None:
        """Take windows that are known to fit, of which some have given up part of their margin."""
        self.margins_spent = fitted = self.add_all(windows)
        assert fitted, "the caller has a witness"

    def set_timetable(self, slots: list[Slot]) -> None:
        """Take a schedule with late tasks in it, in order of start."""
        self._timetable = slots

    def _new_rolling(self, free: list[int]) -> carlier.RollingPlan[int]:
        axis = self._time.axis
        return carlier.RollingPlan(axis.duration, machines=free, next_start=axis.next_start)
