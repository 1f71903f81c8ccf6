"""Fewest late tasks on p machines: Carlier §4, repaired.

The paper keeps one schedule F(x, k) for each end time x and number of tasks k, the one with the
most urgent tasks. That is too few, because a task passed over may expire. Here every undominated
schedule is kept (see `layers`), and a task counts only while it is alive: able to end on time.

Invariant of dominance: A dominates B when its machines are free no later and each task alive for
B that only A has used is matched by a distinct task, due no earlier, that only B has used. A can
then copy any future of B, with the match in the place of each task that it has used already.
"""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from heapq import heappop, heappush
from itertools import accumulate
from operator import itemgetter

from carlier._feasibility.cells import late_in_cells
from carlier._feasibility.decide import decide
from carlier._model import DEADLINE, KEY, RELEASE, Job, Slots
from carlier._overload.bounds import late_in_slots
from carlier._overload.expiring import ExpiringSearch
from carlier._overload.greedy import most_urgent_first
from carlier._overload.layers import Incumbent, Move, State, meet
from carlier._problem import Budget, Problem


def fewest_late(
    problem: Problem, keep: frozenset[int], budget: Budget, hinted: Sequence[Job] = ()
) -> tuple[Slots, int]:
    """Return a schedule of the on-time jobs of an infeasible problem, and a bound on the late.

    `hinted` holds jobs that are on time when started in this order.
    """
    jobs = [job for job in problem.jobs if job[RELEASE] + problem.duration <= job[DEADLINE]]
    hopeless = len(problem.jobs) - len(jobs)
    problem = replace(problem, jobs=jobs)
    if hopeless and (slots := decide(problem, jobs)):
        return slots._replace(stored=0), hopeless

    order = most_urgent_first(problem, drop_late=True).order
    # Without this start, a search cut short could do worse than the plan that it replaces.
    kept = replace(problem, jobs=[job for job in jobs if job[KEY] in keep])
    as_told = decide(problem, kept.jobs)
    if as_told and keep and len(kept.jobs) < len(jobs):
        newest = max((job for job in jobs if job[KEY] not in keep), key=itemgetter(KEY))
        as_told = decide(problem, [*kept.jobs, newest]) or as_told
    if as_told and len(as_told.order) >= len(order):
        order = as_told.order
    if hinted:
        order = max(order, [*hinted], key=lambda o: (len(o), sum(job[KEY] in keep for job in o)))
    best = Incumbent(order, len(jobs) - len(order), max(1, late_in_slots(problem)))
    if best.bound < best.cost:
        search = LateCount(problem, [False] * len(jobs), budget)
        search.improve(best, partial(late_in_cells, problem, budget))
    if not set(best.order).issuperset(kept.jobs):
        _favour(problem, kept, 0 if as_told else max(1, late_in_slots(kept)), best, budget)
    return problem.timed(best.order), hopeless + best.bound


def _favour(
    problem: Problem, kept: Problem, surely_late: int, best: Incumbent, budget: Budget
) -> None:
    """Search again with ties broken for the kept jobs, at least `surely_late` being late."""
    keep = set(kept.jobs)
    order = swap_in(problem.timed(best.order), kept)
    jobs = sorted(problem.jobs, key=lambda job: (job[DEADLINE], job not in keep))
    search = LateCount(replace(problem, jobs=jobs), [job in keep for job in jobs], budget)
    surely_late = max(surely_late, len(keep) - len(jobs) + best.bound)
    cost = best.cost * search.weight + len(keep.difference(order))
    weighted = Incumbent(order, cost, best.bound * search.weight + surely_late)
    search.improve(weighted)
    best.order, best.bound = weighted.order, weighted.bound // search.weight


def swap_in(slots: Slots, kept: Problem) -> list[Job]:
    """Refill the same slots with as many kept jobs as they can hold.

    The kept jobs are matched to the slots on their own. Each one that is not in the schedule then
    takes its match, and so in turn does any matched job that this puts out.
    """
    arrivals = sorted(kept.jobs, key=itemgetter(RELEASE), reverse=True)
    ready: list[Job] = []
    match: dict[Job, int] = {}
    for slot, start in enumerate(slots.starts):
        while arrivals and arrivals[-1][RELEASE] <= start:
            heappush(ready, arrivals.pop())
        while ready and ready[0][DEADLINE] < start + kept.duration:
            heappop(ready)
        if ready:
            match[heappop(ready)] = slot
    order = slots.order.copy()
    for job in sorted(match.keys() - set(order)):
        while job in match:
            slot = match[job]
            order[slot], job = job, order[slot]
    return order


