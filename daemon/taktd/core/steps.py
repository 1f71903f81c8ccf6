"""The steps that bring a shop up to date, before and after a handler has worked on it."""

from taktd.core.events import Assignments, Decision
from taktd.core.policies import policy_of
from taktd.core.shop import Shop
from taktd.core.tracking import tracking_of


def pass_time(shop: Shop, now: int) -> None:
    """Fix what the machines were told to start by now, and end what is over."""
    shop.time.advance(now)
    machines, tasks, floor = shop.machines, shop.orders.open, shop.time.floor
    for machine in machines.all():
        if machine.down and machine.until is not None and machine.until <= shop.now:
            machines.put(machine := machine._replace(down=False))
        if machine.upcoming and machine.upcoming[0].start < floor:
            due = [run for run in machine.upcoming if run.start < floor]
            # After a list was lost, two machines can have been told of the same task.
            fresh = tuple(r for r in due if r.id in tasks and r.id not in machines.fixed_on)
            upcoming = machine.upcoming[len(due) :]
            machines.put(machine._replace(fixed=machine.fixed + fresh, upcoming=upcoming))
            for run in fresh:
                shop.plan.start(tasks[run.id], run.start)
    tracking_of(shop).complete(shop)


def catch_up(shop: Shop) -> None:
    """Make the plan true to the floor as it is now."""
    tracking_of(shop).allow_for_delays(shop)
    shop.plan.advance(shop.machines.free_times())
    replan(shop)


def replan(shop: Shop) -> None:
    """Plan afresh if something asked for that, and tell the tasks whose standing changed."""
    if cause := shop.plan.outdated:
        policy_of(shop).replan(shop, cause)
    shop.orders.announce_revisions()


def place_early(shop: Shop) -> None:
    """Place the decisions that a fault has just caused, before a request changes the plan."""
    events = shop.output.events
    if any(isinstance(event, Decision) and event.task.id in shop.orders.open for event in events):
        trial = shop.copy()
        trial.lists.refresh()
        shop.output.place(trial.lists.locator(len(events)))


def update_lists(shop: Shop) -> list[Assignments]:
    """Return the lists that changed, and complete the step's decisions with their places."""
    changed = shop.lists.refresh()
    shop.output.place(shop.lists.locator(len(shop.output.events)))
    return changed
