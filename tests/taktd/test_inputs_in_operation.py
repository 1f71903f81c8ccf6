"""Mapped inputs and the tools around them: recordings, the metric, and `check --sample`."""

import json
import re
import shlex
from datetime import datetime

import pytest

from support.examples import ROOT, Plant, example, invoke, kepware_tags, odoo_order
from support.processes import TAKTD, Process, eventually, free_port, taktd
from taktd.errors import InputError

UMH = "umh/v1/acme/lyon/curing/oven-1/_analytics"


def messages(stream, suffix):
    entries = map(json.loads, stream.splitlines())
    return [entry["payload"] for entry in entries if entry["topic"].endswith(suffix)]


def test_a_recording_and_an_export_replay_to_what_the_daemon_said(rig):
    plant, recording, export = Plant(rig, example("umh")), rig.folder / "r", rig.folder / "e"
    command = [*TAKTD, "record", "--config", plant.daemon.config, "--out", recording]
    recorder = Process(command, rig.folder / "recorder.log").start(env=plant.environment)
    rig.callback(recorder.kill)
    eventually(lambda: "recording" in recorder.log)

    def work_order(event, name, **fields):
        plant.publish(f"{UMH}/work-order/{event}", {"external_work_order_id": name} | fields)

    for name in "ABC":
        work_order("create", name, quantity=5)
    work_order("create", None)
    work_order("start", "A")
    plant.publish(f"{UMH}/state/add", b'{"state": ')
    plant.publish(f"{UMH}/state/add", {"state": 10000})
    plant.publish(f"{UMH}/state/add", {"state": 20000})
    work_order("stop", "A")
    plant.peer.expect("decision", id="A", status="done")
    eventually(lambda: "work-order/stop" in recording.read_text(), "the recording")
    recorder.stop()
    decisions, errors = plant.peer.on("decision"), plant.peer.on("error")
    assert [(error["code"], error["topic"]) for error in errors] == [
        ("unmapped", f"{UMH}/work-order/create"),
        ("unmapped", f"{UMH}/state/add"),
    ]
    pattern = r'taktd_input_messages_total\{input="(.*)",outcome="(.*)"\} ([1-9])'
    counted = {key[:2]: int(key[2]) for key in re.findall(pattern, plant.daemon.get("/metrics")[1])}
    assert counted == {
        ("work orders", "used"): 3,
        ("work orders", "failed"): 1,
        ("starts and stops", "used"): 2,
        ("starts and stops", "ignored"): 4,
        ("states", "used"): 1,
        ("states", "ignored"): 1,
        ("states", "failed"): 1,
    }

    # The recorder has its own times of receipt, so its dates differ by milliseconds.
    replayed = plant.command("replay", recording, "--out", "-")
    assert {json.loads(line)["topic"][:4] for line in recording.read_text().splitlines()} == {
        "umh/"
    }
    keys = "id", "cause", "status", "machine"
    assert [[one.get(key) for key in keys] for one in messages(replayed, "decision")] == [
        [one.get(key) for key in keys] for one in decisions
    ]
    for again, live in zip(messages(replayed, "decision")[:3], decisions, strict=False):
        assert (
            abs(
                datetime.fromisoformat(again["promised"]) - datetime.fromisoformat(live["promised"])
            ).total_seconds()
            < 5
        )
    assert [e["message"] for e in messages(replayed, "error")] == [e["message"] for e in errors]

    plant.command("export", "--out", export)
    failed = messages(export.read_text(), "journal/unmapped")
    assert failed[1]["payload"] == '{"state": '
    replayed = plant.command("replay", export, "--out", "-")
    assert (messages(replayed, "decision"), messages(replayed, "error")) == (decisions, errors)
    expected = rig.folder / "expected"
    expected.write_text(replayed)
    plant.command("replay", export, "--expect", expected)
    expected.write_text(replayed.replace('"unmapped"', '"bad_json"'))
    other = invoke("replay", export, "--expect", expected, "--config", plant.daemon.config)
    assert other.exit_code == 1


