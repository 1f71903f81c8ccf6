"""Replay, record, export and backup."""

import gc
import gzip
import json
import signal
import tracemalloc

import pytest
from typer.testing import CliRunner

from support.floor import MINUTE, T0, make_config, ms
from support.processes import TAKTD, Process, eventually, require, taktd
from taktd.adapters.recordings.format import Record, StreamReader, format_record
from taktd.adapters.recordings.replay import Replay
from taktd.adapters.stores import owned_store
from taktd.commands.main import app
from taktd.config.model import StoreConfig
from taktd.errors import InputError
from taktd.formats import times

STREAM = "".join(
    json.dumps(
        {"at": f"2027-03-01T08:0{minute}:00Z", "topic": "taktd/oven/in/submit", "payload": task}
    )
    + "\n"
    for minute, task in enumerate({"id": f"é{n}", "deadline": "+15m"} for n in range(3))
)


@pytest.fixture
def replay(tmp_path):
    (tmp_path / "taktd.toml").write_text('[lines.oven]\nduration = "10m"\nmachines = ["m1"]')

    def replay(stream, *arguments):
        path = tmp_path / "stream"
        path.write_bytes(stream if isinstance(stream, bytes) else stream.encode())
        words = ["replay", path, "--config", tmp_path / "taktd.toml", *arguments]
        return CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)

    return replay


def decisions(text):
    messages = map(json.loads, text.splitlines())
    return [m["payload"] for m in messages if m["topic"].endswith("/decision")]


def test_the_summary_and_what_if(replay):
    summary = replay(STREAM).stdout
    for words in ("1 promised, 2 late", "1 on time, 2 late", "17 min in all", "100% busy"):
        assert words in summary
    assert "2 rejected" in replay(STREAM, "--set", "lines.oven.policy=reject").stdout


@pytest.mark.parametrize(
    "saved",
    [
        STREAM.encode("utf-8-sig"),
        STREAM.replace("\n", "\r\n\r\n").encode("utf-16"),
        STREAM.strip().encode(),
        gzip.compress(STREAM.encode(), mtime=0),
        gzip.compress(STREAM.encode(), mtime=0)[:-6],
        (STREAM + STREAM[:50]).encode(),
        (STREAM + '{"topic": "é').encode()[:-1],
        STREAM + '{"at": 1803888000, "topic": "taktd/oven/out/decision", "payload": {}}',
    ],
    ids=["bom", "utf-16", "no end", "gzip", "gzip cut", "line cut", "character cut", "out"],
)
def test_however_a_stream_was_saved(replay, saved):
    assert replay(saved, "--out", "-").stdout == replay(STREAM, "--out", "-").stdout != ""


@pytest.mark.parametrize(
    ("stream", "words"),
    [
        (STREAM + "nonsense\n" + STREAM, "line 4 is not a JSON object"),
        ('{"topic": "t", "payload": {}}\n', 'line 1: a line needs "at"'),
        ('{"at": "03/04/2027", "topic": "t", "payload": {}}\n', "line 1: at: "),
        (STREAM.replace("\\u00e92", "é").encode("cp1252"), "line 3: it is not valid UTF-8"),
        (STREAM.replace("oven", "kiln"), r"taktd/kiln \(3\)"),
    ],
)
def test_a_bad_stream_is_named(replay, stream, words):
    with pytest.raises(InputError, match=words):
        replay(stream)


def test_a_recording_is_a_regression_test(replay, tmp_path):
    old = tmp_path / "old.jsonl.gz"
    replay(STREAM, "--out", old)
    assert replay(STREAM, "--expect", old).exit_code == 0
    changed = replay(STREAM, "--expect", old, "--set", "lines.oven.policy=reject")
    assert changed.exit_code == 1
    assert 'status: expected "deferred", got "rejected"' in changed.stdout
    assert replay(STREAM.splitlines()[0], "--expect", old).exit_code == 1
    recorded = gzip.decompress(old.read_bytes()).decode()
    assert "so this will be ready" in recorded
    reworded = recorded.replace("so this will be ready", "as an earlier release put it")
    old.write_bytes(gzip.compress(reworded.encode()))
    assert replay(STREAM, "--expect", old).exit_code == 0


def test_any_payload_survives_a_stream_byte_for_byte(tmp_path):
    payloads = [
        b'{"a": 1.10, "a":2}',
        b'"text"',
        b"{\n}",
        b"",
        b"\xff\0",
        b"[NaN]",
        b"[" * 900 + b"]" * 900,
    ]
    records = [Record(T0, "t", payload, len(payload) > 5) for payload in payloads]
    (tmp_path / "s").write_bytes(b"".join(map(format_record, records)))
    assert list(StreamReader(tmp_path / "s", pytest.fail)) == records


