"""The planner for named machines. A yes has its schedule; a no is proved, or says so."""

from bisect import bisect_left
from collections.abc import Collection, Iterable, Mapping
from copy import copy
from typing import Any, NamedTuple, Self

from carlier._loads.booking import book
from carlier._loads.builder import Builder, Failure
from carlier._loads.machines import Machines
from carlier._loads.overflow import overflows
from carlier._loads.schedule import (
    EMPTY,
    Contents,
    Pieces,
    Row,
    Schedule,
    follow,
    is_on_time,
    release_of,
)
from carlier._loads.seating import Seats, displace, first_gap
from carlier._model import LAST
from carlier._probing import earliest_deadline, most_that_fit
from carlier._problem import Budget
from carlier._result import Blocked

NEVER = 1 << 100
"""The deadline of an order with no hurry."""

# A plan that is loaded may have many hard places, so it gets a budget for each so many orders.
_ORDERS_PER_BUDGET = 250
# The search is for honest answers on small lines. One question's share of the budget falls with
# the square of the plan's length, counted in so many loads. Where each load holds one order, the
# search also pays on a long plan, and so keeps at least this part.
_SHORT_PLAN, _LEAST_SHARE = 100, 4
# Each order that is added alone costs a pass over the plan. More than these are planned at once.
_MOST_BOOKED = 50
# Closing up behind an order that left is a nicety, and gets this fraction of the budget.
_TIDY_SHARE = 200


class _Offer(NamedTuple):
    """An order with the earliest deadline that was found for it, and a schedule that holds it."""

    order: Pieces
    schedule: Schedule
    proved: bool


