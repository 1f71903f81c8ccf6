"""Keeps each machine's published list in step with the plan, and says where a task stands in it."""

from copy import copy
from sys import maxsize

from carlier._model import Job
from taktd.line.events import Assignments, Listed
from taktd.line.naming import Naming, name_machines
from taktd.line.records import Machine, Placement, Run, Task
from taktd.line.shop import Shop


class Lists:
    def __init__(self, shop: Shop) -> None:
        self._shop = shop
        listed = {
            shop.tasks[run.id].serial: machine.name
            for machine in shop.machines.values()
            for run in machine.fixed + machine.upcoming
        }
        self._naming = Naming(listed, {}, [], None)
        self._sent = {name: self._assignments(m, shop.seq) for name, m in shop.machines.items()}

    def fork(self, shop: Shop) -> "Lists":
        twin = copy(self)
        twin._shop, twin._sent = shop, self._sent.copy()
        return twin

    @property
    def next_due(self) -> int | None:
        """When a task that is on no list must be put on one."""
        shop, start = self._shop, self._naming.first_unlisted
        return None if start is None else shop.axis.start(start) - shop.settings.freeze

    def refresh(self, *, everything: bool = False) -> list[Assignments]:
        """Return the lists that changed. `everything` also looks for changes beside the plan's."""
        shop, before = self._shop, self._naming
        due = self.next_due
        head_changed = shop.plan.changed_from <= len(before.machine_of)
        shop.plan.changed_from = maxsize
        if not (everything or head_changed or shop.step.machines or (due and due <= shop.now)):
            return []

        usable, window = shop.usable(), shop.settings.window
        self._naming = name_machines(
            shop.plan,
            {machine.name: shop.free_time(machine) for machine in usable},
            {machine.name: max(0, window - len(machine.fixed)) for machine in usable},
            before.machine_of | self._fixed_serials(),
            shop.axis.of(shop.floor),
        )
        changed = []
        for name, machine in list(shop.machines.items()):
            slots = self._naming.lists.get(name, [])
            stale = everything or name in shop.step.machines or slots != before.lists.get(name)
            if stale and (assignments := self._relist(machine, slots)):
                changed.append(assignments)
        return changed

    def latest(self) -> list[Assignments]:
        """Return every machine's list, changed or not."""
        return [self._sent[name]._replace(seq=self._shop.seq) for name in self._shop.machines]

    def placement(self, task: Task) -> Placement | None:
        """Return where an open task is planned, or None while it waits."""
        shop = self._shop
        if machine := shop.fixed_on.get(task.id):
            run = shop.fixed_run(task.id)
            return Placement(machine, run.start, run.end)
        if task.status == "waiting":
            return None
        job = shop.job(task)
        return self._placed(shop.plan.order.index(job) if shop.overloaded else shop.plan.index(job))

    def placements(self) -> dict[str, Placement]:
        """Return where every task is planned, the fixed ones first and the rest by start."""
        shop = self._shop
        placed = {
            run.id: Placement(machine.name, run.start, run.end)
            for machine in shop.machines.values()
            for run in machine.fixed
        }
        for slot, job in enumerate(shop.plan.order):
            placed[shop.ids[job[1]]] = self._placed(slot)
        return placed

    def _placed(self, slot: int) -> Placement:
        plan = self._shop.plan
        machine = self._naming.machine(slot, plan.order[slot])
        return Placement(machine, *self._shop.axis.span(plan.starts[slot]))

    def _fixed_serials(self) -> dict[int, str]:
        """A fixed task that a fault frees should go back to its machine if it can."""
        if not self._shop.step.machines:
            return {}
        tasks = self._shop.tasks
        return {
            tasks[sent.tasks[0].id].serial: name
            for name, sent in self._sent.items()
            if sent.tasks and sent.tasks[0].id in tasks
        }

    def _relist(self, machine: Machine, slots: list[tuple[int, Job]]) -> Assignments | None:
        shop = self._shop
        ids, span = shop.ids, shop.axis.span
        upcoming = tuple([Run(ids[job[1]], *span(start)) for start, job in slots])
        if upcoming != machine.upcoming:
            shop.put_machine(machine := machine._replace(upcoming=upcoming))
        current, sent = self._assignments(machine, shop.seq + 1), self._sent.get(machine.name)
        if sent and sent[2:] == current[2:]:
            return None
        shop.seq += 1
        self._sent[machine.name] = current
        return current

    def _assignments(self, machine: Machine, seq: int) -> Assignments:
        tasks = self._shop.tasks
        listed = [
            Listed(task_id, start, end, tasks[task_id].deadline, tasks[task_id].data)
            for task_id, start, end, _ in machine.fixed + machine.upcoming
        ]
        until = machine.until if machine.down else None
        return Assignments(machine.name, seq, machine.down, until, tuple(listed))
