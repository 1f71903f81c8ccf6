"""What one breakdown costs, beside loading the same tasks."""

import gc
from statistics import median
from time import process_time

from bench.arrivals import open_endpoint
from bench.markdown import row, table
from bench.workloads import rolling
from support.floor import T0
from taktd.core.events import Decision
from taktd.protocol.topics import Inbound

DOWN = Inbound("taktd/oven/in/report/m0", b'{"event": "down"}')


def measure(workload):
    """Return (promises broken, processor seconds to load, and to answer the breakdown)."""
    gc.collect()
    began = process_time()
    endpoint = open_endpoint(workload)
    loaded = process_time()
    events = endpoint.receive(DOWN, T0).step.events
    answered = process_time()
    broken = sum(isinstance(event, Decision) and event.broken for event in events)
    return broken, loaded - began, answered - loaded


def section(sizes=(1000, 10_000), rounds=3):
    caption = f"One of 4 machines goes down at 95% load. Processor time, median of {rounds}."
    table("Open", "Promises broken", "Loading", "Breakdown", "Ratio", caption=caption)
    for size in sizes:
        workload = rolling(size, 4, slack=10)
        results = [measure(workload) for _ in range(rounds)]
        broken, loading, breakdown = map(median, zip(*results, strict=True))
        times = f"{loading:.3f} s", f"{breakdown:.3f} s"
        row(f"{size:,}", f"{broken:,}", *times, f"{breakdown / loading:.1f}")
