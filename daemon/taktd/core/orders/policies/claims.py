"""Decides which of many deferred orders can be planned to an earlier date.

The answer is that of trying each in turn, and keeping it if it fits. But a try is costly in a plan
that deferred work has filled to the last slot, and three facts save most of them:

- What does not fit even without the deferred work does not fit. That *light plan* is quick to ask.
- If the next so many fit all at once, then each would have fitted in its turn.
- What shuts out a wide window shuts out every window inside it, then and later: the plan only
  gets tighter.
"""

from bisect import bisect_left
from typing import NamedTuple

from taktd.core.lots import serial_of
from taktd.core.orders.reasons import Proof
from taktd.core.planning.shut_out import stretch_of
from taktd.core.planning.solver import Rolling, proof_against
from taktd.core.records import Order
from taktd.core.shop import Shop

# Up to this many claims get a try each, and so a proof that names their own neighbours.
_FEW = 8
# A solve of the whole plan costs about as much as one try for each so many parts in it.
_PARTS_PER_TRY = 4000
# How fast a run of claims grows while they fit together, or while one proof shuts them all out.
_GROWTH = 4


class Claim(NamedTuple):
    """An order's wish for its unfixed parts. It has at least one. Times are on the axis."""

    due: int
    serial: int
    release: int
    parts: int
    order: Order


def precedence(order: Order) -> tuple[int, int]:
    return -order.priority, order.serial


class Denial(NamedTuple):
    """The stretch of time that is in the way."""

    start: int
    end: int
    proof: Proof | None
    """It may name most of the plan, so it is kept only for an order that needs a reason."""


def settle(shop: Shop, claims: list[Claim], *, hopeful: bool) -> dict[int, Denial]:
    """Tighten the plan for each claim that fits in its turn. Return the others, by serial.

    They come in order of `precedence`. `hopeful` says that all may well fit: it changes the cost,
    and not the answer.
    """
    turns = _Turns(shop, claims)
    if len(claims) <= _FEW + turns.tries_per_solve:
        while not turns.are_over:
            turns.take_one()
        return turns.denied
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
            break
        in_a_row, in_doubt = (in_a_row + size, max(0, in_doubt - size)) if holds else (0, 0)
    return turns.denied


class _Turns:
    """Invariant: the plan holds the claims before `_next` that are not denied.

    The light plan and the firm one each hold a part of what the plan does, so their no is its no.
    """

    def __init__(self, shop: Shop, claims: list[Claim]) -> None:
        self._shop, self._plan, self._claims = shop, shop.plan, claims
        self._next = 0
        self.denied: dict[int, Denial] = {}
        self._light: Rolling | None = None
        self._firm: Rolling | None = None
        """The plan without the claims still to come, for proofs that hold none of them."""
        self._by_due: list[Claim] = []
        self._alone_on_light = self._alone_on_plan = 0
        """How many in a row were denied there by a proof that served no other."""
        self.tries_per_solve = 2 + shop.orders.open_parts // _PARTS_PER_TRY

    @property
    def are_over(self) -> bool:
        return self._next == len(self._claims)

    def deny_the_hopeless(self) -> None:
        """Those that are late even alone would spoil every try of many at once."""
        first, duration = min(self._plan.free.values()), self._shop.time.axis.duration
        for claim in self._claims:
            if claim.due < max(first, claim.release) + duration:
                self._deny_together([claim], 1, None)

    def grant_the_rest(self) -> bool:
        dues = {c.serial: c.due for c in self._claims[self._next :] if c.serial not in self.denied}
        return not dues or self._plan.tighten_all(dues)

    def begin_sharing(self) -> None:
        orders = self._shop.orders
        self._light = self._without({orders.open[name].serial for name in orders.deferred})
        self._by_due = sorted(self._claims)

    def take_one(self) -> bool:
        """Go on to the next claim that might fit, and try it. Return False if it does not."""
        if not (claim := self._next_that_might_fit()):
            return True
        if not (obstacle := self._plan.tighten(claim.order, claim.due)):
            return True
        keys = self._plan.keys(claim.order)
        if self._light is not None and keys[0] in self._light:
            self._light.remove_many(keys)
        self._note(claim, Proof(obstacle))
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
            if light is None:
                return claim
            obstacle = light.add_many(self._plan.keys(claim.order), claim.release, claim.due)
            if not (obstacle and light.proved):
                return claim
            self._note(claim, Proof(obstacle))
            self._alone_on_light += 1
            if _is_time_to_share(self._alone_on_light) and self._share(claim, light):
                self._alone_on_light = 0
        return None

    def _without(self, serials: set[int]) -> Rolling | None:
        plan = self._plan
        windows = [window for window in plan.windows() if serial_of(window[0]) not in serials]
        return plan.solver_on(plan.free).afresh(share=0).plan(windows)

    def _share(self, denied: Claim, lesser: Rolling | None) -> bool:
        """Deny claims that are due at about the same time, by a lesser plan or the plan itself."""
        # With no room for one part, the reasons need not ask how many would fit.
        return any(self._deny_around(denied, parts, lesser) for parts in sorted({1, denied.parts}))

    def _deny_around(self, claim: Claim, parts: int, lesser: Rolling | None) -> bool:
        middle, reach = bisect_left(self._by_due, claim), _GROWTH
        turn = precedence(claim.order)
        while True:
            near = [
                other
                for other in self._by_due[max(0, middle - reach) : middle + reach]
                if other.serial not in self.denied
                if other.parts >= parts and precedence(other.order) > turn
            ]
            if not (near and self._deny_together(near, parts, lesser)):
                return reach > _GROWTH
            reach *= _GROWTH

    def _deny_together(self, claims: list[Claim], parts: int, lesser: Rolling | None) -> bool:
        """Deny claims by what shuts so many parts out of one window around all of theirs."""
        window = min(claim.release for claim in claims), max(claim.due for claim in claims)
        if lesser is None:
            obstacle = self._plan.proof_against(*window, parts)
        else:
            obstacle = proof_against(lesser, *window, parts)
        if not obstacle:
            return False
        proof = Proof(obstacle, leaves_no_room=parts == 1)
        if lesser is None:
            # An order cannot be in its own way.
            claims = [claim for claim in claims if claim.serial not in proof.serials]
        for claim in claims:
            self._note(claim, proof)
        return bool(claims)

    def _note(self, claim: Claim, proof: Proof) -> None:
        kept = None if claim.order.reason else proof
        last_start = claim.due - self._shop.time.axis.duration
        stretch = stretch_of(proof.obstacle, claim.release, last_start)
        self.denied[claim.serial] = Denial(*stretch, kept)


def _is_time_to_share(denied_alone: int) -> bool:
    """Where proofs do not carry over, it is asked ever less often whether they do."""
    return denied_alone.bit_count() == 1
