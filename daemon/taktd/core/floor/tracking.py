"""What the clock does for a machine, where that does not report it.

`tracking`   A load starts                              and ends
clock        at its listed time                         at its listed time
finishes     likewise, once the one before has ended    by a report
reports      by a report                                by a report
"""

from taktd.core.floor.logbook import Result
from taktd.core.orders import progress
from taktd.core.records import Load, Machine, PastLoad, Placement
from taktd.core.settings import Settings
from taktd.core.shop import Shop


def follow_clock(shop: Shop) -> None:
    """Start and end the loads that time alone starts and ends."""
    for machine in () if shop.settings.starts_are_reported else shop.machines.all():
        if not machine.fixed or machine.stopped:
            continue
        head = machine.fixed[0]
        if not shop.settings.ends_are_reported:
            # A load that has run on stays on its list until someone can take it out.
            end_loads(
                shop, machine, shop.time.axis.due(shop.now) if shop.settings.runs_on else shop.now
            )
        elif not head.started and head.start < shop.now:
            fixed = (head._replace(started=True), *machine.fixed[1:])
            shop.machines.put(machine._replace(fixed=fixed))


def end_loads(shop: Shop, machine: Machine, time: int) -> None:
    """Take for made the fixed loads that end by then."""
    if ended := [load for load in machine.fixed if load.end <= time]:
        before = machine.last_made
        for load in ended:
            progress.mark_made(
                shop, PastLoad(load, machine.name, after=before), shop.time.ready(load.end)
            )
            before = load.id
        fixed = machine.fixed[len(ended) :]
        shop.machines.put(machine._replace(fixed=fixed, began=0, last_made=before))


def next_end(shop: Shop, machine: Machine) -> int | None:
    """Return when its first load ends by the clock, or else is overdue."""
    if not (loads := machine.fixed or machine.upcoming):
        return None
    if shop.settings.ends_are_reported:
        return shop.time.on(machine.name).after(loads[0].end, shop.settings.grace + 1)
    return shop.time.ready(loads[0].end)


def under_way(machine: Machine, settings: Settings, now: int) -> Load | None:
    """Return what the machine is making, by its own word or by the clock."""
    by_the_clock = not (settings.starts_are_reported or machine.stopped)
    load = machine.fixed[0] if machine.fixed else None
    return load if load and (load.started or (by_the_clock and load.start < now)) else None


def begun_by(shop: Shop, machine: Machine, at: int) -> Load | None:
    """Return the machine's present load, if it was already under way then."""
    load = machine.fixed[0] if machine.fixed else None
    is_begun = load and (load.started or not shop.settings.ends_are_reported)
    return load if load and is_begun and (machine.began or load.start) <= at else None


def log_unfinished(shop: Shop, machine: Machine, at: int, result: Result = "interrupted") -> None:
    """The machine gives up its present load. Put what it had done by then into the logbook."""
    if load := begun_by(shop, machine, at):
        shop.logbook.note(load, Placement(machine.name, machine.began or load.start, at), result)
