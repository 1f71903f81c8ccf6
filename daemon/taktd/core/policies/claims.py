"""Decides which of many tasks can be planned to an earlier date.

The answer is that of trying each in turn, and keeping it if it fits. Two facts save most tries:

- If the next so many fit all at once, then each would have fitted in its turn.
- What shuts out a wide window shuts out every window inside it, then and later: the plan only
  gets tighter.
"""

from bisect import bisect_left
from collections import deque
from itertools import islice
from typing import NamedTuple

from taktd.core.reasons import Proof
from taktd.core.records import Task
from taktd.core.shop import Shop

# Up to this many claims get a try each, and so a proof that names their own neighbours.
_FEW = 8
# A solve of the whole plan costs about as much as one try for each so many parts in it.
_PARTS_PER_TRY = 2000
# How fast a run of claims grows while they fit together, or while one proof shuts them all out.
_GROWTH = 4


class Claim(NamedTuple):
    """A task's wish for its unfixed parts. It has at least one. Times are on the axis."""

    due: int
    serial: int
    release: int
    parts: int
    task: Task


def settle(shop: Shop, claims: list[Claim], *, hopeful: bool) -> dict[int, Proof]:
    """Tighten the plan for each claim that fits in its turn. Return the others, by serial.

    `hopeful` says that all may well fit. It changes the cost, and not the answer.
    """
    turns = _Turns(shop, claims)
    patience = 1 + shop.orders.open_parts // _PARTS_PER_TRY
    granted = 0
    if hopeful and len(claims) > _FEW:
        turns.grant(len(claims))
    while turns.left:
        if granted <= patience or turns.left <= _FEW:
            granted = granted + 1 if turns.try_next() else 0
        elif not turns.grant(turns.left):
            if _GROWTH * granted < turns.left and turns.grant(_GROWTH * granted):
                granted *= _GROWTH
            else:
                granted, patience = 0, 2 * patience
    return turns.refused


class _Turns:
    def __init__(self, shop: Shop, claims: list[Claim]) -> None:
        self._plan, self._queue, self._by_due = shop.plan, deque(claims), sorted(claims)
        self._open = {claim.serial for claim in claims}
        self.refused: dict[int, Proof] = {}
        # Those that are late even alone would spoil every try of many at once.
        first_end = min(self._plan.free.values(), default=0) + shop.time.axis.duration
        for claim in claims:
            if claim.due < max(first_end, claim.release + shop.time.axis.duration):
                self._try(claim)

    @property
    def left(self) -> int:
        return len(self._open)

    def grant(self, count: int) -> bool:
        """Grant the next so many claims, if they fit all at once."""
        claims = list(islice((c for c in self._queue if c.serial in self._open), count))
        dues = {claim.serial: claim.due for claim in claims}
        if fit := bool(dues) and self._plan.tighten_all(dues):
            self._open -= dues.keys()
        return fit

    def try_next(self) -> bool:
        while (claim := self._queue.popleft()).serial not in self._open:
            pass
        if self._try(claim):
            return True
        if self.left > _FEW:
            # With no room for one part, the reasons need not ask how many would fit.
            any(self._refuse_around(claim, parts) for parts in sorted({1, claim.parts}))
        return False

    def _try(self, claim: Claim) -> bool:
        # Trying several parts costs more than asking about one, which often settles it.
        if claim.parts > 1 and self._refuse([claim], 1):
            return False
        self._open.remove(claim.serial)
        if obstacle := self._plan.tighten(claim.task, claim.due):
            self.refused[claim.serial] = Proof(obstacle)
        return not obstacle

    def _refuse_around(self, refused: Claim, parts: int) -> bool:
        """Refuse ever more of the claims of this size or more that are due at about that time."""
        middle, reach = bisect_left(self._by_due, refused), _GROWTH
        while True:
            near = self._by_due[max(0, middle - reach) : middle + reach]
            claims = [c for c in near if c.serial in self._open and c.parts >= parts]
            if not (claims and self._refuse(claims, parts)):
                return reach > _GROWTH
            reach *= _GROWTH

    def _refuse(self, claims: list[Claim], parts: int) -> bool:
        """Refuse those that are shut out by what leaves no room in all their windows together."""
        plan, due = self._plan, max(claim.due for claim in claims)
        obstacle = plan.why_not(min(claim.release for claim in claims), due, parts)
        if not (obstacle and plan.proved):
            return False
        proof = Proof(obstacle, leaves_no_room=parts == 1)
        # A task cannot be in its own way.
        shut_out = [claim.serial for claim in claims if claim.serial not in proof.serials]
        for serial in shut_out:
            plan.shut_out.add(serial, obstacle.start, obstacle.end)
            self.refused[serial] = proof
        self._open.difference_update(shut_out)
        return bool(shut_out)
