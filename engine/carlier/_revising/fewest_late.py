"""Fewest late orders, the highest priority first, as they come and go.

One more order cannot lower the best count, and one late order less lowers it by one at most. So a
plan that was the best still is when an arrival fits, or is late even alone, or a late order leaves.
"""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace
from operator import lt
from typing import Self

from carlier._feasibility.decide import decide
from carlier._model import DEADLINE, KEY, RELEASE, Job
from carlier._overload.bounds import late_in_slots
from carlier._overload.fleet import Fleet
from carlier._overload.late_count import fewest_late, swap_in
from carlier._overload.layers import Incumbent
from carlier._problem import Budget, Problem
from carlier._ranking.orders import gather
from carlier._ranking.stretch import fewest_late_orders
from carlier._revising import beams
from carlier._revising.book import Order
from carlier._revising.late_work import LateWork
from carlier._revising.lineup import Lineup, free_after
from carlier._revising.optimiser import Optimiser, Span
from carlier._revising.selection import Selection, claim

# Room is offered to late orders until so many have not fitted: after a change, and after a pass.
_REFUSALS, _REFUSALS_AFTER_PASS = 3, 24
# Units of work for each job in the plan: to load a selection, and to offer room to one more order.
_LOAD_WORK, _OFFER_WORK = 20, 3


