"""Brokers that limit, refuse, hang up or lose things, and messages that paho cannot read."""

import json
import sqlite3
import time
from contextlib import closing

import pytest
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from support.meddler import PINGREQ, PUBACK, PUBLISH, SUBSCRIBE, Packet, announcing
from support.processes import eventually

FAR = {"release": "+1d", "deadline": "+3000d"}
OPEN = "allow_anonymous true\n"
LIST = "taktd/oven/out/assignments/m1"


def behind_meddler(rig, protocol="5", keepalive="15s", lines=None, **habits):
    rig.start_broker()
    meddler, peer = rig.meddler(**habits), rig.peer()
    options = {"broker": {"protocol": protocol, "keepalive": keepalive}}
    daemon = rig.daemon(port=meddler.port, **options | ({"lines": lines} if lines else {}))
    return daemon.start().ready(), peer, meddler


def whole_plan(peer):
    eventually(lambda: any(part["part"] == part["parts"] for part in peer.on("out/plan")))
    parts = {part["part"]: part for part in peer.on("out/plan")}
    assert {part["parts"] for part in parts.values()} == {len(parts)}
    return [task["id"] for number in sorted(parts) for task in parts[number]["tasks"]]


def refusing(refuses, code=0x97):
    def refuse(packet, reply):
        if packet.kind == PUBLISH and refuses(packet):
            return reply(Packet(PUBACK << 4, packet.id + bytes([code])))
        return packet

    return refuse


@pytest.mark.parametrize(
    ("broker", "protocol", "tasks", "most_connects"),
    [
        (("mosquitto", OPEN + "max_packet_size 1048576"), "3.1.1", 4500, 2),
        (("mosquitto", OPEN + "max_packet_size 131072"), "3.1.1", 1200, 2),
        (("mosquitto", OPEN + "max_packet_size 131072"), "5", 1200, 1),
        (("mosquitto", OPEN + "message_size_limit 131072"), "3.1.1", 1200, 1),
        (("mosquitto", OPEN + "message_size_limit 131072"), "5", 1200, 2),
    ],
)
def test_a_plan_larger_than_the_broker_takes(rig, broker, protocol, tasks, most_connects):
    daemon, peer = rig.running(*broker, broker={"protocol": protocol})
    names = [f"order-{number:06}" for number in range(tasks)]
    for first in range(0, tasks, 300):
        peer.send("submit", [{"id": name} | FAR for name in names[first : first + 300]])
    peer.send("get", {})
    assert sorted(whole_plan(peer)) == names
    assert len(peer.on("out/plan")) > 1
    assert peer.ask("submit", {"id": "next"} | FAR)["status"] == "promised"
    assert 1 <= daemon.log.count('"event": "online"') <= most_connects


def test_a_broker_with_room_gets_the_plan_in_one_message(rig):
    _, peer = rig.running()
    peer.send("submit", [{"id": number} | FAR for number in range(600)])
    plan = peer.ask("get", {})
    assert (plan["parts"], len(plan["tasks"])) == (1, 600)


def test_a_list_keeps_its_tasks_and_the_first_ones_data(rig):
    _, peer = rig.running("mosquitto", OPEN + "max_packet_size 200000")
    for name, size in [("a", 180_000), ("b", 60_000), ("c", 1)]:
        peer.ask("submit", {"id": name, "data": "x" * size} | FAR)
    listed = eventually(lambda: len(tasks := peer.on(LIST)[-1]["tasks"]) == 3 and tasks)
    assert [len(task.get("data", "")) for task in listed] == [180_000, 0, 0]
    peer.ask("cancel", {"id": "a"})
    listed = eventually(lambda: len(tasks := peer.on(LIST)[-1]["tasks"]) == 2 and tasks)
    assert [len(task["data"]) for task in listed] == [60_000, 1]


