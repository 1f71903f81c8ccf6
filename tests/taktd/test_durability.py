"""The real process and a real Mosquitto, under kills, outages and a failing disk."""

import random
import resource
import signal
import sys
import time
from pathlib import Path

import pytest

from support.optimum import loaded_instance
from support.processes import eventually, mosquitto
from support.relay import Relay
from support.steady_load import OVEN, SteadyLoad

FAR = {"release": "+1d", "deadline": "+3000d"}
BROKEN_BUILD = [sys.executable, Path(__file__).parents[1] / "support" / "acks_early.py"]


def survive_kills(rig, kills, *broker, **options):
    """Send each request once, through `kills` kills. Return the tasks sent, lost and doubled."""
    daemon, peer = rig.running(*broker, lines={"oven": OVEN}, **options)
    rng = random.Random(kills)
    with SteadyLoad(peer) as load:
        for _ in range(kills):
            time.sleep(rng.uniform(0, 0.25))
            daemon.kill()
            daemon.start()
            # Some kills fall in the middle of starting up.
            if rng.random() < 0.8:
                daemon.ready()
    daemon.ready()
    return len(load.expected), *load.count()


@pytest.mark.parametrize("broker", ["mosquitto", pytest.param("rabbitmq", marks=pytest.mark.soak)])
@pytest.mark.both_stores
def test_kills_lose_and_double_nothing(rig, broker):
    assert survive_kills(rig, 5, broker)[1:] == (0, 0)


def test_kills_on_nats_lose_and_double_nothing(rig):
    """NATS lets new requests overtake its repeats, so these do not depend on each other."""
    daemon, peer = rig.running("nats", 'ack_wait: "2s"')
    for kill in range(3):
        for number in range(kill * 300, kill * 300 + 300):
            peer.send("submit", {"id": number} | FAR)
        peer.expect("decision", id=str(number - 250))
        daemon.kill()
        daemon.start()
    eventually(lambda: len({m["id"] for m in peer.on("decision")}) == 900)
    time.sleep(2.5)  # For the last repeats.
    assert len(peer.ask("get", {})["tasks"]) == 900
    assert len({(m["id"], m["seq"], "duplicate" in m) for m in peer.on("decision")}) == 900


@pytest.mark.soak
def test_a_hundred_kills(rig):
    sent, lost, doubled = survive_kills(rig, 100)
    print(f"100 kills, {sent} tasks: {lost} lost, {doubled} doubled")
    assert (lost, doubled) == (0, 0)


@pytest.mark.soak
def test_the_kills_catch_a_build_that_acknowledges_before_it_commits(rig):
    sent, lost, _ = survive_kills(rig, 20, program=BROKEN_BUILD)
    print(f"broken build, 20 kills, {sent} tasks: {lost} decisions or tasks lost")
    assert lost


@pytest.mark.parametrize("count", [2000, pytest.param(50_000, marks=pytest.mark.soak)])
def test_a_backlog_at_start(rig, count):
    daemon, peer = rig.running()
    daemon.stop()
    for number in range(count):
        sent = peer.send("submit", {"id": number, "deadline": f"+{900 + number * 7919 % 900}d"})
    sent.wait_for_publish()
    began = time.monotonic()
    daemon.start()
    last = str(count - 1)
    eventually(lambda: any(m.get("id") == last for _, m in peer.messages[-5:]), patience=300)
    print(f"a backlog of {count} took {time.monotonic() - began:.1f} s")
    assert [m["id"] for m in peer.on("decision")] == list(map(str, range(count)))
    assert daemon.log.count('"online"') == 2


def test_the_broker_absent_stopped_and_back_with_no_state(rig):
    rig.broker = mosquitto(rig.folder)
    rig.callback(rig.broker.kill)
    daemon = rig.daemon().start()
    daemon.logs("cannot reach the broker")
    assert (daemon.get("/healthz")[0], daemon.get("/readyz")[0]) == (200, 503)
    for number, how in enumerate([signal.SIGTERM, signal.SIGKILL, signal.SIGKILL]):
        rig.broker.start()
        daemon.ready()
        assert len(rig.retained("taktd/oven/out/assignments/m1")["tasks"]) == number
        assert rig.peer().ask("submit", {"id": number} | FAR)["status"] == "promised"
        rig.broker.stop(how)
        eventually(lambda: daemon.get("/readyz")[0] == 503)
    assert daemon.stop() == 0


def test_work_sent_into_a_silent_connection_has_not_run(rig):
    relay = Relay(rig.start_broker().port)
    rig.callback(relay.close)
    oven = {"duration": "200ms", "machines": ["m1"]}
    rig.daemon(port=relay.port, broker={"keepalive": "1s"}, lines={"oven": oven}).start().ready()
    peer = rig.peer()
    peer.ask("get", {})
    relay.mute(towards_client=False)
    peer.send("submit", {"id": "a", "deadline": "+1h"})
    peer.send("amend", {"id": "a", "data": 1})

    done = peer.expect("decision", status="done")
    first, *others = peer.on("decision")
    assert done["start"] > first["end"]
    assert any(task["start"] == done["start"] for m in peer.on("m1") for task in m["tasks"])
    assert [m["cause"] for m in others] == ["amend", "finished"]


def test_a_second_daemon_with_the_same_client_id_is_named(rig):
    first, _ = rig.running()
    second = rig.daemon("second").start()
    eventually(lambda: "another client using the client id" in first.log + second.log)
    second.stop()
    first.ready()
    assert rig.peer().ask("submit", {"id": "a"} | FAR)["status"] == "promised"


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="needs Linux")
@pytest.mark.sqlite_only
def test_a_disk_that_takes_no_more_and_then_recovers(rig):
    daemon, peer = rig.running()
    peer.ask("submit", {"id": "before"} | FAR)
    unlimited = resource.RLIM_INFINITY
    # The log is smaller than this, and the store's write-ahead file is larger.
    resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, (20_000, unlimited))
    for number in range(50):
        peer.send("submit", {"id": number} | FAR)
    assert "store cannot be written" in peer.expect("status", state="offline")["reason"]
    assert daemon.get("/readyz")[0] == 503
    assert daemon.logs("nothing is acknowledged")
    assert len(peer.on("decision")) == 1

    resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, (unlimited, unlimited))
    assert len(peer.ask("get", {})["tasks"]) == 51
    assert [m["id"] for m in peer.on("decision")] == ["before", *map(str, range(50))]


def test_a_long_search_holds_up_no_other_line(rig):
    machines = [f"m{number}" for number in range(32)]
    slow = {"duration": "90s", "machines": machines, "policy": "least-tardiness", "budget": 10**11}
    lines = {"slow": slow, "oven": {"duration": "5m", "machines": ["m1"]}}
    daemon, peer = rig.running(lines=lines, broker={"keepalive": "1s"})
    # The gap on this instance does not close, so the search goes on until the test ends it.
    windows = loaded_instance(random.Random(0), 1000, 32, 1.6, [0.3, 0.3, 2, 30])
    tasks = [
        {"id": number, "release": f"+{10**8 + release}ms", "deadline": f"+{10**8 + deadline}ms"}
        for number, (release, deadline) in enumerate(windows)
    ]
    peer.send("submit", tasks, line="slow")
    # More requests than the broker sends unacknowledged, over several keep-alive periods.
    for number in range(40):
        assert peer.ask("submit", {"id": number} | FAR)["status"] == "promised"
        time.sleep(0.08)
    assert not peer.on("slow/out/decision")
    assert daemon.log.count('"online"') == 1
