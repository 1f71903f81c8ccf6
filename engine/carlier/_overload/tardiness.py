"""Least total tardiness on p machines (the closing remark of Carlier §5).

The layers are those of `layers`; nothing expires, and a schedule carries its cost.

Invariant of dominance: A dominates B when its machines are free no later and it stays no dearer
after copying any future of B. Where B places a task b that A has used, A places one, a, that only
B has used, pairing them by urgency. With e the earliest end left to B, that costs at most
d_b − d_a more if a is due first, and otherwise saves at least (e − d_b)⁺ − (e − d_a)⁺.
"""

from bisect import bisect_left
from dataclasses import replace
from functools import reduce
from math import inf
from operator import and_

from carlier._model import DEADLINE, KEY, RELEASE, Job, Slots
from carlier._overload.bounds import tardiness_in_slots
from carlier._overload.greedy import most_urgent_first
from carlier._overload.layers import Incumbent, Move, Search, State, meet
from carlier._problem import Budget, Problem


def least_tardiness(problem: Problem, keep: frozenset[int], budget: Budget) -> tuple[Slots, int]:
    """Return a schedule of an infeasible problem, and a bound on its total tardiness."""
    duration = problem.duration
    by_serial = {job[KEY]: job for job in problem.jobs}
    # Tardiness that no schedule avoids is set aside, so that every window can be met.
    unavoidable = sum(max(0, job[RELEASE] + duration - job[DEADLINE]) for job in problem.jobs)
    keep = frozenset(s for s in keep if by_serial[s][RELEASE] + duration <= by_serial[s][DEADLINE])
    jobs = [
        (max(due, release + duration), serial, release) for due, serial, release in problem.jobs
    ]
    jobs.sort(key=lambda job: (job[DEADLINE], job[KEY] not in keep))
    problem = replace(problem, jobs=jobs)

    order = most_urgent_first(problem, drop_late=False).order
    bound = max(tardiness_in_slots(problem), int(not unavoidable))
    best = Incumbent(order, _cost(problem, order, frozenset()), bound)
    if best.bound < best.cost:
        Tardiness(problem, [False] * len(jobs), budget).improve(best)
    weight = len(keep) + 1
    if keep and (cost := _cost(problem, best.order, keep)) % weight:
        weighted = Incumbent(best.order, cost, best.bound * weight)
        Tardiness(problem, [job[KEY] in keep for job in jobs], budget).improve(weighted)
        best.order, best.bound = weighted.order, weighted.bound // weight
    return problem.timed([by_serial[job[KEY]] for job in best.order]), best.bound + unavoidable


def _cost(problem: Problem, order: list[Job], keep: frozenset[int]) -> int:
    duration, weight = problem.duration, len(keep) + 1
    starts = problem.earliest_starts([job[RELEASE] for job in order])
    return sum(
        (start + duration - job[DEADLINE]) * weight + (job[KEY] in keep)
        for start, job in zip(starts, order, strict=True)
        if start + duration > job[DEADLINE]
    )


def _common(states: list[State]) -> int:
    return reduce(and_, (state[2] for state in states))


class Tardiness(Search):
    """A state's cost is its tardiness times `weight`, plus the kept tasks that it has made late."""

    def __init__(self, problem: Problem, kept: list[bool], budget: Budget) -> None:
        # Tardiness comes first, so being kept only orders equal deadlines: none is prized.
        super().__init__(problem, [False] * len(kept), budget)
        self.kept = kept
        self.deadlines = [job[DEADLINE] for job in problem.jobs]
        self.weight = sum(kept) + 1
        self.kept_due: dict[int, range] = {}
        """The ranks of the kept tasks with each deadline."""
        for rank, deadline in enumerate(self.deadlines):
            if kept[rank]:
                self.kept_due[deadline] = range(bisect_left(self.deadlines, deadline), rank + 1)

    def last_chance(self, rank: int) -> float:
        return inf

    def settled(self, layer: list[State]) -> int:
        common = _common(layer)
        return (~common & common + 1).bit_length() - 1

    def extend(self, state: State, released: int, arrived: int, children: list[State]) -> None:
        _, cost, used, free, chain = state
        base, now = self.base, free[0]
        waiting = released & ~used
        moves: list[Move] = []
        choice = urgent = len(self.kept)
        if waiting:
            choice = urgent = base + (waiting & -waiting).bit_length() - 1
            # A kept task that just fits goes ahead of those already late, at no cost in tardiness.
            if due := self.kept_due.get(now + self.duration):
                first = max(due.start, base)
                if fitting := waiting >> first - base & (1 << max(0, due.stop - first)) - 1:
                    choice = first + (fitting & -fitting).bit_length() - 1
            moves.append((now, choice))
        self.add_waits(moves, state, arrived, urgent, urgent)
        for start, rank in moves:
            after = self.advance(free, start)
            late = start + self.duration - self.deadlines[rank]
            total = cost + late * self.weight + self.kept[rank] if late > 0 else cost
            children.append((sum(after), total, used | 1 << rank - base, after, (rank, chain)))

    def _extra(self, used: int, state: State) -> int:
        """The most that a schedule which has used `used` pays for copying the state's future."""
        deadlines, kept, offset = self.deadlines, self.kept, self.base - 1
        end = state[3][0] + self.duration
        ours, theirs = state[2] & ~used, used & ~state[2]
        extra = lost = 0
        self.budget.left -= 2 + 2 * ours.bit_count() * self.stride
        while ours:
            a, b = ours.bit_length(), theirs.bit_length()
            ours ^= 1 << a - 1
            theirs ^= 1 << b - 1
            due, other = deadlines[offset + a], deadlines[offset + b]
            if due < other:
                extra += other - due
            elif other < end:
                extra += other - (due if due < end else end)
            lost += kept[offset + a] and not (kept[offset + b] and other <= due)
        return extra * self.weight + lost

    def dominated(self, state: State, rivals: list[State]) -> bool:
        return any(r[1] + self._extra(r[2], state) <= state[1] for r in reversed(rivals))

    def merged(self, first: State, second: State) -> State:
        free, used = tuple(map(min, first[3], second[3])), meet(first[2], second[2])
        cost = min(state[1] - self._extra(used, state) for state in (first, second))
        return sum(free), cost, used, free, None

    def guesses(self, states: list[State], horizon: int) -> list[int]:
        # Two cycles ahead, and three tasks a machine in the queue, are rules of thumb: they only
        # choose which schedules a cut layer keeps.
        return self.guesses_at(states, horizon + 2 * self.duration + self.look_ahead, 30)

    def guesses_at(self, states: list[State], horizon: int, queue: int) -> list[int]:
        """Charge each task still owed up to the horizon, and each delay to the queue behind it.

        Beside those tasks, it is taken to hold `queue` tenths of a task for each machine.
        """
        common = _common(states)
        due = bisect_left(self.deadlines, horizon, self.base) - self.base
        machines = len(self.problem.free)
        queue = queue * machines + 10 * max(0, due - common.bit_count())
        guesses = []
        for times, cost, used, _, _ in states:
            spared = 0
            used &= ~common & (1 << due) - 1
            self.budget.left -= used.bit_count() * self.stride
            while used:
                top = used.bit_length() - 1
                used ^= 1 << top
                spared += horizon - self.deadlines[self.base + top]
            guesses.append(cost + (times * queue // (10 * machines) - spared) * self.weight)
        return guesses

    def least_cost(self, state: State, placed: int, bound: int) -> int:
        return state[1]

    def final_cost(self, state: State, placed: int) -> int:
        return state[1]
