"""A plan of shared loads as its users see it: orders by key, and machines by name."""

from collections.abc import Collection, Hashable, Iterable, Mapping
from copy import copy
from operator import attrgetter
from typing import Generic, NamedTuple, TypeVar

from carlier._arguments import DEFAULT_BUDGET, integer
from carlier._loads.booking import book, relieve
from carlier._loads.machines import Machines, Times, read_times
from carlier._loads.planner import NEVER, Planner
from carlier._loads.schedule import Kind, Pieces, Row, Schedule
from carlier._loads.turns import in_turn
from carlier._loads.waiting import Patience, Waits, let_wait
from carlier._model import LAST
from carlier._result import Blocked, Obstacle

Key = TypeVar("Key", bound=Hashable)
_share = attrgetter("key", "quantity")


class Recipe(NamedTuple):
    """A programme that a load runs."""

    duration: int
    capacities: Mapping[str, int]
    """The machines that can run it, each with the quantity that one load holds."""


class Demand(NamedTuple, Generic[Key]):
    """What one order asks of the machines."""

    key: Key
    release: int
    deadline: int
    quantity: int = 1
    recipe: Hashable = None
    machines: Collection[str] | None = None
    """Only these may run it."""
    split: bool = True
    """False: all of it goes into one load."""
    wait_until: int | None = None
    """Until then, a load with this order in it may wait to be filled."""


class Load(NamedTuple, Generic[Key]):
    """One cycle of one machine."""

    machine: str
    start: int
    end: int
    contents: tuple[tuple[Key, int], ...]
    """(key, quantity) for each order in it."""
    waits: Waits | None = None
    """If it starts later than it could, to be filled: what ends the wait."""


