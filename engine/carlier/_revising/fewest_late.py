"""Fewest late orders, the highest priority first, as they come and go.

The orders that are on time are in a rolling plan, so whether one more fits among them is exact. If
it does, a plan that was the best still is. If not, it takes a search to tell who should give way.
"""

from bisect import bisect_left
from collections import Counter
from collections.abc import Collection, Hashable, Iterable
from dataclasses import replace
from heapq import heapreplace, nsmallest
from typing import Self

from carlier._feasibility.decide import decide
from carlier._model import DEADLINE, KEY, RELEASE, Job
from carlier._overload.bounds import late_in_slots
from carlier._overload.fleet import Fleet
from carlier._overload.late_count import _swap_in, fewest_late
from carlier._overload.layers import Incumbent
from carlier._problem import Budget
from carlier._ranking.orders import gather
from carlier._ranking.stretch import fewest_late_orders
from carlier._revising import beams
from carlier._revising.late_work import LateWork
from carlier._revising.lineup import Lineup, free_after
from carlier._revising.optimiser import Optimiser, Order, Span, slots_near
from carlier._rolling.identical import IdenticalPlanner

# Room is offered to the nearest late orders, until this many have not fitted.
_REFUSALS = 3
# Units of work for each job in loading the rolling plan.
_LOAD_WORK = 20


