"""Seeded workloads. A window is (release, deadline) in ms from the start; 0 is released."""

import random
from dataclasses import dataclass, field

from carlier import RollingPlan
from support.floor import T0, make_config
from taktd.core.line import new_state
from taktd.core.lots import Lot
from taktd.core.records import Order

D = 90_000
MIXED = (1, 10, 100)


@dataclass
class Workload:
    windows: list
    arrive: object
    """Returns the window of one more task."""
    machines: int
    policy: str = "defer"
    parts: list = field(default_factory=list)
    """For each window, if the orders have quantities."""
    margin: int = 0
    """Each order is due so much later than its window ends."""
    tracking: str = "clock"

    @property
    def line(self):
        names = [f"m{number}" for number in range(self.machines)]
        line = {"duration": f"{D}ms", "machines": names, "policy": self.policy}
        return line | {"margin": f"{self.margin}ms", "tracking": self.tracking}

    def state(self, origin=T0):
        tasks = []
        for number, (release, aim) in enumerate(self.windows):
            due, ready = origin + aim + self.margin, origin + release if release else None
            task = Order(f"t{number}", number + 1, T0, ready, due, None, "", "promised", due)
            lot = Lot.of(self.parts[number], 1) if self.parts and self.parts[number] > 1 else None
            tasks.append(task._replace(first_promised=due, margin=self.margin, lot=lot))
        state = new_state(make_config(**self.line).settings("oven"))
        return state._replace(seq=len(tasks), orders=tuple(tasks))


def around(rng, start, slack):
    """`slack` is in cycles. From a tuple, one is drawn."""
    slack = rng.choice(slack) if isinstance(slack, tuple) else slack
    return max(0, start - rng.randint(0, slack * D)), start + D + rng.randint(0, slack * D)


def rolling(count, machines, slack, load=0.95, policy="defer", most_parts=1):
    """Windows around uniform random starts. The plan holds those that fitted, in order of start.

    New tasks are drawn in the same way from the whole horizon, so the load stays what it was.
    """
    rng, plan, start, windows = random.Random(0), RollingPlan(D, machines=machines), 0, []
    free, sizes, widest = [0] * machines, [], max(slack) if isinstance(slack, tuple) else slack
    while len(windows) < count:
        parts = rng.randint(1, most_parts) if most_parts > 1 else 1
        start += int(rng.expovariate(load * machines / D / parts))
        window = around(rng, start, slack)
        if not plan.add_many([(len(windows), part) for part in range(parts)], *window):
            windows.append(window)
            sizes.append(parts)
        # Slots that no later task can reach are settled, which keeps the building quick.
        while plan and (first := plan.schedule(0, 1)[0])[1] < start - (widest + 3) * D:
            free = sorted(max(time, first[1]) for time in (*free[1:], first[1] + D))
            plan.advance(free, [first[0]])

    def arrive():
        return around(rng, rng.randrange(start), slack)

    return Workload(windows, arrive, machines, policy, sizes if most_parts > 1 else [])


def backlog(count, machines):
    """All released, and due up to a whole backlog after their turn. A fifth of the new are rush."""
    rng, horizon = random.Random(0), count * D // machines
    windows = [(0, (n // machines + 1) * D + rng.randrange(horizon)) for n in range(count)]

    def arrive():
        return 0, D + (0 if rng.random() < 0.2 else rng.randrange(2 * horizon))

    return Workload(windows, arrive, machines)


def saturated(count, machines, policy):
    return rolling(count, machines, slack=10, load=1.5, policy=policy)


def staircase(count):
    """Half the tasks come within one duration, each more urgent; the rest come later.

    Each new task is one more step, so the frontier holds about count / 2 schedules.
    """
    steps, rng = count // 2, random.Random(0)
    windows = [(1 + 2 * k, (2 * count - k) * D) for k in range(steps)]
    windows += [(D, (3 * count + k) * D) for k in range(count - steps)]

    def arrive():
        step = rng.randrange(steps)
        return 2 * step, (2 * count - step) * D + 1

    return Workload(windows, arrive, 1)
