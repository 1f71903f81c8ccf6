"""The real daemon over Mosquitto, beside the echo service; and a restart."""

import sys
import threading
import time
from contextlib import contextmanager
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from bench.arrivals import requests
from bench.workloads import rolling
from support.floor import T0, make_config
from support.processes import Process
from support.rig import Rig
from taktd.adapters.stores import owned_store
from taktd.config.model import StoreConfig
from taktd.core.events import Step
from taktd.runtime.batch import Batch, Outcome
from taktd.runtime.clock import Reading
from taktd.runtime.plant import Plant


def fill_store(path, state):
    step = Step(tasks={task.id: task for task in state.tasks})
    with owned_store(StoreConfig(path=path)) as store:
        store.commit(Batch([(Outcome("oven", 0, step, [], state), [])]))


@contextmanager
def service(workload, origin, echo_answers=None):
    """Yield a peer of taktd holding the workload or, given its answers per request, of the echo."""
    # Not /tmp, which is often memory: a commit must reach a disk.
    with TemporaryDirectory(dir=".", prefix=".bench-") as name, Rig(Path(name).resolve()) as rig:
        port, peer = rig.start_broker().port, rig.peer()
        if echo_answers:
            arguments = map(str, [port, rig.folder / "echo.db", echo_answers])
            process = Process([sys.executable, "-m", "bench.echo", *arguments], rig.folder / "log")
            rig.callback(process.kill)
        else:
            process = rig.daemon(lines={"oven": workload.line})
            fill_store(process.store, workload.state(origin))
        process.start()
        peer.expect("status", state="online")
        yield peer


def drive(workload, arrivals, *, one_by_one, echo_answers=None):
    """Return (median seconds to a submit's answer, requests a second, messages per request)."""
    # A little ahead, so that starting the daemon makes no task late.
    origin = int(time.time()) * 1000 + 20_000
    script, messages, accepted = requests(workload, arrivals, origin), [], None
    for _ in range(2 * arrivals):
        messages.append(script.send(accepted))
        accepted = True
    with service(workload, origin, echo_answers) as peer:
        answered, heard, waits = threading.Semaphore(0), [], []

        def on_message(_client, _data, message):
            heard.append(None)
            if b"request_id" in message.payload:
                answered.release()

        peer.client.on_message = on_message
        began = time.perf_counter()
        for kind, payload in messages:
            sent = time.perf_counter()
            peer.send(kind, payload | {"request_id": 1})
            if one_by_one:
                assert answered.acquire(timeout=60)
                waits += [time.perf_counter() - sent] * (kind == "submit")
                time.sleep(0.003)
        assert one_by_one or all(answered.acquire(timeout=60) for _ in messages)
        elapsed = time.perf_counter() - began
    return waits and median(waits), len(messages) / elapsed, len(heard) / len(messages)


def beside_echo(build, arrivals, *, one_by_one):
    """Return both sides' medians over three rounds, taken in turn so that they share the noise."""
    ours, echo = [], []
    for _ in range(3):
        ours.append(drive(build(), arrivals, one_by_one=one_by_one))
        answers = 1 if one_by_one else ours[-1][2]
        echo.append(drive(build(), arrivals, one_by_one=one_by_one, echo_answers=answers))
    return [list(map(median, zip(*side, strict=True))) for side in (ours, echo)]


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
            assert plant.queues["oven"].endpoint.line.open_tasks == count
            return time.perf_counter() - began
