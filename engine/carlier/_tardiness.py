"""Least total tardiness on p machines (the closing remark of Carlier §5).

The layers are those of `_layers`; nothing expires, and a schedule carries its cost.

Invariant of dominance: A dominates B when its machines are free no later and it stays no dearer
after copying any future of B. Where B places a task b that A has used, A places one, a, that only
B has used, pairing them by urgency. With e the earliest end left to B, that costs at most
d_b − d_a more if a is due first, and otherwise saves at least (e − d_b)⁺ − (e − d_a)⁺.
"""

from dataclasses import replace

from carlier._greedy import most_urgent_first
from carlier._layers import Incumbent, Search, State, meet
from carlier._model import Job, Slots
from carlier._problem import Budget, Problem


def least_tardiness(problem: Problem, keep: frozenset[int], budget: Budget) -> tuple[Slots, int]:
    """Return a schedule of an infeasible problem, and a bound on its total tardiness."""
    duration = problem.duration
    by_serial = {job[1]: job for job in problem.jobs}
    # Tardiness that no schedule avoids is set aside, so that every window can be met.
    unavoidable = sum(max(0, job[2] + duration - job[0]) for job in problem.jobs)
    keep = frozenset(s for s in keep if by_serial[s][2] + duration <= by_serial[s][0])
    jobs = [
        (max(due, release + duration), serial, release) for due, serial, release in problem.jobs
    ]
    jobs.sort(key=lambda job: (job[0], job[1] not in keep))
    problem = replace(problem, jobs=jobs)

    search = _Tardiness(problem, [False] * len(jobs), budget)
    order = most_urgent_first(problem, drop_late=False).order
    best = Incumbent(order, search.cost(order), int(not unavoidable))
    search.improve(best)
    bound = best.bound + unavoidable
    if keep:
        search = _Tardiness(problem, [job[1] in keep for job in jobs], budget)
        best = Incumbent(best.order, search.cost(best.order), best.bound * search.weight)
        search.improve(best)
    return problem.timed([by_serial[job[1]] for job in best.order]), bound


class _Tardiness(Search):
    """A state's cost is its tardiness times `weight`, plus the kept tasks that it has made late."""

    def __init__(self, problem: Problem, kept: list[bool], budget: Budget) -> None:
        super().__init__(problem, kept, budget)
        self.weight = sum(kept) + 1
        self.kept_due: dict[int, list[int]] = {}
        for rank, deadline in enumerate(self.deadlines):
            if kept[rank]:
                self.kept_due.setdefault(deadline, []).append(rank)

    def cost(self, order: list[Job]) -> int:
        """The cost of a whole schedule."""
        keep = {job for job, flag in zip(self.problem.jobs, self.kept, strict=True) if flag}
        starts = self.problem.earliest_starts([job[2] for job in order])
        return sum(
            (start + self.duration - job[0]) * self.weight + (job in keep)
            for start, job in zip(starts, order, strict=True)
            if start + self.duration > job[0]
        )

    def settled(self, layer: list[State]) -> int:
        common = -1
        for state in layer:
            common &= state[2]
        return (~common & common + 1).bit_length() - 1

    def extend(self, state: State, released: int, arrived: int, children: list[State]) -> None:
        _, cost, used, free, chain = state
        base, arrivals, releases = self.base, self.arrivals, self.releases
        count, now = len(arrivals), free[0]
        waiting = released & ~used
        moves = []
        urgent = count
        if waiting:
            choice = urgent = base + (waiting & -waiting).bit_length() - 1
            for rank in self.kept_due.get(now + self.duration, ()):
                if rank >= base and waiting >> rank - base & 1:
                    choice = rank
                    break
            moves.append((now, choice))
        for position in range(arrived, count):
            release, rank = releases[position], arrivals[position]
            if moves and release >= moves[0][0] + self.duration:
                break
            if base <= rank < urgent and not used >> rank - base & 1:
                moves.append((release, rank))
                urgent = rank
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
        self.budget.left -= 4 * len(rivals)
        return any(r[1] + self._extra(r[2], state) <= state[1] for r in reversed(rivals))

    def merged(self, first: State, second: State) -> State:
        free, used = tuple(map(min, first[3], second[3])), meet(first[2], second[2])
        cost = min(state[1] - self._extra(used, state) for state in (first, second))
        return sum(free), cost, used, free, None

    def promise(self, state: State) -> int:
        return state[1] + state[0] * self.weight

    def final_cost(self, state: State, placed: int) -> int:
        return state[1]
