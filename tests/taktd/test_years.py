"""A plant that runs for years: the store is pruned and memory stays flat."""

import gc
import json
import sys

import pytest

from support.floor import MINUTE, T0
from support.outbox import confirm_all
from taktd.adapters.stores import owned_store
from taktd.config.model import Config, StoreConfig
from taktd.protocol.topics import Inbound
from taktd.runtime.clock import Reading
from taktd.runtime.plant import Plant


def pass_through(folder, tasks, samples):
    """Return (live objects, store pages, journal rows) at even steps along the run."""
    oven = {"duration": "10m", "machines": ["m1", "m2"]}
    config = Config.model_validate({"lines": {"oven": oven}, "store": {"keep": "1d"}})
    now, found = T0, []
    with owned_store(StoreConfig(path=folder / "taktd.db")) as store:
        store.database.connection.execute("PRAGMA synchronous = OFF")
        plant = Plant(config, store, lambda: Reading(now))
        plant.go_online({})
        queue = plant.queues["oven"]

        def work():
            while queue.has_work():
                queue.work(lambda: True)
                commit = plant.prepare()
                store.commit(commit.batch)
                plant.committed(commit)
                confirm_all(plant)
                plant.receipts.settle(commit.acknowledge)

        for number in range(1, tasks + 1):
            arrival = T0 + number * 6 * MINUTE
            while (now := min(arrival, queue.endpoint.line.wake or arrival)) < arrival:
                work()
            payload = json.dumps({"id": number, "deadline": "+1h"}).encode()
            plant.deliver(Inbound("taktd/oven/in/submit", payload), number % 100 + 1)
            work()
            if number % (tasks // samples) == 0:
                gc.collect()
                (pages,) = store.database.connection.execute("PRAGMA page_count").fetchone()
                (rows,) = store.database.connection.execute(
                    "SELECT count(*) FROM journal"
                ).fetchone()
                found.append((sys.getallocatedblocks(), pages, rows))
        assert queue.endpoint.line.summary.counts["done"] >= tasks - 2
    return found


def test_keep_bounds_the_journal(tmp_path):
    assert all(240 <= rows <= 380 for _, _, rows in pass_through(tmp_path, 1500, 3))


@pytest.mark.soak
def test_two_hundred_thousand_tasks_leave_nothing_behind(tmp_path):
    (blocks, pages, _), (last_blocks, last_pages, _) = pass_through(tmp_path, 200_000, 2)
    print(
        f"at 100,000 and 200,000 tasks: {blocks}, {last_blocks} blocks; {pages}, {last_pages} pages"
    )
    assert last_blocks < blocks + 1000
    assert last_pages < pages * 1.1
