"""Decides which of many deferred orders can be planned to an earlier date.

The answer is that of trying each in turn, and keeping it if it fits. But a try is costly in a plan
that deferred work has filled to the last slot, and three facts save most of them:

- What does not fit even without the deferred work does not fit. That *light plan* is quick to ask.
- If the next so many fit all at once, then each would have fitted in its turn.
- What shuts out a wide window shuts out every window inside it, then and later: the plan only
  gets tighter.
"""

from bisect import bisect_left
from operator import attrgetter
from typing import NamedTuple, TypeAlias

from taktd.core.planning.demands import Demand, Obstacle
from taktd.core.planning.schedule import Schedule
from taktd.core.planning.shut_out import stretch_of
from taktd.core.records import Order
from taktd.core.shop import Shop

# Up to this many claims get a try each, and so a proof that names their own neighbours.
_FEW = 8
# A solve of the whole plan costs about as much as one try for each so many parts in it.
_PARTS_PER_TRY = 4000
# How fast a run of claims grows while they fit together, or while one proof shuts them all out.
_GROWTH = 4


Claim: TypeAlias = Demand
"""An order's wish for an earlier date."""
_by_due = attrgetter("due", "serial")


def precedence(order: Order) -> tuple[int, int]:
    return -order.priority, order.serial


class Denial(NamedTuple):
    """The stretch of time that is in the way."""

    start: int
    end: int
    proof: Obstacle | None
    """It may name most of the plan, so it is kept only for an order that needs a reason."""


UNTRIED = Denial(0, 0, None)
"""For the claims that are left when the step's tries are spent."""


def settle(shop: Shop, claims: list[Claim], *, hopeful: bool) -> dict[int, Denial]:
    """Tighten the plan for each claim that fits in its turn. Return the others, by serial.

    They come in order of `precedence`. `hopeful` says that all may well fit: it changes the cost,
    and not the answer.
    """
    turns = _Turns(shop, claims)
    if len(claims) <= _FEW + turns.tries_per_solve:
        while not turns.are_over:
            turns.take_one()
        return turns.outcome()
    turns.deny_the_hopeless()
    if hopeful and turns.grant_the_rest():
        return turns.denied

    turns.begin_sharing()
    # Runs grow while the light plan's yes holds. After one that failed, halving finds where.
    in_a_row = in_doubt = 0
    while not turns.are_over:
        size, denied = in_doubt // 2 if in_doubt else _GROWTH * in_a_row, len(turns.denied)
        if min(size, in_a_row) <= turns.tries_per_solve:
            size, holds = 1, turns.take_one()
        elif not (holds := turns.take_run(size)):
            in_doubt = size
            continue
        elif not in_doubt and len(turns.denied) == denied and turns.grant_the_rest():
            return turns.denied
        in_a_row, in_doubt = (in_a_row + size, max(0, in_doubt - size)) if holds else (0, 0)
    return turns.outcome()