def test_an_input_that_was_removed_is_unsubscribed(rig):
    text = example("packml")
    plant = Plant(rig, text, broker="allow_anonymous true\nlog_type all")

    def delivered():
        """Return the plant's topics that the broker sends on, which only the daemon can want."""
        before = len(rig.broker.log)
        plant.publish("plant/oven/oven-1/Order", b"A")
        plant.publish("plant/oven/oven-1/StateCurrent", 4)
        plant.get("A")
        return re.findall(r"Sending PUBLISH .*'plant/oven/oven-1/(\w+)'", rig.broker.log[before:])

    assert delivered() == ["Order", "StateCurrent"]
    plant.daemon.stop()
    plant.daemon.config.write_text(text[: text.rindex("[[inputs]]")])
    plant.start()
    assert delivered() == ["StateCurrent"]


@pytest.fixture
def check(tmp_path):
    """Nothing listens where the broker should be, and there is no token's file."""

    def check(name, *samples, options):
        config = tmp_path / "taktd.toml"
        config.write_text(f'{example(name)}\n[broker]\nurl = "mqtt://127.0.0.1:{free_port()}"')
        paths = [tmp_path / f"{number}.json" for number in range(len(samples))]
        for path, sample in zip(paths, samples, strict=True):
            path.write_text(json.dumps(sample))
        given = [word for path in paths for word in ("--sample", path)]
        result = invoke("check", "--config", config, *given, *options.split())
        assert not [*tmp_path.glob("*.db*")]
        return result

    return check


def test_samples_follow_one_another_and_a_held_stop_is_shown(check):
    tags = [{"Order": "A"}, {"State": 1}, {"State": 1}, {"State": 100}]
    samples = [kepware_tags("Oven2", **one) for one in tags]
    result = check("kepware", *samples, options="--topic iotgateway --json")
    results = [json.loads(line) for line in result.stdout.splitlines()]
    events = [[request["payload"]["event"] for request in one["requests"]] for one in results]
    assert (result.exit_code, events) == (0, [[], ["started"], [], [], ["down"]])
    assert results[1]["requests"][0]["topic"] == "taktd/oven/in/report/oven-2"
    assert results[-1]["after"] == "2m"
    text = check("kepware", *samples, options="--topic iotgateway").stdout
    assert "after 2 min, if nothing else comes:\n  taktd/oven/in/report/oven-2 {" in text


def test_a_sample_that_cannot_be_mapped_exits_1(check):
    result = check("odoo", odoo_order(False), odoo_order("A"), options="--hook odoo --json")
    bad, good = map(json.loads, result.stdout.splitlines())
    assert (result.exit_code, bad["requests"], good["errors"]) == (1, [], [])
    assert bad["errors"][0].startswith("input 'odoo': id: 'name' gives nothing")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("", "needs either --topic or --hook; the inputs take --hook odoo"),
        ("--hook erp", "no input takes 'erp'"),
        ("--topic odoo", "no input takes 'odoo'"),
        ("--hook odoo --sample missing.json", "missing.json: No such file"),
    ],
)
def test_a_wrong_call_is_explained(check, options, words):
    result = check("odoo", odoo_order("A"), options=options)
    assert (type(result.exception), result.stdout) == (InputError, "")
    assert words in str(result.exception)


def test_a_wrong_call_exits_2():
    config = ROOT / "config" / "odoo.toml"
    assert taktd("check", "--config", config, "--sample", "-", input="{}").returncode == 2


def test_the_manual_shows_real_output(tmp_path, monkeypatch):
    page = (ROOT / "docs" / "inputs.md").read_text()
    monkeypatch.chdir(tmp_path)
    (tmp_path / "taktd.toml").write_text(re.search(r"```toml\n(.*?)```", page, re.DOTALL)[1])
    calls = re.findall(r"^\$ echo '(.*)' \|\s+taktd (.*)\n((?:[^$`].*\n)+)", page, re.MULTILINE)
    assert len(calls) == 3
    for sample, command, output in calls:
        assert invoke(*shlex.split(command), input=sample).stdout == output
