"""Which machines a new plan counts on."""

from taktd.core.shop import Shop


def machines_to_count_on(shop: Shop) -> dict[str, int]:
    """Return them with their free times. Silent ones are left out if the others can do the work.

    Otherwise they stay: an operator who is late must not re-date the whole order book.
    """
    free = shop.machines.free_times()
    present = {name: time for name, time in free.items() if not shop.machines[name].silent}
    if not 0 < len(present) < len(free):
        return free
    orders = filter(shop.plan.solver_on(free).can_run, shop.unfixed())
    without_them = shop.plan.solver_on(present).plan(shop.plan.promises(orders))
    return free if without_them is None else present
