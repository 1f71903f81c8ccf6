"""The search for what barriers miss: layer k holds the useful ways to have started k loads.

A state is each machine's next start, and the pieces that are left. The machine that is first either
starts a recipe, with the most urgent released pieces, or waits for a release. If there is a
schedule, the one with the earliest starts is made of such steps. Orders that must stay whole, or
that name their machines, are also tried ahead of more urgent ones.

A state is dropped if another has every machine ready as early, and has done as much of the urgent
work. Of the rest, a layer keeps those that have wasted the least of the machines, and leave the
least pressing work. Finding nothing is a proof only if nothing else was dropped.
"""

from bisect import bisect_right
from collections.abc import Hashable, Iterable, Iterator, Sequence
from itertools import accumulate, combinations
from operator import itemgetter, mul, or_
from typing import NamedTuple, TypeAlias

from carlier._loads.machines import Machines
from carlier._loads.schedule import Pieces, Schedule, gathered
from carlier._problem import Budget

# Units of work for one step from a state. A comparison of two states is one unit.
_STEP_WORK = 25
# Every choice among this many orders is tried ahead of the more urgent ones.
_MOST_AHEAD = 5
# In ranking the states, a unit of work counts for this much; for more, if only some machines can do
# it. Against that, the time to spare of each recipe's next order counts once, up to so many cycles.
_WORTH, _WORTH_IF_BOUND, _CYCLES_TO_SPARE = 10, 12, 3

_Filling: TypeAlias = tuple[tuple[int, int], ...]
"""(rank, quantity) for each order in a load. Ranks number the orders by urgency."""
_Chain: TypeAlias = "tuple[int, int, int, _Filling, _Chain] | None"


class _State(NamedTuple):
    times: tuple[int, ...]
    """Each machine's next start."""
    open: int
    """A bit for each order of which anything is left."""
    left: dict[int, int]
    """Of the orders that are begun and open."""
    done: int
    """For each order, a field: what is done of it, and of the more urgent ones like it."""
    used: int
    """Quantity times duration times worth, of all its loads."""
    chain: _Chain