@pytest.mark.sqlite_only
def test_a_store_that_is_stuck_recovers(rig):
    daemon, peer = rig.running("mosquitto", OPEN + "max_packet_size 131072")
    daemon.stop()
    names = [f"order-{number}" for number in range(20_000)]
    rows = [("/".join("r" * 202), b"{}")]
    for part in (1, 2):
        head = {
            "line": "oven",
            "seq": 1,
            "at": "2027-03-01T08:00:00.000Z",
            "part": part,
            "parts": 2,
        }
        tasks = [{"id": name} for name in names[(part - 1) * 10_000 : part * 10_000]]
        rows.append(
            ("taktd/oven/out/plan", json.dumps(head | {"tasks": tasks}, separators=",:").encode())
        )
    with closing(sqlite3.connect(daemon.store)) as store, store:
        store.executemany("INSERT INTO outbox VALUES (NULL, 'oven', NULL, ?, ?, 0, NULL)", rows)
    daemon.start()
    assert whole_plan(peer) == names
    assert peer.ask("submit", {"id": "a"} | FAR)["status"] == "promised"
    assert "a copy for a response topic was given up" in daemon.log


def test_properties_that_paho_cannot_read_and_a_response_topic_too_deep(rig):
    daemon, listener = rig.running(broker={"protocol": "5"})
    peer = rig.peer("replies/me", version=5)
    for name, reply_to in [("a", "replies/me"), ("b", "/".join("r" * 202))]:
        properties = Properties(PacketTypes.PUBLISH)
        properties.UserProperty, properties.MessageExpiryInterval = ("from", "\ufeffERP"), 600
        properties.ResponseTopic, properties.CorrelationData = reply_to, b"\x00\x01"
        peer.send("submit", {"id": name} | FAR, properties=properties)
        listener.expect("decision", id=name, status="promised")
    peer.expect("replies/me", id="a")
    assert peer.raw[0].properties.CorrelationData == b"\x00\x01"
    assert [error["code"] for error in listener.on("error")] == ["bad_response_topic"]
    assert daemon.log.count('"event": "online"') == 1


@pytest.mark.parametrize(
    ("spoil", "code"),
    [
        (lambda body: body.replace(b"report/m1", b"report/\xe41"), "unknown_machine"),
        (lambda body: body.replace(b"\x00{", b"\x7f{"), "bad_request"),
    ],
)
def test_a_request_that_cannot_be_read_is_acknowledged_and_refused(rig, spoil, code):
    def deliver(packet, _reply):
        return Packet(packet.header, spoil(packet.body)) if b"report" in packet.topic else packet

    _, peer, meddler = behind_meddler(rig, to_client=deliver)
    for _ in range(30):  # More than the broker sends unacknowledged.
        peer.send("report/m1", {"event": "down"})
    assert peer.ask("submit", {"id": "a"} | FAR)["status"] == "promised"
    assert [error["code"] for error in peer.on("error")] == [code] * 30
    assert meddler.connections == 1


def test_the_brokers_receive_maximum_and_keep_alive_are_obeyed(rig):
    in_flight, pings, announce = set(), [], announcing(b"\x21\x00\x03" + b"\x13\x00\x01")

    def to_broker(packet, _reply):
        pings.extend([packet] * (packet.kind == PINGREQ))
        if packet.kind == PUBLISH:
            in_flight.add(packet.id)
        if len(in_flight) > 3:
            raise ConnectionError
        return packet

    def to_client(packet, reply):
        if packet.kind == PUBACK:
            time.sleep(0.002)
            in_flight.remove(packet.id)
        return announce(packet, reply)

    _, peer, meddler = behind_meddler(rig, keepalive="1h", to_broker=to_broker, to_client=to_client)
    peer.send("submit", [{"id": number} | FAR for number in range(50)])
    eventually(lambda: len(peer.on("decision")) == 50)
    pings.clear()
    eventually(lambda: len(pings) > 1)
    assert meddler.connections == 1


def test_no_more_than_eight_filters_in_a_packet(rig):
    def to_broker(packet, _reply):
        if packet.kind == SUBSCRIBE and packet.body.count(b"taktd/") > 8:
            raise ConnectionError
        return packet

    lines = {f"line{n}": {"duration": "5m", "machines": ["m1", "m2"]} for n in range(9)}
    assert behind_meddler(rig, lines=lines, to_broker=to_broker)[2].connections == 1


