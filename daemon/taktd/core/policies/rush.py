"""A rush order: the fewest orders of the lowest priorities make way for it.

Orders of its own priority or higher keep their windows. The others may lose their margins, and
then their promises. Fixed work is not in the plan, so it never moves.
"""

from taktd.core import reasons
from taktd.core.lots import serial_of
from taktd.core.policies.dating import redate
from taktd.core.records import Task
from taktd.core.shop import Shop
from taktd.core.solver import Window


def earliest_end(shop: Shop, rush: Task) -> int:
    """Return the earliest real time by which it could end, if all that may make way did."""
    plan = shop.plan
    trial = plan.solver_on(plan.free).plan(_sides(shop, rush)[0])
    assert trial is not None, "the plan is a witness"
    end = trial.earliest_end(plan.window(rush)[0], len(plan.keys(rush)))
    return max(shop.time.axis.end(end), shop.machines.fixed_end(rush))


def make_way(shop: Shop, rush: Task) -> bool:
    """Plan the rush order to its aim, and re-date those it displaces. Or change nothing."""
    plan, (firm, lower) = shop.plan, _sides(shop, rush)
    firm += plan.aims([rush])
    solver = plan.solver_on(plan.free)
    if not lower or solver.plan(firm) is None:
        return False
    ranks = {serial_of(key): rush.priority for key, _, _ in firm}
    ranks |= {task.serial: task.priority for task in lower}
    solution = solver.solve(firm + plan.promises(lower), "late-count", ranks=ranks)
    ends = solution.ends()
    late = {
        task.serial for task in lower if ends[task.serial] > plan.window(task, task.promised)[1]
    }
    displaced = [task for task in lower if task.serial in late]
    displaced.sort(key=lambda task: (-task.priority, task.promised, task.serial))

    # Each earliest date costs a pass over the plan. Past the budget, the solution's ends must do.
    one_by_one = len(displaced) * len(solution.places) <= shop.settings.budget
    placed = [task for task in lower if task.serial not in late]
    for task in () if one_by_one else displaced:
        end = shop.time.axis.end(ends[task.serial])
        placed.append(redate(shop, task, end, "displaced", proved=False))
    plan.make_again_with(solver)
    aims = plan.aims(placed)
    if not plan.fill(firm + aims):
        eased = [(key, release, max(aim, ends[serial_of(key)])) for key, release, aim in aims]
        plan.fill_with_less_margin(firm + eased)
    for task in displaced if one_by_one else ():
        end, proved = plan.earliest_end(task), solution.optimal and plan.proved
        obstacle = plan.add(redate(shop, task, end, "displaced", proved=proved))
        assert not obstacle, "the earliest date has a witness"

    for task in (shop.orders.open[task.id] for task in displaced):
        if task.status == "deferred":
            reason = reasons.displaced(shop, task, rush, with_fits=one_by_one)
            shop.orders.update(task._replace(reason=reason))
    return True


def _sides(shop: Shop, rush: Task) -> tuple[list[Window], list[Task]]:
    """Return the windows that must be kept, and the orders that may make way."""
    firm, lower = [], {}
    for window in shop.plan.windows():
        task = shop.orders.of_key(window[0])
        if task.priority >= rush.priority:
            firm.append(window)
        else:
            lower[task.serial] = task
    return firm, list(lower.values())
