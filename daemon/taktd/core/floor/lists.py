"""Keeps each machine's published list in step with the plan, and says where an order stands."""

from collections.abc import Callable, Iterable
from copy import copy

from taktd.core.events import Assignments, Decision, Listed
from taktd.core.floor.machines import Machines
from taktd.core.lots import part_id, part_key, split_part_id
from taktd.core.orders.book import OrderBook
from taktd.core.output import Output
from taktd.core.planning.cycles.late_parts import could_go_first, late_parts
from taktd.core.planning.cycles.layout import NO_LAYOUT, Vacancy, lay_out, span_of
from taktd.core.planning.plan import Plan, Slot
from taktd.core.records import Machine, Order, Placement, Run
from taktd.core.time.timekeeper import Timekeeper

# A look-up may scan the plan, and one pass over it costs about as much as a fiftieth as many
# look-ups as there are orders. A handful is never worth a pass.
_LOOK_UPS_PER_PASS = 50
_FEW_LOOK_UPS = 20


class Lists:
    """Invariant: after `refresh`, the lists and the rest of the plan are one valid schedule."""

    def __init__(
        self, time: Timekeeper, output: Output, orders: OrderBook, machines: Machines, plan: Plan
    ) -> None:
        self._time, self._output, self._orders = time, output, orders
        self._machines, self._plan = machines, plan
        self._layout = NO_LAYOUT
        self._late_released_by: int | None = None
        """An order that becomes late can enter the lists only if it is released by then."""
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
        """When an order that is on no list must be put on one."""
        time, start = self._time, self._layout.first_unlisted
        return None if start is None else time.axis.start(start) - time.settings.freeze

    def refresh(self) -> list[Assignments]:
        """Bring the lists up to date, and return those that changed."""
        machines, orders, before = self._machines, self._orders.open, self._layout
        changed_orders = [
            orders[order_id] for order_id in self._orders.changed if order_id in orders
        ]
        edited = self._listing(changed_orders)
        first, due = before is NO_LAYOUT, self.next_due
        if not (
            first
            or edited
            or machines.changed
            or (due and due <= self._time.now)
            or self._could_go_first(changed_orders)
            or not before.follows_from(self._plan)
        ):
            return []

        self._lay_out()
        changed = []
        for machine in machines.all():
            name, slots = machine.name, self._layout.lists.get(machine.name, [])
            stale = first or name in edited or name in machines.changed
            if (stale or slots != before.lists.get(name)) and (new := self._relist(machine, slots)):
                changed.append(new)
        return changed

    def latest(self) -> list[Assignments]:
        """Return every machine's list, changed or not."""
        return [self._sent[name]._replace(seq=self._output.seq) for name in self._machines]

    def whole_plan(self) -> list[Decision]:
        """Return every open order's present decision, in the order of the plan."""
        orders, placed = self._orders.open, self._placements()
        waiting = [order_id for order_id in orders if order_id not in placed]
        ordered = (orders[n] for n in [*placed, *waiting] if n not in self._orders.cancelled)
        return [Decision(order, "get", order.seq, placed.get(order.id)) for order in ordered]

    def locator(self, count: int) -> Callable[[Order], tuple[Order, Placement | None]]:
        """Return a way to find where about `count` decided orders now stand."""
        orders = self._orders.open
        few = 0 if self._plan.holds_late_orders else len(orders) // _LOOK_UPS_PER_PASS
        placed = self._placements() if count > max(few, _FEW_LOOK_UPS) else {}

        def locate(order: Order) -> tuple[Order, Placement | None]:
            current = orders.get(order.id)
            if not current or order.status in ("rejected", "cancelled"):
                return order, order.ran
            # A revision later in the step keeps the sequence number, and goes into this decision.
            revised = current if current.seq == order.seq else order
            if not placed and current.open_parts > _FEW_LOOK_UPS:
                placed.update(self._placements())
            return revised, placed.get(order.id) or self._placement(current)

        return locate

    def part_places(self) -> dict[str, Placement]:
        """Return where every part is planned, the fixed ones first and the rest by start."""
        placed = {
            run.id: Placement(machine.name, run.start, run.end)
            for machine in self._machines.all()
            for run in machine.fixed
        }
        for key, name, start in self._layout.places(self._plan):
            placed[self._orders.part_id(key)] = self._placed(name, start)
        return placed

    def _placement(self, order: Order) -> Placement | None:
        machines, place = self._machines, None
        for part in (part_id(order.id, number) for number in machines.fixed_parts(order)):
            run = machines.fixed_run(part)
            place = _spanning(place, Placement(machines.fixed_on[part], run.start, run.end))
        for key in self._plan.keys(order) if order.status != "waiting" else ():
            place = _spanning(place, self._placed(*self._layout.place(self._plan, key)))
        return place

    def _placements(self) -> dict[str, Placement]:
        places = self.part_places()
        if places.keys() == self._orders.open.keys():
            return places
        placed: dict[str, Placement] = {}
        for part, place in places.items():
            order_id = split_part_id(part)[0]
            placed[order_id] = _spanning(placed.get(order_id), place)
        return placed

    def _placed(self, machine: str, start: int) -> Placement:
        return Placement(machine, *self._time.span(machine, start))

    def _listing(self, orders: list[Order]) -> set[str]:
        """Return the machines whose lists may show one of these orders."""
        head, fixed_on, names = self._layout.head, self._machines.fixed_on, set[str]()
        for order in orders:
            if order.id in fixed_on:
                names.add(fixed_on[order.id])
            elif place := head.get(part_key(order.serial)):
                names.add(place[0])
        if self._layout.turns is None or any(order.lot for order in orders):
            ids, sent = {order.id for order in orders}, self._sent.items()
            names |= {name for name, shown in sent if any(one.id in ids for one in shown.orders)}
        return names

    def _lay_out(self) -> None:
        time, plan, orders = self._time, self._plan, self._orders.open
        fixed = {name: self._machines[name].fixed for name in plan.free}
        known = self._layout.lists or fixed
        vacancies = {
            name: Vacancy(max(0, time.settings.window - len(runs)), bool(runs), name not in known)
            for name, runs in fixed.items()
        }
        # What was sent includes fixed orders, so one that a fault has freed keeps its machine too.
        listed_on = {
            part_key(orders[listed.id].serial, listed.part or 1): name
            for name, sent in self._sent.items()
            for listed in sent.orders
            if listed.id in orders
        }
        span = span_of(vacancies)
        starts = [start for _, start in plan.schedule(0, span)]
        released_by = time.axis.start(starts[-1]) if starts else None
        late = () if released_by is None else late_parts(self._orders, plan, released_by, span)
        self._late_released_by = released_by if len(late) < span else None

        # The lists are made again when the next order ends. What is fixed by then cannot be moved.
        ends = [runs[0].end for runs in fixed.values() if runs]
        ends += [time.axis.span(start)[1] for start in starts[:1]]
        horizon = time.axis.of(max(time.now, min(ends, default=0)) + time.settings.freeze)
        floor = time.axis.of(time.floor)
        if time.axis.start(floor) > time.floor:
            floor -= 1  # The line is closed then, and what starts when it opens is not yet due.
        self._layout = lay_out(plan, time.axis, vacancies, listed_on, late, floor, horizon)

    def _could_go_first(self, orders: Iterable[Order]) -> bool:
        if (limit := self._late_released_by) is None:
            return False
        return any(could_go_first(order, limit) and self._plan.keys(order) for order in orders)

    def _relist(self, machine: Machine, slots: list[Slot]) -> Assignments | None:
        name_of, span = self._orders.part_id, self._time.span
        upcoming = tuple([Run(name_of(key), *span(machine.name, start)) for key, start in slots])
        if upcoming != machine.upcoming:
            # A machine that is left with nothing to do is not slow.
            busy_since = machine.busy_since if upcoming or machine.fixed else 0
            self._machines.put(
                machine := machine._replace(upcoming=upcoming, busy_since=busy_since)
            )
        current = self._assignments(machine, self._output.seq + 1)
        sent = self._sent.get(machine.name)
        if sent and sent[2:] == current[2:]:
            return None
        self._output.next_seq()
        self._sent[machine.name] = current
        return current

    def _assignments(self, machine: Machine, seq: int) -> Assignments:
        listed = list(map(self._listed, machine.fixed + machine.upcoming))
        if machine.running and machine.began:
            listed[0] = listed[0]._replace(started=True)
        until = machine.until if machine.stopped else None
        state = machine.paused, machine.silent, machine.stop.reason if machine.stop else None
        return Assignments(machine.name, seq, machine.down, until, tuple(listed), *state)

    def _listed(self, run: Run) -> Listed:
        orders = self._orders.open
        if (order := orders.get(run.id)) and not order.lot:
            return Listed(run.id, run.start, run.end, order.deadline, order.data)
        order_id, number = split_part_id(run.id)
        order = orders[order_id]
        pieces = order.lot.pieces(number) if order.lot else 0
        return Listed(
            order_id, run.start, run.end, order.deadline, order.data, False, number, pieces
        )


def _spanning(first: Placement | None, second: Placement) -> Placement:
    """An order runs from its first part's start, on that part's machine, to its last part's end."""
    if not first:
        return second
    earliest = min(first, second, key=lambda place: (place.start, place.machine))
    return earliest._replace(end=max(first.end, second.end))
