"""`taktd submit`, `quote` and `cancel` as a planner runs them, on a real broker."""

import json
import os
import pty
import signal
import subprocess
import time
from contextlib import suppress

import pytest

from support.processes import PATIENCE, TAKTD, eventually

ESCAPES = "\x1b[2J\x9b31m\x7f\u202e"


def orders(rig, count, data=""):
    file = rig.folder / "orders.csv"
    rows = [f"WO-{n},2099-03-25 08:00,{data}" for n in range(1, count + 1)]
    file.write_text("\n".join(["id,deadline,data", *rows]))
    return file


class Stage:
    """The test plays the daemon, and so decides what is answered."""

    def __init__(self, rig, *settings):
        rig.start_broker("mosquitto", *settings)
        self.rig, self.config, self.peer = rig, rig.daemon().config, rig.peer("taktd/oven/in/#")

    def start(self, *arguments, stderr=subprocess.PIPE):
        command = [*TAKTD, *arguments, "--config", self.config]
        environment = os.environ | {"TERM": "xterm"}
        self.client = subprocess.Popen(
            command, stdout=subprocess.PIPE, stderr=stderr, text=True, env=environment
        )
        self.rig.callback(self.client.kill)

    def message(self, number):
        return eventually(lambda: self.peer.messages[number:], "a request")[0][1]

    def say(self, topic, fields, **options):
        self.peer.client.publish(f"taktd/{topic}", json.dumps(fields), 1, **options)

    def answer(self, requests, **fields):
        for request in requests:
            names = {key: request[key] for key in ("id", "request_id")}
            self.say("oven/out/decision", names | {"cause": "submit", "status": "waiting"} | fields)

    def result(self):
        out, errors = self.client.communicate(timeout=PATIENCE)
        return self.client.returncode, out, errors


@pytest.mark.parametrize(
    ("ending", "status", "words"),
    [
        ("silence", 1, "no more answers came"),
        ("broker", 1, "was lost"),
        ("ctrl-c", 130, "interrupted"),
    ],
)
def test_a_submit_that_is_cut_short_says_which_rows_are_left(rig, ending, status, words):
    stage = Stage(rig)
    stage.start("submit", orders(rig, 450), "--json", "--timeout", "1500ms")
    stage.answer(stage.message(0))
    second = stage.message(1)
    if ending == "silence":
        stage.answer(second[1:100])
    elif ending == "broker":
        rig.broker.kill()
    else:
        stage.client.send_signal(signal.SIGINT)
    code, out, errors = stage.result()
    answered, left = [*range(1, 201)], "lines 202-401 ('WO-201' to 'WO-400')"
    if ending == "silence":
        answered += range(202, 301)
        left = "line 202 ('WO-201'), lines 302-401 ('WO-301' to 'WO-400')"
    assert [json.loads(line)["id"] for line in out.splitlines()] == [f"WO-{n}" for n in answered]
    assert (code, words in errors) == (status, True)
    assert f"Sent, but not answered: {left}.\n" in errors
    assert "Not sent: lines 402-451 ('WO-401' to 'WO-450').\n" in errors


def test_it_waits_behind_a_backlog_with_a_bar_and_sends_no_copies(rig):
    stage, (screen, terminal) = Stage(rig), pty.openpty()
    rig.callback(os.close, screen)
    stage.start("submit", orders(rig, 2), "--timeout", "1500ms", stderr=terminal)
    os.close(terminal)
    group = stage.message(0)
    for _ in range(25):
        stage.answer([{"id": "other", "request_id": "other"}])
        time.sleep(0.1)
    stage.answer(group)
    shown = b""
    with suppress(OSError):
        while chunk := os.read(screen, 1 << 16):
            shown += chunk
    assert stage.result()[:2] == (0, "WO-1: waiting\nWO-2: waiting\n")
    assert (len(stage.peer.messages), b"0/2" in shown) == (1, True)


def test_a_silent_daemon_that_is_online_is_not_called_absent(rig):
    stage = Stage(rig)
    stage.say("status", {"state": "online"}, retain=True)
    stage.say("oven/out/summary", {"line": "oven"}, retain=True)
    stage.start("cancel", "A", "--timeout", "500ms")
    code, _, errors = stage.result()
    assert (code, "the daemon is online" in errors) == (1, True)


def test_a_broker_with_a_small_limit(rig):
    rig.start_broker("mosquitto", "allow_anonymous true\nmax_packet_size 131072")
    daemon = rig.daemon().start().ready()
    result = daemon.run("submit", orders(rig, 210, "x" * 1000))
    assert (result.returncode, result.stdout.count(": promised")) == (0, 210)
    result = daemon.run("quote", orders(rig, 210, "x" * 1000))
    assert (result.returncode, "bytes) may be the cause" in result.stderr) == (1, True)


@pytest.mark.parametrize("flags", [[], ["--json"]])
def test_no_control_character_reaches_the_terminal(rig, flags):
    stage, file = Stage(rig), rig.folder / "orders.json"
    rows = [{"id": f"{n}{ESCAPES}x", "deadline": "+1h", f"a{ESCAPES}b": 1} for n in range(3)]
    file.write_text(json.dumps(rows))
    stage.start("submit", file, "--timeout", "1s", *flags)
    group = stage.message(0)
    stage.answer(group[:1], reason={"message": ESCAPES, "detail": ESCAPES})
    stage.answer(group[1:2], code="bad_request", message=ESCAPES)
    _, out, errors = stage.result()
    assert (out.count("[2J"), errors.count("[2J")) == (5, 2)
    assert (out + errors).replace("\n", "").isprintable()


def test_other_columns_are_named_or_passed_on(rig):
    daemon, peer = rig.running()
    file = rig.folder / "orders.csv"
    file.write_text("id,deadline,Customer,Recipe\nA,+1h,Müller,007\n")
    assert "not sent: 'Customer', 'Recipe'" in daemon.run("quote", file).stderr
    assert "as data: 'Customer', 'Recipe'" in daemon.run("submit", file, "--columns-as-data").stderr
    listed = eventually(lambda: peer.on("assignments/m1")[-1]["tasks"])
    assert listed[0]["data"] == {"Customer": "Müller", "Recipe": "007"}


def test_a_deadline_without_a_time(rig):
    line = {"duration": "5m", "machines": ["m1"], "timezone": "Europe/Berlin"}
    daemon, _ = rig.running(lines={"oven": line, "late": line | {"date_only": "end"}})
    file = rig.folder / "orders.csv"
    file.write_text(
        "id,release,deadline\nA,2099-03-25,2099-03-25\nB,2099-03-26,2099-03-26 00:00\n"
        "C,2099-03-20,2099-03-27\n"
    )

    def quote(line, *arguments):
        result = daemon.run("quote", "--json", "--line", line, *arguments)
        return json.loads(result.stdout.splitlines()[0]).get("deadline"), result.stderr

    start, end = "2099-03-24T23:00:00.000Z", "2099-03-25T23:00:00.000Z"
    deadline, notes = quote("oven", file)
    assert (deadline, "1 order is late or rejected only because" in notes) == (start, True)
    deadline, notes = quote("late", file)
    assert (deadline, "only because" in notes) == (end, False)
    assert quote("oven", "--deadline", "2099-03-25", "--date-only", "end") == (end, "")
    one = ["--deadline", "2099-03-25", "--release", "2099-03-25 08:00"]
    assert "--date-only end" in quote("late", *one, "--date-only", "start")[1]
