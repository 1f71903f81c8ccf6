"""The real process on real brokers: the main flow, starting and stopping."""

import json
import signal
import sqlite3
import time
from contextlib import closing

import pytest
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from support.floor import HOUR, MINUTE, ms
from support.processes import eventually, free_port, taktd
from taktd.adapters.sql.tables import FORMAT_VERSION
from taktd.adapters.stores import owned_store
from taktd.config.model import StoreConfig

PAPER = {1: (0, 32), 2: (2, 35), 3: (7, 22), 4: (9, 20), 5: (10, 23), 6: (24, 30)}
LIST = "taktd/oven/out/assignments/m1"


@pytest.mark.parametrize(
    ("kind", "protocol"),
    [
        ("mosquitto", "3.1.1"),
        ("mosquitto", "5"),
        ("embedded", "3.1.1"),
        ("nats", "3.1.1"),
        pytest.param("rabbitmq", "3.1.1", marks=pytest.mark.soak),
    ],
)
@pytest.mark.both_stores
def test_the_papers_schedule_survives_a_kill(rig, kind, protocol):
    daemon, peer = rig.running(kind, broker={"protocol": protocol})
    origin = int(time.time()) * 1000 + HOUR
    for name, (release, deadline) in PAPER.items():
        times = {"release": origin + release * MINUTE, "deadline": origin + deadline * MINUTE}
        assert peer.ask("submit", {"id": name} | times)["status"] == "promised"
    eventually(lambda: len(peer.on(LIST)[-1]["tasks"]) == 6)

    def schedule():
        listed = rig.retained(LIST)
        tasks = [f"{t['id']}@{(ms(t['start']) - origin) // MINUTE}" for t in listed["tasks"]]
        return " ".join(tasks), listed["seq"]

    before = schedule()
    assert before[0] == "1@0 3@7 4@12 5@17 6@24 2@29"
    daemon.kill()
    peer.expect("status", state="offline")
    peer.send("submit", {"id": "meanwhile", "release": "+1d", "deadline": "+2d"}).wait_for_publish()
    peer.messages.clear()
    daemon.start().ready()
    republished = peer.expect(LIST, seq=before[1])
    assert [task["id"] for task in republished["tasks"]] == list("134562")
    assert peer.expect("decision", id="meanwhile")["seq"] > before[1]
    peer.expect(LIST, seq=before[1] + 2)
    assert schedule()[0].startswith(before[0])


@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGINT])
def test_a_clean_stop(rig, how):
    daemon, peer = rig.running("embedded")
    peer.expect("status", state="online")
    for number in range(200):
        peer.send("submit", {"id": number, "deadline": "+9d"})
    peer.expect("decision", id="20")
    assert daemon.stop(how) == 0
    assert rig.retained("taktd/status") == {"state": "offline"}
    assert [json.loads(line)["event"] for line in daemon.log.splitlines()][-2:] == [
        "online",
        "stopped",
    ]


def test_work_ends_by_the_clock_and_bad_messages_stop_nothing(rig):
    rig.start_broker("embedded")
    peer = rig.peer()
    peer.send("submit", {"id": "stale", "deadline": "+1h"}, retain=True).wait_for_publish()
    oven = {"duration": "100ms", "machines": ["m1", "m2"], "window": 1}
    rig.daemon(lines={"oven": oven, "kiln": oven}).start().ready()
    peer.expect("error", code="retained_request")
    peer.send("submit", b"\xff\x00{")
    peer.send("submit", b" " * (2 << 20))
    peer.send("submit", [{"id": n, "deadline": "+1m"} for n in range(10)])
    peer.send("submit", {"id": 0, "deadline": "+1m"}, line="kiln")
    peer.expect("kiln/out/decision", status="done")
    eventually(lambda: sum(m["status"] == "done" for m in peer.on("oven/out/decision")) == 10)
    assert [m["code"] for m in peer.on("error")] == ["retained_request", "bad_json", "too_large"]


