"""Fewest late tasks on p machines: Carlier §4, repaired.

The paper keeps one schedule F(x, k) for each end time x and number of tasks k, the one with the
most urgent tasks. That is too few, because a task passed over may expire. Here every undominated
schedule is kept (see `_layers`), and a task counts only while it is alive: able to end on time.

Invariant of dominance: A dominates B when its machines are free no later and each task alive for
B that only A has used is matched by a distinct task, due no earlier, that only B has used. A can
then copy any future of B, with the match in the place of each task that it has used already.
"""

from bisect import bisect_left
from dataclasses import replace

from carlier._greedy import most_urgent_first
from carlier._layers import Incumbent, Search, State, meet
from carlier._model import Slots
from carlier._problem import Budget, Problem


def fewest_late(problem: Problem, keep: frozenset[int], budget: Budget) -> tuple[Slots, int]:
    """Return a schedule of the on-time jobs of an infeasible problem, and a bound on the late."""
    total = len(problem.jobs)
    jobs = [job for job in problem.jobs if job[2] + problem.duration <= job[0]]
    problem = replace(problem, jobs=jobs)
    order = most_urgent_first(problem, drop_late=True).order
    best = Incumbent(order, len(jobs) - len(order), int(len(jobs) == total))
    _LateCount(problem, [False] * len(jobs), budget).improve(best)
    bound = best.bound + total - len(jobs)
    kept = [job[1] in keep for job in jobs]
    if any(kept):
        search = _LateCount(problem, kept, budget)
        cost = best.cost * search.weight + sum(kept) - sum(job[1] in keep for job in best.order)
        best = Incumbent(best.order, cost, best.bound * search.weight)
        search.improve(best)
    return problem.timed(best.order), bound


class _LateCount(Search):
    """A state's cost is minus the number of kept tasks that it has placed."""

    def __init__(self, problem: Problem, kept: list[bool], budget: Budget) -> None:
        super().__init__(problem, kept, budget)
        self.latest = [deadline - self.duration for deadline in self.deadlines]
        self.weight = sum(kept) + 1
        self.kept_set = int("0" + "".join("01"[flag] for flag in reversed(kept)), 2)

    def settled(self, layer: list[State]) -> int:
        return bisect_left(self.latest, layer[0][3][0], self.base) - self.base

    def extend(self, state: State, released: int, arrived: int, children: list[State]) -> None:
        _, cost, used, free, chain = state
        base, arrivals, releases, kept = self.base, self.arrivals, self.releases, self.kept
        count, now = len(arrivals), free[0]
        alive = bisect_left(self.latest, now, base)
        waiting = (released & ~used) >> alive - base
        moves = []
        urgent = urgent_kept = count
        if waiting:
            urgent = alive + (waiting & -waiting).bit_length() - 1
            moves.append((now, urgent))
            if kept[urgent]:
                urgent_kept = urgent
            elif self.kept_set and (waiting := waiting & self.kept_set >> alive):
                urgent_kept = alive + (waiting & -waiting).bit_length() - 1
                moves.append((now, urgent_kept))
        for position in range(arrived, count):
            release, rank = releases[position], arrivals[position]
            if moves and release >= moves[0][0] + self.duration:
                break
            if rank < (urgent_kept if kept[rank] else urgent) and not used >> rank - base & 1:
                moves.append((release, rank))
                urgent = min(urgent, rank)
                if kept[rank]:
                    urgent_kept = rank
        for start, rank in moves:
            after = self.advance(free, start)
            dead = bisect_left(self.latest, after[0], base) - base
            live = (used | 1 << rank - base) >> dead << dead
            children.append((sum(after), cost - kept[rank], live, after, (rank, chain)))

    def dominated(self, state: State, rivals: list[State]) -> bool:
        _, cost, used, free, _ = state
        latest, kept = self.latest, self.kept
        alive = bisect_left(latest, free[0], self.base)
        dead = alive - self.base
        used >>= dead
        self.budget.left -= len(rivals)
        for rival in reversed(rivals):
            spare = cost - rival[1]
            if spare < 0:
                continue
            differ = (rival[2] >> dead) ^ used
            needed = differ & ~used
            plain = prized = 0
            while needed:
                top = differ.bit_length() - 1
                bit = 1 << top
                differ ^= bit
                is_kept = kept[alive + top]
                if not needed & bit:
                    prized += is_kept
                    plain += not is_kept
                    continue
                if prized and (is_kept or not plain):
                    prized -= 1
                elif plain and spare >= is_kept:
                    plain -= 1
                    spare -= is_kept
                else:
                    break
                needed ^= bit
            else:
                return True
        return False

    def merged(self, first: State, second: State) -> State:
        free = tuple(map(min, first[3], second[3]))
        used = first[2] & second[2] if self.kept_set else meet(first[2], second[2])
        return sum(free), min(first[1], second[1]), used, free, None

    def promise(self, state: State) -> int:
        return state[0] + state[1] * self.duration

    def final_cost(self, state: State, placed: int) -> int:
        return (len(self.latest) - placed) * self.weight + self.weight - 1 + state[1]
