"""The steps that bring a shop up to date, before and after a handler has worked on it."""

from taktd.core.events import Assignments, Decision
from taktd.core.floor import delays, expected, naming, tracking
from taktd.core.orders import progress
from taktd.core.orders.policies import policy_of
from taktd.core.records import Machine
from taktd.core.shop import Shop


def pass_time(shop: Shop, now: int) -> None:
    """Fix what the machines were told to start by now, and end what is over."""
    shop.time.advance(now)
    for machine in shop.machines.all():
        if machine.stopped and machine.until is not None and machine.until <= shop.now:
            shop.machines.put(machine._replace(down=False, stop=None))
    fix_due(shop)
    tracking.follow_clock(shop)


def fix_due(shop: Shop) -> None:
    """Fix the listed work that starts within the freeze."""
    floor = shop.time.floor
    for machine in shop.machines.all():
        if machine.upcoming and machine.upcoming[0].start < floor:
            _fix_due_on(shop, machine)


def unlist_ended(shop: Shop) -> None:
    """For a step that makes no new lists. After one was lost, two machines can list one order."""
    for machine in shop.machines.all():
        found = (naming.find(shop, load) for load in machine.upcoming)
        upcoming = tuple(one.load for one in found if _is_to_come(shop, one))
        if upcoming != machine.upcoming:
            shop.machines.put(machine._replace(upcoming=upcoming))


def _is_to_come(shop: Shop, found: naming.Found) -> bool:
    return found.is_open and found.load.id not in shop.machines.fixed_on


def catch_up(shop: Shop) -> None:
    """Make the plan true to the floor as it is now."""
    expected.guess_again(shop)
    if shop.machines.changed:
        # A report can leave work that the clock has already started or ended.
        tracking.follow_clock(shop)
    for name in shop.machines if shop.settings.ends_are_reported else ():
        delays.allow_for(shop, shop.machines[name])
    shop.plan.advance()
    replan(shop)


def replan(shop: Shop) -> None:
    """Plan afresh if something asked for that, and tell the orders whose standing changed."""
    progress.drop_cancelled(shop)
    if cause := shop.plan.outdated:
        policy_of(shop).replan(shop, cause)
    shop.orders.announce_revisions()


def place_early(shop: Shop) -> None:
    """Place the decisions that a fault has just caused, before a request changes the plan."""
    events = shop.output.events
    if any(isinstance(event, Decision) and event.order.id in shop.orders.open for event in events):
        trial = shop.copy()
        trial.lists.refresh()
        shop.output.place(trial.lists.locator(len(events)))


def update_lists(shop: Shop) -> list[Assignments]:
    """Return the lists that changed, and complete the step's decisions with their places."""
    changed = shop.lists.refresh()
    shop.output.place(shop.lists.locator(len(shop.output.events)))
    return changed


def _fix_due_on(shop: Shop, machine: Machine) -> None:
    while machine.upcoming and (load := machine.upcoming[0]).start < shop.time.floor:
        fixed = machine.fixed
        if load.start < max(machine.back or 0, fixed[-1].end if fixed else 0):
            # Reports from an outage can show that the list was no longer true.
            shop.plan.invalidate("outage")
        elif load.id not in shop.machines.fixed_on and (
            wanted := progress.still_wanted(shop, load)
        ):
            progress.cut_for(shop, wanted)
            fixed = (*fixed, wanted)
        shop.machines.put(machine := machine._replace(fixed=fixed, upcoming=machine.upcoming[1:]))
