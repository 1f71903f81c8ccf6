"""The client commands, the metrics and the guards on HTTP."""

import json
import re

import pytest
from prometheus_client.parser import text_string_to_metric_families
from structlog.testing import capture_logs
from typer.main import get_command
from typer.testing import CliRunner

from support.processes import TAKTD, Process, free_port
from taktd.commands import daemon as assembly
from taktd.commands.main import app
from taktd.config.load import load_config


def test_the_client_commands(rig):
    daemon, _ = rig.running(
        lines={"oven": {"duration": "5m", "machines": ["m1"], "policy": "reject"}}
    )
    file = rig.folder / "orders.csv"
    file.write_text("Order;Ready;Due date\nA;2099-03-25 08:00;2099-03-25 08:05\n=1+1;;2099-03-25\n")
    assert "A: promised by Wed 25 Mar 2099 08:05 UTC, on m1" in daemon.run("submit", file).stdout
    window = ["--release", "2099-03-25 08:00", "--deadline", "2099-03-25 08:05"]
    assert (
        "would be rejected; the earliest date is Wed 25 Mar 2099 08:10"
        in daemon.run("quote", *window).stdout
    )
    refused = daemon.run("submit", "--id", "B", *window, "--json")
    assert (refused.returncode, json.loads(refused.stdout)["status"]) == (1, "rejected")
    assert daemon.run("submit", "--id", "A", "--deadline", "+1h").returncode == 2
    assert daemon.run("cancel", "A").stdout == "A: cancelled\n"
    assert "A: cancelled" in daemon.run("status", "A").stdout
    assert "m1 (up): =1+1 from" in daemon.run("status").stdout
    assert all(part["ok"] for part in json.loads(daemon.run("check", "--json").stdout).values())
    file.write_text("id,deadline\nC,+2h\n")
    assert "(already known)" in [daemon.run("submit", file).stdout for _ in range(2)][1]
    quoted = daemon.run("quote", "--deadline", "03/04/2099", "--date-order", "dmy")
    assert "promised by Fri 3 Apr 2099" in quoted.stdout

    daemon.stop()
    assert "no daemon is online" in daemon.run("status").stderr
    silence = daemon.run("cancel", "A", "--timeout", "200ms")
    assert (silence.returncode, "no daemon answered" in silence.stderr) == (1, True)


def test_submit_retries_until_the_receipt_comes(rig):
    rig.start_broker()
    daemon, listener = rig.daemon(), rig.peer("taktd/oven/in/submit")
    arguments = ["submit", "--id", "a", "--deadline", "+1h", "--timeout", "60s"]
    client = Process([*TAKTD, *arguments, "--config", daemon.config], rig.folder / "client.log")
    rig.callback(client.start().kill)
    listener.expect("submit", id="a")  # No session exists yet, so this first one is lost.
    daemon.start()
    assert client.process.wait() == 0
    assert "a: promised" in client.log


def test_check_names_a_missing_broker(rig):
    result = rig.daemon(port=free_port()).run("check")
    assert (result.returncode, "cannot reach the broker" in result.stdout) == (1, True)


@pytest.mark.parametrize("command", get_command(app).commands)
def test_each_command_shows_an_example(command):
    help_text = CliRunner().invoke(app, [command, "--help"], env={"NO_COLOR": "1"}).stdout
    assert f"Example: taktd {command}" in help_text


@pytest.mark.parametrize("words", [[], *([command] for command in get_command(app).commands)])
def test_help_explains_each_option_and_shows_no_python(words):
    help_text = CliRunner().invoke(app, [*words, "--help"]).stdout
    assert "--help " in help_text
    assert re.findall(r"[<>{}]|\[\[|\b(?:bool|str|int|float|None|True|False)\b", help_text) == []
    command = get_command(app).commands[words[0]] if words else get_command(app)
    assert [param.name for param in command.params if not param.help] == []


