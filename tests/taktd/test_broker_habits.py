"""Repeats, names and rights on Mosquitto, NATS and RabbitMQ, and what `check` makes of them."""

import signal
import time

import pytest

from support.meddler import PUBACK, PUBLISH, SUBACK, announcing
from support.processes import eventually

OPEN = "allow_anonymous true\n"
NATS = ("nats", 'ack_wait: "2s"')
BROKERS = [("mosquitto",), NATS, pytest.param(("rabbitmq",), marks=pytest.mark.soak)]
FINISHES = {"oven": {"duration": "1h", "machines": ["m1"], "tracking": "reports", "grace": "1h"}}


def with_work(rig, broker, count):
    rig.start_broker(*broker)
    meddler, peer = rig.meddler(), rig.peer()
    daemon = rig.daemon(port=meddler.port, lines=FINISHES).start().ready()
    for number in range(count):
        peer.ask("submit", {"id": number, "deadline": f"+{9 + number}d"})
    return daemon, peer, meddler


def errors(peer):
    """A report for an unknown machine gets an error each time that it is decided."""
    peer.ask("get", {})
    return len({(error["at"], error["topic"]) for error in peer.on("error")})


@pytest.mark.parametrize("broker", BROKERS, ids=lambda broker: broker[0])
def test_the_same_report_as_in_the_last_cycle_is_no_repeat(rig, broker):
    daemon, peer, _ = with_work(rig, broker, 0)
    for cycle in range(1, 4):
        peer.send("report/m9", {"event": "finished"}).wait_for_publish()
        eventually(lambda: len(peer.on("error")) == 2 * cycle - 1)  # noqa: B023
        time.sleep(0.5)  # A cycle, in which the acknowledgement is seen to arrive.
        daemon.process.send_signal(signal.SIGSTOP)
        peer.send("report/m9", {"event": "finished"}).wait_for_publish()
        time.sleep(0.1)
        daemon.kill()
        daemon.start().ready()
        eventually(lambda: len(peer.on("error")) == 2 * cycle)  # noqa: B023
        time.sleep(0.5)
    assert errors(peer) == 6


@pytest.mark.parametrize("broker", BROKERS, ids=lambda broker: broker[0])
def test_reports_whose_acknowledgements_were_lost_count_once(rig, broker):
    daemon, peer, meddler = with_work(rig, broker, 3)
    swallowed, repeated = [], []

    def count_repeats(packet, _reply):
        repeated.extend([packet] * (b"report" in packet.topic and packet.header >> 3 & 1))
        return packet

    meddler.to_broker, meddler.to_client = lambda packet, _: swallowed.append(packet), count_repeats
    for machine in ("m7", "m8", "m9"):
        peer.send(f"report/{machine}", {"event": "finished"})
    eventually(lambda: sum(packet.kind == PUBACK for packet in swallowed) >= 3)
    daemon.kill()
    meddler.to_broker = None
    daemon.start().ready()
    eventually(lambda: len(repeated) >= 3)
    assert errors(peer) == 3


def test_a_down_that_comes_again_after_its_up_leaves_the_machine_up(rig):
    daemon, peer, meddler = with_work(rig, ("nats", 'ack_wait: "4s"'), 1)
    seen = []

    def lose_the_first(packet, _reply):
        if b"down" in packet.body:
            seen.append(packet)
            if len(seen) == 1:
                raise ConnectionError
        return packet

    meddler.to_client = lose_the_first
    peer.send("report/m1", {"event": "down"})
    eventually(lambda: meddler.connections > 1)
    peer.send("report/m1", {"event": "up"})
    eventually(lambda: len(seen) > 1)
    assert peer.ask("get", {"id": 0})["status"] == "promised"
    assert rig.retained("taktd/oven/out/assignments/m1")["state"] == "up"
    assert daemon.run("export").returncode == 0


def is_found(rig, words, **options):
    """Both `check` and the daemon's log name the cause."""
    daemon = rig.daemon(**options)
    result = daemon.run("check")
    assert (result.returncode, words in result.stdout) == (1, True), result.stdout
    daemon.start().logs(words)
    status, cause, _ = daemon.get("/readyz")
    assert (status, words in cause) == (503, True)
    assert "TLS" not in daemon.log


