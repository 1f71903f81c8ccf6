"""Which part a report is about, when it names an order."""

from taktd.core.lots import number_of, part_id, split_part_id
from taktd.core.orders import progress
from taktd.core.records import Machine, Order, Run
from taktd.core.requests import Report
from taktd.core.shop import Shop

# With no `finished`, work counts as made only if less than this part of a cycle was left. A quick
# cycle is seldom a third short, and a wrong scan is put right long before.
NEARLY_DONE = 3


def part_meant(shop: Shop, order: Order, report: Report, at: int) -> str | None:
    """Return the order's next part on that machine. Or refuse the report, and return None."""
    if not order.lot:
        return order.id
    if report.part:
        return part_id(order.id, report.part)
    machine = shop.machines[report.machine]
    runs = [run for run in machine.fixed + machine.upcoming if split_part_id(run.id)[0] == order.id]
    begun = bool(runs and machine.began) and runs[0] == machine.running
    if made := next((made for made in order.lot.made if made.machine == machine.name), None):
        last = part_id(order.id, made.part)
        too_soon = not is_nearly_done(shop, shop.time.worked(made.end, at))
        if report.at and at < made.end + (report.event == "finished"):
            return last  # It came late, or twice.
        # Where starts are reported, a part that has not begun cannot be the one that failed.
        none_begun = shop.settings.tracking == "reports" and too_soon and not begun
        if report.event == "failed" and (none_begun or not runs):
            return last
        if report.event == "finished" and too_soon and not report.once:
            if not runs:
                return last
            if not begun or _took_a_cycle(shop, last):
                _refuse_repeat(shop, report, made.part)
                return None
    if report.event == "started" and begun:
        goes_on = at >= machine.began and has_nearly_ended(shop, machine, at)
        return (goes_on and _next(shop, order, runs[1:])) or runs[0].id
    any_part = next(order.lot.numbers(), order.lot.made[-1].part if order.lot.made else 1)
    return _next(shop, order, runs) or part_id(order.id, made.part if made else any_part)


def has_nearly_ended(shop: Shop, machine: Machine, at: int) -> bool:
    run, duration = machine.fixed[0], shop.settings.duration
    if machine.stop and machine.stop.work_left is not None:
        return machine.stop.work_left <= shop.settings.grace
    # Once it is overdue its end is a guess. Until then, the end allows for its pauses.
    worked = shop.time.under_way_on(machine.name).worked
    left = worked(at, machine.overdue_since or run.end)
    return is_nearly_done(shop, min(duration - left, worked(machine.began or run.start, at)))


def is_nearly_done(shop: Shop, progress: int) -> bool:
    return (shop.settings.duration - progress) * NEARLY_DONE <= shop.settings.duration


def _took_a_cycle(shop: Shop, name: str) -> bool:
    """If the last part was just as quick, this machine's cycles say nothing against the report."""
    part = progress.find(shop, name)
    return bool(part and part.ran and is_nearly_done(shop, shop.time.worked(*part.ran[1:])))


def _refuse_repeat(shop: Shop, report: Report, number: int) -> None:
    message = (
        f"{report.machine} has only just finished part {number} of {report.task!r}, so this was "
        "taken for a repeat. If it is of another part, add 'part' or a request_id"
    )
    shop.output.refuse("bad_request", message, report.task, report.request_id)


def _next(shop: Shop, order: Order, listed: list[Run]) -> str | None:
    """Return a part that this machine lists, or else any that no machine has begun."""
    if order.id not in shop.orders.open:
        return None
    if listed := [run for run in listed if shop.orders.of_part(run.id)]:
        return listed[0].id
    if keys := shop.plan.keys(order):
        return part_id(order.id, number_of(keys[0]))
    begun = {machine.running.id for machine in shop.machines.all() if machine.running}
    fixed = (part_id(order.id, number) for number in shop.machines.fixed_parts(order))
    return next((part for part in fixed if part not in begun), None)
