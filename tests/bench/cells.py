"""Runs a line against the simulated floor, in process, and keeps what became of each order.

from bench.cells import Cell, measure
print(measure(Cell("15% scatter", 0.95, "asap", confidence=0.95)))
"""

import math
import random
from dataclasses import dataclass, replace
from multiprocessing import Pool
from statistics import fmean
from types import SimpleNamespace
from typing import NamedTuple

import orjson

from support.floor import MINUTE, T0, make_config
from taktd.adapters.simulation.conditions import Conditions
from taktd.adapters.simulation.floor import Floor
from taktd.core.events import Decision, Refusal
from taktd.core.line import Line, new_state
from taktd.core.requests import Resume, Tick
from taktd.protocol.parse import parse

D = 10 * MINUTE
FLOORS = {
    "5% scatter": Conditions(0.05),
    "15% scatter": Conditions(0.15),
    "5%, and 3% slow": Conditions(0.05, 0.03),
    "5%, and breakdowns": Conditions(0.05, 0, 100 * D, 3 * D),
}
DEADLINE_CYCLES = (1.5, 8)
SEEDS = range(1, 6)
WARM_UP = 500
"""The orders left out as learning, in every cell alike: a sixth of a run."""


@dataclass(frozen=True)
class Cell:
    floor: str | Conditions
    load: float
    """Of the floor's real capacity, after slowness, stops and the work lost in them."""
    orders: str
    """`asap`, or `deadlines`."""
    confidence: float | None = None
    margin: int = 0
    longer: float = 0
    """By what share the line's `duration` is lengthened. The floor's true cycle stays."""
    count: int = 3000
    machines: int = 3
    cycle: int = D
    worse: tuple[int, str | Conditions] | None = None
    """At which order the floor turns into which other. The load is then that floor's."""
    keys: tuple[tuple[str, object], ...] = ()
    """More keys of the line."""

    @property
    def floors(self):
        """The conditions at the start and at the end."""
        last = self.worse[1] if self.worse else self.floor
        return FLOORS.get(self.floor, self.floor), FLOORS.get(last, last)

    @property
    def line(self):
        keys = {
            "duration": f"{round(self.cycle * (1 + self.longer))}ms",
            "machines": [f"m{number}" for number in range(1, self.machines + 1)],
            "tracking": "reports",
        }
        if self.confidence:
            keys["confidence"] = self.confidence
        if self.margin:
            keys["margin"] = f"{self.margin}ms"
        if self.floors[1].breakdown_every:
            keys["repair"] = f"{self.floors[1].mean_stop(self.cycle)}ms"
        return keys | dict(self.keys)

    def arrivals(self, seed):
        """Yield (ms from the start, payload). The times are the same for either kind of order."""
        gaps, deadlines = random.Random(f"{seed}/gaps"), random.Random(f"{seed}/deadlines")
        rate, at = self.load * self.machines / self.floors[1].time_a_task(self.cycle), 0
        for number in range(self.count):
            at += gaps.expovariate(rate)
            due = f"+{round(self.cycle * deadlines.uniform(*DEADLINE_CYCLES))}ms"
            yield (
                round(at),
                {"id": str(number), "deadline": "asap" if self.orders == "asap" else due},
            )

    def open_floor(self, seed, now):
        settings = replace(make_config(**self.line).settings("oven"), duration=self.cycle)
        return Floor(settings, self.floors[0], str(seed), now)


class Fate(NamedTuple):
    """What became of one order."""

    arrived: int
    first: int
    """Its first date."""
    margin: int
    """Behind that date."""
    own: bool
    told: int
    """Its latest date."""
    later: int = 0
    earlier: int = 0
    end: int | None = None

    @property
    def kept(self):
        return self.end <= self.first

    def told_of(self, date):
        later, earlier = self.later + (date > self.told), self.earlier + (date < self.told)
        return self._replace(told=date, later=later, earlier=earlier)


