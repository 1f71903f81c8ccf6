"""The real daemon over Mosquitto, beside the echo service; and a restart."""

import random
import sys
import threading
import time
from contextlib import contextmanager
from functools import partial
from math import ceil
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from typing import NamedTuple

from bench.arrivals import requests
from bench.markdown import row, table
from bench.workloads import D, backlog, rolling
from support.floor import T0, make_config
from support.processes import Process
from support.rig import Rig
from taktd.adapters.stores import owned_store
from taktd.config.model import StoreConfig
from taktd.core.events import Step
from taktd.runtime.batch import Batch, Outcome
from taktd.runtime.clock import Reading
from taktd.runtime.plant import Plant

WORKLOADS = {
    "Rolling, slack 10": partial(rolling, slack=10),
    "Rolling, slack 100": partial(rolling, slack=100),
    "Backlog": backlog,
}
CAPACITY = 10
EXTRAS = {"margin": f"{D // 3}ms", "capacity": CAPACITY}
"""With margins and quantities on, a line has these keys, and each order takes one or two cycles."""


class Result(NamedTuple):
    latency: float
    """The median seconds to a submit's answer, if they are sent one by one."""
    rate: float
    processor: float
    """The service's own seconds for each request."""
    messages: float
    """How many it sends for each request."""


def fill_store(path, state):
    step = Step(orders={task.id: task for task in state.orders})
    with owned_store(StoreConfig(path=path)) as store:
        store.commit(Batch([(Outcome("oven", 0, step, [], state), [])]))


def processor_seconds(process):
    threads = Path(f"/proc/{process.process.pid}/task").glob("*/schedstat")
    return sum(int(thread.read_text().split()[0]) for thread in threads) / 1e9


@contextmanager
def service(workload, origin, extras, echo_answers=None, postgres=None):
    """Yield taktd holding the workload or, given its answers per request, the echo; and a peer."""
    # Not /tmp, which is often memory: a commit must reach a disk.
    folder = TemporaryDirectory(dir=".", prefix=".bench-")
    with folder as name, Rig(Path(name).resolve(), postgres) as rig:
        port, peer = rig.start_broker().port, rig.peer()
        if echo_answers:
            arguments = map(str, [port, rig.folder / "echo.db", echo_answers])
            process = Process([sys.executable, "-m", "bench.echo", *arguments], rig.folder / "log")
            rig.callback(process.kill)
        else:
            line = workload.line | (EXTRAS if extras else {})
            process, settings = (
                rig.daemon(lines={"oven": line}),
                make_config(**line).settings("oven"),
            )
            fill_store(process.store, workload.state(origin)._replace(settings=settings))
            if postgres:
                process.run("restore", process.store).check_returncode()
        process.start()
        peer.expect("status", state="online")
        yield process, peer


def script(workload, arrivals, origin, extras):
    """Return (kind, payload): arrivals, and cancels anywhere that keep the cycles level."""
    choices, sizes, messages, surplus = random.Random(1), random.Random(2), [], 0
    held = [(f"t{number}", 1) for number in range(len(workload.windows))]
    for _, order in requests(workload, arrivals, origin):
        if extras:
            order["quantity"] = sizes.randint(1, 2 * CAPACITY)
        held.append((order["id"], ceil(order.get("quantity", 1) / CAPACITY)))
        messages.append(("submit", order | {"request_id": 1}))
        surplus += held[-1][1]
        while surplus > 0:
            name, cycles = held.pop(choices.randrange(len(held)))
            messages.append(("cancel", {"id": name, "request_id": 1}))
            surplus -= cycles
    return messages


def drive(workload, arrivals, *, one_by_one, extras, echo_answers=None, postgres=None):
    # A little ahead, so that starting the daemon makes no task late.
    origin = int(time.time()) * 1000 + 20_000
    messages = script(workload, arrivals, origin, extras)
    with service(workload, origin, extras, echo_answers, postgres) as (process, peer):
        answered, heard, waits = threading.Semaphore(0), [], []

        def on_message(_client, _data, message):
            heard.append(None)
            if b"request_id" in message.payload:
                answered.release()

        peer.client.on_message = on_message
        used, began = processor_seconds(process), time.perf_counter()
        for kind, payload in messages:
            sent = time.perf_counter()
            peer.send(kind, payload)
            if one_by_one:
                assert answered.acquire(timeout=60)
                waits += [time.perf_counter() - sent] * (kind == "submit")
                time.sleep(0.003)
        assert one_by_one or all(answered.acquire(timeout=60) for _ in messages)
        elapsed, used = time.perf_counter() - began, processor_seconds(process) - used
    count = len(messages)
    return Result(median(waits or [0]), count / elapsed, used / count, len(heard) / count)


def beside_echo(build, arrivals, *, one_by_one, extras):
    """Return both sides' medians over three rounds, taken in turn so that they share the noise."""
    ours, echo, run = [], [], partial(drive, one_by_one=one_by_one, extras=extras)
    for _ in range(3):
        ours.append(run(build(), arrivals))
        echo.append(run(build(), arrivals, echo_answers=1 if one_by_one else ours[-1].messages))
    return [Result(*map(median, zip(*side, strict=True))) for side in (ours, echo)]


def over_the_broker():
    cases = [(name, p, extras) for extras in (False, True) for name in WORKLOADS for p in (1, 4)]
    case_columns = "Workload", "Machines", "Margins, quantities"
    table("Over Mosquitto", *case_columns, "taktd", "Echo", "Ratio", "Processor, µs a request")

    def compare(title, field, spell, open_tasks, arrivals, name, machines, extras):
        build = partial(WORKLOADS[name], open_tasks, machines)
        sides = beside_echo(build, arrivals, one_by_one=field == "latency", extras=extras)
        ours, echo = (getattr(side, field) for side in sides)
        processor = " / ".join(f"{side.processor * 1e6:,.0f}" for side in sides)
        figures = spell(ours), spell(echo), f"{ours / echo:.2f}", processor
        row(title, name, machines, "on" if extras else "off", *figures)

    for case in cases:
        if case[0] != "Backlog":
            compare(
                "Submit to decision, ms", "latency", lambda s: f"{s * 1000:.2f}", 100, 150, *case
            )
    for case in cases:
        compare("Requests a second", "rate", "{:,.0f}".format, 1000, 1000, *case)


def restart(count, machines):
    """Return the seconds from opening a store to having every list ready to publish."""
    workload = rolling(count, machines, 10)
    config = make_config(**workload.line)
    with TemporaryDirectory() as folder:
        fill_store(Path(folder) / "db", workload.state())
        began = time.perf_counter()
        with owned_store(StoreConfig(path=Path(folder) / "db")) as store:
            plant = Plant(config, store, lambda: Reading(T0))
            plant.go_online({})
            plant.queues["oven"].work(lambda: False)
            store.commit(plant.prepare().batch)
            assert plant.queues["oven"].endpoint.line.open_orders == count
            return time.perf_counter() - began


def restarts():
    table("Restart", "10,000 open", "100,000 open")
    for machines in (1, 4):
        seconds = [f"{restart(count, machines):.2f} s" for count in (10_000, 100_000)]
        row(f"{machines} machine{'s' * (machines > 1)}", *seconds)
