"""The policies `fewest-late` and `least-tardiness`: no promises, the best plan in reach."""

from collections.abc import Iterable
from dataclasses import dataclass
from heapq import heapreplace
from typing import Literal

from taktd.core.lots import serial_of
from taktd.core.orders.policies.attendance import machines_to_count_on
from taktd.core.orders.policies.following import can_follow
from taktd.core.planning.disturbance import Disturbance
from taktd.core.planning.solver import Place, Window, ends_by_serial
from taktd.core.planning.timetable import NamedTimetable, RevisedTimetable
from taktd.core.records import NO_MACHINE, Cause, Order, Status
from taktd.core.shop import Shop

_ON_TIME = ("planned", "promised")


@dataclass(frozen=True, slots=True)
class Optimising:
    objective: Literal["late-count", "tardiness"]
    rejects: bool = False

    def admit(self, shop: Shop, order: Order, *, rush: bool = False) -> Order:
        """With no promises to break, a rush order is like any other."""
        plan = shop.plan
        if not plan.free:
            return order._replace(status="waiting", reason=NO_MACHINE)
        asap = order.asap
        if asap and not (plan.keys(order) and (plan.outdated or plan.holds_late_orders)):
            order = order._replace(
                deadline=plan.earliest_end(order), asap=False, proved=plan.proved
            )
        elif asap:
            if plan.outdated:
                self.replan(shop, plan.outdated)
            (order,) = _date_asap(shop, [order])
            # If this is an amendment, that plan may still hold the order as it was.
            plan.invalidate("replanned")
        # While all are on time the plan is optimal as it stands, and no search is needed.
        too_late = shop.machines.fixed_end(order) > order.deadline
        if not (plan.outdated or plan.holds_late_orders or too_late or plan.add(order)):
            return order._replace(status="planned")
        shop.plan.invalidate("replanned")
        return order._replace(status="planned" if asap else "late")

    def withdraw(self, shop: Shop, order: Order) -> None:
        if shop.plan.outdated or shop.plan.holds_late_orders:
            shop.plan.invalidate("replanned")
        elif order.status != "waiting":
            shop.plan.remove(order)

    def ease(self, shop: Shop, order: Order, changed: Order) -> Order:
        fewer = changed.open_parts < order.open_parts
        if fewer or (shop.plan.holds_late_orders and changed.priority != order.priority):
            shop.plan.invalidate("replanned")
        return changed

    def use_room(self, shop: Shop) -> None:
        """Nothing to do: wherever room can matter, `withdraw` has asked for a replan."""

    def replan(self, shop: Shop, cause: Cause) -> None:
        plan, earlier, begun = shop.plan, shop.plan.timetable, shop.with_fixed_parts()
        for order in begun:
            if not plan.keys(order):
                _mark(shop, order, _by_fixed_parts(shop, order), cause)
        if cause != "replanned" and _follow_on_time(shop, begun, cause):
            return
        plan.clear(free := machines_to_count_on(shop))
        if free and isinstance(earlier, RevisedTimetable) and earlier.axis is shop.time.axis:
            ids = {*shop.orders.changed, *earlier.begun, *(order.id for order in begun)}
            if self._revise(shop, earlier, ids, begun, cause):
                return
            plan.clear(free)
        unfixed = shop.unfixed()
        if not free:
            for order in unfixed:
                _mark(shop, order, "waiting", cause)
            return
        self._plan_afresh(shop, [order for order in unfixed if not order.asap], begun, cause)
        if undated := [order for order in unfixed if order.asap]:
            for order in _date_asap(shop, undated):
                shop.orders.revise(order._replace(status="planned", reason=None), "replanned")
            self.replan(shop, cause)

    def present_margin(self, shop: Shop) -> int:
        """With no promises there is nothing to keep time in hand for."""
        return 0

    def _plan_afresh(
        self, shop: Shop, orders: list[Order], begun: list[Order], cause: Cause
    ) -> None:
        plan = shop.plan
        windows = plan.promises(t._replace(promised=None) if t.promised else t for t in orders)
        if plan.fill(windows):
            for order in orders:
                _mark(shop, order, _by_fixed_parts(shop, order) if order.lot else "planned", cause)
            return
        if not _must_reach_closed_times(shop, windows):
            timetable = RevisedTimetable(shop.time, self.objective)
            if self._revise(shop, timetable, [order.id for order in orders], begun, cause):
                return
        self._plan_around_closed_times(shop, orders, cause)

    def _revise(
        self,
        shop: Shop,
        timetable: RevisedTimetable,
        ids: Iterable[str],
        begun: list[Order],
        cause: Cause,
    ) -> bool:
        """Follow what became of these orders. Say no, and tell nobody, if that plan will not do."""
        plan, orders = shop.plan, shop.orders.open
        for order_id in sorted(ids):
            if (order := orders.get(order_id)) and not order.asap and (keys := plan.keys(order)):
                priority = order.priority if self.objective == "late-count" else 0
                window, keep = self._window(shop, order), order.status in _ON_TIME
                timetable.plan.put(order_id, keys, *window, priority=priority, keep=keep)
            else:
                timetable.plan.remove(order_id)
        timetable.begun = {order.id for order in begun}
        touched = [
            orders[order_id] for order_id in timetable.settle(plan.free) if order_id in orders
        ]
        plan.set_timetable(timetable)
        late = timetable.plan.late
        if not late or plan.names_machines or any(order.asap for order in touched):
            return False
        for order in sorted(touched, key=lambda order: order.serial):
            if order.id in timetable.plan:
                status = "late" if order.id in late else _by_fixed_parts(shop, order)
                _mark(shop, order, status, cause, proved=timetable.plan.proved)
        return True

    def _plan_around_closed_times(self, shop: Shop, orders: list[Order], cause: Cause) -> None:
        plan = shop.plan
        windows = [
            (key, *window)
            for order in orders
            for window in [self._window(shop, order)]
            for key in plan.keys(order)
        ]
        solution = plan.solver.solve(
            windows,
            self.objective,
            ranks={order.serial: order.priority for order in orders},
            keep={order.serial for order in orders if order.status in _ON_TIME},
        )
        ranked = _by_start(solution.places, windows)
        plan.set_timetable(NamedTimetable([place for place, _ in ranked]))
        if not plan.names_machines:
            plan.set_timetable(NamedTimetable(_close_up(shop, [window for _, window in ranked])))
        by_serial = {order.serial: order for order in orders}
        for serial, end in ends_by_serial(plan.places()).items():
            order = by_serial[serial]
            is_late = shop.time.axis.end(end) > order.deadline
            status = "late" if is_late else _by_fixed_parts(shop, order)
            _mark(shop, order, status, cause, proved=solution.optimal)

    def _window(self, shop: Shop, order: Order) -> tuple[int, int]:
        release, due = shop.plan.window(order, order.deadline)
        # An order whose fixed parts are late is late anyway, and must cost no other its place.
        is_lost = (
            order.lot and self.objective == "late-count" and _by_fixed_parts(shop, order) == "late"
        )
        return release, release if is_lost else due


