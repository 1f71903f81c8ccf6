"""What becomes of an order when one of its parts is made, or turns out not to have been."""

from typing import NamedTuple

from taktd.core.logbook import Result
from taktd.core.lots import Lot, Made, part_key, split_part_id
from taktd.core.records import Machine, Placement, Task
from taktd.core.shop import Shop


class Part(NamedTuple):
    """One cycle, as it stood when it was looked up."""

    id: str
    task: Task
    is_open: bool
    ran: Placement | None = None
    """Set once it is made."""
    made_after: str | None = None
    pieces: int = 0

    @property
    def number(self) -> int:
        return split_part_id(self.id)[1]

    @property
    def key(self) -> int:
        return part_key(self.task.serial, self.number)

    @property
    def failed_at(self) -> int:
        lot = self.task.lot
        return self.task.failed_at if not lot or lot.failed_part == self.number else 0


def find(shop: Shop, part_id: str) -> Part | None:
    """Return a part of a known task. One that the task never had is neither open nor made."""
    if task := shop.orders.of_part(part_id):
        return Part(part_id, task, is_open=True)
    task_id, number = split_part_id(part_id)
    if not (task := shop.orders.find(task_id)):
        return None
    if not task.lot:
        return Part(part_id, task, False, task.ran if number == 1 else None, task.made_after)
    entry = shop.orders.recall(f"part:{part_id}")
    if not (entry and (made := entry.task) and made.lot):
        return Part(part_id, task, is_open=False)
    return Part(part_id, task, False, made.ran, made.made_after, made.lot.quantity)


def listed(shop: Shop, part_id: str) -> Part:
    """Return a part that is on a machine's list."""
    task = shop.orders.of_part(part_id)
    assert task, "a list holds only open parts"
    return Part(part_id, task, is_open=True)


def mark_made(shop: Shop, part_id: str, ran: Placement, made_after: str | None = None) -> None:
    part = listed(shop, part_id)
    task = part.task._replace(made_after=made_after)
    shop.logbook.note(part_id, ran, "made", task.lot and task.lot.pieces(part.number))
    if lot := task.lot:
        size = Lot(lot.pieces(part.number), 1, ())
        made = task._replace(data=None, reason=None, lot=size, ran=ran)
        shop.orders.remember(f"part:{part_id}", made)
        lot = lot.with_made(Made(ran.machine, part.number, ran.end), ran.start)
        task, ran = task._replace(lot=lot), whole_run(lot)
        if lot.open or task.status == "cancelled":
            return shop.orders.update(task)
    return shop.output.announce(close_as_done(shop, task, ran), "finished")


def whole_run(lot: Lot) -> Placement:
    """Return an order's first start, with the machine and the end of its last part."""
    last = max(lot.made, key=lambda made: made.end, default=Made("", 0, lot.began))
    return Placement(last.machine, lot.began, last.end)


def close_as_done(shop: Shop, task: Task, ran: Placement) -> Task:
    if task.status == "waiting":
        task = task._replace(promised=None, reason=None)
    if task.asap:
        task = task._replace(deadline=ran.end, asap=False)
    # It keeps its data, in case a `failed` follows.
    return shop.orders.close(task._replace(ran=ran), "done")


def reopen(shop: Shop, part: Part) -> None:
    """Take back a part that was not made after all. The caller asks for a new plan."""
    task = shop.orders.find(part.task.id)
    if not task or task.status == "cancelled":
        return
    if task.lot:
        task = task._replace(lot=task.lot.with_unmade(part.number, part.pieces))
        shop.orders.remember(f"part:{part.id}")
    (shop.orders.reopen if task.status == "done" else shop.orders.update)(task)


def log_unfinished(shop: Shop, machine: Machine, at: int, result: Result = "interrupted") -> None:
    """The machine gives up its present task. Put what it had done by then into the logbook."""
    if machine.fixed and (machine.fixed[0].started or shop.settings.tracking == "clock"):
        run = machine.fixed[0]
        shop.logbook.note(run.id, Placement(machine.name, machine.began or run.start, at), result)


def log_taken_away(shop: Shop, part_id: str, at: int) -> None:
    """As `log_unfinished`, for whichever machine has the part as its present task."""
    name = shop.machines.fixed_on.get(part_id)
    if name and shop.machines[name].fixed[0].id == part_id:
        log_unfinished(shop, shop.machines[name], at)


def note_failure(shop: Shop, part_id: str, at: int) -> None:
    if (part := find(shop, part_id)) and part.is_open:
        lot = part.task.lot and part.task.lot._replace(failed_part=part.number)
        shop.orders.update(part.task._replace(failed_at=max(at, part.failed_at), lot=lot))


def resize(shop: Shop, task: Task, quantity: int) -> Lot:
    """Return the task's parts for a new quantity or capacity. Fixed ones stay as they are."""
    capacity = shop.settings.capacity
    lot = task.lot or Lot.of(min(quantity, capacity), capacity)
    fixed = {number: lot.pieces(number) for number in shop.machines.fixed_parts(task)}
    return lot.resized(quantity, capacity, fixed)


def drop_cancelled(shop: Shop) -> None:
    """A cancelled order keeps only its fixed parts, and is closed once it has none."""
    for task_id in sorted(shop.orders.cancelled):
        task = shop.orders.open[task_id]
        assert task.lot
        lot = task.lot.only(set(shop.machines.fixed_parts(task)))
        if not lot.open:
            shop.orders.close(task._replace(lot=lot, data=None), "cancelled")
        elif lot != task.lot:
            shop.orders.update(task._replace(lot=lot))
