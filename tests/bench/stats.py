"""A month of a busy line: how long its statistics take, and what reading them does to the line."""

import random
import time
from itertools import count
from pathlib import Path
from queue import SimpleQueue
from statistics import median, quantiles
from tempfile import TemporaryDirectory
from threading import Event, Thread

from bench.live import processor_seconds
from bench.markdown import row, table
from support.floor import HOUR, MINUTE, make_config
from support.rig import Rig
from support.web import TOKENS, get
from taktd.adapters.stores import owned_store
from taktd.config.model import StoreConfig
from taktd.core.events import Step
from taktd.core.floor.logbook import Logbook, StateChange
from taktd.core.line import new_state
from taktd.core.records import Forecast, HistoryEntry, Order, Placement
from taktd.runtime.batch import Batch, JournalEntry, Outcome

DAY, REQUESTS = 24 * HOUR, 300
LINES = {
    "4 machines, 10 min": (4, 10),
    "30 machines, 10 min": (30, 10),
    "8 machines, 1 min": (8, 1),
}
DATA = '{"customer": "Müller GmbH", "article": "4711-0815", "note": "Handle with care"}'


def fill_store(path, settings, now):
    """The machines work day and night, each order is one cycle, and one in 30 has a pause."""
    rng, cycle, since = random.Random(0), settings.duration, now - 30 * DAY + HOUR
    state, serials = new_state(settings)._replace(now=now), count(1)
    with owned_store(StoreConfig(path=path)) as store:
        first = Outcome("oven", since, Step(), [], state, JournalEntry(since, "resume", b"{}"))
        store.commit(Batch([(first, [])]))
        for machine in settings.machines:
            step, start = Step(logbook=Logbook()), since
            while (end := start + cycle) < now - cycle:
                if rng.random() < 1 / 30:
                    end += cycle // 2
                    pause = start + 1000, "paused", end - cycle, f"Reason {rng.randrange(20)}"
                    step.logbook.changes.append(StateChange(machine, *pause))
                serial, ran, due = next(serials), Placement(machine, start, end), start + 2 * cycle
                task = Order(f"WO-{serial}", serial, start, None, due, DATA, "f" * 24, "done", due)
                task = task._replace(ran=ran, first_promised=due, forecast=Forecast(end, cycle))
                step.history[task.id] = HistoryEntry(f"task:{task.id}", end, task)
                step.logbook.note(task.id, ran, "made")
                start = end + 1000
            store.commit(Batch([(Outcome("oven", now, step, [], state), [])]))


def latencies(ask, until):
    times = []
    while not until(times):
        began = time.perf_counter()
        ask()
        times.append(1000 * (time.perf_counter() - began))
        time.sleep(0.005)
    return times


def measure(rig, machines, minutes):
    line = {"duration": f"{minutes}m", "machines": [f"m{n}" for n in range(machines)]}
    rig.start_broker()
    daemon, now = rig.daemon(lines={"oven": line}, http=TOKENS), int(time.time()) * 1000
    fill_store(daemon.store, make_config(**line).settings("oven"), now - MINUTE)
    daemon.start().ready()
    peer, answers, ids = rig.peer("taktd/oven/out/decision"), SimpleQueue(), count()
    peer.client.on_message = lambda _client, _data, message: answers.put(message)

    def ask():
        peer.send("submit", {"id": next(ids), "release": "+1d", "deadline": "+300d"})
        answers.get(timeout=60)

    def seconds_for(path):
        used, reply = processor_seconds(daemon), get(daemon, path)
        assert reply.status == 200
        return f"{processor_seconds(daemon) - used:.2f}", reply

    month, reply = seconds_for("stats")
    day, _ = seconds_for(f"stats?from={now - DAY}")
    chart, _ = seconds_for("/board/chart?line=oven")
    alone, counted = latencies(ask, lambda times: len(times) == REQUESTS), Event()
    Thread(target=lambda: (get(daemon, "stats"), counted.set())).start()
    meanwhile = latencies(ask, lambda times: counted.is_set() and len(times) > 1)
    waits = [
        f"{median(times):.1f} / {quantiles(times, n=100, method='inclusive')[-1]:.0f}"
        for times in (alone, meanwhile)
    ]
    return f"{reply.json['done']:,}", month, day, chart, *waits


def section():
    costs = ["Month, s", "Day, s", "First chart, s"]
    table("Line", "Orders", *costs, "Submit alone, ms: median / p99", "While a month is counted")
    for name, line in LINES.items():
        with TemporaryDirectory(dir=".", prefix=".bench-") as at, Rig(Path(at).resolve()) as rig:
            row(name, *measure(rig, *line))
