"""What either planner answers about the demands that it holds."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import NamedTuple, Self, TypeAlias

from taktd.core.lots import Quantity
from taktd.core.orders.book import OrderBook
from taktd.core.planning.demands import Demand, Obstacle
from taktd.core.records import Load, Order, Slot
from taktd.core.time.timekeeper import Timekeeper

Changes: TypeAlias = Mapping[int, Demand | None]
"""New demands by serial. None for an order that needs nothing more."""
Span: TypeAlias = tuple[str, str, int, int]
"""Of one part: (the order's id, machine, start, end)."""


class Vacancy(NamedTuple):
    """What a machine's list can take."""

    room: int
    busy_until: int | None
    """When its first fixed load ends, if it has any."""
    returned: bool
    """Whether the last lists were made without it. Its list then starts afresh."""
    told: tuple[Load, ...]
    """What it was last told, fixed loads included."""


class Schedule(ABC):
    """Invariant: every demand is on time. A change that is refused changes nothing.

    Demands, free times and ends are on the axis. Loads and slots have real times.
    """

    def __init__(self, demands: Iterable[Demand]) -> None:
        self.demands = {demand.serial: demand for demand in demands}
        self.first_unlisted: int | None = None
        """After `lay_out`: the earliest start that is on no list."""

    @abstractmethod
    def copy(self) -> Self: ...

    # Asking

    @property
    @abstractmethod
    def proved(self) -> bool:
        """Whether the latest refusal or earliest end has a proof."""

    @property
    def frontier(self) -> tuple[int, int] | None:
        """The size and the limit of Carlier's frontier, where that is the method in use."""
        return None

    @property
    @abstractmethod
    def needs_witness(self) -> bool:
        """Whether planning the same demands again might fail, without these slots as a hint."""

    @abstractmethod
    def slots(self) -> list[Slot]:
        """Return all its loads, each on the machine that was told of it, in order of start."""

    @abstractmethod
    def serials(self) -> list[int]:
        """Return those of its orders, in the order of the plan."""

    def heads(self, reaching: Collection[int]) -> Iterator[Iterable[int]]:
        """Yield ever more of its first serials, if a plan for those alone says anything of all."""
        return iter(())

    @abstractmethod
    def ends(self) -> dict[int, int]:
        """Return the end of each order, by serial."""

    @abstractmethod
    def proof_against(self, demand: Demand) -> Obstacle | None:
        """Return what is proved to shut out one more demand."""

    @abstractmethod
    def earliest_end(self, demand: Demand, *, patient: bool = False) -> int:
        """`patient` allows for the wait of a load that it does not fill."""

    def rough_end(self, demand: Demand) -> int:
        return self.earliest_end(demand)

    @abstractmethod
    def room(self, demand: Demand) -> Quantity:
        """Return how much of a demand could be on time."""

    @abstractmethod
    def least(self, demand: Demand) -> Demand:
        """Return the smallest part of a demand that could be planned."""

    @abstractmethod
    def is_as_large(self, demand: Demand, other: Demand) -> bool:
        """Tell whether a demand fits nowhere that the other does not, in the same window."""

    @abstractmethod
    def last_freed(self, changes: Changes) -> int | None:
        """Return the last planned start of the work that these changes take away, if any."""

    # Changing

    @abstractmethod
    def add(self, demand: Demand) -> Obstacle | None: ...

    @abstractmethod
    def shrink(self, serial: int, smaller: Demand | None) -> None:
        """Drop an order, or what a smaller demand in the same window lacks."""

    @abstractmethod
    def tighten(self, serial: int, due: int) -> Obstacle | None: ...

    @abstractmethod
    def advance(self, free: Mapping[str, int], changes: Changes, hint: Iterable[Slot]) -> bool:
        """Go on from these free times, on the same machines, with these changes."""

    def _note(self, changes: Changes) -> None:
        for serial, demand in changes.items():
            if demand:
                self.demands[serial] = demand
            else:
                self.demands.pop(serial, None)

    # The machines' lists

    @abstractmethod
    def is_laid_out(self, changed: Iterable[Order]) -> bool:
        """Tell whether the last lists still follow from it, now that these orders have changed."""

    @abstractmethod
    def lay_out(
        self, time: Timekeeper, orders: OrderBook, vacancies: Mapping[str, Vacancy]
    ) -> Collection[str]:
        """Make the lists. Return the machines whose lists may have changed."""

    @abstractmethod
    def listed(self, machine: str) -> list[Load]: ...

    @abstractmethod
    def loads(self) -> list[tuple[str, Load]]:
        """Return all its loads as laid out, each with its machine."""

    @abstractmethod
    def spans(self, serial: int | None = None) -> Iterator[Span]:
        """Yield where all its parts are in those loads, or the parts of one order."""