class FewestLate(Optimiser):
    def __init__(self, lineup: Lineup) -> None:
        super().__init__(lineup)
        self._selection = self._empty_selection()
        self._started: set[Job] = set()
        """The selection still holds these, and follows time only at the next change."""
        self._late_work = LateWork()
        self._placed_late: set[Hashable] = set()
        """The orders that `_late_work` knows to be late."""
        self._moved = False
        """Whether the free times have changed since the lineup was timed."""
        self._clash = False
        """Whether the orders are known not to fit all together."""

    def copy(self) -> Self:
        twin = super().copy()
        twin._selection, twin._late_work = self._selection.copy(twin.book), self._late_work.copy()
        twin._started, twin._placed_late = self._started.copy(), self._placed_late.copy()
        return twin

    def strike(self, jobs: Sequence[Job]) -> None:
        label = self.book.labels[jobs[0][KEY]]
        super().strike(jobs)
        self._clash = False
        if label not in self.book.orders:
            self._selection.late.pop(label, None)
            self._placed_late.discard(label)

    def note_started(self, job: Job) -> None:
        self._late_work.note_started(job)
        if self.book.labels[job[KEY]] not in self._placed_late:
            self._started.add(job)

    def mend(self, leaving: list[list[Job]], free: list[int], arriving: list[Order]) -> None:
        selection, gone = self._selection, list[Job]()
        as_planned = self.lineup.free_at(sum(map(len, leaving)))
        self._moved, self.lineup.free, rooms = free != self.lineup.free, free, []
        for jobs in leaving:
            order = self.book.order_of(jobs[0])
            if order.label in selection.late:
                self._late_work.remove(jobs)
            else:
                gone += jobs
            if order.label not in selection.late or len(jobs) < len(order.parts):
                rooms.append(jobs[0][RELEASE])
            self.strike(jobs)
        if self._moved:
            # Those that left have begun, if off the plan. Only a machine that is early makes room.
            self._started.update(gone)
            self._clash, rooms = False, [free[0]] * any(map(lt, free, as_planned))
            self.doubt(free[0])
        elif gone:
            selection.remove(gone)
        displaced, self._started = selection.advance(free, self._started), set()
        for order in arriving:
            self.book.enter(order)
            selection.late[order.label] = None
        for order in sorted([*displaced, *arriving], key=claim):
            self._admit(order)
        for time in rooms:
            self.doubt(time)
            selection.offer_room(time, _REFUSALS)
        self._clash |= bool(rooms)
        self.proved = self.proved or not any(selection.hopeful())

    def _admit(self, order: Order) -> None:
        selection = self._selection
        if order.label not in selection.late:
            return
        if selection.is_hopeful(order):
            if selection.offer(order):
                return
            self.doubt(order.parts[0][RELEASE])
            selection.displace_lower(order)
            if order.label in selection.late and not self.book.has_only_singles:
                selection.displace_larger(order)
        self._clash = True

    def solve(self, budget: Budget, *, afresh: bool = False) -> None:
        lineup, book, keep = self.lineup, self.book, self.book.kept_keys()
        problem = lineup.problem(book.jobs(), lineup.free)
        if slots := decide(problem, problem.jobs):
            on_time, is_best = slots.order, True
        elif self._are_alike():
            slots, bound = fewest_late(problem, keep, budget)
            on_time, is_best = slots.order, len(book) - len(slots.order) == bound
        else:
            ranks = {key: book.orders[label].priority for key, label in book.labels.items()}
            fleet = Fleet(lineup.duration, lineup.free, lineup.next_start, None)
            orders = gather(problem.jobs, book.labels, ranks, keep)
            runs, _, is_best = fewest_late_orders(fleet, orders, budget)
            on_time = [job for *_, job in runs]
        late, score = self._all_but(book.orders, on_time), self._selection.score
        if afresh:
            self._late_work, self._placed_late, self._started = LateWork(), set(), set()
            self._moved = True
        if afresh or score(late) < score(self._selection.late):
            self._selection = self._empty_selection()
            fits = self._selection.load(late)
            assert fits, "the search has a witness"
        self.proved, self._clash = is_best, bool(late)

    def check_bound(self) -> None:
        if self._are_alike():
            jobs = [*self._selection.slots.order, *(o.parts[0] for o in self._selection.hopeful())]
            bound = late_in_slots(self.lineup.problem(jobs, self.lineup.free))
            self.proved = len(jobs) - len(self._selection.slots.order) == bound

    def size_of(self, span: Span) -> int:
        if not self.book.has_only_singles:
            return 0
        return len(span.slots_near(self._selection.slots.starts, len(self.lineup.free)))

    def improve(self, span: Span, turn: int, budget: Budget) -> tuple[int, int]:
        selection, book = self._selection, self.book
        near = span.slots_near(selection.slots.starts, len(self.lineup.free))
        held = selection.slots.order[near.start : near.stop]
        problem, costs = self._problem_in(near)
        if not (cost := sum(costs.values()) - sum(costs[job[KEY]] for job in held)):
            return 0, 0
        best = Incumbent([], sum(costs.values()) + 1, 0)
        beams.fewer_late(problem, costs, best, turn, budget)
        least = best.bound if len(held) == len(selection.slots.order) else None
        self.proved = least == cost
        # A pass often leaves out jobs that fit after all, so one that is behind may yet win.
        if self.proved or not best.order or 2 * best.cost > 3 * cost + 6:
            return best.cost, cost
        if self._are_alike():
            kept = [job for job in problem.jobs if book.order_of(job).kept]
            best.order = swap_in(problem.timed(best.order), replace(problem, jobs=kept))
        late = self._all_but(
            [*selection.late, *(book.labels[job[KEY]] for job in held)], best.order
        )
        trial = self._empty_selection()
        budget.left -= _LOAD_WORK * len(book)
        if not trial.load(late):
            return max(best.cost, cost), cost
        refusals = 0
        for order in sorted((o for o in trial.hopeful() if o.parts[0][KEY] in costs), key=claim):
            # Those not kept did not fit before, so few of them will now.
            is_behind = not order.kept and len(trial.late) > len(selection.late) + 1
            if is_behind or refusals == _REFUSALS_AFTER_PASS:
                break
            refusals += not trial.offer(order)
            budget.left -= _OFFER_WORK * len(book)
        if trial.score(trial.late)[:-1] < selection.score(selection.late)[:-1]:
            self._selection, self.proved = trial, least == best.cost
        return sum(costs.get(order.parts[0][KEY], 0) for order in trial.hopeful()), cost

    def _problem_in(self, near: range) -> tuple[Problem, dict[int, int]]:
        """Pose the jobs in some slots, and the late ones that could take those, with costs."""
        lineup, slots, duration = self.lineup, self._selection.slots, self.lineup.duration
        jobs = slots.order[near.start : near.stop]
        jobs += [order.parts[0] for order in self._selection.hopeful()]
        if near.stop < len(slots.order):
            # What ends later would take room from the rest of the plan.
            end = slots.starts[near.stop - 1] + duration
            jobs = [(min(due, end), key, release) for due, key, release in jobs]
        problem = lineup.problem(jobs, free_after(lineup.free, slots.starts, near.start, duration))
        jobs = [job for job in problem.jobs if job[RELEASE] + duration <= job[DEADLINE]]
        weights = {p: (len(jobs) + 1) ** n for n, p in enumerate(sorted(self.book.priorities))}
        costs = {job[KEY]: weights[self.book.order_of(job).priority] for job in jobs}
        jobs.sort(key=lambda job: (job[DEADLINE], -costs[job[KEY]]))
        return replace(problem, jobs=jobs), costs

    def finish(self) -> None:
        selection, is_late = self._selection, self.lineup.is_late
        late = map(self.book.orders.__getitem__, selection.late)
        if not (self.proved or self._clash) and all(map(selection.is_hopeful, late)):
            selection.offer_room(self.lineup.free[0], 1)
        self._clash = bool(selection.late)
        while True:
            self._place_late()
            # An order that was never offered the room may have found some by itself.
            turned = selection.late.keys() & map(self.book.labels.get, self.lineup.turned)
            lucky = [
                order
                for order in map(self.book.orders.__getitem__, turned)
                if not any(is_late[job[KEY]] for job in order.parts)
            ]
            if not lucky:
                return
            for order in sorted(lucky, key=claim):
                fits = selection.offer(order)
                assert fits, "the lineup is a witness"

    def _place_late(self) -> None:
        late, slots = self._selection.late, self._selection.slots
        for label in self._placed_late.symmetric_difference(late):
            order = self.book.orders[label]
            if label in late:
                self._late_work.add(order.parts, order.priority)
            else:
                self._late_work.remove(order.parts)
        self._late_work.place(self.lineup, slots.order, slots.starts, moved=self._moved)
        self._placed_late, self._moved = {*late}, False

    def _all_but(self, labels: Iterable[Hashable], on_time: list[Job]) -> list[Hashable]:
        spared = {self.book.labels[job[KEY]] for job in on_time}
        return [label for label in labels if label not in spared]

    def _are_alike(self) -> bool:
        return len(self.book.priorities) == 1 and self.book.has_only_singles

    def _empty_selection(self) -> Selection:
        return Selection(self.book, self.lineup.duration, self.lineup.free, self.lineup.next_start)
