"""All that a line knows, in parts. Each part is the only writer of its own state."""

from dataclasses import dataclass, field

from taktd.core.events import Step
from taktd.core.lists import Lists
from taktd.core.logbook import Logbook
from taktd.core.lots import split_part_id
from taktd.core.machines import Machines
from taktd.core.margins import Margins
from taktd.core.orders import OrderBook
from taktd.core.output import Output
from taktd.core.plan import Plan
from taktd.core.records import ENDED, History, State, Task
from taktd.core.settings import Settings
from taktd.core.timekeeper import Timekeeper


@dataclass(frozen=True, slots=True)
class Shop:
    """Invariant: every open part is fixed on a machine, in the plan, or waiting for a machine."""

    time: Timekeeper
    output: Output
    orders: OrderBook
    machines: Machines
    plan: Plan
    lists: Lists
    margins: Margins
    logbook: Logbook = field(default_factory=Logbook)

    @classmethod
    def load(cls, state: State, history: History) -> "Shop":
        time, output = Timekeeper(state.settings, state.now, state.calendar), Output(state.seq)
        orders, machines = OrderBook(state, history, time, output), Machines(state.machines, time)
        plan = Plan(time, machines)
        lists = Lists(time, output, orders, machines, plan)
        return cls(time, output, orders, machines, plan, lists, Margins(state.learned, time))

    def copy(self) -> "Shop":
        """Return a shop on which any request can be tried. Its output and logbook start empty."""
        time, output = self.time.copy(), Output(self.output.seq)
        machines = self.machines.copy(time)
        parts = self.orders.copy(time, output), machines, self.plan.copy(time, machines)
        return Shop(
            time, output, *parts, self.lists.copy(time, output, *parts), self.margins.copy(time)
        )

    @property
    def settings(self) -> Settings:
        return self.time.settings

    @property
    def now(self) -> int:
        return self.time.now

    def unfixed(self) -> list[Task]:
        """Return the open tasks that have unfixed parts."""
        fixed, fixed_parts = self.machines.fixed_on, self.machines.fixed_parts
        return [
            task
            for task in self.orders.open.values()
            if (len(fixed_parts(task)) < task.lot.open_count if task.lot else task.id not in fixed)
        ]

    def with_fixed_parts(self) -> list[Task]:
        """Return the open tasks that have any, except those that are cancelled."""
        ids = (split_part_id(run.id)[0] for machine in self.machines.all() for run in machine.fixed)
        tasks = map(self.orders.open.__getitem__, dict.fromkeys(ids))
        return [task for task in tasks if task.status != "cancelled"]

    def state(self, *, with_tasks: bool = True) -> State:
        counts = self.orders.counts
        ended: dict[str, int] = {status: counts.get(status, 0) for status in ENDED}
        tasks = tuple(self.orders.open.values()) if with_tasks else ()
        return State(
            self.settings,
            self.now,
            self.output.seq,
            ended,
            self.machines.all(),
            tasks,
            self.margins.learned,
            self.time.entries,
        )

    def take_step(self) -> Step:
        """Return what was said and changed since the last call."""
        tasks, history = self.orders.take_changes()
        return Step(
            self.output.take(),
            tasks,
            self.machines.take_changes(),
            history,
            self.margins.take_changes(),
            self.time.take_changes(),
            self.logbook.take(),
        )