class LoadPlan(Generic[Key]):
    """Loads in which every order is on time, kept so as orders come and go.

    >>> plan = LoadPlan({"deep": Recipe(10, {"L1": 800})})
    >>> plan.add(Demand("WO-17", 0, 24, quantity=140, recipe="deep"))
    >>> plan.add(Demand("WO-22", 0, 12, quantity=640, recipe="deep"))
    >>> plan.loads
    (Load(machine='L1', start=0, end=10, contents=(('WO-22', 640), ('WO-17', 140)), waits=None),)

    An order keeps its load and its machine unless a deadline needs otherwise. A yes always has its
    loads, and `proved` tells of a no. Keys are of one ordered type. All numbers are integers.

    Args:
        recipes: By name. The one under None serves every recipe that is not named.
        machines: The time from which each is free. By default, all that a recipe names, from 0.
        share: Whether orders of one recipe may share a load.
        closed: By machine, the times that no load may overlap.
        unstaffed: By machine, the times at which no load starts, though one may run on.
        min_fill: A load that is less full than this share waits, if its orders let it.
        notice: A load that waits starts at least this long before it no longer could.
        budget: The units of work that one question may spend.
    """

    def __init__(
        self,
        recipes: Mapping[Hashable, Recipe],
        *,
        machines: Mapping[str, int] | None = None,
        share: bool = True,
        closed: Mapping[str, Times] | None = None,
        unstaffed: Mapping[str, Times] | None = None,
        min_fill: float = 0,
        notice: int = 1,
        budget: int = DEFAULT_BUDGET,
    ) -> None:
        if machines is None:
            machines = {name: 0 for recipe in recipes.values() for name in recipe.capacities}
        if not machines:
            raise ValueError("there must be at least one machine")
        if not 0 <= min_fill <= 1:
            raise ValueError(f"min_fill must be from 0 to 1, not {min_fill!r}")
        self._names = names = list(machines)
        self._numbers = {name: number for number, name in enumerate(names)}
        self._recipes = {name: self._sizes(recipe) for name, recipe in recipes.items()}
        hours = Machines(
            read_times((closed or {}).get(name, ()) for name in names),
            unstaffed=read_times(((unstaffed or {}).get(name, ()) for name in names), "unstaffed"),
            share=share,
        )
        budget = integer(budget, "budget", least=0)
        self._planner = Planner(hours, self._free(machines), budget, calm=True)
        self._patience = Patience(min_fill, integer(notice, "notice", least=1) - 1)
        self._orders: dict[Key, Pieces] = {}
        self._waits: dict[tuple[int, int], Waits] = {}
        """By machine and start."""
        self._loads: tuple[Load[Key], ...] | None = ()
        self._lanes: dict[int, tuple[object, list[tuple[Row, Waits | None]]]] = {}
        """By machine: what it was last given to run, and how that was timed. Copies share it."""

    def __len__(self) -> int:
        return len(self._orders)

    def __contains__(self, key: Key) -> bool:
        return key in self._orders

    def copy(self, *, budget: int | None = None) -> "LoadPlan[Key]":
        """Return a plan on which anything can be tried, perhaps on another budget."""
        twin = copy(self)
        twin._planner, twin._orders = self._planner.copy(), self._orders.copy()
        if budget is not None:
            twin._planner.budget = integer(budget, "budget", least=0)
        return twin

    # Asking

    @property
    def proved(self) -> bool:
        """Whether the latest no, earliest end or room is proved."""
        return self._planner.proved

    @property
    def loads(self) -> tuple[Load[Key], ...]:
        """In order of start."""
        if self._loads is None:
            names, waits = self._names, self._waits
            self._loads = tuple(
                Load(names[m], start, end, tuple(map(_share, load)), waits.get((m, start)))
                for start, end, m, load in self._planner.schedule.rows()
            )
        return self._loads

    def why_not(self, demand: Demand[Key]) -> Obstacle[Key] | None:
        """Return what stands in the way of one more order, or None if it is seen to fit."""
        outcome = self._planner.attempt(self._read(demand)._replace(key=LAST))
        return Obstacle(outcome) if isinstance(outcome, Blocked) else None

    def earliest_end(self, demand: Demand[Key]) -> int:
        """Return the earliest deadline that an order could have, whatever its own.

        With `wait_until`, that allows for the wait of a load that it does not fill.
        """
        order, planner = self._read(demand), self._planner
        end, schedule = planner.earliest(order)
        if order.wait_until is None or not self._patience.min_fill:
            return end
        order = order._replace(key=LAST, deadline=NEVER)
        booked = book(planner.machines, planner.free, planner.schedule, order)
        return max(end, min(self._timed(one)[0].end_of(order) for one in (schedule, booked) if one))

    def room(self, demand: Demand[Key]) -> int:
        """Return how much of an order's quantity could be on time, if it were split as need be."""
        return self._planner.room(self._read(demand._replace(split=True)))

    # Changing

    def add(self, demand: Demand[Key]) -> Obstacle[Key] | None:
        """Take an order if all can then be on time. Otherwise change nothing, and say why not."""
        if demand.key in self._orders:
            raise ValueError(f"the plan already holds {demand.key!r}")
        outcome = self._planner.fit(order := self._read(demand))
        if isinstance(outcome, Blocked):
            return Obstacle(outcome)
        self._orders[order.key] = order
        self._show(outcome)
        return None

    def remove(self, key: Key) -> None:
        """Drop an order. The loads behind it move up."""
        del self._orders[key]
        left = self._planner.keep_what_fits(self._orders, self._planner.schedule.rows())
        assert not left, "taking an order away cannot make the others late"
        self._show(self._planner.schedule)

    def tighten(self, key: Key, deadline: int) -> Obstacle[Key] | None:
        """Give an order an earlier deadline. Otherwise change nothing, and return why not."""
        order = self._orders[key]._replace(deadline=integer(deadline, "deadline"))
        trial, orders = self._planner.copy(), self._orders | {key: order}
        if trial.keep_what_fits(orders, self._planner.schedule.rows()):
            others = {other: pieces for other, pieces in orders.items() if other != key}
            trial.keep_what_fits(others, self._planner.schedule.rows())
            outcome = trial.attempt(order)
            if isinstance(outcome, Blocked):
                self._planner.proved = trial.proved
                return Obstacle(outcome)
            trial.take(outcome)
        self._orders = orders
        self._show(trial.schedule)
        return None

    def replan(
        self,
        demands: Iterable[Demand[Key]] | None = None,
        machines: Mapping[str, int] | None = None,
        hint: Iterable[Load[Key]] | None = None,
    ) -> bool:
        """Hold just these orders, from these free times. If they do not all fit, change nothing.

        `hint` is a schedule that was once valid. Its loads are kept as far as they can be. If all
        the orders are on time in them, the answer is True. What is left out stays as it is.
        """
        orders = self._orders if demands is None else self._read_all(demands)
        if not self._planner.load(orders, self._rows(hint), self._free(machines)):
            return False
        self._orders = orders
        self._show(self._planner.schedule)
        return True

    def salvage(self, demands: Iterable[Demand[Key]], hint: Iterable[Load[Key]]) -> list[Key]:
        """Hold just those of the orders that are on time in the hint's loads. Return the others."""
        orders = self._read_all(demands)
        left = [order.key for order in self._planner.keep_what_fits(orders, self._rows(hint))]
        for key in left:
            del orders[key]
        self._planner.keep_what_fits(orders, self._planner.schedule.rows())
        self._orders = orders
        self._show(self._planner.schedule)
        return left

    def relieve(self, machine: str, spare: int = 0) -> None:
        """Give a machine with no loads those that it can start sooner.

        Each other machine keeps its first `spare` loads.
        """
        planner = self._planner
        rows = [(row, (row[2], row[0]) in self._waits) for row in planner.schedule.rows()]
        if moved := relieve(planner.machines, planner.free, rows, self._numbers[machine], spare):
            self._show(moved)

    def _show(self, schedule: Schedule) -> None:
        schedule, self._waits = self._timed(schedule)
        self._planner.take(schedule)
        self._loads = None

    def _timed(self, schedule: Schedule) -> tuple[Schedule, dict[tuple[int, int], Waits]]:
        """Start each load as early as it can, unless it waits."""
        machines, free = self._planner.machines, self._planner.free
        timed: list[tuple[Row, Waits | None]] = []
        for machine, lane in enumerate(schedule.lanes(len(free))):
            given = free[machine], [row[3] for row in lane]
            # Most changes leave most machines as they were.
            if (known := self._lanes.get(machine)) is None or known[0] != given:
                turns = in_turn(machines, free[machine], lane)
                rows = let_wait(machines, free[machine], turns, self._patience)
                known = self._lanes[machine] = given, rows
            timed += known[1]
        waits = {(row[2], row[0]): waits for row, waits in timed if waits}
        return Schedule.of(row for row, _ in timed), waits

    # Reading the arguments

    def _sizes(self, recipe: Recipe) -> tuple[int, tuple[int, ...]]:
        sizes = (integer(recipe.capacities.get(n, 0), "a capacity", least=0) for n in self._names)
        return integer(recipe.duration, "duration", least=1), tuple(sizes)

    def _free(self, machines: Mapping[str, int] | None) -> list[int]:
        if machines is None:
            return self._planner.free
        if machines.keys() != self._numbers.keys():
            raise ValueError(f"the plan's machines are {self._names}, not {list(machines)}")
        return [integer(machines[name], "a machine's free time") for name in self._names]

    def _read_all(self, demands: Iterable[Demand[Key]]) -> dict[Key, Pieces]:
        orders = [*map(self._read, demands)]
        if len(by_key := {order.key: order for order in orders}) < len(orders):
            raise ValueError("two of the orders have the same key")
        return by_key

    def _read(self, demand: Demand[Key]) -> Pieces:
        key, release, deadline, quantity, recipe, allowed, split, wait_until = demand
        if not type(release) is type(deadline) is type(quantity) is int or quantity < 1:
            release, deadline = integer(release, "release"), integer(deadline, "deadline")
            quantity = integer(quantity, "quantity", least=1)
        if not (known := self._recipes.get(recipe) or self._recipes.get(None)):
            raise ValueError(f"{key!r} has the recipe {recipe!r}, which the plan does not know")
        duration, sizes = known
        if allowed is not None or not split:
            sizes = tuple(
                size if (allowed is None or name in allowed) and (split or quantity <= size) else 0
                for name, size in zip(self._names, sizes, strict=True)
            )
        if not any(sizes):
            raise ValueError(f"no machine can run {key!r}{'' if split else ' in one load'}")
        kind = Kind(recipe if self._planner.machines.share else None, duration, sizes)
        return Pieces(deadline, key, release, quantity, kind, split, wait_until)

    def _rows(self, hint: Iterable[Load[Key]] | None) -> Iterable[Row]:
        if hint is None:
            return self._planner.schedule.rows()
        kind, numbers = Kind(None, 0, ()), self._numbers
        return (
            (start, end, numbers[name], tuple([Pieces(0, key, 0, n, kind) for key, n in contents]))
            for name, start, end, contents, _ in hint
            if name in numbers
        )
