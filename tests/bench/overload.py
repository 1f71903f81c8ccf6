"""What overload costs: a day beside the same day with machines to spare, and one large array."""

import gc
import json
import random
from dataclasses import dataclass, field, replace
from itertools import count, product
from math import inf
from statistics import fmean
from time import process_time

import carlier
from bench.markdown import row, table
from support.floor import MINUTE, T0, make_config
from taktd.core.events import Decision
from taktd.core.line import new_state
from taktd.core.requests import Resume
from taktd.core.time.calendar import Axis
from taktd.protocol.topics import Inbound, Topics
from taktd.runtime.endpoint import Endpoint

CYCLE = 10 * MINUTE
POLICIES = ("defer", "reject", "fewest-late", "least-tardiness")
MIXED = (0.3, 0.3, 2, 30)
SHIFTS = {"shifts": ["06:00-13:45", "14:10-22:00"]}


@dataclass(frozen=True)
class Day:
    """Orders around uniform random starts, each side's slack drawn from up to one of `slacks`."""

    orders: int = 250
    machines: int = 4
    slacks: tuple = MIXED
    load: float = 1.3
    notice: int | None = None
    """How many cycles before its release an order may come. None: all come at the first instant."""
    shuffled: bool = False
    """Whether those that come together do so in no order, or by release."""
    most_parts: int = 1
    priorities: int = 1
    cancels: float = 0
    """The share of submits that are followed by the cancel of an earlier order."""
    keys: dict = field(default_factory=dict)
    """Of the line. If it tracks finishes, every fifth comes outside `grace`."""
    seed: int = 0

    def config(self, policy, machines):
        return make_config(machines=[f"m{n}" for n in range(machines)], policy=policy, **self.keys)

    def drawn(self):
        """Return (release, deadline, parts, priority) in working time, by release."""
        rng, drawn = random.Random(self.seed), []
        cycles = self.orders * (1 + self.most_parts) / 2 / self.machines / self.load
        for _ in range(self.orders):
            start, slack = rng.randrange(int(cycles * CYCLE)), int(rng.choice(self.slacks) * CYCLE)
            parts = rng.randint(1, self.most_parts)
            end = start + -(-parts // self.machines) * CYCLE
            window = max(0, start - rng.randint(0, slack)), end + rng.randint(0, slack)
            drawn.append((*window, parts, rng.randrange(self.priorities)))
        return sorted(drawn, key=lambda order: order[0])

    def machines_to_spare(self):
        """Return the fewest on which every order could be on time, and at least twice as many."""
        windows = [order[:2] for order in self.drawn() for _ in range(order[2])]
        return next(
            machines
            for machines in count(2 * self.machines)
            if carlier.solve(windows, CYCLE, machines=machines, budget=0).feasible
        )

    def requests(self):
        """Return (time, topic, payload), in order."""
        rng, submits, requests = random.Random(self.seed + 1), [], []
        axis = Axis(replace(self.config("defer", 1).settings("oven"), breaks="pause"))
        origin = axis.of(T0)
        for number, (release, deadline, parts, priority) in enumerate(self.drawn()):
            order = {"id": f"t{number}", "priority": priority}
            order |= {"release": axis.start(origin + release)}
            order |= {"deadline": axis.end(origin + deadline)}
            order |= {"quantity": parts} if parts > 1 else {}
            at = 0 if self.notice is None else release - rng.randint(0, self.notice * CYCLE)
            submits.append((axis.start(origin + max(0, at)), order))
        if self.shuffled:
            rng.shuffle(submits)
        submits.sort(key=lambda submit: submit[0])
        for number, (at, order) in enumerate(submits):
            requests.append((at, "submit", order))
            if rng.random() < self.cancels:
                earlier = submits[max(0, number - rng.randrange(50))][1]
                requests.append((at, "cancel", {"id": earlier["id"]}))
        return requests


class Run:
    """A line in memory, and the processor time that it has taken."""

    def __init__(self, day, policy, machines):
        config = day.config(policy, machines)
        state, self.history = new_state(config.settings("oven")), {}
        self.endpoint = Endpoint("oven", state, self.history.get, Topics("taktd"), config.limits)
        self.endpoint.resume(Resume(connected=True), T0)
        self.seconds = self.slowest = 0
        self.ended = {}
        self._rng, self._finishes = random.Random(day.seed), {}
        self._reports = day.keys.get("tracking") == "finishes"
        gc.collect()

    def play(self, requests):
        for at, topic, payload in requests:
            self._wait_until(at)
            self.send(at, topic, payload)
        return self

    def send(self, at, topic, payload):
        message = Inbound(f"taktd/oven/in/{topic}", json.dumps(payload).encode())
        self._timed(self.endpoint.receive, message, at)

    def finish_late(self):
        """Report the next finish outside `grace`. Return its cost, with the ticks before it."""
        before, line = self.seconds, self.endpoint.line
        while not any(machine.fixed for machine in line.state(with_orders=False).machines):
            self._timed(self.endpoint.tick)
        machines = line.state(with_orders=False).machines
        end, name = min((m.fixed[0].end, m.name) for m in machines if m.fixed)
        at = max(line.now, end + 2 * MINUTE)
        while line.wake and line.wake <= at:
            self._timed(self.endpoint.tick)
        self.send(at, f"report/{name}", {"event": "finished"})
        return self.seconds - before

    def harm(self):
        """Return the orders that are late or rejected, and their tardiness in cycles."""
        ends = [(d.order, d.placement) for d in self.endpoint.line.whole_plan()]
        ends += [(task, task.ran) for task in self.ended.values() if task.status == "done"]
        late = [place.end - task.deadline for task, place in ends if place.end > task.deadline]
        rejected = sum(task.status == "rejected" for task in self.ended.values())
        return len(late) + rejected, sum(late) / CYCLE

    def _wait_until(self, at):
        while True:
            wake, (finish, machine) = self.endpoint.line.wake or inf, self._next_finish()
            if min(wake, finish) > at:
                return
            if wake < finish:
                self._timed(self.endpoint.tick)
            else:
                self.send(finish, f"report/{machine}", {"event": "finished"})

    def _next_finish(self):
        coming = [(inf, "")]
        for machine in (
            self.endpoint.line.state(with_orders=False).machines if self._reports else ()
        ):
            for run in machine.fixed[:1]:
                if run.id not in self._finishes:
                    off = self._rng.choice([-2, 3]) * MINUTE * (self._rng.random() < 0.2)
                    self._finishes[run.id] = run.end + off
                coming.append((self._finishes[run.id], machine.name))
        return min(coming)

    def _timed(self, call, *arguments):
        began = process_time()
        step = call(*arguments).step
        seconds = process_time() - began
        self.seconds, self.slowest = self.seconds + seconds, max(self.slowest, seconds)
        self.history |= step.history
        for event in step.events:
            if isinstance(event, Decision) and event.order.status in ("done", "rejected"):
                self.ended[event.order.id] = event.order


DAYS = {
    "250 at once": Day(),
    "500 at once, in no order": Day(500, shuffled=True),
    "2,000 at once": Day(2000),
    "500 over the day": Day(500, notice=20),
    "2,000 over the day": Day(2000, notice=20),
    "With cancels and reports": Day(500, notice=20, cancels=0.1, keys={"tracking": "finishes"}),
    "Slack 1": Day(500, slacks=(1,)),
    "Slack 10": Day(500, slacks=(10,)),
    "1 machine": Day(500, machines=1),
    "32 machines": Day(500, machines=32, slacks=(0.3, 0.3, 2, 10)),
    "Quantities": Day(most_parts=5),
    "Quantities, over the day": Day(most_parts=5, notice=20),
    "Priorities": Day(priorities=3),
    "Shifts, `pause`": Day(500, notice=20, keys=SHIFTS),
    "Shifts, `fit`": Day(500, notice=20, keys=SHIFTS | {"breaks": "fit"}),
    "`margin`": Day(keys={"margin": "5m"}),
    "`margin` and quantities": Day(most_parts=5, keys={"margin": "5m"}),
    "`confidence`": Day(500, notice=20, keys={"tracking": "finishes", "confidence": 0.9}),
}
ARRAYS = {
    "Mixed slack": Day(),
    "Slack 10": Day(slacks=(10,)),
    "32 machines": Day(machines=32),
    "Quantities": Day(most_parts=3),
    "Priorities": Day(priorities=3),
    "`margin`": Day(keys={"margin": "5m"}),
    "`confidence`": Day(keys={"tracking": "finishes", "confidence": 0.9}),
}


def overloaded_day(policies=POLICIES, days=DAYS):
    caption = "Single submits at 130% load, on 4 machines unless stated. Processor time."
    costs = "Overloaded, s", "To spare, s", "Ratio", "Slowest, ms"
    table("Day", "Policy", *costs, "Late", "Tardiness, cycles", caption=caption)
    for name, day in days.items():
        requests, spare = day.requests(), day.machines_to_spare()
        for policy in policies:
            bad, good = (Run(day, policy, p).play(requests) for p in (day.machines, spare))
            late, tardiness = bad.harm()
            times = f"{bad.seconds:.2f}", f"{good.seconds:.2f}", f"{bad.seconds / good.seconds:.1f}"
            row(name, f"`{policy}`", *times, f"{bad.slowest * 1000:.0f}", late, f"{tardiness:,.0f}")


def array(policies=POLICIES, days=ARRAYS, sizes=(1000, 10_000)):
    caption = "One array at 130% load, on 4 machines unless stated. Processor time."
    costs = (f"{size:,} orders, s" for size in sizes)
    table("Array", "Policy", *costs, "Ratio", "Late", "Tardiness, cycles", caption=caption)
    for name, day in days.items():
        for policy in policies:
            runs = []
            for size in sizes:
                orders = [order for _, _, order in replace(day, orders=size).requests()]
                runs.append(Run(day, policy, day.machines).play([(T0, "submit", orders)]))
            late, tardiness = runs[-1].harm()
            times = [f"{run.seconds:.2f}" for run in runs]
            ratio = f"{runs[-1].seconds / runs[0].seconds:.1f}"
            row(name, f"`{policy}`", *times, ratio, f"{late:,}", f"{tardiness:,.0f}")


def faults(policies=POLICIES[2:], sizes=(1000, 10_000)):
    """Under the policies that keep a plan with late tasks. `recovery` has the others."""
    caption = "4 machines. Processor time; a report is the mean of 40 late finishes."
    costs = "Loading, s", "Breakdown, s", "Ratio", "A report, ms"
    table("Load", "Policy", "Open", *costs, caption=caption)
    for load, policy, size in product((0.5, 1.3), policies, sizes):
        day = Day(size, load=load, slacks=MIXED if load > 1 else (30,))
        run = Run(replace(day, keys={"tracking": "finishes"}), policy, day.machines)
        run.send(T0, "submit", [order for _, _, order in day.requests()])
        loading, report = run.seconds, fmean(run.finish_late() for _ in range(40))
        before = run.seconds
        run.send(run.endpoint.line.now, "report/m0", {"event": "down"})
        breakdown = run.seconds - before
        times = f"{loading:.2f}", f"{breakdown:.2f}", f"{breakdown / loading:.1f}"
        row(f"{load:.0%}", f"`{policy}`", f"{size:,}", *times, f"{report * 1000:.1f}")
