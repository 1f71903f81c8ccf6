"""What each format version stored must open for ever. The files in formats/ never change."""

import json
import sqlite3
from contextlib import closing
from pathlib import Path

from support.floor import MINUTE, T0
from taktd.adapters.recordings.format import StreamReader
from taktd.adapters.recordings.replay import Replay
from taktd.adapters.sql.tables import FORMAT_VERSION
from taktd.adapters.stores import owned_store, read_archive
from taktd.config.load import load_config
from taktd.config.model import Limits, StoreConfig
from taktd.protocol.parse import parse
from taktd.protocol.topics import Inbound
from taktd.protocol.wording import word_reason
from taktd.runtime.clock import Reading
from taktd.runtime.plant import Plant
from taktd.runtime.stats import line_stats

VERSION_1 = Path(__file__).parent / "formats" / "1"
VERSION_2 = VERSION_1.with_name("2")
VERSION_3 = VERSION_1.with_name("3")
VERSION_4 = VERSION_1.with_name("4")
VERSION_5 = VERSION_1.with_name("5")
STANDINGS = {"a": "promised", "b": "deferred", "c": "deferred", "d": "promised"}


def standings(line):
    return {decision.order.id: decision.order.status for decision in line.whole_plan()}


def copy_sample(version, folder):
    with closing(sqlite3.connect(folder / "db")) as database:
        database.executescript((version / "store.sql").read_text())
    return StoreConfig(path=folder / "db")


def open_sample(version, folder):
    return owned_store(copy_sample(version, folder))


def stats_of(version, folder, now):
    settings = load_config(version / "taktd.toml").settings("oven")
    with read_archive(StoreConfig(path=folder / "db"), "oven") as archive:
        return line_stats(archive, "oven", settings, None, None, now)


def test_a_store_of_version_1(tmp_path):
    with open_sample(VERSION_1, tmp_path) as store:
        plant = Plant(load_config(VERSION_1 / "taktd.toml"), store, lambda: Reading(T0 + 30_000))
        plant.go_online({})
        assert json.loads(plant.outbox.take(0).message.payload)["cause"] == "amend"
        plant.deliver(Inbound("taktd/oven/in/submit", b'{"id": "e", "deadline": "+5h"}'), None)
        queue = plant.queues["oven"]
        queue.work(lambda: True)
    assert standings(queue.endpoint.line) == STANDINGS | {"parked": "promised"}
    assert [machine.down for machine in queue.endpoint.line.state().machines] == [False, True]
    (repeat,) = queue.done[-1][0].step.events
    assert (repeat.duplicate, repeat.order.status) == (True, "cancelled")


def test_an_export_of_version_1():
    replay = Replay(load_config(VERSION_1 / "taktd.toml"))
    assert list(replay.run(StreamReader(VERSION_1 / "export.jsonl", print)))
    assert standings(replay.endpoints["oven"].line) == STANDINGS


def test_version_1_is_converted_whole_and_can_then_be_written(tmp_path):
    with open_sample(VERSION_1, tmp_path) as store:
        before = store.state("oven")
        plant = Plant(load_config(VERSION_1 / "taktd.toml"), store, lambda: Reading(before.now))
        plant.go_online({})
        plant.queues["oven"].work(lambda: False)
        store.commit(plant.prepare().batch)
    with owned_store(StoreConfig(path=tmp_path / "db")) as store:
        assert store.database.connection.execute("PRAGMA user_version").fetchone() == (
            FORMAT_VERSION,
        )
        assert store.state("oven").orders == before.orders
    assert all(task.first_promised == task.promised for task in before.orders)
    details = [word_reason(t, before.settings.spelling).detail for t in before.orders if t.reason]
    assert details
    assert all("Mon 1 Mar 2027" in detail and "2027-03-01" not in detail for detail in details)


def test_a_store_and_an_export_of_version_2(tmp_path):
    replay = Replay(load_config(VERSION_2 / "taktd.toml"))
    assert list(replay.run(StreamReader(VERSION_2 / "export.jsonl", print)))
    with open_sample(VERSION_2, tmp_path) as store:
        for state in (store.state("oven"), replay.endpoints["oven"].line.state()):
            tasks = [(task.id, task.status, task.margin) for task in state.orders]
            assert tasks == [("b", "deferred", 180_000), ("c", "promised", 120_000)]
            assert [m.stop and m.stop.reason for m in state.machines] == [None, "belt", "door"]
            assert state.learned.scores == (200,)
        assert store.inputs() == {}


