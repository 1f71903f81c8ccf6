"""Which part a report is about, when it names an order."""

from taktd.core.lots import number_of, part_id, split_part_id
from taktd.core.records import Machine, Run, Task
from taktd.core.requests import Report
from taktd.core.shop import Shop

# With no `finished`, work counts as made only if less than this part of a cycle was left. A quick
# cycle is seldom a third short, and a wrong scan is put right long before.
NEARLY_DONE = 3


def part_meant(shop: Shop, task: Task, report: Report, at: int) -> str | None:
    """Return the order's next part on that machine. Or refuse the report, and return None."""
    if not task.lot:
        return task.id
    if report.part:
        return part_id(task.id, report.part)
    machine = shop.machines[report.machine]
    runs = [run for run in machine.fixed + machine.upcoming if split_part_id(run.id)[0] == task.id]
    begun = bool(runs and machine.began) and runs[0] == machine.running
    if made := next((made for made in task.lot.made if made.machine == machine.name), None):
        came_late = report.at and at < made.end + (report.event == "finished")
        if came_late or (report.event == "failed" and not runs):
            return part_id(task.id, made.part)
        just_made = shop.time.worked(made.end, at) * NEARLY_DONE < shop.settings.duration
        is_open = task.id in shop.orders.open
        if report.event == "finished" and just_made and is_open and not (begun or report.once):
            message = (
                f"{machine.name} has only just finished part {made.part} of {task.id!r}, so this "
                "was taken for a repeat. If it is of another part, add 'part' or a request_id"
            )
            shop.output.refuse("bad_request", message, task.id, report.request_id)
            return None
    if report.event == "started" and begun:
        goes_on = at >= machine.began and has_nearly_ended(shop, machine, at)
        return (goes_on and _next(shop, task, runs[1:])) or runs[0].id
    any_part = next(task.lot.numbers(), task.lot.made[-1].part if task.lot.made else 1)
    return _next(shop, task, runs) or part_id(task.id, made.part if made else any_part)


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


def _next(shop: Shop, task: Task, listed: list[Run]) -> str | None:
    """Return a part that this machine lists, or else any that no machine has begun."""
    if task.id not in shop.orders.open:
        return None
    if listed := [run for run in listed if shop.orders.of_part(run.id)]:
        return listed[0].id
    if keys := shop.plan.keys(task):
        return part_id(task.id, number_of(keys[0]))
    begun = {m.running.id for m in shop.machines.all() if m.running and m.began}
    fixed = (part_id(task.id, number) for number in shop.machines.fixed_parts(task))
    return next((part for part in fixed if part not in begun), None)
