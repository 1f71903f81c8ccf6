"""Shared loads: what taktd achieves beside simple rules, and what its answers cost."""

import gc
import json
import random
from collections import Counter
from multiprocessing import Pool
from statistics import fmean, median
from time import process_time
from typing import NamedTuple

from bench import shops
from bench.cells import figures, play
from bench.markdown import row, table
from bench.shops import FE_120, FE_125, HARDENING, HOUR
from support.floor import MINUTE, T0, Floor, make_config
from taktd.adapters.simulation.conditions import Conditions
from taktd.adapters.simulation.floor import Floor as SimulatedFloor
from taktd.core.events import Decision
from taktd.protocol.topics import Inbound

SEEDS, ORDERS, OPEN = range(3), 600, 1000
WAITING = {"min_fill": 0.8, "max_wait": "12h"}
FAB = {"min_fill": 0.75, "max_wait": "24h"}
SAMPLE, SOLVER_SECONDS = 20, 10


def at(minutes):
    return T0 + minutes * MINUTE


def payload(job):
    dates = {"release": at(job.release), "deadline": at(job.deadline)}
    return {"id": job.id, "recipe": job.recipe, "quantity": job.quantity} | dates


class Run(Floor):
    """Keeps the loads that were made."""

    def __init__(self, shop, **keys):
        self.made = {}
        super().__init__(**shop.line | keys)

    def timed(self, kind, fields):
        """Return the order that a request is answered with, if any, and the processor time."""
        message = Inbound(f"taktd/oven/in/{kind}", json.dumps(fields).encode())
        began = process_time()
        outcome = self.endpoint.receive(message, self.now)
        seconds = process_time() - began
        self._note(outcome)
        answers = (e.order for e in outcome.step.events if isinstance(e, Decision) and e.answers)
        return next(answers, None), seconds

    def _note(self, outcome):
        self._memories |= outcome.step.history
        past = (entry.load for entry in outcome.step.history.values() if entry.load)
        self.made |= {one.load.id: one for one in past if one.made}
        return []