class Search:
    """One instance, which can be searched with more and more states in a layer."""

    def __init__(
        self, machines: Machines, orders: Sequence[Pieces], free: Sequence[int], work: Budget
    ) -> None:
        self._machines, self._work = machines, work
        self._orders = orders = sorted(orders)
        by_release = sorted(range(len(orders)), key=lambda rank: orders[rank].release)
        self._releases = [orders[rank].release for rank in by_release]
        self._released = [*accumulate((1 << rank for rank in by_release), or_, initial=0)]
        self._free = [max(time, self._releases[0]) for time in free]
        self._never = max(orders[-1].deadline, *self._free)
        self._sizes = [max(order.kind.sizes[m] for order in orders) for m in range(len(free))]
        self._field = max(sum(order.quantity for order in orders), self._never - min(self._free))
        self._field = self._field.bit_length() + 1
        self._alike = self._machines_alike()
        self._classes, self._steps_up = self._classify()
        self._recipes = [self._recipes_on(machine) for machine in range(len(free))]
        self.complete = False
        """Whether the latest search left nothing out, so that finding nothing is a proof."""
        work.left -= _STEP_WORK * len(orders)

    def _machines_alike(self) -> list[list[int]]:
        kinds, groups = {order.kind for order in self._orders}, dict[Hashable, list[int]]()
        for machine, time in enumerate(self._free):
            hours = self._machines.hours(machine, time, self._never)
            groups.setdefault((hours, *(k.sizes[machine] for k in kinds)), []).append(machine)
        return [*groups.values()]

    def _classify(self) -> tuple[list[int], list[int]]:
        """Return the sets of orders that could swap their loads, and what each adds to `done`."""
        classes: dict[Hashable, int] = {}
        fields: dict[Hashable, int] = {}
        steps = []
        for rank, order in reversed([*enumerate(self._orders)]):
            name = order.kind if self._can_swap(order) else rank
            classes[name] = classes.get(name, 0) | 1 << rank
            fields[name] = fields.get(name, 0) | 1 << rank * self._field
            steps.append(fields[name])
        return [*classes.values()], steps[::-1]

    def _can_swap(self, order: Pieces) -> bool:
        if self._machines.share:
            return order.split or order.quantity == 1
        sizes = set(filter(None, order.kind.sizes))
        return len(sizes) == 1 or order.quantity <= min(sizes)

    def _recipes_on(self, machine: int) -> list[tuple[int, int]]:
        """Return (duration, set of orders) for each recipe. Without sharing, each class is one."""
        recipes: dict[Hashable, tuple[int, int]] = {}
        for orders in self._classes:
            kind = self._orders[_first(orders)].kind
            if kind.sizes[machine]:
                name = kind.recipe if self._machines.share else orders
                recipes[name] = kind.duration, recipes.get(name, (0, 0))[1] | orders
        return [*recipes.values()]

    def run(self, width: int) -> Schedule | None:
        """Look for a schedule with at most `width` states in a layer."""
        states = [_State(tuple(self._free), (1 << len(self._orders)) - 1, {}, 0, 0, None)]
        self.complete = True
        while states:
            following = []
            for state in self._steps(states):
                if not state.open:
                    return self._schedule(state.chain)
                following.append(state)
            states = self._best(following, width)
            if self._work.left < 0:
                self.complete = False
                break
        return None

    def _steps(self, states: list[_State]) -> Iterator[_State]:
        orders, run, seen = self._orders, self._machines.run, set()
        while states and self._work.left >= 0:
            state = states.pop()
            times, open_orders = state[:2]
            machine = times.index(time := min(times))
            before, after = times[:machine], times[machine + 1 :]
            arrived = bisect_right(self._releases, time)
            later = self._releases[arrived] if arrived < len(orders) else self._never
            first_end = self._never
            self._work.left -= _STEP_WORK
            for duration, members in self._recipes[machine]:
                if not (ready := members & open_orders & self._released[arrived]):
                    continue
                start, end = run(machine, time, duration)
                if start > time:
                    later = min(later, start)
                    continue
                while ready and orders[_first(ready)].deadline < end:
                    ready &= ready - 1
                for filling in self._fillings(state, machine, ready) if ready else ():
                    first_end = min(first_end, end)
                    chain = start, end, machine, filling, state.chain
                    child = self._after(state, (*before, end, *after), filling, duration, chain)
                    self._work.left -= _STEP_WORK
                    if not self._is_lost(child):
                        yield child
            # A wait that leaves time for a load is no better than that load.
            if later < first_end or (first_end == self._never and time < later):
                waited = state._replace(times=(*before, later, *after))
                if (mark := (waited.times, state.done)) not in seen and not self._is_lost(waited):
                    seen.add(mark)
                    states.append(waited)

    def _fillings(self, state: _State, machine: int, ready: int) -> set[_Filling]:
        """Return the ways to fill a load from these orders."""
        orders, size = self._orders, self._orders[_first(ready)].kind.sizes[machine]
        if not self._machines.share:
            rank = _first(ready)
            return {((rank, min(size, state.left.get(rank, orders[rank].quantity))),)}
        classes = [members for members in self._classes if members & ready]
        loose = [members for members in classes if self._can_swap(orders[_first(members)])]
        if len(classes) == len(loose) == 1:
            return {self._filled(state, size, _ranks(ready))}
        if sum(state.left.get(rank, orders[rank].quantity) for rank in _ranks(ready)) <= size:
            return {self._filled(state, size, _ranks(ready))}
        # The orders with the most machines are the ones that can best be left for another.
        plain = max(loose, key=lambda c: sum(map(bool, orders[_first(c)].kind.sizes)), default=0)
        special = [*_ranks(ready & ~plain)]
        self.complete &= len(loose) < 2 and len(special) <= _MOST_AHEAD
        special = special[:_MOST_AHEAD]
        rest = [rank for rank in _ranks(ready) if orders[rank].split or rank not in special]
        return {
            self._filled(state, size, dict.fromkeys([*ahead, *rest]))
            for count in range(len(special) + 1)
            for ahead in combinations(special, count)
        } - {()}

    def _filled(self, state: _State, room: int, ranks: Iterable[int]) -> _Filling:
        """Fill a load from these orders in turn."""
        taken = []
        for rank in ranks:
            order = self._orders[rank]
            if (left := state.left.get(rank, order.quantity)) <= room or order.split:
                taken.append((rank, min(room, left)))
                if (room := room - left) <= 0:
                    break
        return tuple(sorted(taken))

    def _after(
        self, state: _State, times: tuple[int, ...], filling: _Filling, duration: int, chain: _Chain
    ) -> _State:
        _, open_orders, left, done, used, _ = state
        for rank, quantity in filling:
            order = self._orders[rank]
            if rest := left.get(rank, order.quantity) - quantity:
                left = left | {rank: rest}
            else:
                open_orders ^= 1 << rank
            counts_loads = not self._machines.share and self._can_swap(order)
            done += self._steps_up[rank] * (1 if counts_loads else quantity)
            used += quantity * duration * (_WORTH if all(order.kind.sizes) else _WORTH_IF_BOUND)
        return _State(times, open_orders, left, done, used, chain)

    def _is_lost(self, state: _State) -> bool:
        """Tell whether some order has no machine left that could end it in time."""
        times = state.times
        for members in self._classes:
            if members := members & state.open:
                order = self._orders[(members & -members).bit_length() - 1]
                latest, sizes = order.deadline - order.kind.duration, order.kind.sizes
                for machine, time in enumerate(times):
                    if time <= latest and sizes[machine]:
                        break
                else:
                    return True
        return False

    def _cost(self, state: _State) -> int:
        """Guess how badly placed a state is. Only differences mean anything."""
        cost: int = _WORTH * sum(map(mul, state.times, self._sizes)) - state.used
        now = min(state.times)
        for members in self._classes:
            if members := members & state.open:
                order = self._orders[_first(members)]
                _, duration, sizes = order.kind
                spare = min(order.deadline - duration - now, _CYCLES_TO_SPARE * duration)
                cost -= spare * max(sizes)
        return cost

    def _best(self, states: list[_State], width: int) -> list[_State]:
        """Drop the states that another beats, and then those that are too many."""
        field, never, fields = self._field, self._never, len(self._orders) + len(self._free)
        # With a guard bit above each field, one subtraction compares all of them.
        guards = ((1 << field * fields) - 1) // ((1 << field) - 1) << field - 1
        ranked = []
        for state in states:
            packed, times = state.done, state.times
            for group in self._alike:
                for time in sorted([times[machine] for machine in group]):
                    packed = packed << field | max(0, never - time)
            ranked.append((self._cost(state), -packed, state))
        ranked.sort(key=itemgetter(0, 1))
        rivals: list[int] = []
        best: list[_State] = []
        for _, negated, state in ranked:
            self._work.left -= len(rivals) // 3
            if not any((rival + negated) & guards == guards for rival in rivals):
                if len(best) == width:
                    self.complete = False
                    break
                rivals.append(-negated | guards)
                best.append(state)
        return best

    def _schedule(self, chain: _Chain) -> Schedule:
        rows = []
        while chain:
            start, end, machine, filling, chain = chain
            contents = gathered(self._orders[rank].times(quantity) for rank, quantity in filling)
            rows.append((start, end, machine, tuple(contents)))
        return Schedule.of(reversed(rows))


def _first(orders: int) -> int:
    return (orders & -orders).bit_length() - 1


def _ranks(orders: int) -> Iterator[int]:
    while orders:
        yield _first(orders)
        orders &= orders - 1
