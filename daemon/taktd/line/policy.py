"""What a line asks of its policy."""

from typing import Protocol

from taktd.line.records import Cause, Task
from taktd.line.shop import Shop


class Policy(Protocol):
    def admit(self, shop: Shop, task: Task) -> Task:
        """Plan a task that is not in the plan, and return it with its status.

        A task that comes back `rejected` has left the plan as it was.
        """

    def withdraw(self, shop: Shop, task: Task) -> None:
        """Take an unfixed task out of the plan."""

    def use_room(self, shop: Shop, freed: Task) -> None:
        """Make what can be made of the room that a withdrawn or amended task left."""

    def replan(self, shop: Shop, cause: Cause) -> None:
        """Plan every unfixed task afresh, and revise those whose standing changes."""
