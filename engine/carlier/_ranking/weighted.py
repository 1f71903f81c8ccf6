"""The search of `layers`, with a cost for each late task. It suits narrow windows, as cells do not.

Invariant of dominance: A dominates B when its machines are free no later and it stays no dearer
after copying any future of B. Where B places a task that A has used, A places a distinct one, due
no earlier, that only B has used, and loses the difference in cost; or all of it, if there is none.
"""

from bisect import bisect_left, insort
from collections.abc import Mapping
from itertools import accumulate

from carlier._model import KEY
from carlier._overload.expiring import ExpiringSearch
from carlier._overload.layers import Move, State, meet
from carlier._problem import Budget, Problem


class WeightedSearch(ExpiringSearch):
    """A state's cost is minus that of the tasks that it has placed. `costs` is by key."""

    def __init__(self, problem: Problem, costs: Mapping[int, int], budget: Budget) -> None:
        super().__init__(problem, [costs[job[KEY]] for job in problem.jobs], budget)
        self.cost_before = [0, *accumulate(self.prized)]
        sets = dict.fromkeys(sorted(set(self.prized), reverse=True), 0)
        for rank, cost in enumerate(self.prized):
            sets[cost] |= 1 << rank
        self.sets = [*sets.items()]
        """Each cost, the highest first, and the tasks that have it."""
        self.coarse = next((c for c in reversed(sets) if c > 2 * min(sets)), max(sets) + 1)
        """The least cost that outweighs any gain in time."""

    def extend(self, state: State, released: int, arrived: int, children: list[State]) -> None:
        _, cost, used, free, chain = state
        base, costs, now = self.base, self.prized, free[0]
        alive = bisect_left(self.latest, now, base)
        waiting = (released & ~used) >> alive - base
        moves: list[Move] = []
        for _, tasks in self.sets:
            if some := waiting & tasks >> alive:
                # A cheaper task is worth a move only if it is more urgent.
                waiting &= (first := some & -some) - 1
                moves.append((now, alive + first.bit_length() - 1))
        moves.reverse()
        self._add_waits(moves, state, arrived)
        for start, rank in moves:
            after = self.advance(free, start)
            children.append(
                (sum(after), cost - costs[rank], used | 1 << rank - base, after, (rank, chain))
            )
        # The best schedule need not be the longest, so a finished one is carried to the end.
        if not moves and self.placed < len(costs):
            children.append(state)

    def _add_waits(self, moves: list[Move], state: State, arrived: int) -> None:
        """Add each wait for a task that no earlier move beats in both urgency and cost."""
        arrivals, releases, costs, base = self.arrivals, self.releases, self.prized, self.base
        position, at_hand = arrived, len(moves)
        while position < len(arrivals) and (
            not moves or releases[position] < moves[0][0] + self.duration
        ):
            rank = arrivals[position]
            if (
                rank >= base
                and not state[2] >> rank - base & 1
                and not any(other < rank and costs[other] >= costs[rank] for _, other in moves)
            ):
                moves.append((releases[position], rank))
            position += 1
        self.budget.left -= 2 * (position - arrived) + len(self.sets)
        if len(moves) > (at_hand or 1) and len(state[3]) > 1 and state[3][1] < moves[-1][0]:
            moves[:] = self.worth_idling(moves, state[3], arrived)

    def dominated(self, state: State, rivals: list[State]) -> bool:
        _, cost, used, free, _ = state
        costs = self.prized
        alive = bisect_left(self.latest, free[0], self.base)
        dead = alive - self.base
        used >>= dead
        steps = 0
        for rival in reversed(rivals):
            steps += 1
            if (lead := cost - rival[1]) < 0:
                continue
            differ = rival[2] >> dead ^ used
            needed = differ & ~used
            spare: list[int] = []
            while needed and lead >= 0:
                steps += 2
                top = differ.bit_length() - 1
                differ ^= (bit := 1 << top)
                worth = costs[alive + top]
                if not needed & bit:
                    insort(spare, worth)
                    continue
                needed ^= bit
                match = spare.pop(min(bisect_left(spare, worth), len(spare) - 1)) if spare else 0
                if match < worth:
                    lead -= worth - match
            if lead >= 0:
                self.budget.left -= steps * self.stride
                return True
        self.budget.left -= steps * self.stride
        return False

    def merged(self, first: State, second: State) -> State:
        free, used = tuple(map(min, first[3], second[3])), 0
        for _, tasks in self.sets:
            tasks >>= self.base
            used |= meet(first[2] & tasks, second[2] & tasks)
        return sum(free), min(first[1], second[1]), used, free, None

    def guesses(self, states: list[State], horizon: int) -> list[int]:
        dead = bisect_left(self.latest, horizon, self.base) - self.base
        times = [s[0] + (s[2] >> dead).bit_count() * self.duration for s in states]
        spread = max(times) - min(times) + 1
        self.budget.left -= len(states) * len(self.sets)
        return [
            self.least_cost(state, 0, 0) // self.coarse * spread + time
            for state, time in zip(states, times, strict=True)
        ]

    def least_cost(self, state: State, placed: int, bound: int) -> int:
        alive = bisect_left(self.latest, state[3][0], self.base)
        lost = self.cost_before[alive] + state[1]
        if used := state[2] >> alive - self.base:
            for cost, tasks in self.sets:
                lost += cost * (used & tasks >> alive).bit_count()
        return lost

    def final_cost(self, state: State, placed: int) -> int:
        return self.cost_before[-1] + state[1]
