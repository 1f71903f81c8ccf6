"""What a line asks of its policy, and the policies by name. They hold no state.

promising   `defer` and `reject`, which are made of the next eight
admission   One task: its deadline, or the earliest date
restoring   Deferred tasks, when room appears
claims      Which of many tasks fit an earlier date
replanning  The promises again, after a fault
following   Of those, only the ones that a small disturbance reaches
stretches   After a fault: which stretches of the plan it reaches
recovery    After a fault: who gives way, and whose margin is spent
rush        Who makes way for a rush order
dating      A date with its margin
optimising  `fewest-late` and `least-tardiness`
attendance  Which machines a new plan counts on
"""

from typing import Protocol

from taktd.core.policies.optimising import Optimising
from taktd.core.policies.promising import Promising
from taktd.core.records import Cause, Task
from taktd.core.settings import PolicyName
from taktd.core.shop import Shop


class Policy(Protocol):
    @property
    def rejects(self) -> bool:
        """Whether `admit` may turn a task away."""

    def admit(self, shop: Shop, task: Task, *, rush: bool = False) -> Task:
        """Plan a task that is not in the plan, and return it with its status.

        A task that comes back `rejected` has left the plan as it was.
        """

    def withdraw(self, shop: Shop, task: Task) -> None:
        """Take a task's unfixed parts out of the plan."""

    def ease(self, shop: Shop, task: Task, changed: Task) -> Task:
        """Follow a change that needs no more room, such as fewer parts or another priority."""

    def use_room(self, shop: Shop) -> None:
        """Make what can be made of the room that a withdrawn or amended task left."""

    def replan(self, shop: Shop, cause: Cause) -> None:
        """Plan every unfixed task afresh, and revise those whose standing changes."""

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