@pytest.mark.parametrize(
    ("broker", "name"),
    [
        ("nats", "Oven 1"),
        ("nats", "oven.1"),
        pytest.param("rabbitmq", "oven.1", marks=pytest.mark.soak),
    ],
)
@pytest.mark.parametrize("of", ["machine", "line"])
def test_a_name_that_the_broker_does_not_take(rig, broker, name, of):
    rig.start_broker(broker)
    line, machine = ("kiln", name) if of == "machine" else (f'"{name}"', "m1")
    is_found(rig, name, lines={line: {"duration": "5m", "machines": [machine]}})


def test_mosquitto_takes_such_names(rig):
    daemon, _ = rig.running(lines={"oven": {"duration": "5m", "machines": ["Oven 1", "öfen.1"]}})
    assert daemon.run("check").returncode == 0


@pytest.mark.parametrize("protocol", ["3.1.1", "5"])
@pytest.mark.parametrize(
    ("setting", "words"),
    [("retain_available false", "does not retain"), ("max_qos 0", "only QoS 0")],
)
def test_a_broker_without_retain_or_qos_1(rig, protocol, setting, words):
    rig.start_broker("mosquitto", OPEN + setting)
    is_found(rig, words, broker={"protocol": protocol})


def grant_qos_0(packet, _reply):
    if packet.kind == SUBACK:
        packet.body = packet.body[:3] + bytes(len(packet.body) - 3)
    return packet


@pytest.mark.parametrize(
    ("habit", "words"),
    [
        (grant_qos_0, "only QoS 0"),
        (announcing(b"\x24\x00"), "only QoS 0"),
        (announcing(b"\x25\x00"), "does not retain"),
    ],
)
def test_what_a_broker_grants_or_announces(rig, habit, words):
    rig.start_broker()
    is_found(rig, words, port=rig.meddler(to_client=habit).port, broker={"protocol": "5"})


def test_check_finds_a_broker_that_ignores_the_retain_flag(rig):
    def ignore_retain(packet, _reply):
        packet.header &= 0xFE if packet.kind == PUBLISH else 0xFF
        return packet

    rig.start_broker()
    result = rig.daemon(port=rig.meddler(to_broker=ignore_retain).port).run("check")
    assert (result.returncode, "does not retain" in result.stdout) == (1, True)


@pytest.mark.parametrize("topic", ["taktd/status", "taktd/oven/out/assignments/m1"])
def test_check_finds_a_missing_right(rig, topic):
    (acl := rig.folder / "acl").write_text(f"topic readwrite taktd/#\ntopic deny {topic}\n")
    rig.start_broker("mosquitto", f"{OPEN}acl_file {acl}")
    result = rig.daemon().run("check")
    assert (result.returncode, topic in result.stdout) == (1, True), result.stdout


@pytest.mark.parametrize("broker", BROKERS, ids=lambda broker: broker[0])
def test_check_passes_and_changes_nothing_that_is_retained(rig, broker):
    rig.start_broker(*broker)
    daemon = rig.daemon()
    assert daemon.run("check").returncode == 0
    daemon.start().ready()
    assert daemon.run("check").returncode == 0
    daemon.stop()
    before = rig.retained("taktd/oven/out/assignments/m1")
    assert daemon.run("check").returncode == 0
    peer = rig.peer("taktd/oven/out/probe", "taktd/oven/out/assignments/m1")
    assert peer.expect("m1") == before
    assert not peer.on("probe")


def test_a_lost_session_is_logged_and_counted(rig):
    daemon, _ = rig.running()
    assert "lost our session" not in daemon.log
    rig.broker.kill()
    rig.broker.start()
    daemon.logs("lost our session")
    assert "taktd_broker_sessions_lost_total 1.0" in daemon.ready().get("/metrics")[1]


def test_status_is_right_when_two_daemons_share_a_prefix(rig):
    first, peer = rig.running()
    kiln = {"kiln": {"duration": "5m", "machines": ["m1"]}}
    second = rig.daemon("second", lines=kiln, broker={"client_id": "second"}).start().ready()
    second.kill()
    peer.expect("status", state="offline")
    assert first.run("status").stdout.startswith("online")
    first.stop()
    second.start().ready()
    result = first.run("status", "--timeout", "1s")
    assert (result.returncode, "no daemon is online for oven" in result.stderr) == (1, True)