def _follow_on_time(shop: Shop, begun: list[Order], cause: Cause) -> bool:
    """After a fault, keep a plan that has no late order, if it still has none."""
    if not can_follow(shop) or not (disturbance := Disturbance(shop, shop.machines)).is_known:
        return False
    touched = next(disturbance.scopes())
    if not shop.plan.follow(disturbance.free, disturbance.gone, shop.plan.promises(touched)):
        return False
    for order in {order.id: order for order in [*begun, *touched]}.values():
        _mark(shop, shop.orders.open[order.id], _by_fixed_parts(shop, order), cause)
    return True


def _must_reach_closed_times(shop: Shop, windows: list[Window]) -> bool:
    """Tell whether every schedule goes on past the time at which a machine is next closed alone."""
    if (closes := shop.plan.first_closed) is None:
        return False
    duration = shop.time.axis.duration
    room = sum(max(0, closes - free) // duration for free in shop.plan.free.values())
    return room < len(windows) or any(release + duration > closes for _, release, _ in windows)


def _by_fixed_parts(shop: Shop, order: Order) -> Status:
    return "planned" if shop.machines.fixed_end(order) <= order.deadline else "late"


def _date_asap(shop: Shop, orders: list[Order]) -> list[Order]:
    """Give each in turn the first deadline that makes no order late, and no late order later."""
    plan, asking = shop.plan, {order.serial for order in orders}
    windows = [
        (key, release, max(due, end))
        for key, _, _, end in plan.places()
        if serial_of(key) not in asking
        for release, due in [plan.window(shop.orders.of_key(key))]
    ]
    trial = plan.solver_on(plan.free).plan(windows)
    assert trial is not None, "the plan is a witness"
    dated = []
    for order in orders:
        keys, (release, _) = plan.keys(order), plan.window(order)
        end, proved = trial.earliest_end(release, len(keys)), trial.proved
        trial.add_many(keys, release, end)
        deadline = max(shop.time.axis.end(end), shop.machines.fixed_end(order))
        dated.append(order._replace(deadline=deadline, asap=False, proved=proved))
    return dated


def _mark(shop: Shop, order: Order, status: Status, cause: Cause, *, proved: bool = True) -> None:
    proved = proved or status != "late"
    if status != order.status or order.promised:
        revised = order._replace(status=status, promised=None, first_promised=None, margin=0)
        revised = revised._replace(
            reason=NO_MACHINE if status == "waiting" else None, proved=proved
        )
        shop.orders.revise(revised, "replanned" if order.status == "waiting" else cause)
    elif not proved and order.id in shop.orders.changed:
        shop.orders.update(order._replace(proved=False))


def _by_start(places: list[Place], windows: list[Window]) -> list[tuple[Place, Window]]:
    return sorted(zip(places, windows, strict=True), key=lambda pair: (pair[0][2], pair[1][2]))


def _close_up(shop: Shop, windows: list[Window]) -> list[Place]:
    """Move each order up to the first free machine, so that any naming of machines is tight."""
    axis, placed = shop.time.axis, None
    while True:
        machines, moved = sorted((free, name) for name, free in shop.plan.free.items()), []
        for key, release, _ in windows:
            free, name = machines[0]
            start = max(release, free)
            start = axis.next_start(start) if axis.next_start else start
            heapreplace(machines, (start + axis.duration, name))
            moved.append((key, name, start, start + axis.duration))
        if moved == placed:
            return moved
        ranked = sorted(zip(moved, windows, strict=True), key=lambda pair: pair[0][2])
        placed, windows = [place for place, _ in ranked], [window for _, window in ranked]