def test_replay_holds_only_the_open_tasks():
    def records():
        for number in range(1500):
            if number % 500 == 499:
                # Bounded caches and the interpreter's free lists are no growth.
                times.format_time.cache_clear()
                times._format_day.cache_clear()
                gc.collect()
                traces = tracemalloc.take_snapshot().filter_traces(ours).traces
                sizes.append(sum(trace.size for trace in traces))
            payload = json.dumps({"id": number, "deadline": "+1h"}).encode()
            yield Record(T0 + number * 11 * MINUTE, "taktd/oven/in/submit", payload)

    # Threads that other tests left behind allocate too.
    ours = [
        tracemalloc.Filter(True, f"*/{folder}/*") for folder in ("daemon/taktd", "engine/carlier")
    ]
    sizes = []
    tracemalloc.start()
    try:
        assert sum(1 for _ in Replay(make_config()).run(records())) > 2000
    finally:
        tracemalloc.stop()
    assert sizes[-1] - sizes[0] < 20 * 1000, "bytes for each task passed through"


@pytest.mark.fresh_starts
def test_an_export_replays_to_the_live_decisions_across_a_restart(rig):
    daemon, peer = rig.running(
        lines={"oven": {"duration": "150ms", "machines": ["m1"], "window": 1}}
    )
    for number in range(12):
        peer.ask("submit", {"id": number, "deadline": "+1s"})
    daemon.kill()
    daemon.start().ready()
    peer.ask("submit", {"id": "after", "deadline": "+1s"})
    peer.expect("decision", id="after", status="done")
    eventually(lambda: peer.on("summary")[-1]["counts"]["done"] == 13)
    live = {decision["seq"]: decision for decision in peer.on("decision")}
    assert "outage" in {decision["cause"] for decision in live.values()}
    stream = rig.folder / "export.jsonl"
    assert daemon.run("export", "--out", stream).returncode == 0
    assert decisions(daemon.run("replay", stream, "--out", "-").stdout) == list(live.values())


def test_record_and_mosquitto_sub_give_streams_that_replay_and_play(rig):
    daemon, peer = rig.running()
    folder, port = rig.folder, str(rig.broker.port)
    command = [*TAKTD, "record", "--config", daemon.config, "--out", folder / "record"]
    recorder = Process(command, folder / "recorder.log").start()
    rig.callback(recorder.kill)
    peer.client.publish("taktd/hello", "{}", 1, retain=True)
    for name, style in [("lower", "%j"), ("upper", "%J")]:
        command = [
            require("mosquitto_sub"),
            "-h",
            "127.0.0.1",
            "-p",
            port,
            "-t",
            "taktd/#",
            "-F",
            style,
        ]
        listener = Process(command, folder / name).start(env={"TZ": "Asia/Tokyo"})
        rig.callback(listener.kill)
        eventually(lambda listener=listener: "hello" in listener.log)
    eventually(lambda: "recording" in recorder.log)
    live = [peer.ask("submit", {"id": f'"{n}"', "deadline": "+7m"}) for n in range(2)]

    for name in ("record", "lower", "upper"):
        eventually(lambda name=name: (folder / name).read_text().count("in/submit") == 2)
        replayed = decisions(daemon.run("replay", folder / name, "--out", "-").stdout)[:2]
        assert [(d["id"], d["status"]) for d in replayed] == [(d["id"], d["status"]) for d in live]
        assert abs(ms(replayed[0]["at"]) - ms(live[0]["at"])) < 10 * MINUTE
    assert recorder.stop(signal.SIGINT) == 0
    assert daemon.run("replay", folder / "record", "--speed", "50").returncode == 0
    peer.expect("decision", id='"1"', duplicate=True)


def test_a_backup_of_a_running_store_restores(rig):
    daemon, peer = rig.running("embedded")
    promise = peer.ask("submit", {"id": "a", "release": "+1h", "deadline": "+2h"})["promised"]
    copy = rig.folder / "it's a backup.db"
    assert daemon.run("backup", copy).returncode == 0
    assert daemon.run("backup", copy).returncode == 2
    daemon.kill()
    for path in daemon.store.parent.glob("taktd.db*"):
        path.unlink()
    copy.rename(daemon.store)
    daemon.start().ready()
    assert peer.ask("get", {"id": "a"})["promised"] == promise


def test_two_processes_write_the_same_bytes(replay, tmp_path):
    replay(STREAM)
    arguments = ["replay", tmp_path / "stream", "--config", tmp_path / "taktd.toml", "--out", "-"]
    first, second = (taktd(*arguments, env={"PYTHONHASHSEED": seed}).stdout for seed in "12")
    assert first == second != ""


def test_no_output_replaces_a_store_or_another_output(replay, tmp_path):
    store, other = tmp_path / "any-name", tmp_path / "both"
    with owned_store(StoreConfig(path=store)):
        pass
    before = store.read_bytes()
    for flag in ("--out", "--report"):
        with pytest.raises(InputError, match="is a store"):
            replay(STREAM, flag, store)
    assert store.read_bytes() == before
    with pytest.raises(InputError, match="the same file"):
        replay(STREAM, "--out", other, "--report", other)


def test_a_what_if_says_when_an_export_holds_earlier_settings(rig):
    daemon, peer = rig.running()
    peer.ask("submit", {"id": "a", "deadline": "+1h"})
    daemon.stop()
    daemon.configure(lines={"oven": {"duration": "6m", "machines": ["m1"]}})
    daemon.start().ready()
    stream = rig.folder / "export.jsonl"
    daemon.run("export", "--out", stream)
    what_if = daemon.run("replay", stream, "--set", "lines.oven.policy=reject")
    assert "--set applies only from then on" in what_if.stderr
