"""The cost of one whole arrival in memory: parse, decide, name machines, build the messages."""

import gc
import json
import random
import tracemalloc
from collections import defaultdict
from statistics import median
from time import perf_counter, process_time

from support.floor import T0, make_config
from taktd.core.requests import Resume
from taktd.formats.times import format_time
from taktd.protocol.topics import Inbound, Topics
from taktd.runtime.endpoint import Endpoint


def open_endpoint(workload):
    limits = make_config().limits
    endpoint = Endpoint("oven", workload.state(), {}.get, Topics("taktd"), limits)
    endpoint.resume(Resume(connected=True), T0)
    return endpoint


def requests(workload, count, origin=T0):
    """Yield (kind, payload): arrivals, each accepted one followed by a cancel anywhere.

    The caller sends back whether an arrival was accepted, so that the open count stays level.
    """
    rng, names = random.Random(1), [f"t{n}" for n in range(len(workload.windows))]
    for number in range(count):
        release, deadline = workload.arrive()
        task = {"id": f"new{number}", "deadline": format_time(origin + deadline + workload.margin)}
        if workload.parts:
            task["quantity"] = rng.choice(workload.parts)
        if release:
            task["release"] = format_time(origin + release)
        if (yield "submit", task):
            names.append(f"new{number}")
            yield "cancel", {"id": names.pop(rng.randrange(len(names)))}


def play(endpoint, workload, count, seconds=None):
    """Return the times in seconds by outcome. Past `seconds`, stop at 20 arrivals or more."""
    times, script, accepted, began = (
        defaultdict(list),
        requests(workload, count),
        None,
        perf_counter(),
    )
    while not (seconds and perf_counter() - began > seconds and len(times["arrival"]) >= 20):
        try:
            kind, payload = script.send(accepted)
        except StopIteration:
            break
        message = Inbound(f"taktd/oven/in/{kind}", json.dumps(payload).encode())
        start = process_time()
        outcome = endpoint.receive(message, T0)
        elapsed = process_time() - start
        status = outcome.step.events[0].order.status
        accepted = status != "rejected"
        times["refused" if status in ("deferred", "rejected") else status].append(elapsed)
        if kind == "submit":
            times["arrival"].append(elapsed)
    return times


def measure(workload, count=400):
    endpoint = open_endpoint(workload)
    gc.collect()
    times = play(endpoint, workload, count, seconds=4)
    ordered = sorted(times["arrival"])
    result = {kind: median(values) for kind, values in times.items() if values}
    result |= {"p99": ordered[int(0.99 * len(ordered))], "samples": len(ordered)}
    return result | {"refused share": len(times["refused"]) / len(ordered)}


def peak_memory(workload):
    """Return the peak of Python's allocations while a line is loaded and takes ten arrivals."""
    format_time.cache_clear()
    tracemalloc.start()
    try:
        play(open_endpoint(workload), workload, 10)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