class LateCount(ExpiringSearch):
    """A state's cost is minus the number of prized tasks that it has placed."""

    def __init__(self, problem: Problem, prized: list[bool], budget: Budget) -> None:
        super().__init__(problem, prized, budget)
        self.weight = sum(prized) + 1
        self.prized_before = [0, *accumulate(prized)]
        self.prized_set = 0
        if self.weight > 1:
            self.prized_set = int("".join("01"[flag] for flag in reversed(prized)), 2)

    def extend(self, state: State, released: int, arrived: int, children: list[State]) -> None:
        _, cost, used, free, chain = state
        base, prized, now = self.base, self.prized, free[0]
        alive = bisect_left(self.latest, now, base)
        waiting = (released & ~used) >> alive - base
        moves: list[Move] = []
        urgent = urgent_prized = len(prized)
        if waiting:
            urgent = alive + (waiting & -waiting).bit_length() - 1
            moves.append((now, urgent))
            if prized[urgent]:
                urgent_prized = urgent
            elif self.prized_set and (waiting := waiting & self.prized_set >> alive):
                urgent_prized = alive + (waiting & -waiting).bit_length() - 1
                moves.append((now, urgent_prized))
        self.add_waits(moves, state, arrived, urgent, urgent_prized)
        for start, rank in moves:
            after = self.advance(free, start)
            children.append(
                (sum(after), cost - prized[rank], used | 1 << rank - base, after, (rank, chain))
            )

    def dominated(self, state: State, rivals: list[State]) -> bool:
        _, cost, used, free, _ = state
        prized = self.prized
        alive = bisect_left(self.latest, free[0], self.base)
        dead = alive - self.base
        used >>= dead
        steps = 0
        for rival in reversed(rivals):
            steps += 1
            # Each prized task that must be matched by a plain one uses up the rival's lead.
            lead = cost - rival[1]
            theirs = rival[2] >> dead
            if lead < 0 or theirs > used:
                continue
            differ = theirs ^ used
            needed = differ & theirs
            spare_plain = spare_prized = 0
            while needed:
                steps += 1
                top = differ.bit_length() - 1
                bit = 1 << top
                differ ^= bit
                is_prized = prized[alive + top]
                if not needed & bit:
                    spare_prized += is_prized
                    spare_plain += not is_prized
                    continue
                if spare_prized and (is_prized or not spare_plain):
                    spare_prized -= 1
                elif spare_plain and lead >= is_prized:
                    spare_plain -= 1
                    lead -= is_prized
                else:
                    break
                needed ^= bit
            else:
                self.budget.left -= steps * self.stride
                return True
        self.budget.left -= steps * self.stride
        return False

    def merged(self, first: State, second: State) -> State:
        free = tuple(map(min, first[3], second[3]))
        prized = self.prized_set >> self.base
        used = meet(first[2] & prized, second[2] & prized)
        used |= meet(first[2] & ~prized, second[2] & ~prized)
        return sum(free), min(first[1], second[1]), used, free, None

    def guesses(self, states: list[State], horizon: int) -> list[int]:
        # A task that could have waited is one fewer for later, which is worth about one slot.
        dead = bisect_left(self.latest, horizon, self.base) - self.base
        slot = self.duration
        return [s[0] + (s[2] >> dead).bit_count() * slot + s[1] * slot // 2 for s in states]

    def least_cost(self, state: State, placed: int, bound: int) -> int:
        alive = bisect_left(self.latest, state[3][0], self.base)
        used = state[2] >> alive - self.base
        lost = alive - placed + used.bit_count()
        if not self.prized_set:
            return lost
        prized = (
            self.prized_before[alive] + state[1] + (used & self.prized_set >> alive).bit_count()
        )
        return max(lost, bound // self.weight) * self.weight + prized

    def final_cost(self, state: State, placed: int) -> int:
        return (len(self.latest) - placed) * self.weight + self.weight - 1 + state[1]
