"""The search that the repaired §4 and total tardiness share: partial schedules, layer by layer.

Layer k holds schedules of k tasks, where the paper has the single F(x, k). What matters of one
for its future is when each machine comes free and which tasks it has used.

Invariant: some schedule of each layer extends to an optimum. A schedule is extended by the most
urgent task at hand, or waits less than a duration for a more urgent one; an exchange of two tasks
turns any other choice into one of these at no cost. It is dropped only if another dominates it.

A layer wider than the cap is cut down in one of two ways. Dropping schedules breaks the invariant
but leaves real ones, and gives a plan. Merging them into one that dominates them all keeps the
invariant but leaves schedules that may not exist, and gives a bound. A pass that never meets the
cap gives both.

Sets of tasks are integers: bit i is the task of rank `base + i` in order of urgency, and `base`
moves past the tasks that no longer matter, so a set is only as long as the work in play.

The small factors in `budget.left -= …`, here and in the objectives, weigh each step by its rough
cost, so that a unit takes about the same time wherever it is spent. They decide only where a search
stops, never what is true. Changing one changes replays that run out of budget.
"""

from abc import ABC, abstractmethod
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import inf
from operator import itemgetter, lt
from typing import TypeAlias

from carlier._model import Job
from carlier._problem import Budget, Problem

# The rank of the last task, and the chain before it.
Chain: TypeAlias = "tuple[int, Chain] | None"
# The sum of the free times, the cost, the tasks used, the free times (ascending), the chain.
# In this order a schedule sorts before those that it dominates.
State: TypeAlias = tuple[int, int, int, tuple[int, ...], Chain]
# A start, and the rank of the task that takes it.
Move: TypeAlias = tuple[int, int]

_SORT_KEY = itemgetter(0, 1, 2)
_FREE_TIMES = itemgetter(3)
# A narrow first round is cheap, and leaves a good plan to prune the wider ones with.
_FIRST_CAP = 8
# With the cap tripled each round, all earlier rounds together cost half of the last.
_GROWTH = 3
# On one machine a layer may grow this wide uncut: peaks are brief, and an uncut pass is a proof.
_PEAK = 256
# A pass bears with such peaks only until it is down to this part of the budget that it began with.
_RESERVE = 4
# Moving the base rebuilds every state, so it moves once in this many layers.
_LAYERS_PER_MOVE = 16
# Operations on a set slow down with its length: by about a unit for each 2**12 tasks.
_SET_BITS = 12


@dataclass(slots=True)
class Incumbent:
    """The best order known, its cost, and a proven lower bound on any cost."""

    order: list[Job]
    cost: int
    bound: int