class _Turns:
    """Invariant: the plan holds the claims before `_next` that are not denied.

    The light plan and the firm one each hold a part of what the plan does, so their no is its no.
    """

    def __init__(self, shop: Shop, claims: list[Claim]) -> None:
        self._shop, self._plan, self._claims = shop, shop.plan, claims
        self._next, self._tries = 0, shop.plan.tries
        self.denied: dict[int, Denial] = {}
        self._light: Schedule | None = None
        self._firm: Schedule | None = None
        """The plan without the claims still to come, for proofs that hold none of them."""
        self._by_due: list[Claim] = []
        self._alone_on_light = self._alone_on_plan = 0
        """How many in a row were denied there by a proof that served no other."""
        self.tries_per_solve = 2 + shop.orders.open_parts // _PARTS_PER_TRY

    @property
    def are_over(self) -> bool:
        return self._next == len(self._claims) or self._tries <= 0

    def outcome(self) -> dict[int, Denial]:
        return {claim.serial: UNTRIED for claim in self._claims[self._next :]} | self.denied

    def deny_the_hopeless(self) -> None:
        """Those that are late even alone would spoil every try of many at once."""
        for claim in filter(self._plan.solver_on(self._plan.free).is_hopeless, self._claims):
            self._deny_together([claim], self._plan.schedule.least(claim), None)

    def grant_the_rest(self) -> bool:
        dues = {c.serial: c.due for c in self._claims[self._next :] if c.serial not in self.denied}
        return not dues or self._plan.tighten_all(dues)

    def begin_sharing(self) -> None:
        orders = self._shop.orders
        self._light = self._without({orders.open[name].serial for name in orders.deferred})
        self._by_due = sorted(self._claims, key=_by_due)

    def take_one(self) -> bool:
        """Go on to the next claim that might fit, and try it. Return False if it does not."""
        if not (claim := self._next_that_might_fit()):
            return True
        if not (obstacle := self._plan.tighten(claim.serial, claim.due)):
            return True
        if self._light is not None and claim.serial in self._light.demands:
            self._light.shrink(claim.serial, None)
        self._note(claim, obstacle)
        self._alone_on_plan += 1
        if self._by_due and _is_time_to_share(self._alone_on_plan):
            if self._alone_on_plan > self.tries_per_solve:
                coming = {other.serial for other in self._claims[self._next :]}
                self._firm = self._without(coming - self.denied.keys())
            if self._share(claim, self._firm):
                self._alone_on_plan = 0
        return False

    def take_run(self, size: int) -> bool:
        """Grant the next so many claims that might fit. If they do not, change nothing."""
        first, denied = self._next, len(self.denied)
        light = None if self._light is None else self._light.copy()
        dues: dict[int, int] = {}
        while len(dues) < size and (claim := self._next_that_might_fit()):
            dues[claim.serial] = claim.due
        if not dues or self._plan.tighten_all(dues):
            return True
        # The denials since then rest on grants that were not made.
        while len(self.denied) > denied:
            self.denied.popitem()
        self._next, self._light = first, light
        return False

    def _next_that_might_fit(self) -> Claim | None:
        """Deny claims until the light plan takes one, or cannot prove its no."""
        while not self.are_over:
            claim, light = self._claims[self._next], self._light
            self._next += 1
            if claim.serial in self.denied:
                continue
            self._tries -= 1
            if light is None:
                return claim
            obstacle = light.add(claim)
            if not (obstacle and light.proved):
                return claim
            self._note(claim, obstacle)
            self._alone_on_light += 1
            if _is_time_to_share(self._alone_on_light) and self._share(claim, light):
                self._alone_on_light = 0
        return None

    def _without(self, serials: set[int]) -> Schedule | None:
        plan = self._plan
        others = [
            demand for demand in plan.schedule.demands.values() if demand.serial not in serials
        ]
        return plan.solver_on(plan.free).on_budget(0).plan(others)

    def _share(self, denied: Claim, lesser: Schedule | None) -> bool:
        """Deny claims that are due at about the same time, by a lesser plan or the plan itself."""
        # With no room for the least of it, the reasons need not ask how much would fit.
        least = self._plan.schedule.least(denied)
        is_least = self._plan.schedule.is_as_large(least, denied)
        return any(self._deny_around(size, lesser) for size in [least, denied][: 2 - is_least])

    def _deny_around(self, size: Claim, lesser: Schedule | None) -> bool:
        middle, reach = bisect_left(self._by_due, _by_due(size), key=_by_due), _GROWTH
        turn, is_as_large = precedence(size.order), self._plan.schedule.is_as_large
        while True:
            near = [
                other
                for other in self._by_due[max(0, middle - reach) : middle + reach]
                if other.serial not in self.denied
                if is_as_large(other, size) and precedence(other.order) > turn
            ]
            if not (near and self._deny_together(near, size, lesser)):
                return reach > _GROWTH
            reach *= _GROWTH

    def _deny_together(self, claims: list[Claim], size: Claim, lesser: Schedule | None) -> bool:
        """Deny claims by what shuts this much out of one window around all of theirs."""
        release, due = min(claim.release for claim in claims), max(claim.due for claim in claims)
        schedule = lesser or self._plan.schedule
        if not (proof := schedule.proof_against(size._replace(release=release, due=due))):
            return False
        proof.leaves_no_room = schedule.is_as_large(schedule.least(size), size)
        if lesser is None:
            # An order cannot be in its own way.
            claims = [claim for claim in claims if claim.serial not in proof.serials]
        for claim in claims:
            self._note(claim, proof)
        return bool(claims)

    def _note(self, claim: Claim, proof: Obstacle) -> None:
        kept = None if claim.order.reason else proof
        last_start = claim.due - self._shop.settings.duration_of(claim.order.recipe)
        self.denied[claim.serial] = Denial(*stretch_of(proof, claim.release, last_start), kept)


def _is_time_to_share(denied_alone: int) -> bool:
    """Where proofs do not carry over, it is asked ever less often whether they do."""
    return denied_alone.bit_count() == 1
