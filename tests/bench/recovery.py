"""What a breakdown, a repair and a change of the calendar cost, beside loading the same tasks."""

import gc
import json
import signal
from contextlib import contextmanager, suppress
from copy import copy
from math import inf
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from time import process_time
from typing import NamedTuple

from bench.arrivals import open_endpoint
from bench.live import fill_store
from bench.markdown import row, table
from bench.workloads import MIXED, D, rolling
from support.floor import HOUR, T0, make_config
from taktd.adapters.stores import owned_store
from taktd.config.model import StoreConfig
from taktd.core.events import Decision
from taktd.core.line import new_state
from taktd.core.lots import Lot
from taktd.core.records import Order
from taktd.protocol.topics import Inbound
from taktd.runtime.clock import Reading
from taktd.runtime.plant import Plant

MACHINES, LOAD, MARGIN, MOST_PARTS = 4, 0.95, D // 2, 4
SLACKS = {"1": 1, "10": 10, "1, 10 or 100": MIXED}
CLOSED = {"id": "c", "kind": "closed", "from": T0 + HOUR, "to": T0 + 2 * HOUR}
# An event is given up at this multiple of loading, and those that follow it are left out.
LIMIT = 100
DOWN, UP = {"event": "down"}, {"event": "up"}
# (the event that it follows, its topic, its payload, when it comes).
EVENTS = {
    "Down for 1 h": (None, "report/m0", DOWN | {"until": T0 + HOUR}, T0),
    "Down": (None, "report/m0", DOWN, T0),
    "Up at once": ("Down", "report/m0", UP, T0),
    "Up after 1 h": ("Down", "report/m0", UP, T0 + HOUR),
    "A second down": ("Down", "report/m1", DOWN, T0),
    "Line closed 1 h": (None, "calendar", CLOSED, T0),
    "Machine closed 1 h": (None, "calendar", CLOSED | {"machine": "m0"}, T0),
    "One of two up": ("A second down", "report/m1", UP, T0),
    "A cancel": ("Down", "cancel", {"id": "t500"}, T0),
    "The next cancel": ("A cancel", "cancel", {"id": "t300"}, T0),
}


class Book(NamedTuple):
    """Promised orders, each (release, aim, parts), in ms from the start."""

    orders: list
    margin: int = 0
    policy: str = "defer"
    priorities: int = 1

    @property
    def line(self):
        names = [f"m{number}" for number in range(MACHINES)]
        line = {"duration": f"{D}ms", "machines": names, "policy": self.policy}
        return line | {"margin": f"{self.margin}ms"}

    def state(self):
        tasks, margin = [], self.margin
        lots = {parts: Lot.of(parts, 1) for parts in range(2, MOST_PARTS + 1)}
        for number, (release, aim, parts) in enumerate(self.orders):
            due, ready = T0 + aim + margin, T0 + release if release else None
            fields = f"t{number}", number + 1, T0, ready, due, None, "", "promised", due
            priority = number % self.priorities
            tasks.append(Order(*fields, margin=margin, priority=priority, lot=lots.get(parts)))
        state = new_state(make_config(**self.line).settings("oven"))
        return state._replace(seq=len(tasks), orders=tuple(tasks))


def promised_orders(count, slacks, most_parts=1):
    workload = rolling(count, MACHINES, slacks, LOAD, most_parts=most_parts)
    sizes = workload.parts or [1] * count
    return [(*window, parts) for window, parts in zip(workload.windows, sizes, strict=True)]


def timed(work, *arguments):
    gc.collect()
    began = process_time()
    result = work(*arguments)
    return result, process_time() - began


@contextmanager
def given_up_after(seconds):
    def give_up(*_):
        raise TimeoutError

    signal.signal(signal.SIGPROF, give_up)
    signal.setitimer(signal.ITIMER_PROF, seconds)
    try:
        with suppress(TimeoutError):
            yield
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)


def restart_seconds(book):
    """From opening a store to having every list ready to publish."""

    def restart(path):
        with owned_store(StoreConfig(path=path)) as store:
            plant = Plant(make_config(**book.line), store, lambda: Reading(T0))
            plant.go_online({})
            plant.queues["oven"].work(lambda: False)
            store.commit(plant.prepare().batch)
            assert plant.queues["oven"].endpoint.line.open_orders == len(book.orders)

    with TemporaryDirectory() as folder:
        fill_store(Path(folder) / "db", book.state())
        return timed(restart, Path(folder) / "db")[1]


def prepare(before, name):
    """Return a copy of the endpoint at the time of an event, and the event's arguments."""
    _, topic, payload, now = EVENTS[name]
    endpoint = copy(before)
    endpoint.line = before.line.snapshot()
    while endpoint.line.wake and endpoint.line.wake <= now:
        endpoint.tick()
    return endpoint, (Inbound(f"taktd/oven/in/{topic}", json.dumps(payload).encode()), now)


def measure(book):
    """Return processor seconds by event, and how many dates each event changed."""
    loaded, loading = timed(open_endpoint, book)
    seconds, changed = {"Loading": loading, "Restart": restart_seconds(book)}, {}
    after = {None: loaded}
    for name, (earlier, *_) in EVENTS.items():
        seconds[name], changed[name] = inf, None
        if earlier not in after:
            continue
        endpoint, arguments = prepare(after[earlier], name)
        changed[name] = 0
        with given_up_after(LIMIT * loading):
            outcome, seconds[name] = timed(endpoint.receive, *arguments)
            changed[name] = sum(isinstance(event, Decision) for event in outcome.step.events)
            if any(name == event[0] for event in EVENTS.values()):
                after[name] = endpoint
    return seconds, changed


def books(size):
    for name, slacks in SLACKS.items():
        orders = promised_orders(size, slacks)
        yield f"Slack {name}", Book(orders)
        yield f"Slack {name}, margins", Book(orders, MARGIN)
        yield f"Slack {name}, quantities", Book(promised_orders(size, slacks, MOST_PARTS))
        if slacks == 10:
            yield f"Slack {name}, `reject`", Book(orders, policy="reject")
            yield f"Slack {name}, 3 priorities", Book(orders, priorities=3)


def cell(seconds, loading, restart, dates):
    if seconds == inf or dates is None:
        return "–" if dates is None else f"over {LIMIT}"
    return f"{seconds / loading:.1f} / {seconds / restart:.1f} ({dates:,})"


def section(sizes=(1000, 10_000, 100_000)):
    caption = (
        f"{MACHINES} machines at {LOAD:.0%} load. Processor time as a multiple of loading the tasks"
        " from memory / of a restart from the store, and in brackets the dates that changed."
    )
    table("Open", "Workload", "Loading / restart", *EVENTS, caption=caption)
    for size in sizes:
        for name, book in books(size):
            rounds = [measure(book) for _ in range(3 if size <= 1000 else 1)]
            seconds = {key: median(one[key] for one, _ in rounds) for key in rounds[0][0]}
            loading, restart = seconds["Loading"], seconds["Restart"]
            cells = (cell(seconds[e], loading, restart, n) for e, n in rounds[0][1].items())
            row(f"{size:,}", name, f"{loading:.3f} / {restart:.3f} s", *cells)