class Search(ABC):
    """One objective's search. `prized` is, by rank, higher for tasks that are worth more."""

    def __init__(self, problem: Problem, prized: Sequence[int], budget: Budget) -> None:
        self.problem = problem
        self.prized = prized
        self.budget = budget
        self.duration = problem.duration
        releases = [job[2] for job in problem.jobs]
        self.arrivals = sorted(range(len(releases)), key=releases.__getitem__)
        self.releases = sorted(releases)
        self.base = self.placed = 0
        self.prized_span = len(prized) * any(prized)
        self.bears_peaks = len(problem.free) == 1
        """Layers are wide only in places, and bearing with those saves whole rounds."""
        self.look_ahead = 0
        """How much further than usual this round's guesses look."""
        self.stride = 1
        """The work of one operation on a set of the current layer."""

    @abstractmethod
    def settled(self, layer: list[State]) -> int:
        """How many more of the most urgent tasks no schedule of the layer can still place."""

    @abstractmethod
    def extend(self, state: State, released: int, arrived: int, children: list[State]) -> None:
        """Append the extensions of a state, given the tasks released when it first comes free."""

    @abstractmethod
    def dominated(self, state: State, rivals: list[State]) -> bool:
        """Tell whether one of the rivals, whose free times are no later, dominates the state."""

    @abstractmethod
    def merged(self, first: State, second: State) -> State:
        """Return a state that dominates both."""

    @abstractmethod
    def guesses(self, states: list[State], horizon: int) -> list[int]:
        """Guess how each state will fare, looking as far as `horizon`. Less is better."""

    @abstractmethod
    def final_cost(self, state: State, placed: int) -> int:
        """The cost of a schedule of the last layer."""

    @abstractmethod
    def least_cost(self, state: State, placed: int, bound: int) -> int:
        """A cost below which no completion of the state can go. None goes below `bound`."""

    @abstractmethod
    def last_chance(self, rank: int) -> float:
        """The latest time at which starting the task is of any use."""

    def improve(self, best: Incumbent, tighten: Callable[[], int] | None = None) -> None:
        """Widen the cap in rounds until `best` is proved, or one more round is unaffordable.

        `tighten` gives another bound, and is called only if the first pass leaves a gap.
        """
        budget = self.budget
        # The first cap must leave room for about three passes: a plan, a bound and a spare.
        narrowest = 3 * len(self.arrivals) * self._state_work()
        cap = max(1, min(_FIRST_CAP, budget.left // (narrowest + 1)))
        while best.bound < best.cost:
            before = budget.left
            self.run_pass(best, cap, merge=False)
            if tighten and best.bound < best.cost:
                best.bound, tighten = max(best.bound, tighten()), None
            if best.bound < best.cost:
                self.run_pass(best, cap, merge=True)
            growth = min(_GROWTH, budget.left // (before - budget.left + 1))
            if growth < 2:
                break
            cap *= growth
            # No one guess suits every instance, so the rounds take turns.
            self.look_ahead = self.duration - self.look_ahead

    def _state_work(self) -> int:
        return 8 + len(self.problem.free) // 4

    def run_pass(self, best: Incumbent, cap: int, *, merge: bool) -> None:
        """Go through the layers once, cutting those wider than `cap`."""
        arrivals, releases, budget = self.arrivals, self.releases, self.budget
        count, free, work = len(arrivals), self.problem.free, self._state_work()
        layer: list[State] = [(sum(free), 0, 0, free, None)]
        base = self.base = placed = floor_released = floor_arrived = 0
        exact = True
        peak, reserve = _PEAK if self.bears_peaks else 0, budget.left // _RESERVE
        while True:
            if len(free) > 1:
                layer.sort(key=_FREE_TIMES)
            if not placed % _LAYERS_PER_MOVE and (shift := self.settled(layer)):
                base = self.base = base + shift
                floor_released >>= shift
                layer = [(s[0], s[1], s[2] >> shift, s[3], s[4]) for s in layer]
            self.placed, released, arrived = placed, floor_released, floor_arrived
            children: list[State] = []
            for state in layer:
                now = state[3][0]
                while arrived < count and releases[arrived] <= now:
                    if arrivals[arrived] >= base:
                        released |= 1 << arrivals[arrived] - base
                    arrived += 1
                if state is layer[0]:
                    floor_released, floor_arrived = released, arrived
                if len(children) * work >= budget.left:
                    budget.left = min(0, budget.left)
                    return
                self.extend(state, released, arrived, children)
            if not children:
                break
            stride = self.stride = 1 + (
                max(released.bit_length(), self.prized_span - base) >> _SET_BITS
            )
            budget.left -= len(children) * (work + 3 * stride) + (arrived - floor_arrived) * stride
            placed += 1
            if len(children) > _FIRST_CAP:
                budget.left -= len(children) * stride
                children = [
                    s for s in children if self.least_cost(s, placed, best.bound) < best.cost
                ]
                if not children:
                    if exact or merge:
                        best.bound = best.cost
                    return
            layer = self._undominated(children) if len(children) > 1 else children
            if budget.left <= 0:
                return
            if len(layer) > cap and not (exact and len(layer) <= peak and budget.left > reserve):
                exact = False
                layer = self._narrow(layer, cap, merge)

        state = min(layer, key=itemgetter(1))
        cost = min(best.cost, self.final_cost(state, placed))
        if exact or merge:
            best.bound = max(best.bound, cost)
        if (exact or not merge) and cost < best.cost:
            best.order, best.cost = [], cost
            chain = state[4]
            while chain:
                best.order.append(self.problem.jobs[chain[0]])
                chain = chain[1]
            best.order.reverse()

    def _undominated(self, states: list[State]) -> list[State]:
        states.sort(key=_SORT_KEY)
        survivors: list[State] = []
        budget, machines = self.budget, len(self.problem.free)
        if machines == 1:
            for state in states:
                if not survivors or not self.dominated(state, survivors):
                    survivors.append(state)
                if budget.left <= 0:
                    break
            return survivors

        # With the free times packed into one integer, a single subtraction compares them all.
        origin = min(state[3][0] for state in states)
        width = (max(state[3][-1] for state in states) - origin).bit_length() + 1
        guards = ((1 << width * machines) - 1) // ((1 << width) - 1) << width - 1
        packed: list[tuple[int, State]] = []
        for state in states:
            times = 0
            for time in state[3]:
                times = times << width | time - origin
            raised = times | guards
            rivals = [rival for theirs, rival in packed if (raised - theirs) & guards == guards]
            budget.left -= len(packed) * (8 + machines) >> 6
            if not rivals or not self.dominated(state, rivals):
                packed.append((times, state))
            if budget.left <= 0:
                break
        return [state for _, state in packed]

    def _narrow(self, states: list[State], cap: int, merge: bool) -> list[State]:
        horizon = max(state[3][0] for state in states) + self.look_ahead
        guesses = self.guesses(states, horizon)
        states = [states[i] for i in sorted(range(len(states)), key=guesses.__getitem__)]
        narrowed = states[:cap]
        self.budget.left -= 2 * len(states) * self.stride
        if merge:
            for state in states[cap:]:
                differences = (narrowed[-1][2] ^ state[2]).bit_count()
                self.budget.left -= self._state_work() + 2 * differences * self.stride
                if self.budget.left <= 0:
                    break
                narrowed[-1] = self.merged(narrowed[-1], state)
        narrowed.sort(key=_SORT_KEY)
        return narrowed

    def add_waits(
        self, moves: list[Move], state: State, arrived: int, urgent: int, urgent_prized: int
    ) -> None:
        """Add to the moves at hand each wait for a task that is more urgent than any before it.

        `urgent` and `urgent_prized` are the ranks to beat, or the number of tasks if there is none.
        """
        arrivals, releases, prized, base = self.arrivals, self.releases, self.prized, self.base
        count, used, at_hand = len(arrivals), state[2], len(moves)
        position = arrived
        # A gap of a whole duration could hold the first move for nothing.
        limit = moves[0][0] + self.duration if moves else inf
        while position < count and releases[position] < limit:
            rank = arrivals[position]
            if (
                base <= rank < (urgent_prized if prized[rank] else urgent)
                and not used >> rank - base & 1
            ):
                if not moves:
                    limit = releases[position] + self.duration
                moves.append((releases[position], rank))
                if rank < urgent:
                    urgent = rank
                if prized[rank]:
                    urgent_prized = rank
            position += 1
        self.budget.left -= position - arrived >> 1
        if len(moves) > (at_hand or 1) and len(state[3]) > 1 and state[3][1] < moves[-1][0]:
            moves[:] = self.worth_idling(moves, state[3], arrived)

    def worth_idling(self, moves: list[Move], free: tuple[int, ...], arrived: int) -> list[Move]:
        """Keep a wait only if every machine that it leaves idle has a better task coming.

        Otherwise that machine could take the first move's task, and nothing would be worse.
        """
        arrivals, releases, prized = self.arrivals, self.releases, self.prized
        now, first = moves[0]
        stop = bisect_left(releases, moves[-1][0] + self.duration, arrived)
        better = [
            releases[position]
            for position in range(arrived, stop)
            if arrivals[position] < first or prized[arrivals[position]] > prized[first]
        ]
        willing = free[: bisect_right(free, self.last_chance(first))]
        limits = [(time if time > now else now) + self.duration for time in willing]
        self.budget.left -= (stop - arrived + len(moves) * len(free) >> 2) + 2 * len(moves)
        worthwhile = []
        for start, rank in moves:
            idle = bisect_left(willing, start) if start > now else 0
            coming = bisect_left(better, start)
            if coming + idle <= len(better) and all(
                map(lt, better[coming : coming + idle], limits)
            ):
                worthwhile.append((start, rank))
        return worthwhile

    def advance(self, free: tuple[int, ...], start: int) -> tuple[int, ...]:
        """The free times once a task starts at `start`; none lies before it, as starts ascend."""
        next_start = self.problem.next_start
        end = next_start(start + self.duration) if next_start else start + self.duration
        if len(free) == 1:
            return (end,)
        idle, busy = bisect_right(free, start), bisect_left(free, end)
        return (start,) * (idle - 1) + free[idle:busy] + (end,) + free[busy:]


def meet(first: int, second: int) -> int:
    """The used set that leaves at least as much to choose from as either (§2.4)."""
    common = first & second
    first ^= common
    second ^= common
    while first and second:
        ours, theirs = 1 << first.bit_length() - 1, 1 << second.bit_length() - 1
        common |= min(ours, theirs)
        first ^= ours
        second ^= theirs
    return common