class Planner:
    """Invariant: `schedule` is valid from `free`, with every order on time.

    A `calm` one moves no order to another load unless it must. Otherwise urgent orders go first.
    A change that is refused changes nothing.
    """

    def __init__(self, machines: Machines, free: list[int], budget: int, *, calm: bool) -> None:
        self.machines, self.free, self.budget, self._calm = machines, free, budget, calm
        self.schedule, self.proved = EMPTY, True
        self._offer: _Offer | None = None
        """The latest one, until the plan changes. It would be found again, at a cost."""

    def copy(self) -> Self:
        return copy(self)

    def take(self, schedule: Schedule, free: list[int] | None = None) -> None:
        self.schedule, self.free, self._offer = schedule, free or self.free, None
        self.proved = True

    # Asking

    def fit(self, order: Pieces) -> Schedule | Blocked:
        """Try an order. It is never refused a deadline that `earliest` would offer it."""
        self.proved, offer = True, self._offer_for(order)
        if offer and offer.order.deadline == order.deadline:
            return _relabelled(offer.schedule, offer.order, order)
        outcome = self._try(order, self._work())
        if isinstance(outcome, Failure) and not outcome.proved:
            offer = self._earliest(order)
            if offer.order.deadline <= order.deadline:
                return _relabelled(offer.schedule, offer.order, order)
            outcome = Failure([*self.schedule.pieces()], True) if offer.proved else outcome
        return self._blocked(outcome) if isinstance(outcome, Failure) else outcome

    def attempt(self, order: Pieces) -> Schedule | Blocked:
        """As `fit`, but with one try only."""
        outcome = self._try(order, self._work())
        return self._blocked(outcome) if isinstance(outcome, Failure) else outcome

    def earliest(self, order: Pieces) -> tuple[int, Schedule]:
        """Return the earliest deadline that an order can have, and a schedule with it unhurried."""
        offer = self._earliest(order)
        self.proved = offer.proved
        unhurried = offer.order._replace(deadline=NEVER, wait_until=order.wait_until)
        return offer.order.deadline, _relabelled(offer.schedule, offer.order, unhurried)

    def room(self, order: Pieces) -> int:
        """Return how much of an order could be on time."""
        work, self.proved = self._work(), True
        order, (_, duration, sizes) = order._replace(key=LAST), order.kind
        alone = (
            size
            * self.machines.most_loads(
                m, max(time, order.release), order.deadline, duration, -(-order.quantity // size)
            )
            for m, (size, time) in enumerate(zip(sizes, self.free, strict=True))
            if size
        )
        if not (most := min(order.quantity, sum(alone))):
            return 0

        def room_with(quantity: int) -> int | None:
            outcome = self._try(some := order.times(quantity), work)
            if isinstance(outcome, Failure):
                self.proved = outcome.proved
                return None
            seats = Seats(self.machines, outcome, some).room_by(order.deadline)
            return seats if self._seated(outcome, some, order.times(min(most, seats))) else quantity

        unhurried = order.times(most)._replace(deadline=NEVER)
        guess = Seats(self.machines, self._unhurried(unhurried), unhurried).room_by(order.deadline)
        return most_that_fit(room_with, most, guess)

    # Changing

    def load(self, orders: Mapping[Any, Pieces], hint: Iterable[Row], free: list[int]) -> bool:
        """Hold just these orders. If the hint has them all on time, that never fails."""
        trial = self.copy()
        trial.take(EMPTY, free)
        outcome, homes = None, {}
        if not self._calm:
            outcome = Builder(self.machines, free, Budget(0), {}).build(EMPTY, [*orders.values()])
        if outcome is None or _is_open(outcome):
            left = trial.keep_what_fits(orders, hint)
            homes = trial.schedule.homes()
            if self._calm and (len(left) > _MOST_BOOKED or len(left) == len(orders)):
                builder = Builder(self.machines, free, Budget(0), homes)
                outcome = builder.build(EMPTY, [*orders.values()])
            if outcome is None or _is_open(outcome):
                outcome = trial._add_each(left) if self._calm or trial.schedule else None
        if outcome is None or _is_open(outcome):
            work = Budget(self.budget * (1 + len(orders) // _ORDERS_PER_BUDGET))
            outcome = Builder(self.machines, free, work, homes).build(EMPTY, [*orders.values()])
        return self._settle(outcome, free)

    def keep_what_fits(self, orders: Mapping[Any, Pieces], hint: Iterable[Row]) -> list[Pieces]:
        """Hold the loads of an older schedule, with what is on time in them. Return the rest."""
        free, rows = self.free.copy(), []
        left = {key: order.quantity for key, order in orders.items()}
        for planned, _, machine, contents in hint:
            # An order that must stay whole may have grown since.
            known = ((orders[p.key], p.quantity) for p in contents if left.get(p.key))
            wanted = [o.times(min(n, left[o.key])) if o.split else o for o, n in known]
            if load := _loadable(wanted, machine, max(planned, free[machine]), self.machines.share):
                ready = max(free[machine], release_of(load))
                start, end = self.machines.run(machine, ready, load[0].kind.duration)
                if load := tuple([pieces for pieces in load if end <= pieces.deadline]):
                    rows.append((start, end, machine, load))
                    free[machine] = end
                    for pieces in load:
                        left[pieces.key] -= pieces.quantity
        self.take(Schedule.of(rows))
        return sorted(orders[key].times(quantity) for key, quantity in left.items() if quantity)

    def remove(self, orders: Collection[Pieces]) -> None:
        """Drop orders, and close up behind them."""
        first = min(slot for order in orders for slot in self.schedule.slots_of(order))
        # A machine may have waited for them.
        duration = max(order.kind.duration for order in orders)
        first = bisect_left(self.schedule.starts, self.schedule.starts[first] - duration)
        follows = self.go_on(self.free, orders, first)
        assert follows, "taking an order away cannot make the others late"

    def go_on(self, free: list[int], leaving: Collection[Pieces], first: int = 0) -> bool:
        """Plan again from load `first` on, from these free times and without these orders."""
        slots = {slot for order in leaving for slot in self.schedule.slots_of(order)}
        old = self.schedule.vacated(slots, {order.key for order in leaving})
        stop = max([first, *(slot + 1 for slot in slots)])
        staying = [*old[first:stop].pieces()]
        homes, tidying = old[first:stop].homes(), Budget(self.budget // _TIDY_SHARE)
        builder = Builder(self.machines, free, tidying, homes, self.free)
        if not staying and builder.joins(old[:first], old, stop):
            return self._settle(old[:first] + old[stop:], free)
        outcome = builder.build(old[:first], staying, old, stop)
        if _is_open(outcome):
            if is_on_time(rows := [*follow(self.machines, free, old.compact().rows())]):
                return self._settle(Schedule.of(rows), free)
            builder = Builder(self.machines, free, Budget(self.budget), homes, self.free)
            outcome = builder.build(old[:first], staying, old, stop)
        return self._settle(outcome, free)

    def reseat(self, orders: Collection[Pieces], order: Pieces) -> Schedule | None:
        """Put an order in place of others, if the same loads then have all on time."""
        slots = {slot for other in orders for slot in self.schedule.slots_of(other)}
        return self._seat(self.schedule.vacated(slots, {other.key for other in orders}), order)

    # Trials

    def _work(self) -> Budget:
        share = (1 + len(self.schedule) // _SHORT_PLAN) ** 2
        return Budget(self.budget // (share if self.machines.share else min(share, _LEAST_SHARE)))

    def _settle(self, outcome: Schedule | Failure, free: list[int]) -> bool:
        if isinstance(outcome, Failure):
            self.proved = outcome.proved
            return False
        self.take(outcome, free)
        return True

    def _add_each(self, orders: list[Pieces]) -> Schedule | None:
        for order in orders:
            if isinstance(outcome := self._try(order, Budget(0)), Failure):
                return None
            self.take(outcome)
        return self.schedule

    def _try(self, order: Pieces, work: Budget) -> Schedule | Failure:
        """Until a machine is idle no start need change. Only from there on is anything solved."""
        machines, free, old = self.machines, self.free, self.schedule
        if overflows(machines, [order], free):
            return Failure([], proved=True)
        if self._calm:
            if booked := book(machines, free, old, order):
                return booked
            old = Schedule.of(follow(machines, free, old.rows()))
        gap = first_gap(machines, free, old, order)
        seated, left, stop = displace(machines, old, order, gap)
        if not left:
            return seated.compact()
        # A machine might do better to wait for the order, so the round before it is open again.
        is_first = stop < gap or stop == bisect_left(old.starts, order.release)
        first = max(0, stop - len(free)) if is_first else stop
        builder = Builder(machines, free, work, seated[first:stop].homes())
        return builder.build(
            seated[:first].compact(), [*seated[first:stop].pieces(), *left], old, stop
        )

    def _unhurried(self, order: Pieces) -> Schedule:
        outcome = self._try(order, Budget(0))
        if isinstance(outcome, Schedule):
            return outcome
        booked = book(self.machines, self.free, self.schedule, order)
        assert booked, "it can run behind all the rest"
        return booked

    def _seat(self, vacated: Schedule, order: Pieces) -> Schedule | None:
        seated, left, _ = displace(self.machines, vacated, order, len(vacated))
        return None if left else seated.compact()

    def _seated(self, schedule: Schedule, old: Pieces, new: Pieces) -> Schedule | None:
        return (
            self._seat(schedule.vacated(schedule.slots_of(old), {old.key}), new)
            if new.quantity
            else None
        )

    def _offer_for(self, order: Pieces) -> _Offer | None:
        return self._offer if self._offer and self._offer.order[2:6] == order[2:6] else None

    def _earliest(self, order: Pieces) -> _Offer:
        if offer := self._offer_for(order):
            return offer
        held = order._replace(key=LAST, deadline=NEVER, wait_until=None)
        work, proved, best = self._work(), True, self._unhurried(held)

        def trial(deadline: int) -> tuple[int, int | None] | None:
            nonlocal proved, best, held
            hurried = held._replace(deadline=deadline)
            outcome = self._seated(best, held, hurried) or self._try(hurried, work)
            if isinstance(outcome, Failure):
                proved = outcome.proved
                return None
            best, held = outcome, hurried
            return ends()

        def ends() -> tuple[int, int | None]:
            return best.end_of(held), Seats(self.machines, best, held).soonest_end()

        duration = order.kind.duration
        end = earliest_deadline(trial, order.release + duration - 1, *ends(), duration)
        dated = held._replace(deadline=end)
        self._offer = _Offer(dated, _relabelled(best, held, dated), proved)
        return self._offer

    def _blocked(self, failure: Failure) -> Blocked:
        self.proved, keys = failure.proved, {order.key for order in failure.orders}
        rows = [row for row in self.schedule.rows() if any(p.key in keys for p in row[3])]
        if not rows:
            return Blocked([], 0, 0)
        jobs = {p.key: p[:3] for *_, contents in rows for p in contents if p.key in keys}
        return Blocked([*jobs.values()], rows[0][0], max(row[1] for row in rows))


def _is_open(outcome: Schedule | Failure) -> bool:
    return isinstance(outcome, Failure) and not outcome.proved


def _loadable(wanted: list[Pieces], machine: int, start: int, share: bool) -> Contents:
    """Return what of a load that was planned to start then still belongs in it."""
    load: list[Pieces] = []
    room = 0
    for pieces in sorted(wanted):
        size = pieces.kind.sizes[machine]
        if load and not (share and pieces.kind[:2] == load[0].kind[:2]):
            continue
        quantity = min(pieces.quantity, room if load else size, size)
        if quantity and pieces.release <= start and (pieces.split or quantity == pieces.quantity):
            room = (room if load else size) - quantity
            load.append(pieces.times(quantity))
    return tuple(load)


def _relabelled(schedule: Schedule, old: Pieces, new: Pieces) -> Schedule:
    """Put an order in the place of another of the same quantity."""
    contents = schedule.contents.copy()
    for slot in schedule.slots_of(old):
        load = (new.times(p.quantity) if p.key == old.key else p for p in contents[slot])
        contents[slot] = tuple(sorted(load))
    return schedule.holding(contents)
