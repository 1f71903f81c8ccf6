"""The books of one line: its tasks, its machines and its plan, and a log of what changed."""

from collections import Counter
from copy import copy

from carlier._model import Job
from carlier._plan import Plan
from taktd.line.calendar import Axis
from taktd.line.events import Decision, Refusal, Step
from taktd.line.records import Cause, History, Machine, Memory, Run, State, Status, Task
from taktd.line.requests import RequestId
from taktd.line.settings import Settings


class Shop:
    """Every open task is either fixed on a machine, in the plan, or waiting for a machine.

    While `upset` is set the plan is out of date, and the policy must replan before it decides.
    """

    def __init__(self, state: State, history: History) -> None:
        self.history = history
        self.now, self.seq = state.now, state.seq
        self.configure(state.settings)
        self.machines = {machine.name: machine for machine in state.machines}
        self.tasks = {task.id: task for task in state.tasks}
        self.ids = {task.serial: task.id for task in state.tasks}
        self.fixed_on = {run.id: m.name for m in state.machines for run in m.fixed}
        self.counts = Counter[str](state.ended) + Counter[str](t.status for t in state.tasks)
        self.deferred: dict[str, tuple[int, int] | None] = {
            task.id: None for task in state.tasks if task.status == "deferred"
        }
        """For each deferred task, the stretch known to shut out its own deadline, if any."""
        self.plan = self.empty_plan()
        self.overloaded = False
        """Whether the plan holds late tasks, and so cannot be changed piecemeal."""
        self.upset: Cause | None = "outage"
        self.step = Step()
        self._revised: dict[str, tuple[Task, Cause]] = {}

    def configure(self, settings: Settings) -> None:
        self.settings = settings
        self.axis = Axis(settings)

    def fork(self) -> "Shop":
        """Return a copy on which anything can be tried."""
        twin = copy(self)
        for name in ("machines", "tasks", "ids", "fixed_on", "counts", "deferred", "plan"):
            setattr(twin, name, getattr(self, name).copy())
        twin.step, twin._revised = Step(memories=self.step.memories.copy()), {}
        return twin

    # Time and machines

    @property
    def floor(self) -> int:
        """The first time at which an unfixed task may start."""
        return self.now + self.settings.freeze

    def usable(self) -> list[Machine]:
        """Return the machines that are up, or known to come back."""
        return [m for m in self.machines.values() if not m.down or m.until is not None]

    def free_time(self, machine: Machine) -> int:
        """Return when the machine can take an unfixed task, on the engine's axis."""
        fixed_end = machine.fixed[-1].end if machine.fixed else 0
        back = machine.until or 0 if machine.down else 0
        return self.axis.of(max(self.floor, fixed_end, machine.busy_until, back))

    def free_times(self) -> list[int]:
        return sorted(map(self.free_time, self.usable()))

    def empty_plan(self) -> Plan:
        return Plan(self.settings.duration, self.free_times(), self.axis.next_start)

    def put_machine(self, machine: Machine) -> None:
        if old := self.machines.get(machine.name):
            for run in old.fixed:
                self.fixed_on.pop(run.id, None)
        for run in machine.fixed:
            self.fixed_on[run.id] = machine.name
        self.machines[machine.name] = self.step.machines[machine.name] = machine

    def drop_machine(self, name: str) -> None:
        self.put_machine(Machine(name))
        del self.machines[name]
        self.step.machines[name] = None

    def fixed_run(self, task_id: str) -> Run:
        return next(r for r in self.machines[self.fixed_on[task_id]].fixed if r.id == task_id)

    def disturb(self, cause: Cause) -> None:
        """Mark the plan as out of date. The first fault is the one that is blamed."""
        if self.upset in (None, "replanned"):
            self.upset = cause

    # Tasks

    def job(self, task: Task, due: int | None = None) -> Job:
        """Return the task as the engine sees it: due at `due`, its promise or its deadline."""
        due = due or task.promised or task.deadline
        return self.axis.of(due), task.serial, self.axis.of(task.release or 0)

    def unfixed(self) -> list[Task]:
        return [task for task in self.tasks.values() if task.id not in self.fixed_on]

    def put(self, task: Task) -> None:
        if old := self.tasks.get(task.id):
            self.counts[old.status] -= 1
        self.counts[task.status] += 1
        self.tasks[task.id] = self.step.tasks[task.id] = task
        self.ids[task.serial] = task.id
        if task.status != "deferred":
            self.deferred.pop(task.id, None)
        elif not old or old._replace(seq=task.seq) != task:
            self.deferred[task.id] = None

    def close(self, task: Task, status: Status) -> Task:
        """End a task, or record one that was never taken, under the next sequence number."""
        self.seq += 1
        task = task._replace(status=status, seq=self.seq)
        if old := self.tasks.pop(task.id, None):
            self.counts[old.status] -= 1
            del self.ids[old.serial]
            self.deferred.pop(task.id, None)
            self.step.tasks[task.id] = None
        self.counts[status] += 1
        self.remember(f"task:{task.id}", task)
        return task

    def find(self, task_id: str) -> Task | None:
        """Return an open task, or an ended one that is still remembered."""
        if task := self.tasks.get(task_id):
            return task
        memory = self.recall(f"task:{task_id}")
        return memory.task if memory else None

    def remember(self, key: str, task: Task | None = None) -> None:
        self.step.memories[key] = Memory(key, self.now, task)

    def recall(self, key: str) -> Memory | None:
        memory = self.step.memories.get(key) or self.history.recall(key)
        # Forgetting goes by the line's time, so that it does not depend on when a store is pruned.
        return memory if memory and memory.at + self.settings.keep >= self.now else None

    # Saying so

    def answer(
        self, task: Task, cause: Cause, request_id: RequestId, *, duplicate: bool = False
    ) -> None:
        seq = self.seq if cause == "get" else task.seq
        self.step.events.append(Decision(task, cause, seq, None, request_id, duplicate, True))

    def announce(self, task: Task, cause: Cause, *, broken: bool = False) -> None:
        self.step.events.append(Decision(task, cause, task.seq, broken=broken))

    def refuse(self, code: str, message: str, task_id: str | None, request_id: RequestId) -> None:
        self.step.events.append(Refusal(code, message, task_id, request_id))

    def stamp(self, task: Task) -> Task:
        """Store a task under the next sequence number."""
        self.seq += 1
        task = task._replace(seq=self.seq)
        self.put(task)
        return task

    def revise(self, task: Task, cause: Cause) -> None:
        """Store a task's new standing. Only the net change is told, by `announce_revisions`."""
        before = self._revised[task.id][0] if task.id in self._revised else self.tasks[task.id]
        self._revised[task.id] = (before, cause)
        self.put(task)

    def announce_revisions(self, *, into_answers: bool = False) -> None:
        """With `into_answers`, a task that this step answers for gets no second decision."""
        if not self._revised:
            return
        events = self.step.events if into_answers else []
        answered = {e.task.id for e in events if isinstance(e, Decision) and e.answers}
        for task_id, (before, cause) in self._revised.items():
            task = self.tasks.get(task_id)
            if not task or (task.status, task.promised) == (before.status, before.promised):
                continue
            if task_id not in answered:
                held = before.promised if before.status != "waiting" else None
                broken = held and (task.status == "waiting" or (task.promised or 0) > held)
                self.announce(self.stamp(task), cause, broken=bool(broken))
        self._revised.clear()
