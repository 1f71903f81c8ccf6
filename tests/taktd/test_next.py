"""`out/next/{machine}`. The judges and the simulation also hold it to the lists, on many seeds."""

import json
import time
from contextlib import closing
from uuid import UUID

import pytest

from support.floor import MINUTE, T0, Floor, make_config
from support.processes import eventually
from taktd.adapters.stores import scratch_store
from taktd.core.events import NextLoad
from taktd.formats.spelling import Spelling
from taktd.protocol.encode import Encoder
from taktd.protocol.topics import Inbound, Topics
from taktd.runtime.clock import Reading
from taktd.runtime.plant import Plant

TOPIC = "taktd/oven/out/next/m1"
NOTHING = ("", None)


def shown(floor, machine="m1"):
    fields = floor.next[machine]
    return fields["id"], (fields["start"] * 1000 - T0) / MINUTE if fields["start"] else None


def nexts(messages):
    return [message for message in messages if message["kind"].startswith("next/")]


def with_tasks(*names, **line):
    floor = Floor(next=True, **line)
    for number, name in enumerate(names):
        floor.submit(name, 200 + 10 * number)
    return floor


def encoded(task_id, seq=41):
    event = NextLoad("m1", task_id, T0 // 1000, seq)
    (message,) = Encoder(Topics("taktd"), "oven", 1 << 14, Spelling()).encode(event, T0)
    assert (message.topic, message.retain) == (TOPIC, True)
    return message.payload


def test_the_bytes_that_a_controller_reads():
    assert encoded("WO-17") == b'{"id":"WO-17","start":1803888000,"seq":41}'
    assert Floor(next=True).next["m1"] == {"id": "", "start": 0, "seq": 0, "kind": "next/m1"}
    assert len(encoded(str(UUID(int=1)), 10**9 - 1)) == 80
    assert encoded('ä"\\').startswith('{"id":"ä\\"\\\\",'.encode())
    assert json.loads(encoded("x" * 256))["id"] == "x" * 256


@pytest.mark.parametrize("window", [1, 20])
def test_by_the_clock_it_moves_on_at_each_start_with_no_request(window):
    floor = with_tasks("a", "b", "c", window=window)
    moves = [(floor.now - T0, *shown(floor))]
    while floor.line.wake:
        moves += [(floor.now - T0, *shown(floor)) for _ in nexts(floor.tick())]
    assert moves == [
        (0, "a", 0),
        (1, "b", 10),
        (10 * MINUTE + 1, "c", 20),
        (20 * MINUTE + 1, *NOTHING),
    ]


def test_a_frozen_task_is_shown_until_its_start():
    floor = with_tasks("a", "b", freeze="15m")
    floor.wait_until(15)
    assert shown(floor) == ("a", 15)
    floor.wait_until(15.01)
    assert shown(floor) == ("b", 25)


def test_under_finishes_the_clock_starts_a_task_only_after_the_finish_before_it():
    floor = with_tasks("a", "b", tracking="finishes")
    floor.wait_until(14)
    assert shown(floor)[0] == "b"
    floor.report("m1", "finished", "a")
    assert shown(floor) == ("b", 14)
    floor.wait_until(14.01)
    assert shown(floor) == NOTHING


@pytest.mark.parametrize("window", [1, 20])
def test_under_reports_it_waits_for_the_report(window):
    floor = with_tasks("a", "b", tracking="reports", window=window)
    floor.wait_until(0.9)
    assert shown(floor) == ("a", 0)
    floor.report("m1", "started", "a")
    assert shown(floor) == ("b", 10)


def test_each_part_of_an_order_is_news_even_with_the_same_start():
    floor = Floor(next=True, tracking="reports")
    floor.submit("a", 100, release=10, quantity=2)
    first = floor.next["m1"]
    floor.ask("amend", {"id": "a", "release": T0 + 10 * MINUTE, "quantity": 3})
    assert floor.next["m1"] == first
    floor.report("m1", "started", "a")
    assert shown(floor) == ("a", 10)
    assert floor.next["m1"]["seq"] > first["seq"]


def test_stopped_machines():
    floor = with_tasks("a", "b")
    floor.wait_until(4)
    floor.report("m1", "paused", until=9)
    assert shown(floor) == ("b", 15)
    floor.wait_until(5)
    floor.report("m1", "down")
    assert shown(floor) == NOTHING
    floor.report("m1", "down", until=30)
    assert shown(floor) == ("a", 30)
    floor.wait_until(31)
    assert shown(floor) == ("b", 40)


def test_a_silent_machine_is_shown_what_it_is_offered():
    floor = with_tasks("a", tracking="reports")
    floor.wait_until(30)
    assert floor.lists["m1"]["silent"]
    ((task, start),) = floor.listed()
    assert shown(floor) == (task, pytest.approx(start, abs=1 / 60))


def test_it_is_sent_on_a_change_and_on_a_connect_only_and_then_keeps_its_seq():
    floor = with_tasks("a", "b")
    floor.wait_until(1)
    before = floor.next["m1"]
    assert not nexts(floor.send("submit", {"id": "c", "deadline": "+9h"}))
    assert not nexts(floor.send("cancel", {"id": "b", "dry_run": True}))
    assert not nexts(floor.send("quote", {"deadline": "+20m"}))
    assert nexts(floor.restart(2)) == [before]
    floor.wait_until(60)
    assert not nexts(floor.report("m1", "down"))


def test_a_line_without_the_key_has_neither_the_topic_nor_its_wake():
    floor = Floor()
    floor.submit("a", 60)
    assert floor.line.wake == floor.at(10)
    floor.restart(5, machines=["m2"])
    assert not nexts(floor.sent)


def test_it_is_cleared_with_its_machine_its_key_or_its_line():
    def cleared(messages):
        return [m["kind"] for m in nexts(messages) if "id" not in m]

    floor = with_tasks("a", machines=["m1", "m2", "m3"])
    floor.report("m3", "down")
    assert cleared(floor.restart(machines=["m1", "m2"])) == ["next/m3"]
    assert cleared(floor.restart(next=False)) == ["next/m1", "next/m2"]
    assert not nexts(floor.restart())
    assert [m["id"] for m in nexts(floor.restart(next=True))] == ["a", ""]
    retired = [message[:3] for _, message in floor.endpoint.retire(floor.now).messages]
    assert (TOPIC, b"", True) in retired


def test_an_answer_is_not_sent_on_it():
    messages = Floor(next=True).send("get", {}, response_topic=TOPIC)
    assert [m.get("code", m["kind"]) for m in messages] == ["bad_response_topic", "plan"]
    assert Topics("taktd").may_answer_on("erp/out/next")


def test_one_that_was_stored_and_not_sent_is_dropped_once_it_may_be_out_of_date():
    def start(minutes):
        plant = Plant(make_config(next=True), store, lambda: Reading(T0 + minutes * MINUTE))
        plant.go_online({})
        return plant

    def work(plant):
        plant.queues["oven"].work(lambda: True)
        store.commit((commit := plant.prepare()).batch)
        plant.committed(commit)

    with closing(scratch_store()) as store:
        plant = start(0)
        plant.deliver(Inbound("taktd/oven/in/submit", b'{"id": "a", "deadline": "+5h"}'), None)
        work(plant)
        work(plant := start(60))
        sent = [one.message for one in iter(lambda: plant.outbox.take(0), None)]
        stored = [item.message for item in store.outbox()]
    for messages in (sent, stored):
        starts = [json.loads(m.payload)["start"] for m in messages if m.topic == TOPIC]
        assert starts == [T0 // 1000 + 3600]


def test_on_a_real_broker_it_outlasts_a_kill_and_is_cleared(rig):
    line = {"duration": "1h", "machines": ["m1"], "next": True}
    daemon, peer = rig.running(lines={"oven": line})
    long_id, start = "x" * 60, int(time.time()) + 7200
    peer.ask("submit", {"id": long_id, "release": start, "deadline": "+9h"})
    waiting = peer.expect(TOPIC, id=long_id, start=start)
    peer.ask("submit", {"id": "now", "deadline": "+90m"})
    eventually(lambda: [m["id"] for m in peer.on(TOPIC)][-2:] == ["now", long_id], "the start")
    daemon.logs("longer than 80 bytes")
    daemon.kill()
    assert daemon.log.count("longer than 80 bytes") == 1
    assert rig.retained(TOPIC)["seq"] > waiting["seq"]

    peer.send("cancel", {"id": long_id}).wait_for_publish()
    daemon.start().ready()
    eventually(lambda: peer.on(TOPIC)[-1]["id"] == "", "the cancel")
    assert rig.retained(TOPIC) == peer.on(TOPIC)[-1]

    daemon.kill()
    daemon.configure(lines={"oven": line | {"next": False}})
    daemon.start().ready()
    eventually(lambda: peer.on(TOPIC)[-1] == {}, "the clearing")
    newcomer = rig.peer(TOPIC, "taktd/oven/out/summary")
    newcomer.expect("summary")
    assert not newcomer.on(TOPIC)


@pytest.mark.soak
def test_check_finds_the_missing_right_when_the_key_is_turned_on_later(rig):
    (acl := rig.folder / "acl").write_text(f"topic readwrite taktd/#\ntopic deny {TOPIC}\n")
    rig.start_broker("mosquitto", f"allow_anonymous true\nacl_file {acl}")
    daemon = rig.daemon().start().ready()
    assert daemon.run("check").returncode == 0
    daemon.configure(lines={"oven": {"duration": "5m", "machines": ["m1"], "next": True}})
    result = daemon.run("check")
    assert (result.returncode, TOPIC in result.stdout) == (1, True), result.stdout
