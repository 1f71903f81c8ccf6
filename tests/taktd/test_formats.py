"""What each format version stored must open for ever. The files in formats/ never change."""

import json
import sqlite3
from contextlib import closing
from pathlib import Path

from support.floor import T0
from taktd.adapters.recordings.format import StreamReader
from taktd.adapters.recordings.replay import Replay
from taktd.adapters.stores import owned_store
from taktd.config.load import load_config
from taktd.config.model import StoreConfig
from taktd.protocol.topics import Inbound
from taktd.runtime.clock import Reading
from taktd.runtime.plant import Plant

VERSION_1 = Path(__file__).parent / "formats" / "1"
STANDINGS = {"a": "promised", "b": "deferred", "c": "deferred", "d": "promised"}


def standings(line):
    return {decision.task.id: decision.task.status for decision in line.whole_plan()}


def test_a_store_of_version_1(tmp_path):
    with closing(sqlite3.connect(tmp_path / "db")) as database:
        database.executescript((VERSION_1 / "store.sql").read_text())
    with owned_store(StoreConfig(path=tmp_path / "db")) as store:
        plant = Plant(load_config(VERSION_1 / "taktd.toml"), store, lambda: Reading(T0 + 30_000))
        plant.go_online({})
        assert json.loads(plant.outbox.take().message.payload)["cause"] == "amend"
        plant.deliver(Inbound("taktd/oven/in/submit", b'{"id": "e", "deadline": "+5h"}'), None)
        queue = plant.queues["oven"]
        queue.work(lambda: True)
    assert standings(queue.endpoint.line) == STANDINGS | {"parked": "promised"}
    assert [machine.down for machine in queue.endpoint.line.state().machines] == [False, True]
    (repeat,) = queue.done[-1][0].step.events
    assert (repeat.duplicate, repeat.task.status) == (True, "cancelled")


def test_an_export_of_version_1():
    replay = Replay(load_config(VERSION_1 / "taktd.toml"))
    assert list(replay.run(StreamReader(VERSION_1 / "export.jsonl", print)))
    assert standings(replay.endpoints["oven"].line) == STANDINGS