def test_answers_follow_the_response_topic(rig):
    rig.running(broker={"protocol": "5"})
    peer = rig.peer("replies/me", version=5)
    properties = Properties(PacketTypes.PUBLISH)
    properties.ResponseTopic, properties.CorrelationData = "replies/me", b"\x00\x01"
    peer.send("submit", {"id": "a", "deadline": "+1h"}, properties=properties)
    peer.expect("replies/me", status="promised")
    assert peer.raw[0].properties.CorrelationData == b"\x00\x01"


@pytest.mark.both_stores
def test_removed_machines_and_lines(rig):
    line = {"duration": "5m", "machines": ["m1", "m2"]}
    daemon, peer = rig.running(lines={"oven": line, "kiln": line})
    peer.ask("submit", {"id": "a", "release": "+1h", "deadline": "+2h"}, line="kiln")
    daemon.stop()
    daemon.configure(lines={"oven": line | {"machines": ["m1"]}})
    assert daemon.start().process.wait() == 2
    assert "lines.kiln" in daemon.log

    peer.send("get", {}, line="kiln").wait_for_publish()
    daemon.command.append("--force")
    daemon.start().ready()
    peer.expect("kiln/out/decision", id="a", status="cancelled", cause="reconfigured")
    peer.expect("kiln/out/error", code="unknown_line")
    peer.ask("get", {})
    late = rig.peer()
    late.ask("get", {})
    kept = {message.topic for message in late.raw if message.retain}
    assert kept == {"taktd/status", LIST, "taktd/oven/out/summary"}


@pytest.mark.sqlite_only
def test_a_second_daemon_cannot_take_the_store(rig):
    daemon, _ = rig.running("embedded")
    second = daemon.run("run")
    assert (second.returncode, "locked" in second.stderr) == (1, True)


def spoil_version(path):
    with closing(sqlite3.connect(path)) as database:
        database.execute(f"PRAGMA user_version = {FORMAT_VERSION + 1}")


def spoil_pages(path):
    content = path.read_bytes()
    path.write_bytes(content[:8192] + b"\xa5" * (len(content) - 8192))


def make_foreign(path):
    path.unlink()
    with closing(sqlite3.connect(path)) as database:
        database.execute("CREATE TABLE recipes (name)")


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (spoil_version, "newer"),
        (spoil_pages, "damaged"),
        (lambda path: path.write_bytes(b"not a database" * 99), "damaged"),
        (make_foreign, "not a taktd store"),
    ],
)
@pytest.mark.sqlite_only
def test_a_store_that_cannot_be_trusted_is_left_untouched(rig, spoil, words):
    daemon = rig.daemon(port=free_port())
    with owned_store(StoreConfig(path=daemon.store)):
        pass
    spoil(daemon.store)
    before, result = daemon.store.read_bytes(), daemon.run("run")
    assert (result.returncode, words in result.stderr) == (1, True), result.stderr
    assert daemon.store.read_bytes() == before


def test_a_bad_configuration_exits_2(tmp_path):
    path = tmp_path / "bad.toml"
    path.write_text('[lines.oven]\nduration = "1m"\nmachine = ["m1"]')
    result = taktd("run", "--config", path)
    assert result.returncode == 2
    assert (
        f"{path}: line 3: lines.oven.machine: unknown key; did you mean 'machines'?"
        in result.stderr
    )
    assert "Traceback" not in result.stderr


@pytest.mark.fresh_starts
def test_the_demo_shows_a_breakdown_a_large_order_maintenance_and_a_rush():
    result = taktd("demo", "--for", "5s")
    assert result.returncode == 0, result.stderr
    for words in (
        "http://127.0.0.1:",
        "#line=workshop&machine=lathe-1&token=",
        "workshop: 15 promised, 3 late",
        "submit --config",
        "promised by",
        "[after a stop]",
        "[there is room again]",
        "100 loaves in ",
        "recipe rye",
        "service-1: oven-3 is closed ",
        "RUSH-1: promised by",
        "[after a rush order]",
        "first dates kept: ",
    ):
        assert words in result.stdout
