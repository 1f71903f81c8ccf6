"""Prints the benchmarks as Markdown. Arguments choose sections; the default is all of them."""

import os
import platform
import random
import sys
from functools import partial
from statistics import median
from timeit import timeit

import carlier
from bench import (
    arrivals,
    dates,
    dates_live,
    growth,
    http_floods,
    live,
    loads,
    orders,
    overload,
    quality,
    recovery,
    stats,
    stores,
)
from bench.markdown import row, table
from bench.workloads import MIXED, D, backlog, rolling, saturated, staircase
from support.optimum import loaded_instance
from taktd.commands.daemon import tune_interpreter

SIZES, MACHINES = (100, 1000, 10_000), (1, 4, 32)
WORKLOADS = {
    **{f"Rolling, slack {slack}": partial(rolling, slack=slack) for slack in (1, 10, 100)},
    "Backlog": backlog,
    "Saturated, defer": partial(saturated, policy="defer"),
    "Saturated, reject": partial(saturated, policy="reject"),
    "Staircase": lambda count, _: staircase(count),
}


def ms(seconds):
    return f"{seconds * 1000:,.{2 if seconds < 0.01 else 0}f}"


def whole_arrivals():
    sizes = [f"{size:,} open" for size in SIZES]
    table("Workload", "Machines", *sizes, "Growth", "Refusal ÷ promise", "Peak bytes a task")
    for name, build in WORKLOADS.items():
        for machines in (1,) if name == "Staircase" else MACHINES:
            results = [arrivals.measure(build(size, machines)) for size in SIZES]
            ratios = [
                f"{r['refused'] / r['promised']:.0f}"
                if {"refused", "promised"} <= r.keys()
                else "–"
                for r in results[1:]
            ]
            peaks = [f"{arrivals.peak_memory(build(n, machines)) // n:,}" for n in SIZES]
            times = [f"{ms(result['arrival'])} / {ms(result['p99'])}" for result in results]
            growth = f"{results[2]['arrival'] / results[1]['arrival']:.1f}"
            row(name, machines, *times, growth, " / ".join(ratios), " / ".join(peaks))


def beside_cp_sat():
    from bench import peer  # Only this section needs OR-Tools.

    table("Workload", "Machines", "Open", "taktd, ms", "CP-SAT, ms", "Ratio")
    cases = [(slack, machines, 1000) for slack in (1, 10, 100) for machines in (1, 4)]
    cases += [
        (MIXED, 4, 1000),
        (10, 32, 1000),
        *((10, p, size) for size in (100, 10_000) for p in MACHINES),
    ]
    for slack, machines, size in cases:
        ours = arrivals.measure(rolling(size, machines, slack))["arrival"]
        theirs = peer.arrival(rolling(size, machines, slack), 1 if size > 1000 else 15)
        over = "over " * (theirs >= peer.LIMIT)
        cells = ms(ours), over + ms(theirs), f"{over}{theirs / ours:,.0f}"
        row(f"Rolling, slack {slack}", machines, f"{size:,}", *cells)
    for slack in (1, 10):
        windows = loaded_instance(random.Random(0), 200, 1, 1.3, [slack])
        assert carlier.solve(windows, D).optimal
        ours = median(timeit(partial(carlier.solve, windows, D), number=1) for _ in range(9))
        theirs = peer.fewest_late(windows)
        over = "over " * (theirs >= peer.LIMIT)
        cells = ms(ours), over + ms(theirs), f"{over}{theirs / ours:,.0f}"
        row(f"Fewest late at 130%, slack {slack}", 1, 200, *cells)


def exactness():
    rules = ["First come", "Earliest deadline", "`reject`", "`fewest-late`", "Hindsight"]
    table("Machines", "Load", "Slack", *rules)
    for machines, load, slack in [(p, x, s) for p in (1, 4) for x in (0.95, 1.3) for s in (1, 10)]:
        tasks = quality.stream(2000, machines, load, slack, notice=20)
        simple = [rule(tasks, machines) for rule in (quality.first_come, quality.earliest_deadline)]
        exact = [quality.on_time(tasks, machines, policy) for policy in ("reject", "fewest-late")]
        row(machines, f"{load:.0%}", slack, *simple, *exact, quality.hindsight(tasks, machines))


def calm():
    table("Workload", "taktd", "Round robin", "Share")
    for name, case in quality.calm_cases(4):
        ours, turns = quality.machine_changes(*case)
        row(name, f"{ours:.2f}", f"{turns:.1f}", f"{ours / turns:.0%}")


SECTIONS = {
    "arrivals": whole_arrivals,
    "cp-sat": beside_cp_sat,
    "broker": live.over_the_broker,
    "http": http_floods.section,
    "stats": stats.section,
    "restart": live.restarts,
    "stores": stores.beside_sqlite,
    "takeovers": stores.takeovers,
    "exactness": exactness,
    "calm": calm,
    "dates": dates.section,
    "dates-live": dates_live.section,
    "recovery": recovery.section,
    "maintenance": orders.maintenance,
    "quantities": orders.quantities,
    "loads": loads.section,
    "saturated": growth.saturated,
    "late-reports": growth.late_reports,
    "overloaded-day": overload.overloaded_day,
    "array": overload.array,
    "overloaded-faults": overload.faults,
}

tune_interpreter()
print(f"Python {platform.python_version()}, {platform.machine()}, {os.cpu_count()} cores")
for section in sys.argv[1:] or SECTIONS:
    (SECTIONS | dates.PARTS | loads.PARTS)[section]()