def test_a_store_and_an_export_of_version_3(tmp_path):
    config, now = load_config(VERSION_3 / "taktd.toml"), T0 + 70_000
    replay = Replay(config)
    outcomes = list(replay.run(StreamReader(VERSION_3 / "export.jsonl", print)))
    assert [json.loads(m.payload)["code"] for o in outcomes if not o.state for m in o.answers] == [
        "unmapped"
    ]
    with open_sample(VERSION_3, tmp_path) as store:
        for state in (store.state("oven"), replay.endpoints["oven"].line.state()):
            assert [task.id for task in state.orders] == ["a", "b"]
            assert (state.settings.next, state.machines[0].running.id) == (True, "a")
        plant = Plant(config, store, lambda: Reading(now))
    plant.deliver(Inbound("plant/m1/state", b'{"state":6,"order":"a"}', retained=True), None)
    plant.deliver(Inbound("erp/orders", b'{"name":"b","due":"+2h"}', retained=True), None)
    plant.release_held()
    (held,) = (queued.message for queued in plant.queues["oven"].requests)
    assert held.topic == "taktd/oven/in/report/m2"
    assert json.loads(held.payload) == {"event": "down", "at": T0 + 5000}


def test_a_store_and_an_export_of_version_4(tmp_path):
    replay = Replay(load_config(VERSION_4 / "taktd.toml"))
    assert list(replay.run(StreamReader(VERSION_4 / "export.jsonl", print)))
    with open_sample(VERSION_4, tmp_path) as store:
        for state in (store.state("oven"), replay.endpoints["oven"].line.state()):
            (task,) = state.orders
            assert (task.id, task.own_date, task.reason.fault) == ("a", True, "breakdown")
    figures = stats_of(VERSION_4, tmp_path, T0 + 20 * MINUTE)
    times = ("open_ms", "working_ms", "lost_work_ms", "down_ms", "paused_ms")
    spent = [[machine[key] / MINUTE for key in times] for machine in figures["machines"]]
    assert spent == [[20, 0, 10, 7, 0], [15, 10, 0, 0, 2]]
    assert [stop["reason"] for stop in figures["stops"]] == ["belt", "door"]


def test_a_store_and_an_export_of_version_5(tmp_path):
    replay = Replay(load_config(VERSION_5 / "taktd.toml"))
    assert list(replay.run(StreamReader(VERSION_5 / "export.jsonl", print)))
    with open_sample(VERSION_5, tmp_path) as store:
        stored, replayed = store.state("oven"), replay.endpoints["oven"].line.state()
    for state in (stored, replayed):
        assert [(o.id, o.recipe, o.left, o.split) for o in state.orders] == [
            ("c", "deep", 60.25, False),
            ("d", "deep", 10, True),
            ("e", "soft", 5, True),
        ]
        assert [part.order for part in state.machines[0].running.parts] == ["c", "d"]
        assert state.witness == (("m2", T0 + 72 * MINUTE, ((state.orders[2].serial, 5),)),)
    figures = stats_of(VERSION_5, tmp_path, T0 + 20 * MINUTE)
    assert (figures["done"], figures["loads"], figures["fill"]) == (2, 1, 0.9)


def test_an_older_store_shows_its_orders_and_its_machines_from_the_upgrade(tmp_path):
    upgraded_at = T0 + 60 * MINUTE
    config = copy_sample(VERSION_2, tmp_path)
    before = stats_of(VERSION_2, tmp_path, upgraded_at)
    assert (before["done"], before["machines"], "machines_since" in before) == (1, [], False)
    with owned_store(config) as store:
        plant = Plant(load_config(VERSION_2 / "taktd.toml"), store, lambda: Reading(upgraded_at))
        plant.go_online({})
        plant.queues["oven"].work(lambda: False)
        store.commit(plant.prepare().batch)
    after = stats_of(VERSION_2, tmp_path, upgraded_at + MINUTE)
    assert (after["done"], after["machines_since"]) == (1, "2027-03-01T09:00:00.000Z")
    assert [machine["open_ms"] for machine in after["machines"]] == [MINUTE] * 3
    assert [(stop["reason"], stop["stopped_ms"]) for stop in after["stops"]] == [("belt", MINUTE)]


def test_a_request_has_the_digest_that_stores_hold_of_it():
    def read(kind, fields):
        return parse(kind, json.dumps(fields).encode(), "UTC", T0, Limits())[0]

    orders = [
        {"deadline": 1803895200000},
        {"deadline": "asap", "release": "+1h", "data": {"b": "é", "a": [0.5]}},
        {"deadline": "+2h", "quantity": 7, "priority": -1, "rush": True},
    ]
    assert [read("submit", {"id": 1} | order).orders[0].fingerprint for order in orders] == [
        "2d38919fe432696a9ea2b12a",
        "c92a71d214a6a8a151e0c53e",
        "119608a287de52482dbdde7e",
    ]
    report = read("report/m1", {"event": "down", "until": "+1h", "part": 2, "request_id": "r"})
    assert report.once == "report/m1:c348896dec77adbab6581fb8"