class FewestLate(Optimiser):
    """Invariant: `_planner` holds the orders that are not `_late`, and the `_started` parts."""

    def __init__(self, lineup: Lineup) -> None:
        super().__init__(lineup)
        self._planner = self._empty_planner()
        self._started: set[Job] = set()
        self._late: dict[Hashable, None] = {}
        self._late_work = LateWork()
        self._priorities = Counter[int]()
        """How many orders have each."""
        self._moved = self._may_fit = False
        """Whether the free times changed; and whether the orders shown to be late may be gone."""

    def copy(self) -> Self:
        twin = super().copy()
        twin._planner, twin._late_work = self._planner.copy(), self._late_work.copy()
        twin._started, twin._late = self._started.copy(), self._late.copy()
        twin._priorities = self._priorities.copy()
        return twin

    def enter(self, order: Order) -> None:
        super().enter(order)
        self._priorities[order.priority] += 1

    def strike(self, jobs: list[Job]) -> None:
        order = self._order_of(jobs[0])
        super().strike(jobs)
        if order.label not in self.orders:
            self._late.pop(order.label, None)
            self._priorities[order.priority] -= 1
            if not self._priorities[order.priority]:
                del self._priorities[order.priority]

    def note_started(self, jobs: Iterable[Job]) -> None:
        self._may_fit = True
        for job in jobs:
            self._late_work.note_started(job)
            if self.labels[job[KEY]] not in self._late:
                self._started.add(job)

    # Mending

    def mend(self, leaving: list[list[Job]], free: list[int], arriving: list[Order]) -> None:
        self._moved, self.lineup.free = free != self.lineup.free, free
        rooms = [free[0]] if self._moved else []
        gone: list[Job] = []
        for jobs in leaving:
            order = self._order_of(jobs[0])
            if order.label in self._late:
                self._late_work.remove(jobs)
            else:
                gone += jobs
            # One late order less lowers the best count by one at most.
            if order.label not in self._late or len(jobs) < len(order.parts):
                rooms.append(jobs[0][RELEASE])
            self.strike(jobs)
            self._may_fit = True
        displaced = self._follow(gone)
        for order in arriving:
            self.enter(order)
            self._set_late(order)
        for order in sorted([*displaced, *arriving], key=_claim):
            self._admit(order)
        for time in rooms:
            self.proved, self.disturbed = False, self.disturbed.including(time)
            self._offer_room(time, _REFUSALS)
        if not self.proved:
            self.proved = not any(self._hopeful())

    def _follow(self, gone: list[Job]) -> list[Order]:
        """Take jobs out, and go on from the present free times. Return who is late by them."""
        planner, lineup, started = self._planner, self.lineup, self._started
        if self._moved:
            started.update(gone)
        elif gone:
            planner.remove(gone)
        self._started = set()
        if (not started and planner.free == lineup.free) or planner.advance(
            lineup.free, started, []
        ):
            return []
        free, missed = lineup.free.copy(), dict[Hashable, Order]()
        for job in planner.slots.order:
            if job not in started:
                end = lineup.allowed(max(free[0], job[RELEASE])) + lineup.duration
                if end <= job[DEADLINE]:
                    heapreplace(free, end)
                else:
                    missed[self.labels[job[KEY]]] = self._order_of(job)
        follows = planner.advance(
            lineup.free, started.union(*(o.parts for o in missed.values())), []
        )
        assert follows, "the rest were timed"
        for order in missed.values():
            self._set_late(order)
        self.proved = False
        return [*missed.values()]

    def _admit(self, order: Order) -> None:
        """Put a late order on time if it fits, or if others are worth giving up for it."""
        if not self._is_hopeful(order) or order.label not in self._late:
            return
        if not self._offer(order):
            self.proved, self._may_fit = False, False
            self.disturbed = self.disturbed.including(order.parts[0][RELEASE])
            if order.priority > min(self._priorities):
                self._displace_lower(order)
            if order.label in self._late and len(self.labels) > len(self.orders):
                self._exchange(order)

    def _offer(self, order: Order) -> bool:
        if fits := not self._planner.insert(list(order.parts)):
            self._set_on_time(order)
        return fits

    def _offer_room(self, time: int, refusals: int) -> None:
        tried: set[Hashable] = set()
        while refusals > 0:
            untried = (order for order in self._hopeful() if order.label not in tried)
            if not (nearest := nsmallest(2 * refusals, untried, key=lambda o: _distance(o, time))):
                return
            for order in sorted(nearest, key=_claim):
                if refusals > 0 and not self._offer(order):
                    tried.add(order.label)
                    refusals, self._may_fit = refusals - 1, False

    def _displace_lower(self, order: Order) -> None:
        """Take out lower orders that are in the way until it fits, then put back those that can."""
        trial, victims, (due, _, release) = self._planner.copy(), list[Order](), order.parts[0]
        while blocked := trial.insert(list(order.parts)):
            in_way = {self.labels[job[KEY]] for job in blocked.jobs}
            lower = [o for o in map(self.orders.__getitem__, in_way) if o.priority < order.priority]
            if not lower:
                return
            # Doubling keeps the rounds few where many must go.
            more = nsmallest(
                len(victims) or 1,
                lower,
                key=lambda o: (o.priority, _misfit(o, release, due), o.parts[0]),
            )
            trial.remove([job for victim in more for job in victim.parts])
            victims += more
        self._planner = trial
        self._set_on_time(order)
        for victim in victims:
            self._set_late(victim)
        for victim in sorted(victims, key=_claim):
            fits = len(victims) > 1 and self._offer(victim)
            if not fits and victim.priority > min(self._priorities):
                self._displace_lower(victim)

    def _exchange(self, order: Order) -> None:
        """Give up one large order, if this one and another late one then both fit."""
        slots, (due, _, release) = self._planner.slots, order.parts[0]
        first = bisect_left(slots.starts, release - self.lineup.duration)
        nearby = map(self._order_of, slots.order[first : bisect_left(slots.starts, due)])
        rivals = [o for o in nearby if o.priority <= order.priority]
        victim = min(rivals, key=lambda o: (-len(o.parts), _misfit(o, release, due)), default=order)
        if len(victim.parts) <= len(order.parts):
            return
        others = [
            other
            for other in self._hopeful()
            if other.label != order.label
            and other.priority >= victim.priority
            and len(other.parts) <= len(victim.parts)
        ]
        trial = self._planner.copy()
        if others:
            trial.remove(list(victim.parts))
        if not others or trial.insert(list(order.parts)):
            return
        for other in nsmallest(_REFUSALS, others, key=lambda o: _distance(o, release)):
            if not trial.insert(list(other.parts)):
                self._planner = trial
                self._set_late(victim)
                self._set_on_time(order)
                self._set_on_time(other)
                return

    # Searching

    def solve(self, budget: Budget, *, afresh: bool = False) -> None:
        lineup, orders, keep = self.lineup, self.orders, self.kept_keys()
        problem = lineup.problem(self.jobs(), lineup.free)
        if slots := decide(problem, problem.jobs):
            on_time, is_best = slots.order, True
        elif self._are_alike():
            slots, bound = fewest_late(problem, keep, budget)
            on_time, is_best = slots.order, len(orders) - len(slots.order) == bound
        else:
            ranks = {key: orders[label].priority for key, label in self.labels.items()}
            fleet = Fleet(lineup.duration, lineup.free, lineup.next_start, None)
            grouped = gather(problem.jobs, self.labels, ranks, keep)  # type: ignore[arg-type]
            runs, _, is_best = fewest_late_orders(fleet, grouped, budget)
            on_time = [job for *_, job in runs]
        spared = {self.labels[job[KEY]] for job in on_time}
        late = [label for label in orders if label not in spared]
        if afresh:
            self._late, self._late_work, self._started, self._moved = {}, LateWork(), set(), True
        if afresh or self._score(late) < self._score(self._late):
            adopted = self._adopt(late)
            assert adopted, "the search has a witness"
        self.proved, self._may_fit = is_best, False

    def check_bound(self) -> None:
        if self._are_alike():
            jobs = [job for job in self.jobs() if not self.lineup.is_hopeless(job)]
            bound = late_in_slots(self.lineup.problem(jobs, self.lineup.free))
            self.proved = len(self._late) == bound + len(self.orders) - len(jobs)

    def size_of(self, span: Span) -> int:
        if len(self.labels) > len(self.orders):
            return 0
        return len(slots_near(span, self._planner.slots.starts, len(self.lineup.free)))

    def improve(self, span: Span, turn: int, budget: Budget) -> bool:
        lineup, slots, duration = self.lineup, self._planner.slots, self.lineup.duration
        near = slots_near(span, slots.starts, len(lineup.free))
        held = slots.order[near.start : near.stop]
        free = free_after(lineup.free, slots.starts, near.start, duration)
        late = [order.parts[0] for order in self._hopeful()]
        jobs = held + late
        if near.stop < len(slots.order):
            # What ends later would take room from the rest of the plan.
            end = slots.starts[near.stop - 1] + duration
            jobs = [(min(due, end), key, release) for due, key, release in jobs]
        problem = lineup.problem(jobs, free)
        problem.jobs[:] = [job for job in problem.jobs if job[RELEASE] + duration <= job[DEADLINE]]
        weights = {p: (len(jobs) + 1) ** rank for rank, p in enumerate(sorted(self._priorities))}
        costs = {job[KEY]: weights[self._order_of(job).priority] for job in problem.jobs}
        if len(self._priorities) > 1:
            problem.jobs.sort(key=lambda job: (job[DEADLINE], -costs[job[KEY]]))
        cost = sum(costs.get(job[KEY], 0) for job in late)
        best = Incumbent([], cost, 0)
        if cost:
            beams.fewer_late(problem, costs, best, turn, budget)
        paid = False
        if best.cost < cost:
            if self._are_alike():
                kept = [job for job in problem.jobs if self._order_of(job).kept]
                best.order = _swap_in(problem.timed(best.order), replace(problem, jobs=kept))
            spared = {self.labels[job[KEY]] for job in best.order}
            labels = [*self._late, *(self.labels[job[KEY]] for job in held)]
            budget.left -= _LOAD_WORK * len(self.labels)
            paid = self._adopt([label for label in labels if label not in spared])
        if len(held) == len(slots.order):
            self.proved = best.bound == best.cost
        return paid

    def finish(self) -> None:
        if self._may_fit and not self.proved and all(map(self._is_hopeful, self._late_orders())):
            self._offer_room(self.lineup.free[0], 1)
        self._may_fit, is_late = False, self.lineup.is_late
        while True:
            slots = self._planner.slots
            self._late_work.place(self.lineup, slots.order, slots.starts, moved=self._moved)
            self._moved = False
            # An order that was never offered the room may have found some by itself.
            suspects = {self.labels.get(key) for key in self.lineup.turned} & self._late.keys()
            lucky = [
                order
                for order in map(self.orders.__getitem__, suspects)
                if not any(is_late[job[KEY]] for job in order.parts)
            ]
            if not lucky:
                return
            for order in sorted(lucky, key=_claim):
                fits = self._offer(order)
                assert fits, "the lineup is a witness"

    # Who is late

    def _adopt(self, late: Collection[Hashable]) -> bool:
        """Let just these orders be late, if the others can then be on time."""
        planner, chosen = self._empty_planner(), set(late)
        jobs = [job for o in self.orders.values() if o.label not in chosen for job in o.parts]
        if jobs and not planner.load(jobs, ()):
            return False
        self._planner = planner
        for order in [order for order in self._late_orders() if order.label not in chosen]:
            self._set_on_time(order)
        for label in late:
            if label not in self._late:
                self._set_late(self.orders[label])
        return True

    def _score(self, late: Iterable[Hashable]) -> list[int]:
        """Count them by priority, the highest first, and then those that were kept."""
        orders = list(map(self.orders.__getitem__, late))
        counts = Counter(order.priority for order in orders)
        by_priority = [counts[priority] for priority in sorted(self._priorities, reverse=True)]
        return [*by_priority, sum(order.kept for order in orders)]

    def _set_late(self, order: Order) -> None:
        self._late[order.label] = None
        self._late_work.add(order.parts, order.priority)

    def _set_on_time(self, order: Order) -> None:
        del self._late[order.label]
        self._late_work.remove(order.parts)

    def _late_orders(self) -> Iterable[Order]:
        return map(self.orders.__getitem__, self._late)

    def _hopeful(self) -> Iterable[Order]:
        """Yield the late orders of which a part could be on time."""
        return filter(self._is_hopeful, self._late_orders())

    def _is_hopeful(self, order: Order) -> bool:
        return not self.lineup.is_hopeless(order.parts[0])

    def _are_alike(self) -> bool:
        return len(self._priorities) == 1 and len(self.labels) == len(self.orders)

    def _order_of(self, job: Job) -> Order:
        return self.orders[self.labels[job[KEY]]]

    def _empty_planner(self) -> IdenticalPlanner:
        return IdenticalPlanner(self.lineup.duration, self.lineup.free, self.lineup.next_start)


def _claim(order: Order) -> tuple[int, bool, int, Job]:
    """The least has the best claim to room."""
    return -order.priority, not order.kept, len(order.parts), order.parts[0]


def _distance(order: Order, time: int) -> int:
    due, _, release = order.parts[0]
    return max(release - time, time - due)


def _misfit(order: Order, release: int, due: int) -> int:
    """The more alike two windows are, the likelier that one order can take the other's place."""
    return abs(order.parts[0][RELEASE] - release) + abs(order.parts[0][DEADLINE] - due)