def run(cell, seed):
    worse = cell.worse and (cell.worse[0], cell.floors[1])
    return play(make_config(**cell.line), cell.open_floor(seed, T0), [*cell.arrivals(seed)], worse)


def play(config, floor, arrivals, worse=None):
    """Return each order's fate, in order of arrival. `worse` is (which order, new conditions)."""
    # No id comes twice, so the line need not remember ended tasks.
    line, fates = Line(new_state(config.settings("oven")), SimpleNamespace(recall={}.get)), {}
    line.resume(Resume(connected=True), T0)

    def handle(request, now):
        events = line.handle(request, now).events
        floor.hear_events(events, now)
        for event in events:
            assert not isinstance(event, Refusal), event
            if isinstance(event, Decision):
                _note(fates, event.order)

    def work(until):
        while until < math.inf or line.open_orders:
            tick, act = line.wake or math.inf, floor.wake or math.inf
            assert min(tick, act, until) < math.inf, "open work that nothing will end"
            if min(tick, act) > until:
                return
            if tick <= act:
                handle(Tick(), tick)
            elif report := floor.act(act):
                handle(report, act)

    for number, (at, payload) in enumerate(arrivals):
        work(T0 + at)
        if worse and number == worse[0]:
            floor.change(worse[1], T0 + at)
        request, refusals = parse("submit", orjson.dumps(payload), "UTC", T0 + at, config.limits)
        assert not refusals, refusals
        handle(request, T0 + at)
    work(math.inf)
    return [fates[payload["id"]] for _, payload in arrivals]


def _note(fates, task):
    if task.ran:
        fates[task.id] = fates[task.id]._replace(end=task.ran.end)
    elif task.promised and task.status != "waiting":
        first = Fate(task.arrived, task.promised, task.margin, task.own_date, task.promised)
        fates[task.id] = fates.get(task.id, first).told_of(task.promised)


class Figures(NamedTuple):
    """Spans are in cycles, and are means over taktd's own dates."""

    orders: int
    kept: float
    own: int
    own_kept: float
    worst_seed: float
    """The least share of own dates that one seed kept."""
    later: int
    earlier: int
    margin: float
    hindsight: float
    """The least constant margin that would have kept as many own dates, on the same plans."""
    lead: float
    """From an order's arrival to its first date."""

    @property
    def changes(self):
        return self.later + self.earlier


def figures(runs, cycle=D, start=WARM_UP, stop=None):
    """Pool the orders from `start` to `stop` of several runs."""
    fates = [fate for fates in runs for fate in fates[start:stop]]
    own = [fate for fate in fates if fate.own]
    kept = sum(fate.kept for fate in own)
    needed = sorted(fate.end - (fate.first - fate.margin) for fate in own)
    by_seed = [[fate.kept for fate in fates[start:stop] if fate.own] for fates in runs]
    return Figures(
        len(fates),
        _mean(fate.kept for fate in fates),
        len(own),
        _mean(fate.kept for fate in own),
        min(map(fmean, filter(None, by_seed)), default=math.nan),
        sum(fate.later for fate in fates),
        sum(fate.earlier for fate in fates),
        _mean(fate.margin for fate in own) / cycle,
        max(0, needed[kept - 1]) / cycle if kept else 0,
        _mean(fate.first - fate.arrived for fate in own) / cycle,
    )


def _mean(values):
    return fmean(list(values) or [math.nan])


def run_all(cells, seeds=SEEDS, processes=None):
    """Yield each cell's runs, one for each seed, in order. By default it uses every core."""
    jobs = [(cell, seed) for cell in cells for seed in seeds]
    with Pool(processes) as pool:
        results = pool.imap(_run_job, jobs)
        for _ in cells:
            yield [next(results) for _ in seeds]


def _run_job(job):
    return run(*job)


def measure(cell, seeds=SEEDS, processes=None):
    (runs,) = run_all([cell], seeds, processes)
    return figures(runs, cell.cycle)
