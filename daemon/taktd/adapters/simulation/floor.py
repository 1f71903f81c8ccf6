"""One line's simulated machines: lists in, reports out, with no I/O or clock.

The driver passes on each published list and calendar, and calls `act` whenever `wake` has come.
"""

from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, field
from random import Random
from typing import Any, NamedTuple, TypeAlias

from taktd.adapters.simulation.conditions import Conditions
from taktd.core.events import Assignments, Entries, Event
from taktd.core.records import CalendarEntry
from taktd.core.requests import Report, ReportEvent
from taktd.core.settings import Settings
from taktd.core.time.timekeeper import Timekeeper
from taktd.formats.durations import MINUTE

# A list that is on its way can still hold a task that was just made. None is on its way this long.
_LONGEST_DELIVERY = MINUTE


_Name: TypeAlias = tuple[str, int]


class _Cycle(NamedTuple):
    task: str
    start: int
    part: int = 0
    """Only of an order with a quantity."""
    recipe: str | None = None

    @property
    def name(self) -> _Name:
        return self.task, self.part

    def report(self, machine: str, event: ReportEvent) -> Report:
        return Report(machine, event, self.task, part=self.part or None)


@dataclass(slots=True)
class _Machine:
    name: str
    cycles: Random
    faults: Random
    """Apart from `cycles`, so that it breaks down at the same times whatever work it gets."""
    entries: list[_Cycle] = field(default_factory=list)
    task: _Cycle | None = None
    ends: int = 0
    down: bool = False
    turns: int | None = None
    """When it next breaks down or, if it is down, is repaired."""
    next_stop: int | None = None
    """The length of its next stop, where that is not left to chance."""


class Floor:
    """Invariant: no part runs on two machines, and none is made twice."""

    def __init__(self, settings: Settings, conditions: Conditions, seed: str, now: int) -> None:
        """The conditions depart from the durations in the settings."""
        self._settings, self._conditions, self._now = settings, conditions, now
        self._time = Timekeeper(settings, now)
        self._machines = {
            name: _Machine(name, Random(f"{seed}/{name}/cycles"), Random(f"{seed}/{name}/faults"))
            for name in settings.machines
        }
        self._taken: set[_Name] = set()
        """Running or lately made. As with a real workpiece, no second machine can have it."""
        self._made: deque[tuple[int, _Name]] = deque()
        self.breakdowns = 0
        self.change(conditions, now)

    @property
    def wake(self) -> int | None:
        """When a machine next does something, unless its list changes first."""
        return min(filter(None, map(self._due, self._machines.values())), default=None)

    def hear(self, machine: str, entries: Iterable[tuple[Any, ...]], now: int) -> None:
        """Give a machine its list, as (id, start), perhaps with a part and a recipe."""
        self._now = max(now, self._now)
        self._forget_made()
        self._machines[machine].entries = [_Cycle(*entry) for entry in entries]

    def book(self, entries: Iterable[CalendarEntry], now: int) -> None:
        """Take a new calendar. A running task has as much left to do under the new hours."""
        before, self._time = self._time, Timekeeper(self._settings, now, tuple(entries))
        for name, machine in self._machines.items():
            if machine.task and machine.ends > now and self._settings.breaks == "pause":
                left = before.under_way_on(name).worked(now, machine.ends)
                machine.ends = self._time.under_way_on(name).after(now, left)

    def hear_events(self, events: Iterable[Event], now: int) -> None:
        """Take the lists and the calendar out of what a line in the same process has to say."""
        for event in events:
            if isinstance(event, Assignments):
                self.hear(
                    event.machine, [(t.id, t.start, t.part, t.recipe) for t in event.loads], now
                )
            elif isinstance(event, Entries):
                self.book(event.entries, now)

    def act(self, now: int) -> Report | None:
        """Do the one thing that is due first, and return its report if the machine sends one."""
        self._now = now = max(now, self._now)
        due = [(at, name) for name, m in self._machines.items() if (at := self._due(m))]
        if not due or min(due)[0] > now:
            return None
        at, name = min(due)
        machine = self._machines[name]
        if machine.task and machine.ends == at:
            return self._finish(machine, machine.task)
        if machine.turns == at:
            return self._come_back(machine, at) if machine.down else self._fail(machine, at)
        return self._start(machine)

    def change(self, conditions: Conditions, now: int) -> None:
        """Have other conditions from now on. Running tasks and repairs keep their ends."""
        self._conditions = conditions
        for machine in self._machines.values():
            if not machine.down:
                machine.turns = self._after(now, conditions.draw_time_up(machine.faults))

    def break_down(self, machine: str, at: int, lasts: int) -> None:
        """Settle the next breakdown of a machine that is up."""
        self._machines[machine].turns, self._machines[machine].next_stop = at, lasts

    def _due(self, machine: _Machine) -> int | None:
        work = None
        if machine.task:
            work = machine.ends
        elif not machine.down and (entry := self._next_entry(machine)):
            work = self._time.on(machine.name).opening(max(entry.start, self._now))
        return min(work, machine.turns) if work and machine.turns else work or machine.turns

    def _next_entry(self, machine: _Machine) -> _Cycle | None:
        for entry in machine.entries:
            if entry.name not in self._taken:
                return entry
        return None

    def _start(self, machine: _Machine) -> Report | None:
        entry = self._next_entry(machine)
        assert entry, "only a listed task falls due"
        cycle = self._conditions.draw_cycle(
            self._settings.duration_of(entry.recipe), machine.cycles
        )
        # Under `fit` work cannot pause, so a long cycle runs on past closing time. Under
        # `run-on` its finish is reported when someone comes.
        machine.task, machine.ends = entry, self._time.ready(self._now + cycle)
        if self._settings.breaks == "pause":
            machine.ends = self._time.under_way_on(machine.name).after(self._now, cycle)
        self._taken.add(entry.name)
        reports_starts = self._settings.starts_are_reported
        return entry.report(machine.name, "started") if reports_starts else None

    def _finish(self, machine: _Machine, task: _Cycle) -> Report:
        machine.task = None
        self._made.append((self._now, task.name))
        return task.report(machine.name, "finished")

    def _fail(self, machine: _Machine, at: int) -> Report:
        if machine.task:
            self._taken.remove(machine.task.name)
        stop = self._conditions.draw_stop(self._settings.duration, machine.faults)
        machine.turns = self._after(at, machine.next_stop or stop)
        machine.task, machine.down, machine.next_stop = None, True, None
        self.breakdowns += 1
        return Report(machine.name, "down")

    def _come_back(self, machine: _Machine, at: int) -> Report:
        machine.down = False
        machine.turns = self._after(at, self._conditions.draw_time_up(machine.faults))
        return Report(machine.name, "up")

    def _after(self, time: int, work: int | None) -> int | None:
        return None if work is None else self._time.after(time, work)

    def _forget_made(self) -> None:
        """An id can come again once the line has forgotten it, and memory must not grow."""
        before = self._now - min(_LONGEST_DELIVERY, self._settings.keep)
        while self._made and self._made[0][0] <= before:
            task = self._made[0][1]
            if any(task == entry.name for m in self._machines.values() for entry in m.entries):
                return
            self._taken.remove(task)
            self._made.popleft()
