"""How the cost of one request grows from 1,000 to 10,000 open orders, on a bad day."""

import gc
import json
import random
from dataclasses import replace
from functools import partial
from statistics import mean, median
from time import process_time

from bench import arrivals
from bench.markdown import row, table
from bench.workloads import MIXED, D, backlog, rolling
from taktd.protocol.topics import Inbound

SIZES = (1000, 10_000)
MARGIN, MOST_PARTS = D // 2, 4
COLUMNS = *(f"{size:,} open: median / mean, ms" for size in SIZES), "Growth"
OVERLOADED = partial(rolling, load=1.5)


def with_options(build):
    """Yield (name, a builder that takes the size): plain, with margins and with quantities."""
    yield "", build
    yield ", margins", lambda size: replace(build(size), margin=MARGIN)
    yield ", quantities", partial(build, most_parts=MOST_PARTS)


def growth_cells(samples):
    few, many = [(median(times), mean(times)) for times in samples]
    cells = [f"{middle * 1000:.2f} / {average * 1000:.2f}" for middle, average in (few, many)]
    return *cells, f"{many[0] / few[0]:.1f} / {many[1] / few[1]:.1f}"


def saturated_lines():
    for policy in ("defer", "reject"):
        usual = partial(OVERLOADED, machines=4, slack=10, policy=policy)
        for option, build in with_options(usual):
            yield f"`{policy}`{option}", build
        for machines in (1, 32):
            yield f"`{policy}`, machines: {machines}", partial(usual, machines=machines)
        for name, slack in (("1", 1), ("3", 3), ("100", 100), ("1, 10 or 100", MIXED)):
            yield f"`{policy}`, slack {name}", partial(usual, slack=slack)


def arrival_times(workload):
    endpoint = arrivals.open_endpoint(workload)
    gc.collect()
    return arrivals.play(endpoint, workload, 200, seconds=8)["arrival"]


def saturated():
    caption = "One arrival at 150% offered load, on 4 machines with slack 10 unless stated."
    table("Line", *COLUMNS, caption=caption)
    for name, build in saturated_lines():
        row(name, *growth_cells(arrival_times(build(size)) for size in SIZES))


def report_times(workload, count=120):
    """Each machine finishes up to a third of a cycle early or late, and always outside `grace`."""
    workload = replace(workload, tracking="finishes")
    endpoint, rng, finishes, times = arrivals.open_endpoint(workload), random.Random(2), {}, []
    line = endpoint.line
    grace, began = line.settings.grace, process_time()
    gc.collect()
    while len(times) < count and (len(times) < 20 or process_time() - began < 10):
        coming = []
        for machine in line.state(with_orders=False).machines:
            for run in (machine.fixed + machine.upcoming)[:1]:
                off = rng.choice([-1, 1]) * rng.randint(grace + 1, D // 3)
                end = finishes.setdefault((run.id, machine.name), run.end + off)
                coming.append((max(end, line.now), machine.name, run.parts[0].order))
        at, name, task = min(coming)
        if line.wake and line.wake <= at:
            endpoint.tick()
            continue
        payload = json.dumps({"event": "finished", "task": task}).encode()
        start = process_time()
        endpoint.receive(Inbound(f"taktd/oven/in/report/{name}", payload), at)
        times.append(process_time() - start)
    return times


def partly_released(size):
    workload = backlog(size, 4)
    windows = [(0 if n % 20 else n // 5 * D, due) for n, (_, due) in enumerate(workload.windows)]
    return replace(workload, windows=windows)


def reporting_lines():
    for name, slack in (("1", 1), ("10", 10), ("1, 10 or 100", MIXED)):
        for option, build in with_options(partial(rolling, machines=4, slack=slack)):
            yield f"95% load, slack {name}{option}", build
    yield "95% load, slack 10, 1 machine", partial(rolling, machines=1, slack=10)
    yield "Backlog", partial(backlog, machines=4)
    yield "Backlog, 5% still to be released", partly_released
    yield "Saturated", partial(OVERLOADED, machines=4, slack=10)


def late_reports():
    table("Line", *COLUMNS, caption="One report outside `grace`, on 4 machines unless stated.")
    for name, build in reporting_lines():
        row(name, *growth_cells(report_times(build(size)) for size in SIZES))
