"""The cheapest choice of orders to leave out so that the rest fit the cells and meet the cuts.

The orders are decided by deadline. All that matters of the choices so far is, for each first cell
that a later order has, the cell at which such an order's parts would begin if they went last; and
for each open cut, how much it still needs. Less is better in each, so a choice is dropped when one
that costs no more is nowhere higher.

Each number is raised to a floor, below which nothing to come could overflow, so that choices
which no longer matter merge. A ceiling drops those that leave no room for orders that must stay.

The numbers are fields of one integer, cuts first. A guard bit above each lets one subtraction
compare them all.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from heapq import heappop, heappush
from math import inf
from operator import itemgetter
from typing import NamedTuple, TypeAlias

from carlier._problem import Budget, ExhaustedError
from carlier._ranking.cuts import Cut
from carlier._ranking.orders import Span

# The last order left out, and those before it.
_Chain: TypeAlias = "tuple[int, _Chain] | None"
# The cost so far, the fields, and the orders left out.
_State: TypeAlias = tuple[int, int, _Chain]

_SORT_KEY = itemgetter(0, 1)
# Units of work for one state in one step, and the comparisons that make one unit.
_STATE_WORK = 4
_COMPARISONS = 3
# An uncut pass is a proof, so it bears with this many choices until it is down to this part of
# the budget that it began with.
_PEAK = 256
_RESERVE = 2
# Operations on the fields slow down with their length: by about a unit for each 2**10 bits.
_FIELD_BITS = 10


class Selection(NamedTuple):
    left_out: frozenset[int] | None
    """None if no choice below the limit was found."""
    cost: int
    is_best: bool
    """No choice costs less. False if the cap was met."""


class _Step(NamedTuple):
    """What one order's turn needs, for the fields of the first cells."""

    fields: int
    floors: int
    havens: list[int]
    """For each level, the floors if all cheaper orders to come are left out."""
    ceilings: int
    own: int
    """The position of the order's own first cell."""
    is_last: bool
    """No later order has that first cell."""