def by_taktd(shop, jobs, keys):
    run, by_id = Run(shop, **keys), {job.id: job for job in jobs}
    for job in jobs:
        run.wait_until(job.arrives)
        run.timed("submit", payload(job))
    run.wait_until(jobs[-1].deadline + 1000 * HOUR)
    return [
        (machine, (load.start - T0) // MINUTE, (load.end - T0) // MINUTE, contents)
        for load, machine, *_ in run.made.values()
        for contents in [[(by_id[part.order], part.quantity) for part in load.parts]]
    ]


def _achieved(case):
    """Return the share on time, the machine hours, the mean fill, and the lead time in hours."""
    shop, load, method, seed = case
    jobs, ends = shop.jobs(ORDERS * (1 if shop.weighs else 3), load, seed), {}
    loads = method(shop, jobs) if callable(method) else by_taktd(shop, jobs, method)
    for _, _, end, contents in loads:
        ends |= {job: max(end, ends.get(job, 0)) for job, _ in contents}
    room = sum(shop.size(machine, contents[0][0].recipe) for machine, _, _, contents in loads)
    return (
        sum(end <= job.deadline for job, end in ends.items()) / len(jobs),
        sum(end - start for _, start, end, _ in loads) / HOUR,
        sum(job.quantity for job in ends) / room,
        fmean(end - job.release for job, end in ends.items()) / HOUR,
    )


def beside_rules():
    rules = {"First come": shops.first_come, "Planner's rule": shops.planners_rule}
    own = {"taktd": {}, "taktd, `min_fill`": WAITING, "taktd, `reject`": {"policy": "reject"}}
    fab = rules | {"Least load": shops.least_load, "taktd, `min_fill`": FAB}
    cases = [("Hardening", HARDENING, load, rules | own) for load in (0.45, 0.85, 1.0)]
    cases += [("FE_125", FE_125, 0.8, fab), ("FE_120", FE_120, 0.8, fab)]
    table("Shop", "Load", "Method", "On time", "Furnace hours", "Fill", "Lead time, h")
    with Pool() as pool:
        for name, shop, load, methods in cases:
            runs = [(shop, load, method, seed) for method in methods.values() for seed in SEEDS]
            results = pool.imap(_achieved, runs)
            for method in methods:
                on_time, hours, fill, lead = map(
                    fmean, zip(*(next(results) for _ in SEEDS), strict=True)
                )
                cells = f"{on_time:.1%}", f"{hours:,.0f}", f"{fill:.0%}", f"{lead:.1f}"
                row(name, f"{load:.0%}", method, *cells)


def _fates(case):
    load, keys, asap, seed = case
    cycle = HARDENING.minutes("neutral") * MINUTE
    conditions = Conditions(0.05, 0, 100 * cycle, 3 * cycle)
    config = make_config(
        **HARDENING.line | {"tracking": "reports", "repair": f"{3 * cycle}ms"} | keys
    )
    jobs = HARDENING.jobs(3 * ORDERS, load, seed)
    dates = {"deadline": "asap"} if asap else {}
    arrivals = [(job.arrives * MINUTE, payload(job) | dates) for job in jobs]
    return play(
        config, SimulatedFloor(config.settings("oven"), conditions, str(seed), T0), arrivals
    )


def dates():
    caption = "The hardening shop with 5% scatter and breakdowns. Own dates kept, and how many."
    table("Orders", "Load", "Keys", "No margin", "At 0.95", caption=caption)
    with Pool() as pool:
        for asap, load, keys in [(True, 0.6, {}), (True, 0.6, WAITING), (False, 0.8, {})]:
            cells = []
            for margin in ({}, {"confidence": 0.95}):
                result = figures(pool.map(_fates, [(load, keys | margin, asap, s) for s in SEEDS]))
                cells.append(f"{result.own_kept:.1%} of {result.own:,}")
            row("asap" if asap else "deadlines", f"{load:.0%}", ", ".join(keys) or "–", *cells)


class Question(NamedTuple):
    orders: list
    """What is not fixed of the open orders, and the new one."""
    free: dict
    loads: Counter
    seconds: float
    answer: object


def _questions(load, seed):
    run, jobs = Run(HARDENING, policy="reject"), HARDENING.jobs(ORDERS, load, seed)
    by_id = {job.id: job for job in jobs}
    for job in jobs:
        run.wait_until(job.arrives)
        run.timed("get", {"id": job.id})
        free, left, loads = dict.fromkeys(HARDENING.machines, job.arrives), Counter(), Counter()
        fixed = {load.id for machine in run.line.state().machines for load in machine.fixed}
        for machine, planned in run.line.planned_loads():
            if planned.id in fixed:
                free[machine] = (planned.end - T0) // MINUTE
            else:
                loads[machine] += 1
                left.update({part.order: part.quantity for part in planned.parts})
        orders = [by_id[name]._replace(quantity=quantity) for name, quantity in left.items()]
        answer, seconds = run.timed("submit", payload(job))
        yield Question([*orders, job], free, loads, seconds, answer)


def beside_cp_sat():
    from bench import peer  # Only this section needs OR-Tools.

    questions, rng = [q for seed in SEEDS for q in _questions(1.1, seed)], random.Random(0)
    refusals = [question for question in questions if question.answer.status == "rejected"]
    headings = "Open", "taktd, ms", "CP-SAT, ms", "Ratio", "CP-SAT: room / none / cannot tell"
    table("Sample", *headings, caption=f"{len(refusals)} of {len(questions):,} were refused.")
    for name, sample in [("Any order", rng.sample(questions, SAMPLE)), ("Refusals", refusals)]:
        answers = [peer.fill_loads(HARDENING, question, SOLVER_SECONDS) for question in sample]
        ours, theirs = median(q.seconds for q in sample), median(seconds for _, seconds in answers)
        verdicts = Counter(fits for fits, _ in answers)
        times = f"{ours * 1000:,.1f}", f"{theirs * 1000:,.0f}", f"{theirs / ours:,.0f}"
        counts = " / ".join(str(verdicts[fits]) for fits in (True, False, None))
        row(name, f"{median(len(q.orders) for q in sample):.0f}", *times, counts)


def _full_line(shop, load, keys, *, backlog):
    """Return a line with 1,000 orders open, and more orders from all over its horizon."""
    jobs = shop.jobs(OPEN + 100, load, 0)
    jobs = [job._replace(release=0) if backlog else job for job in jobs]
    more = set(random.Random(0).sample(jobs, 100))
    run = Run(shop, **keys)
    loading = run.timed("submit", [payload(job) for job in jobs if job not in more])[1]
    return run, sorted(more, key=lambda job: job.id[::-1]), loading


def speed():
    lines = {
        "Hardening, 70% load": (HARDENING, 0.7, {}, False),
        "The same with `min_fill`": (HARDENING, 0.7, WAITING, False),
        "Hardening, 85% load": (HARDENING, 0.85, {}, False),
        "Hardening, 110% load": (HARDENING, 1.1, {}, False),
        "Hardening, 90% backlog": (HARDENING, 0.9, {}, True),
        "FE_120, 90% load": (FE_120, 0.9, FAB, False),
    }
    costs = (
        "An order: median",
        "Slowest",
        "A cancel: median",
        "Slowest",
        "A breakdown",
        "Its repair",
    )
    table("1,000 open", *costs, "All in one array", "Deferred", caption="Processor time, in ms.")
    for name, (shop, load, keys, backlog) in lines.items():
        run, more, loading = _full_line(shop, load, keys, backlog=backlog)
        gc.collect()
        submits, cancels = [], []
        for job in more:
            submits.append(run.timed("submit", payload(job))[1])
            cancels.append(run.timed("cancel", {"id": job.id})[1])
        report = f"report/{next(iter(shop.machines))}"
        faults = [run.timed(report, {"event": event})[1] for event in ("down", "up")]
        seconds = median(submits), max(submits), median(cancels), max(cancels), *faults, loading
        row(name, *(f"{one * 1000:,.0f}" for one in seconds), run.line.summary.counts["deferred"])


PARTS = {
    "loads-rules": beside_rules,
    "loads-dates": dates,
    "loads-cp-sat": beside_cp_sat,
    "loads-speed": speed,
}


def section():
    for part in PARTS.values():
        part()
