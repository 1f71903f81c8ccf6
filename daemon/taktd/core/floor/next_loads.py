"""`next = true`: the first load of each machine's list that has not started.

What was last sent is stored with the machine, so it keeps its `seq` across restarts: a controller
that takes a new `seq` for new work is not misled by a reconnect.
"""

from taktd.core.events import NextLoad, Withdrawn
from taktd.core.floor.tracking import under_way
from taktd.core.records import Load, Machine, SentNext
from taktd.core.shop import Shop

_SECOND = 1000
_NOTHING = "", 0, None


def publish(shop: Shop, *, unchanged_too: bool) -> None:
    """Send those that changed. Call it once the lists are up to date."""
    for machine in shop.machines.all() if shop.settings.next else ():
        load, sent = _first_unstarted(shop, machine), machine.sent_next
        load_id, start, recipe = (load.id, load.start // _SECOND, load.recipe) if load else _NOTHING
        if shop.settings.share or shop.settings.recipes:
            recipe = recipe or ""
        if not sent or (sent.load, sent.start, sent.recipe) != (load_id, start, recipe):
            # As with an empty list, a first word of nothing to do is no change on the line.
            seq = shop.output.next_seq() if sent or load else shop.output.seq
            shop.machines.put(
                machine._replace(sent_next=(sent := SentNext(load_id, start, seq, recipe)))
            )
        elif not unchanged_too:
            continue
        name = load.name if load else ""
        shop.output.add(NextLoad(machine.name, name, start, sent.seq, recipe))


def withdraw(shop: Shop, *, keep: tuple[str, ...]) -> None:
    """Clear the topic of every other machine that has one."""
    for machine in shop.machines.all():
        if machine.sent_next and machine.name not in keep:
            shop.output.add(Withdrawn("next", machine.name))
            shop.machines.put(machine._replace(sent_next=None))


def wake(shop: Shop) -> int | None:
    """Return when the clock next starts a load: just after its start, once it is fixed."""
    if not shop.settings.next or shop.settings.starts_are_reported:
        return None
    idle = (m for m in shop.machines.all() if not (m.stopped or _is_at_work(shop, m)))
    return min((run.start + 1 for m in idle if (run := _first_unstarted(shop, m))), default=None)


def _first_unstarted(shop: Shop, machine: Machine) -> Load | None:
    unstarted = machine.fixed[_is_at_work(shop, machine) :] or machine.upcoming
    return unstarted[0] if unstarted else None


def _is_at_work(shop: Shop, machine: Machine) -> bool:
    return under_way(machine, shop.settings, shop.now) is not None
