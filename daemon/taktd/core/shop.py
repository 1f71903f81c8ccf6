"""All that a line knows, in parts. Each part is the only writer of its own state."""

from dataclasses import dataclass

from taktd.core.events import Step
from taktd.core.lists import Lists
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
    """Invariant: every open task is fixed on a machine, in the plan, or waiting for a machine."""

    time: Timekeeper
    output: Output
    orders: OrderBook
    machines: Machines
    plan: Plan
    lists: Lists
    margins: Margins

    @classmethod
    def load(cls, state: State, history: History) -> "Shop":
        time, output = Timekeeper(state.settings, state.now), Output(state.seq)
        orders, machines = OrderBook(state, history, time, output), Machines(state.machines, time)
        plan = Plan(time)
        lists = Lists(time, output, orders, machines, plan)
        return cls(time, output, orders, machines, plan, lists, Margins(state.learned, time))

    def copy(self) -> "Shop":
        """Return a shop on which any request can be tried. Its output starts empty."""
        time, output = self.time.copy(), Output(self.output.seq)
        parts = self.orders.copy(time, output), self.machines.copy(time), self.plan.copy(time)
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
        fixed = self.machines.fixed_on
        return [task for task in self.orders.open.values() if task.id not in fixed]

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
        )
