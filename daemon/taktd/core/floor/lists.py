"""Keeps each machine's published list in step with the plan, and says where an order stands."""

from collections.abc import Callable
from copy import copy
from typing import NamedTuple

from taktd.core.events import Assignments, Decision, Listed, ListedPart
from taktd.core.floor.load_ids import name_loads
from taktd.core.floor.machines import Machines
from taktd.core.lots import exact
from taktd.core.orders.book import OrderBook
from taktd.core.output import Output
from taktd.core.planning.plan import Plan
from taktd.core.planning.schedule import Vacancy
from taktd.core.records import Load, Machine, Order, PastLoad, Placement
from taktd.core.time.timekeeper import Timekeeper

# A look-up may scan the plan, and one pass over it costs about as much as a fiftieth as many
# look-ups as there are orders. A handful is never worth a pass.
_LOOK_UPS_PER_PASS = 50
_FEW_LOOK_UPS = 20


class _Sent(NamedTuple):
    message: Assignments
    loads: tuple[Load, ...]
    orders: frozenset[str]


class _Standing(NamedTuple):
    """Where an order's open parts are planned, and how many they are."""

    placement: Placement
    parts: int


class Lists:
    """Invariant: after `refresh`, the lists and the rest of the plan are one valid schedule."""

    def __init__(
        self, time: Timekeeper, output: Output, orders: OrderBook, machines: Machines, plan: Plan
    ) -> None:
        self._time, self._output, self._orders = time, output, orders
        self._machines, self._plan = machines, plan
        self._counted_on: frozenset[str] | None = None
        """The machines that the last lists were made for."""
        self._sent = {m.name: self._to_send(m, output.seq) for m in machines.all()}

    def copy(
        self, time: Timekeeper, output: Output, orders: OrderBook, machines: Machines, plan: Plan
    ) -> "Lists":
        twin = copy(self)
        twin._time, twin._output, twin._orders = time, output, orders
        twin._machines, twin._plan, twin._sent = machines, plan, self._sent.copy()
        return twin

    @property
    def next_due(self) -> int | None:
        """When a load that is on no list must be put on one."""
        time, start = self._time, self._plan.schedule.first_unlisted
        return None if start is None else time.axis.start(start) - time.settings.freeze

    def told(self, machine: str) -> tuple[Load, ...]:
        """Return the loads on the machine's last list."""
        return self._sent[machine].loads if machine in self._sent else ()

    def new_id(self) -> str:
        while self._orders.find(name := f"L-{self._output.next_seq()}"):
            pass
        return name

    def refresh(self) -> list[Assignments]:
        """Bring the lists up to date, and return those that changed."""
        machines, book, schedule = self._machines, self._orders, self._plan.schedule
        stale = {
            name for name, sent in self._sent.items() if not sent.orders.isdisjoint(book.changed)
        }
        stale.update(machines if self._counted_on is None else machines.changed)
        changed = (book.open[order_id] for order_id in book.changed if order_id in book.open)
        is_due = (due := self.next_due) and due <= self._time.now
        if not (stale or is_due) and schedule.is_laid_out(changed):
            return []

        stale.update(schedule.lay_out(self._time, book, self._vacancies()))
        stale |= (self._counted_on or frozenset()) - self._plan.free.keys()
        self._counted_on = frozenset(self._plan.free)
        lists = {name: [*schedule.listed(name)] for name in machines if name in stale}
        if self._time.settings.share:
            self._name(lists)
        return [
            new for name, loads in lists.items() if (new := self._relist(machines[name], loads))
        ]

    def latest(self) -> list[Assignments]:
        """Return every machine's list, changed or not."""
        return [self._sent[name].message._replace(seq=self._output.seq) for name in self._machines]

    def planned_loads(self) -> list[tuple[str, Load]]:
        """Return every open load with its machine, the fixed ones first and the rest by start.

        A shared load has an id only once it is listed.
        """
        machines = self._machines.all()
        listed = {(m.name, load.start): load for m in machines for load in m.upcoming}
        planned = self._plan.schedule.loads()
        fixed = [(machine.name, load) for machine in machines for load in machine.fixed]
        return fixed + [
            (m, load if load.id else listed.get((m, load.start), load)) for m, load in planned
        ]

    def whole_plan(self) -> list[Decision]:
        """Return every open order's present decision, in the order of the plan."""
        orders, placed = self._orders.open, self._standings(None)
        waiting = [order_id for order_id in orders if order_id not in placed]
        ordered = (orders[n] for n in [*placed, *waiting] if n not in self._orders.cancelled)
        located = (_located(order, placed.get(order.id)) for order in ordered)
        return [Decision(order, "get", order.seq, placement) for order, placement in located]

    def locator(self, count: int) -> Callable[[Order], tuple[Order, Placement | None]]:
        """Return a way to find where about `count` decided orders now stand."""
        orders, placed = self._orders.open, dict[str, _Standing]()
        are_many = count > max(len(orders) // _LOOK_UPS_PER_PASS, _FEW_LOOK_UPS)

        def locate(order: Order) -> tuple[Order, Placement | None]:
            current = orders.get(order.id)
            if not current or order.status in ("rejected", "cancelled"):
                return order, order.ran
            if not placed and (are_many or current.open_parts > _FEW_LOOK_UPS):
                placed.update(self._standings(None))
            if not (standing := placed.get(order.id)):
                standing = self._standings(current).get(order.id)
            if current.seq != order.seq:
                return order, standing.placement if standing else None
            # A revision later in the step keeps the sequence number, and goes into this decision.
            return _located(current, standing)

        return locate

    def _standings(self, order: Order | None) -> dict[str, _Standing]:
        """Return that of one order, or of all.

        An order runs from its first part's start, on that part's machine, until all is ready.
        """
        machines, placed = self._machines, dict[str, _Standing]()
        if order:
            spans = [
                (order.id, m, load.start, load.end) for m, load, _ in machines.fixed_parts(order)
            ]
        else:
            fixed = ((m.name, load) for m in machines.all() for load in m.fixed)
            spans = [(p.order, m, load.start, load.end) for m, load in fixed for p in load.parts]
        spans += self._plan.schedule.spans(order.serial if order else None)
        for order_id, machine, start, end in spans:
            place = Placement(machine, start, self._time.ready(end))
            if known := placed.get(order_id):
                first = min(known.placement, place, key=lambda p: (p.start, p.machine))
                whole = first._replace(end=max(known.placement.end, place.end))
                placed[order_id] = _Standing(whole, known.parts + 1)
            else:
                placed[order_id] = _Standing(place, 1)
        return placed

    def _vacancies(self) -> dict[str, Vacancy]:
        window, known = self._time.settings.window, self._counted_on
        return {
            name: Vacancy(
                max(0, window - len(fixed)),
                fixed[0].end if fixed else None,
                bool(known) and name not in (known or ()),
                self.told(name),
            )
            for name in self._plan.free
            for fixed in [self._machines[name].fixed]
        }

    def _name(self, lists: dict[str, list[Load]]) -> None:
        before = [
            (name, load) for name in lists for load in self.told(name) if self._is_unrun(load)
        ]
        floor = self._time.floor
        for machine, load in name_loads(lists, before, self.new_id, floor):
            # Its machine may yet report it, if it began it just as the list changed.
            self._orders.remember_load(PastLoad(load, machine, made=False))
        for name, load in reversed(before):
            if load.start < floor and all(load.id != other.id for other in lists[name]):
                self._machines.put(self._machines[name]._replace(withdrawn=load))

    def _is_unrun(self, load: Load) -> bool:
        """Tell whether a load of the last lists is still to come. One that is run again is new."""
        if load.id in self._machines.fixed_on or not load.is_shared:
            return False
        if not (moved := self._machines.moved.get(load.id)):
            return True
        by_clock = not self._time.settings.ends_are_reported and moved.load.start < self._time.now
        past = self._orders.past_load(load.id)
        return not (moved.load.started or by_clock or (past and past.made))

    def _relist(self, machine: Machine, loads: list[Load]) -> Assignments | None:
        if (upcoming := tuple(loads)) != machine.upcoming:
            # A machine that is left with nothing to do is not slow.
            busy_since = machine.busy_since if upcoming or machine.fixed else 0
            machine = machine._replace(upcoming=upcoming, busy_since=busy_since)
            self._machines.put(machine)
        current, sent = self._to_send(machine, self._output.seq + 1), self._sent.get(machine.name)
        if sent and sent.message[2:] == current.message[2:]:
            self._sent[machine.name] = current._replace(message=sent.message)
            return None
        self._output.next_seq()
        self._sent[machine.name] = current
        return current.message

    def _to_send(self, machine: Machine, seq: int) -> _Sent:
        loads = machine.listed
        listed = [
            self._shared(machine.name, load) if load.is_shared else self._single(load)
            for load in loads
        ]
        if machine.running and machine.began:
            listed[0] = listed[0]._replace(started=True)
        until = machine.until if machine.stopped else None
        state = machine.paused, machine.silent, machine.stop.reason if machine.stop else None
        message = Assignments(machine.name, seq, machine.down, until, tuple(listed), *state)
        return _Sent(message, loads, frozenset([p[0] for load in loads for p in load.parts]))

    def _single(self, load: Load) -> Listed:
        _, start, end, _, ((order_id, number, quantity), *_), _, recipe, _ = load
        order = self._orders.open[order_id]
        if not order.lot:
            number = quantity = 0
        return Listed(
            order_id, start, end, order.deadline, order.data, False, number, quantity, recipe
        )

    def _shared(self, machine: str, load: Load) -> Listed:
        orders = [self._orders.open[part.order] for part in load.parts]
        parts, settings = zip(orders, load.parts, strict=True), self._time.settings
        capacity = settings.capacity_of(machine, load.recipe)
        waits = load.waits if load.id not in self._machines.fixed_on else None
        return Listed(
            load.id,
            load.start,
            load.end,
            min(order.deadline for order in orders),
            None,
            quantity=load.quantity,
            recipe=load.recipe,
            capacity=capacity,
            orders=tuple(ListedPart(order.id, part.quantity, order.data) for order, part in parts),
            waits=waits,
            lacks=exact(settings.min_fill * capacity - load.quantity) if waits else 0,
        )


def _located(order: Order, standing: _Standing | None) -> tuple[Order, Placement | None]:
    """Where the planner cuts an order, it has as many parts as the plan now gives it."""
    if not standing:
        return order, None
    if (lot := order.lot) and order.status != "waiting" and lot.done + standing.parts != lot.parts:
        order = order._replace(lot=lot._replace(parts=lot.done + standing.parts))
    return order, standing.placement