def test_the_version():
    assert CliRunner().invoke(app, ["--version"]).stdout.startswith("taktd 0.")


def test_metrics(rig):
    daemon, peer = rig.running()
    peer.ask("submit", {"id": "secret-order", "deadline": "+6m"})
    peer.send("report/m1", {"event": "down", "until": "+1h"})
    peer.ask("cancel", {"id": "nobody"})
    text = daemon.get("/metrics")[1]
    samples = [s for family in text_string_to_metric_families(text) for s in family.samples]
    values = {(s.name, *s.labels.values()): s.value for s in samples}
    assert all(sample.name.startswith("taktd_") for sample in samples)
    assert "secret-order" not in text
    assert values.items() >= {
        ("taktd_decisions_total", "oven", "promised"): 1,
        ("taktd_decisions_total", "oven", "deferred"): 1,
        ("taktd_broken_promises_total", "breakdown", "oven"): 1,
        ("taktd_errors_total", "unknown_task", "oven"): 1,
        ("taktd_errors_total", "internal_error", "oven"): 0,
        ("taktd_decision_seconds_count",): 3,
        ("taktd_open_tasks", "oven"): 1,
        ("taktd_frontier_size", "oven"): 1,
        ("taktd_broker_connected",): 1,
    }.items()  # fmt: skip


def test_the_token_and_the_host_header(rig):
    daemon, _ = rig.running("embedded", http={"token": "s3cret", "hosts": ["board.example"]})
    bearer = {"Authorization": "Bearer s3cret"}
    for path in ("/", "/metrics", "/board/status", "/board/chart?line=oven", "/?token=wrong"):
        assert daemon.get(path)[0] == 401
    status, _, headers = daemon.get("/?token=s3cret")
    assert (status, headers["Content-Security-Policy"][:18]) == (200, "default-src 'none'")
    assert daemon.get("/board/status", Cookie=headers["Set-Cookie"].split(";")[0])[0] == 200
    assert daemon.get("/metrics", Host="Board.example:8080", **bearer)[0] == 200
    assert daemon.get("/metrics", Host="other.example", **bearer)[0] == 403
    assert "s3cret" not in daemon.log


@pytest.mark.sqlite_only
async def test_listening_beyond_loopback_without_a_token_is_warned_of(rig, monkeypatch):
    # The socket stays on loopback; only what it reports of itself is changed.
    monkeypatch.setattr("socket.socket.getsockname", lambda _: ("0.0.0.0", 8080))
    for http, warned in [({}, True), ({"token": "s3cret"}, False)]:
        with capture_logs() as logs:
            async with assembly.daemon(load_config(rig.daemon(port=free_port(), http=http).config)):
                assert any("no token" in entry["event"] for entry in logs) == warned


def test_what_is_learned_survives_a_kill_and_is_in_the_metrics(rig):
    oven = {"duration": "5m", "machines": ["m1"], "tracking": "reports", "confidence": 0.5}
    daemon, peer = rig.running(lines={"oven": oven})
    assert 'taktd_margin_seconds{line="oven"} 90.0' in daemon.get("/metrics")[1]
    assert daemon.run("submit", "--id", "a", "--deadline", "asap").returncode == 0
    peer.send("report/m1", {"event": "finished", "task": "a"})
    peer.expect("summary", margin=0)
    kept = 'taktd_first_dates_total{chosen_by="taktd",line="oven",outcome="kept"} 1.0'
    assert kept in daemon.get("/metrics")[1]
    daemon.kill()
    daemon.start().ready()
    answer = peer.ask("submit", {"id": "b", "deadline": "asap"})
    assert answer["promised"] == answer["end"]
    peer.send("report/m1", {"event": "paused", "reason": "tool change"})
    peer.expect("assignments/m1", paused=True)
    assert "m1 (paused: tool change)" in daemon.run("status").stdout
    assert "b: cancelled" in daemon.run("cancel", "b", "--force").stdout
