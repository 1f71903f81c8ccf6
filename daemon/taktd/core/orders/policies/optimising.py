"""The policies `fewest-late` and `least-tardiness`: no promises, the best plan in reach.

While all orders fit, the plan is optimal as it stands. Otherwise it is solved afresh, and each late
order is then planned to the end that it got. An arrival that fits beside those needs no new solve.
"""

from dataclasses import dataclass
from typing import Literal

from taktd.core.orders import reasons
from taktd.core.orders.policies.attendance import machines_to_count_on
from taktd.core.orders.policies.exchange import take_in
from taktd.core.orders.policies.following import can_follow
from taktd.core.planning.demands import Demand
from taktd.core.planning.disturbance import Disturbance
from taktd.core.planning.schedule import Schedule
from taktd.core.planning.solver import Solution, Solver
from taktd.core.records import Cause, Order, Status
from taktd.core.shop import Shop

_ON_TIME = ("planned", "promised")
# A plan of up to so many parts gets the line's whole budget, and so is nearly always proved.
_FEW_PARTS = 16
# A longer one gets a share for each order that changed; more if it is shorter than `_LONG` parts,
# and more on one machine, where the search mostly ends early with a proof.
_SHARES, _LONG, _ON_ONE_MACHINE = 50, 1000, 8


