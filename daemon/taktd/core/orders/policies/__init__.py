"""What a line asks of its policy, and the policies by name. They hold no state.

promising   `defer` and `reject`, which are made of the next eight
admission   One order: its deadline, or the earliest date
restoring   Deferred orders, when room appears
claims      Which of many orders fit an earlier date
replanning  The promises again, after a fault
following   Of those, only the ones that a small disturbance reaches
remedy      After a fault: the new dates and their plan
recovery    For that: who gives way, and whose margin is spent
rush        Who makes way for a rush order
dating      A date with its margin
optimising  `fewest-late` and `least-tardiness`
exchange    For `fewest-late` on a long plan: whose place a new order takes
attendance  Which machines a new plan counts on
"""

from typing import Protocol

from taktd.core.orders.policies.optimising import Optimising
from taktd.core.orders.policies.promising import Promising
from taktd.core.records import Cause, Order
from taktd.core.settings import PolicyName
from taktd.core.shop import Shop


class Policy(Protocol):
    @property
    def rejects(self) -> bool:
        """Whether `admit` may turn an order away."""

    def admit(self, shop: Shop, order: Order, *, rush: bool = False) -> Order:
        """Plan an order that is not in the plan, and return it with its status.

        An order that comes back `rejected` has left the plan as it was.
        """

    def withdraw(self, shop: Shop, order: Order) -> None:
        """Take an order's unfixed parts out of the plan."""

    def ease(self, shop: Shop, order: Order, changed: Order) -> Order:
        """Follow a change that needs no more room, such as fewer parts or another priority."""

    def use_room(self, shop: Shop) -> None:
        """Make what can be made of the room that a withdrawn or amended order left."""

    def replan(self, shop: Shop, cause: Cause) -> None:
        """Plan every unfixed order afresh, and revise those whose standing changes."""

    def present_margin(self, shop: Shop) -> int:
        """Return the margin that an order for the earliest date would be given now."""


_POLICIES: dict[PolicyName, Policy] = {
    "defer": Promising(rejects=False),
    "reject": Promising(rejects=True),
    "fewest-late": Optimising("late-count"),
    "least-tardiness": Optimising("tardiness"),
}


def policy_of(shop: Shop) -> Policy:
    return _POLICIES[shop.settings.policy]
