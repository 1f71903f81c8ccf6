"""Keeps each machine's published list in step with the plan, and says where a task stands in it."""

from collections.abc import Callable
from copy import copy

from taktd.core.events import Assignments, Decision, Listed
from taktd.core.lists.naming import Naming, name_machines
from taktd.core.machines import Machines
from taktd.core.orders import OrderBook
from taktd.core.output import Output
from taktd.core.plan import Plan, Slot
from taktd.core.records import Machine, Placement, Run, Task
from taktd.core.timekeeper import Timekeeper

# A look-up may scan the plan, and one pass over it costs about as much as a fiftieth as many
# look-ups as there are tasks. A handful is never worth a pass.
_LOOK_UPS_PER_PASS = 50
_FEW_LOOK_UPS = 20


class Lists:
    """Invariant: after `refresh`, the lists and the rest of the plan are one valid schedule."""

    def __init__(
        self, time: Timekeeper, output: Output, orders: OrderBook, machines: Machines, plan: Plan
    ) -> None:
        self._time, self._output, self._orders = time, output, orders
        self._machines, self._plan = machines, plan
        listed = {
            orders.open[run.id].serial: machine.name
            for machine in machines.all()
            for run in machine.fixed + machine.upcoming
        }
        self._naming = Naming(listed, {}, [], None)
        self._head: list[Slot] | None = None
        """The slots from which the lists were last made, and one more."""
        self._sent = {m.name: self._assignments(m, output.seq) for m in machines.all()}

    def copy(
        self, time: Timekeeper, output: Output, orders: OrderBook, machines: Machines, plan: Plan
    ) -> "Lists":
        twin = copy(self)
        twin._time, twin._output, twin._orders = time, output, orders
        twin._machines, twin._plan, twin._sent = machines, plan, self._sent.copy()
        return twin

    @property
    def next_due(self) -> int | None:
        """When a task that is on no list must be put on one."""
        time, start = self._time, self._naming.first_unlisted
        return None if start is None else time.axis.start(start) - time.settings.freeze

    def refresh(self) -> list[Assignments]:
        """Bring the lists up to date, and return those that changed."""
        time, machines, before, due = self._time, self._machines, self._naming, self.next_due
        tasks, fixed_on = self._orders.open, machines.fixed_on
        edited = {
            fixed_on.get(task_id) or before.machine_of.get(tasks[task_id].serial)
            for task_id in self._orders.changed
            if task_id in tasks
        } - {None}
        same_head = self._head == self._plan.schedule(0, len(before.machine_of) + 1)
        if same_head and not (edited or machines.changed or (due and due <= time.now)):
            return []

        free = dict(self._plan.free)
        self._naming = name_machines(
            self._plan,
            time.settings.duration,
            free,
            {name: max(0, time.settings.window - len(machines[name].fixed)) for name in free},
            before.machine_of | self._fixed_serials(),
            time.axis.of(time.floor),
        )
        first, self._head = (
            self._head is None,
            self._plan.schedule(0, len(self._naming.machine_of) + 1),
        )
        changed = []
        for machine in machines.all():
            name, slots = machine.name, self._naming.lists.get(machine.name, [])
            stale = first or name in edited or name in machines.changed
            if (stale or slots != before.lists.get(name)) and (new := self._relist(machine, slots)):
                changed.append(new)
        return changed

    def latest(self) -> list[Assignments]:
        """Return every machine's list, changed or not."""
        return [self._sent[name]._replace(seq=self._output.seq) for name in self._machines]

    def whole_plan(self) -> list[Decision]:
        """Return every open task's present decision, in the order of the plan."""
        tasks, placed = self._orders.open, self._placements()
        waiting = [task_id for task_id in tasks if task_id not in placed]
        ordered = map(tasks.__getitem__, [*placed, *waiting])
        return [Decision(task, "get", task.seq, placed.get(task.id)) for task in ordered]

    def locator(self, count: int) -> Callable[[Task], tuple[Task, Placement | None]]:
        """Return a way to find where about `count` decided tasks now stand."""
        tasks = self._orders.open
        few = 0 if self._plan.holds_late_tasks else len(tasks) // _LOOK_UPS_PER_PASS
        placed = self._placements() if count > max(few, _FEW_LOOK_UPS) else {}

        def locate(task: Task) -> tuple[Task, Placement | None]:
            current = tasks.get(task.id)
            if not current or task.status == "rejected":
                return task, task.ran
            # A revision later in the step keeps the sequence number, and goes into this decision.
            revised = current if current.seq == task.seq else task
            return revised, placed.get(task.id) or self._placement(current)

        return locate

    def _placement(self, task: Task) -> Placement | None:
        if machine := self._machines.fixed_on.get(task.id):
            run = self._machines.fixed_run(task.id)
            return Placement(machine, run.start, run.end)
        if task.status == "waiting":
            return None
        index = self._plan.index(task)
        return self._placed(index, *self._plan.schedule(index, index + 1)[0])

    def _placements(self) -> dict[str, Placement]:
        """Return where every task is planned, the fixed ones first and the rest by start."""
        ids = self._orders.ids
        placed = {
            run.id: Placement(machine.name, run.start, run.end)
            for machine in self._machines.all()
            for run in machine.fixed
        }
        for index, (serial, start) in enumerate(self._plan.schedule()):
            placed[ids[serial]] = self._placed(index, serial, start)
        return placed

    def _placed(self, index: int, serial: int, start: int) -> Placement:
        return Placement(self._naming.machine(index, serial), *self._time.axis.span(start))

    def _fixed_serials(self) -> dict[int, str]:
        """A fixed task that a fault frees should go back to its machine if it can."""
        if not self._machines.changed:
            return {}
        tasks = self._orders.open
        return {
            tasks[sent.tasks[0].id].serial: name
            for name, sent in self._sent.items()
            if sent.tasks and sent.tasks[0].id in tasks
        }

    def _relist(self, machine: Machine, slots: list[Slot]) -> Assignments | None:
        ids, span = self._orders.ids, self._time.axis.span
        upcoming = tuple([Run(ids[serial], *span(start)) for serial, start in slots])
        if upcoming != machine.upcoming:
            self._machines.put(machine := machine._replace(upcoming=upcoming))
        current = self._assignments(machine, self._output.seq + 1)
        sent = self._sent.get(machine.name)
        if sent and sent[2:] == current[2:]:
            return None
        self._output.next_seq()
        self._sent[machine.name] = current
        return current

    def _assignments(self, machine: Machine, seq: int) -> Assignments:
        tasks = self._orders.open
        listed = [
            Listed(task_id, start, end, tasks[task_id].deadline, tasks[task_id].data)
            for task_id, start, end, _ in machine.fixed + machine.upcoming
        ]
        if machine.running and machine.began:
            listed[0] = listed[0]._replace(started=True)
        until = machine.until if machine.stopped else None
        state = machine.paused, machine.silent, machine.stop.reason if machine.stop else None
        return Assignments(machine.name, seq, machine.down, until, tuple(listed), *state)