@dataclass(frozen=True, slots=True)
class Optimising:
    objective: Literal["late-count", "tardiness"]
    rejects: bool = False

    def admit(self, shop: Shop, order: Order, *, rush: bool = False) -> Order:
        """With no promises to break, a rush order is like any other."""
        plan = shop.plan
        if order.asap and plan.outdated:
            self.replan(shop, plan.outdated)
            # If this is an amendment, that plan holds the order as it was.
            plan.remove(order)
        plan.prepare_for(order)
        if not plan.can_run(order):
            return order._replace(status="waiting", reason=reasons.no_machine(shop, order))
        if order.asap:
            order = _dated(shop, order)
        if not (plan.outdated or _by_fixed_parts(shop, order) == "late" or plan.add(order)):
            return order._replace(status="planned", reason=None)
        plan.invalidate("replanned")
        return order._replace(status="late", reason=None)

    def withdraw(self, shop: Shop, order: Order) -> None:
        shop.plan.remove(order)

    def ease(self, shop: Shop, order: Order, changed: Order) -> Order:
        if changed.left != order.left:
            shop.plan.remove(order, except_for=changed)
        return changed

    def use_room(self, shop: Shop) -> None:
        if shop.plan.is_eased:
            shop.plan.invalidate("replanned")

    def replan(self, shop: Shop, cause: Cause) -> None:
        plan, begun = shop.plan, shop.with_fixed_parts()
        for order in begun:
            if not shop.machines.unfixed(order):
                _mark(shop, order, _by_fixed_parts(shop, order), cause)
        if cause != "replanned" and not plan.is_eased and _follow_on_time(shop, begun, cause):
            return
        plan.clear(machines_to_count_on(shop))
        orders = []
        for order in shop.unfixed():
            if plan.can_run(order):
                orders.append(order)
            else:
                _mark(shop, order, "waiting", cause)
        self._plan_afresh(shop, [order for order in orders if not order.asap], cause)
        for order in [order for order in orders if order.asap]:
            plan.add(order := _dated(shop, order))
            shop.orders.revise(order._replace(status="planned", reason=None), "replanned")

    def present_margin(self, shop: Shop) -> int:
        """With no promises there is nothing to keep time in hand for."""
        return 0

    def _plan_afresh(self, shop: Shop, orders: list[Order], cause: Cause) -> None:
        plan, late, optimal = shop.plan, set[int](), True
        demands = [plan.demand(order, order.deadline) for order in orders]
        if schedule := plan.solver.plan(demands):
            plan.hold(schedule)
        else:
            ends, optimal = self._solve(shop, [self._as_counted(shop, d) for d in demands])
            eased = [demand.by(max(demand.due, ends[demand.serial])) for demand in demands]
            plan.hold(plan.solver.plan(eased), is_eased=True)
            # Where the search was cut short, that plan may have more on time than it found.
            ends = plan.schedule.ends() if not optimal else ends
            for demand in demands:
                is_eased = plan.schedule.demands[demand.serial].due > demand.due
                if is_eased and (
                    ends[demand.serial] > demand.due or plan.tighten(demand.serial, demand.due)
                ):
                    late.add(demand.serial)
        for order in orders:
            status = "late" if order.serial in late else _by_fixed_parts(shop, order)
            _mark(shop, order, status, cause, proved=optimal)

    def _solve(self, shop: Shop, demands: list[Demand]) -> Solution:
        solver, changed = shop.plan.solver, shop.orders.changed
        parts = sum(len(demand.parts) for demand in demands)
        ranks = {demand.serial: demand.order.priority for demand in demands}
        on_time = [demand for demand in demands if demand.order.status in _ON_TIME]
        if parts > _FEW_PARTS:
            are_alike = parts == len(demands) and len({*ranks.values()}) == 1
            if self.objective == "late-count" and len(changed) == 1 and not are_alike:
                new = [d for d in demands if d.order.id in changed and d.order.status == "late"]
                if new and (kept := solver.plan(on_time)):
                    return _late_behind(solver, take_in(kept, new[0], demands), demands)
            shares = max(1, len(changed)) * max(1, _LONG // parts)
            shares *= _ON_ONE_MACHINE if len(solver.free) == 1 else 1
            solver = solver.on_budget(solver.budget * min(shares, _SHARES) // _SHARES)
        keep = {demand.serial for demand in on_time}
        return solver.solve(demands, self.objective, ranks=ranks, keep=keep)

    def _as_counted(self, shop: Shop, demand: Demand) -> Demand:
        """An order whose fixed parts are late is late anyway, and must cost no other its place."""
        is_lost = self.objective == "late-count" and _by_fixed_parts(shop, demand.order) == "late"
        return demand.by(demand.release) if is_lost else demand


def _late_behind(solver: Solver, on_time: Schedule, demands: list[Demand]) -> Solution:
    late = [demand for demand in demands if demand.serial not in on_time.demands]
    late.sort(key=lambda demand: (-demand.order.priority, demand.due))
    return Solution(solver.ends_with([*on_time.demands.values()], late), optimal=False)


def _dated(shop: Shop, order: Order) -> Order:
    """Give it the first deadline that makes no order late, and no late order later."""
    deadline = shop.plan.earliest_end(order)
    return order._replace(deadline=deadline, asap=False, proved=shop.plan.schedule.proved)


def _follow_on_time(shop: Shop, begun: list[Order], cause: Cause) -> bool:
    """After a fault, keep a plan that has no late order, if it still has none."""
    disturbance = Disturbance(shop.plan, shop.orders, shop.machines)
    if not (can_follow(shop) and disturbance.is_known):
        return False
    touched = next(disturbance.scopes())
    if not shop.plan.follow(disturbance.free, disturbance.moved, shop.plan.promises(touched)):
        return False
    for order in {order.id: order for order in [*begun, *touched]}.values():
        _mark(shop, shop.orders.open[order.id], _by_fixed_parts(shop, order), cause)
    return True


def _by_fixed_parts(shop: Shop, order: Order) -> Status:
    return "planned" if shop.machines.fixed_end(order) <= order.deadline else "late"


def _mark(shop: Shop, order: Order, status: Status, cause: Cause, *, proved: bool = True) -> None:
    proved = proved or status != "late"
    if status != order.status or order.promised:
        reason = reasons.no_machine(shop, order) if status == "waiting" else None
        revised = order._replace(status=status, promised=None, first_promised=None, margin=0)
        revised = revised._replace(reason=reason, proved=proved)
        shop.orders.revise(revised, "replanned" if order.status == "waiting" else cause)
    elif not proved and order.id in shop.orders.changed:
        shop.orders.update(order._replace(proved=False))
