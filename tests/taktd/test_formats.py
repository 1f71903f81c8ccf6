"""What each format version stored must open for ever. The files in formats/ never change."""

import json
import sqlite3
from contextlib import closing
from pathlib import Path

from support.floor import T0
from taktd.config.load import load_config
from taktd.plant.clock import Reading
from taktd.plant.plant import Plant
from taktd.store.opening import owned_store
from taktd.streams.format import StreamReader
from taktd.streams.replay import Replay
from taktd.wire.topics import Inbound

VERSION_1 = Path(__file__).parent / "formats" / "1"
STANDINGS = {"a": "promised", "b": "deferred", "c": "deferred", "d": "promised"}


def standings(line):
    return {decision.task.id: decision.task.status for decision in line.whole_plan()}


def test_a_store_of_version_1(tmp_path):
    with closing(sqlite3.connect(tmp_path / "db")) as database:
        database.executescript((VERSION_1 / "store.sql").read_text())
    with owned_store(tmp_path / "db") as store:
        plant = Plant(load_config(VERSION_1 / "taktd.toml"), store, lambda: Reading(T0 + 30_000))
        plant.go_online({})
        assert json.loads(plant.outbox.take().message.payload)["cause"] == "amend"
        plant.deliver(Inbound("taktd/oven/in/submit", b'{"id": "e", "deadline": "+5h"}'), None)
        desk = plant.desks["oven"]
        desk.work(lambda: True)
    assert standings(desk.station.line) == STANDINGS | {"parked": "promised"}
    assert [machine.down for machine in desk.station.line.state().machines] == [False, True]
    (repeat,) = desk.done[-1][0].step.events
    assert (repeat.duplicate, repeat.task.status) == (True, "cancelled")


def test_an_export_of_version_1():
    replay = Replay(load_config(VERSION_1 / "taktd.toml"))
    assert list(replay.run(StreamReader(VERSION_1 / "export.jsonl", print)))
    assert standings(replay.stations["oven"].line) == STANDINGS