class Selector:
    """Chooses among `spans`, which ascend by `stop`."""

    def __init__(self, spans: Sequence[Span], levels: Sequence[int], budget: Budget) -> None:
        """Each of `levels` is a cost above that of all the cheaper orders together."""
        self._spans, self._levels, self._budget = spans, levels, budget
        # Spare bits keep the sum of the fields, which ranks a cut layer, within one field.
        self._width = (spans[-1].stop + sum(span.parts for span in spans)).bit_length() + 3
        self._steps = self._look_ahead()

    def _look_ahead(self) -> list[_Step]:
        """Go back from the last order, and find what later ones leave of each first cell."""
        spans, width = self._spans, self._width
        # For all orders, for those of each level and above, and for those that must stay.
        levels = [0, *self._levels, inf]
        rooms: list[list[int]] = [[] for _ in levels]
        firsts: list[int] = []
        steps = []
        for first, stop, parts, cost in reversed(spans):
            own = bisect_left(firsts, first)
            if is_last := first not in firsts[own : own + 1]:
                firsts.insert(own, first)
                for room in rooms:
                    room.insert(own, room[own] if own < len(room) else spans[-1].stop)
            fields = max(own + 1, bisect_left(firsts, stop))
            limits = []
            for level, room in zip(levels, rooms, strict=True):
                if not cost or cost >= level:
                    room[: own + 1] = [(x if x < stop else stop) - parts for x in room[: own + 1]]
                packed = 0
                for least, limit in zip(
                    firsts[fields - 1 :: -1], room[fields - 1 :: -1], strict=True
                ):
                    packed = packed << width | (limit if limit > least else least)
                limits.append(packed)
            steps.append(_Step(fields, limits[0], limits[1:-1], limits[-1], own, is_last))
            self._budget.left -= len(rooms) * (
                4 + fields * (2 + (fields * width >> _FIELD_BITS)) // 2
            )
            if self._budget.left < 0:
                raise ExhaustedError
        return steps[::-1]

    def select(self, cuts: Sequence[Cut], limit: int, cap: int) -> Selection:
        """Return the cheapest choice below `limit`, keeping at most `cap` choices at each step."""
        width, budget = self._width, self._budget
        top, field = width - 1, (1 << width) - 1
        lanes, opened, gains = self._lay_out(cuts)
        base = lanes * width
        states: list[_State] = [(0, 0, None)]
        is_best, within_reach, reserve = True, 0, budget.left // _RESERVE
        for order, (span, step) in enumerate(zip(self._spans, self._steps, strict=True)):
            ones = ((1 << base + step.fields * width) - 1) // field
            guards, shift = ones << top, base + step.own * width
            need, reach = opened[order]
            within_reach += reach
            floors = step.floors << base
            ceilings = step.ceilings << base | within_reach | guards
            gain = gains[order]
            within_reach -= gain
            stride = 1 + (guards.bit_length() >> _FIELD_BITS)

            raised = []
            for cost, fields, chain in states:
                fields += need
                higher = ((fields | guards) - floors) & guards
                fields = floors ^ (fields ^ floors) & higher - (higher >> top)
                if (ceilings - fields) & guards == guards:
                    raised.append((cost, fields, chain))
            budget.left -= 10 + len(states) * (_STATE_WORK + stride)
            for level, haven in zip(self._levels, step.havens, strict=True):
                if len(raised) > 1:
                    raised = _not_outranked(raised, level, haven << base | guards, guards)
            states = self._undominated(raised, guards, stride) if len(raised) > 1 else raised
            if budget.left < 0:
                raise ExhaustedError
            if len(states) > cap and not (
                is_best and len(states) <= _PEAK and budget.left > reserve
            ):
                states, is_best = self._narrow(states, cap, floors), False

            _, stop, parts, price = span
            later = ones >> shift + width << shift + width
            added = parts * ((ones ^ later) >> base << base)
            children = []
            for cost, fields, chain in states:
                if (finish := (fields >> shift & field) + parts) <= stop:
                    taken, least = fields + added, finish * later
                    higher = ((taken | guards) - least) & guards
                    taken = least ^ (taken ^ least) & higher - (higher >> top)
                    children.append((cost, taken, chain))
                if price and cost + price < limit:
                    if gain:
                        fields = (fields | guards) - gain
                        higher = fields & guards
                        fields &= higher - (higher >> top)
                    children.append((cost + price, fields, (order, chain)))
            if step.is_last:
                below = (1 << shift) - 1
                children = [(c, f >> width & ~below | f & below, x) for c, f, x in children]
            states = children

        # All that is left in the fields is what some cut still needs.
        done = [state for state in states if not state[1]]
        if not done:
            return Selection(None, limit, is_best)
        cost, _, chain = min(done, key=_SORT_KEY)
        left_out = set()
        while chain:
            order, chain = chain
            left_out.add(order)
        return Selection(frozenset(left_out), cost, is_best)

    def _lay_out(self, cuts: Sequence[Cut]) -> tuple[int, list[tuple[int, int]], list[int]]:
        """Give each cut a field while it is open.

        Return how many fields that takes, and by order: the needs of the cuts that it opens with
        the most that those can gain, and what the cuts gain if it is left out.
        """
        opened, gains = [(0, 0)] * len(self._spans), [0] * len(self._spans)
        busy: list[tuple[int, int]] = []
        for cut in sorted(cuts, key=lambda cut: min(cut.gains)):
            first = min(cut.gains)
            # A field is checked to be clear one step after its cut's last order.
            lane = heappop(busy)[1] if busy and busy[0][0] + 1 < first else len(busy)
            heappush(busy, (max(cut.gains), lane))
            shift = lane * self._width
            need, reach = opened[first]
            opened[first] = need + (cut.need << shift), reach + (sum(cut.gains.values()) << shift)
            for order, gain in cut.gains.items():
                gains[order] += gain << shift
            self._budget.left -= len(cut.gains)
        return len(busy), opened, gains

    def _undominated(self, states: list[_State], guards: int, stride: int) -> list[_State]:
        states.sort(key=_SORT_KEY)
        survivors = []
        # Only a smaller integer can be nowhere higher.
        seen: list[int] = []
        compared = 0
        for state in states:
            fields = state[1]
            guarded = fields | guards
            position = bisect_right(seen, fields)
            for rival in range(position - 1, -1, -1):
                if (guarded - seen[rival]) & guards == guards:
                    compared += position - rival
                    break
            else:
                compared += position
                seen.insert(position, fields)
                survivors.append(state)
        self._budget.left -= compared * stride // _COMPARISONS
        return survivors

    def _narrow(self, states: list[_State], cap: int, floors: int) -> list[_State]:
        """Keep the roomiest choices of every cost, since any cost may turn out to be the best."""
        field = (1 << self._width) - 1
        states.sort(key=lambda state: (state[0], (state[1] - floors) % field))
        places, place = [], 0
        for index, state in enumerate(states):
            place = place + 1 if index and state[0] == states[index - 1][0] else 0
            places.append(place)
        leaders = [state for state, place in zip(states, places, strict=True) if not place]
        if len(leaders) > cap:
            return [leaders[turn * (len(leaders) - 1) // (cap - 1)] for turn in range(cap)]
        return [states[i] for i in sorted(range(len(states)), key=places.__getitem__)[:cap]]


def _not_outranked(states: list[_State], level: int, haven: int, guards: int) -> list[_State]:
    """Drop the choices that have lost more at this level than one that is within the haven.

    That one can copy any other's future at this level, if it leaves out all cheaper orders.
    """
    safe = [cost for cost, fields, _ in states if (haven - fields) & guards == guards]
    if not safe:
        return states
    limit = (min(safe) // level + 1) * level
    return [state for state in states if state[0] < limit]
