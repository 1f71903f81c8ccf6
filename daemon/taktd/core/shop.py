"""All that a line knows, in parts. Each part is the only writer of its own state."""

from dataclasses import dataclass, field

from taktd.core.events import Step
from taktd.core.floor.lists import Lists
from taktd.core.floor.logbook import Logbook
from taktd.core.floor.machines import Machines
from taktd.core.orders.book import OrderBook
from taktd.core.orders.margins import Margins
from taktd.core.output import Output
from taktd.core.planning.plan import Plan
from taktd.core.records import ENDED, History, Order, State
from taktd.core.settings import Settings
from taktd.core.time.timekeeper import Timekeeper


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
        plan = Plan(time, orders, machines, state.witness)
        lists = Lists(time, output, orders, machines, plan)
        return cls(time, output, orders, machines, plan, lists, Margins(state.learned, time))

    def copy(self) -> "Shop":
        """Return a shop on which any request can be tried. Its output and logbook start empty."""
        time, output = self.time.copy(), Output(self.output.seq)
        orders, machines = self.orders.copy(time, output), self.machines.copy(time)
        parts = orders, machines, self.plan.copy(time, orders, machines)
        return Shop(
            time, output, *parts, self.lists.copy(time, output, *parts), self.margins.copy(time)
        )

    @property
    def settings(self) -> Settings:
        return self.time.settings

    @property
    def now(self) -> int:
        return self.time.now

    def unfixed(self) -> list[Order]:
        """Return the open orders of which anything is not yet fixed."""
        return [*filter(self.machines.unfixed, self.orders.open.values())]

    def with_fixed_parts(self) -> list[Order]:
        """Return the open orders that have any, except those that are cancelled."""
        loads = (load for machine in self.machines.all() for load in machine.fixed)
        ids = dict.fromkeys(part.order for load in loads for part in load.parts)
        orders = map(self.orders.open.__getitem__, ids)
        return [order for order in orders if order.status != "cancelled"]

    def state(self, *, with_orders: bool = True) -> State:
        counts = self.orders.counts
        ended: dict[str, int] = {status: counts.get(status, 0) for status in ENDED}
        orders = tuple(self.orders.open.values()) if with_orders else ()
        return State(
            self.settings,
            self.now,
            self.output.seq,
            ended,
            self.machines.all(),
            orders,
            self.margins.learned,
            self.time.entries,
            self.plan.witness() if with_orders else (),
        )

    def take_step(self) -> Step:
        """Return what was said and changed since the last call."""
        orders, history = self.orders.take_changes()
        return Step(
            self.output.take(),
            orders,
            self.machines.take_changes(),
            history,
            self.margins.take_changes(),
            self.time.take_changes(),
            self.logbook.take(),
            self.plan.take_changes(),
        )
