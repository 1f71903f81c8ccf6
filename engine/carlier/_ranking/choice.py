"""The best choice of late orders found so far in one stretch, and how far off it can be."""

from collections.abc import Collection, Iterable, Sequence

from carlier._model import DEADLINE, KEY, Job, Run
from carlier._overload.fleet import Fleet, Verdict
from carlier._problem import Budget
from carlier._ranking.orders import Order, Tariff

LARGE = 200
"""An order of more parts than this would slow each test down by waiting in it all at once."""


class Choice:
    """Orders are named by position, and ascend by deadline.

    Invariant: `runs` has all orders but the `late` on time, at `cost`. None costs below `bound`.
    """

    def __init__(self, fleet: Fleet, orders: Sequence[Order], budget: Budget) -> None:
        self.fleet, self.orders, self.budget = fleet, orders, budget
        self.tariff = Tariff(orders)
        self.costs = list(map(self.tariff.cost, orders))
        """0 for an order that is known to be on time in the best choice."""
        self.runs: list[Run] = []
        self.late = frozenset(range(len(orders)))
        self.cost, self.bound = sum(self.costs), 0
        self.victims = sorted(
            self.late,
            key=lambda o: (orders[o].priority, -len(orders[o].parts), orders[o].kept, -o),
        )
        """The orders that may give way, the likeliest first."""
        self._spread: dict[Job, Job] = {}
        self._tested = list(map(self._spread_out, orders))

    @property
    def is_open(self) -> bool:
        return self.bound < self.cost

    @property
    def is_best(self) -> bool:
        """No choice is better, apart from `keep`."""
        return self.bound // self.tariff.unit == self.cost // self.tariff.unit

    def jobs(self, chosen: Iterable[int]) -> list[Job]:
        return [job for order in chosen for job in self.orders[order].parts]

    def without(self, late: Iterable[int]) -> list[int]:
        return sorted(set(range(len(self.orders))).difference(late))

    def protect(self, priority: int) -> None:
        """Note that the orders of this priority and above fit together, and so never give way."""
        for position, order in enumerate(self.orders):
            if order.priority >= priority:
                self.costs[position] = 0
        self.victims = [order for order in self.victims if self.costs[order]]

    def test(self, chosen: Iterable[int], *, insist: bool = False) -> Verdict:
        jobs = [job for order in chosen for job in self._tested[order]]
        return self.fleet.test(jobs, self.budget, insist=insist) if jobs else Verdict([], True)

    def attempt(self, late: Collection[int], *, insist: bool = False) -> Verdict:
        """Test all orders but these, and take that choice if it fits and is better."""
        verdict = self.test(self.without(late), insist=insist)
        if (runs := verdict.runs) is not None:
            if spread := self._spread:
                runs = self.fleet.listed(spread.get(job, job) for *_, job in runs)
            self._adopt(runs, frozenset(late))
        return verdict

    def take(self, runs: list[Run]) -> None:
        """Consider the orders that have all their parts among these on-time runs."""
        placed = {job for *_, job in runs}
        late = [o for o, order in enumerate(self.orders) if not placed.issuperset(order.parts)]
        placed.difference_update(self.jobs(late))
        if len(placed) < len(runs):
            runs = self.fleet.timed((machine, job) for _, _, machine, job in runs if job in placed)
        self._adopt(runs, frozenset(late))

    def _adopt(self, runs: list[Run], late: frozenset[int]) -> None:
        if (cost := sum(self.tariff.cost(self.orders[order]) for order in late)) < self.cost:
            self.runs, self.late, self.cost = runs, late, cost

    def _spread_out(self, order: Order) -> list[Job]:
        """Release a large order's parts no sooner than they could start with nothing else to do."""
        if len(order.parts) <= LARGE or self.fleet.closed:
            return order.parts
        alone = self.fleet.listed(order.parts)
        spread = {(job[DEADLINE], job[KEY], start): job for start, _, _, job in alone}
        self._spread |= spread
        return [*spread]