@pytest.mark.parametrize("code", [0x87, 0x97])
def test_a_refused_decision_is_kept_and_holds_up_no_other_task(rig, code):
    habit = refusing(
        lambda p: p.topic.endswith(b"decision") and b'"a","cause":"sub' in p.body, code
    )
    daemon, peer, meddler = behind_meddler(rig, to_broker=habit)
    peer.send("submit", {"id": "a"} | FAR)
    eventually(lambda: "refused the topic 'taktd/oven/out/decision'" in daemon.get("/readyz")[1])
    peer.send("cancel", {"id": "a"})
    peer.ask("submit", {"id": "b"} | FAR)
    assert "taktd_refused_messages 2.0" in daemon.get("/metrics")[1]
    meddler.to_broker = None
    daemon.ready()
    peer.expect("decision", status="cancelled")
    assert [(m["id"], m["cause"]) for m in peer.on("decision")] == [
        ("b", "submit"),
        ("a", "submit"),
        ("a", "cancel"),
    ]
    assert meddler.connections == 1


def test_a_refused_decision_outlives_the_daemon(rig):
    habit = refusing(lambda packet: packet.topic.endswith(b"decision"))
    daemon, peer, meddler = behind_meddler(rig, to_broker=habit)
    peer.send("submit", {"id": "a"} | FAR)
    daemon.logs("kept to try again")
    assert daemon.stop() == 0
    meddler.to_broker = None
    daemon.start()
    assert "duplicate" not in peer.expect("decision", id="a")


def test_a_refused_list_stops_no_decision_and_its_work_is_not_done(rig):
    lines = {"oven": {"duration": "300ms", "machines": ["m1"]}}
    daemon, peer, meddler = behind_meddler(rig, lines=lines)
    meddler.to_broker = refusing(lambda packet: packet.topic == LIST.encode())
    peer.ask("submit", {"id": "a", "deadline": "+1h"})
    eventually(lambda: meddler.connections > 2)
    assert peer.ask("get", {"id": "a"})["status"] == "promised"
    daemon.logs(f"refused the topic '{LIST}'")
    meddler.to_broker = None
    done = peer.expect("decision", status="done")
    assert any(task["start"] == done["start"] for m in peer.on(LIST) for task in m["tasks"])


def test_a_topic_on_which_the_broker_hangs_up_holds_up_no_other(rig):
    def to_broker(packet, _reply):
        if packet.topic.endswith(b"out/quote"):
            raise ConnectionError
        return packet

    daemon, peer, meddler = behind_meddler(rig, "3.1.1", to_broker=to_broker)
    peer.send("quote", FAR)
    assert peer.ask("submit", {"id": "a"} | FAR)["status"] == "promised"
    eventually(lambda: "hangs up on the topic 'taktd/oven/out/quote'" in daemon.get("/readyz")[1])
    assert "another client" not in daemon.log
    meddler.to_broker = None
    daemon.stop()
    daemon.start()
    peer.expect("out/quote", status="promised")


@pytest.mark.parametrize("direction", ["to_broker", "to_client"])
def test_lost_acknowledgements_are_noticed_and_double_nothing(rig, direction):
    daemon, peer, meddler = behind_meddler(rig, "3.1.1", keepalive="2s")
    peer.ask("submit", {"id": "a"} | FAR)
    lost = []

    def lose(packet, _reply):
        return lost.append(packet) if packet.kind == PUBACK and len(lost) < 20 else packet

    setattr(meddler, direction, lose)
    for days in range(100, 150):
        peer.send("amend", {"id": "a", "deadline": f"+{days}d"})
    eventually(lambda: "no progress" in daemon.get("/readyz")[1])
    assert peer.ask("get", {"id": "a"})["status"] == "promised"
    assert len({m["seq"] for m in peer.on("decision") if m["cause"] == "amend"}) == 50
    assert "no progress" in daemon.log
