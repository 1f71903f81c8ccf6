"""What an integrator sees of a pair: roles, health, and a database that goes away."""

import asyncio
import gc
import json
import re
import signal
import time
from contextlib import suppress
from pathlib import Path

import pytest

from support import web
from support.pair import Pair, fault
from support.postgres import PASSWORD
from support.processes import eventually, free_port
from taktd.commands.group import run_in_group
from taktd.config.load import load_config
from taktd.runtime.plant import Plant

DEPLOY = Path(__file__).parents[2] / "deploy" / "pair"
FAR = {"release": "+1d", "deadline": "+3000d"}


def test_a_standby_says_what_it_is_and_leaves_the_bus_alone(rig, postgres):
    pair = Pair(rig, postgres, "10s", http={"write_token": web.WRITE})
    active, standby = pair.start()
    peer = rig.peer()
    assert standby.get("/healthz")[0] == 200
    assert standby.get("/")[0] == 503
    assert web.post(standby, "submit", {"id": "a"} | FAR).failure == (503, "standby")
    assert web.post(active, "submit", {"id": "a"} | FAR).answer["status"] == "promised"
    for metric in ("active 0.0", "store_writable 1.0", "broker_connected 1.0"):
        assert f"taktd_{metric}" in standby.get("/metrics")[1]
    assert "taktd_active 1.0" in active.get("/metrics")[1]
    checked = standby.run("check")
    assert checked.returncode == 0, checked.stdout
    assert "1 open order; active on" in checked.stdout
    assert "1 on standby" in checked.stdout

    assert standby.stop() == 0
    eventually(lambda: "taktd_standbys 0.0" in active.get("/metrics")[1])
    assert peer.on("status")[-1:] == [rig.retained("taktd/status")] == [{"state": "online"}]
    assert "taktd_broker_connects_total 1.0" in active.get("/metrics")[1]


async def test_the_lines_of_a_lost_lease_are_freed(rig, postgres, url):
    rig.start_broker()
    daemon, stopped = rig.daemon(store={"url": url, "takeover_after": "3s"}), asyncio.Event()
    config = load_config(daemon.config)
    running = asyncio.create_task(run_in_group(config, stopped, force=False))

    def lose_lease():
        eventually(lambda: daemon.get("/readyz")[0] == 200)
        assert web.get(daemon, "plan").status == 200
        postgres.sql(
            "SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE usename = 'plant'"
        )
        eventually(lambda: daemon.get("/readyz")[0] == 503)

    for _ in range(3):
        await asyncio.to_thread(lose_lease)
    gc.collect()
    plants = [one for one in gc.get_objects() if type(one) is Plant]
    stopped.set()
    await running
    assert sum(plant.config.store == config.store for plant in plants) <= 1


def test_the_shipped_pair_has_a_valid_configuration_and_names_real_metrics(rig, postgres, url):
    assert load_config(DEPLOY / "taktd.toml").store.name.endswith("db2.plant.example/taktd")
    daemon, _ = rig.running(store={"url": url})
    named = set(re.findall(r"taktd_\w+", (DEPLOY / "alerts.yml").read_text()))
    assert len(named) == 5
    assert named <= set(re.findall(r"^taktd_\w+", daemon.get("/metrics")[1], re.MULTILINE))


def test_the_same_file_twice_on_one_computer(rig, postgres, url):
    rig.start_broker()
    first = rig.daemon(store={"url": url}).start().ready()
    second = rig.daemon("second", store={"url": url}, http={"listen": first.http})
    second.http = first.http
    second.start().logs('"standby"')
    has_lease = "locktype = 'advisory' AND mode = 'ExclusiveLock'"
    postgres.sql(f"SELECT pg_terminate_backend(pid) FROM pg_locks WHERE {has_lease}")
    second.logs('"online"')
    assert first.stop() == 0
    second.ready()


def test_with_the_database_away_nothing_is_answered_and_then_all_is(rig, postgres, url):
    (token := rig.folder / "token").write_text(web.WRITE)
    daemon, peer = rig.running(store={"url": url}, http={"write_token_file": str(token)})
    token.unlink()
    peer.ask("submit", {"id": "before"} | FAR)
    postgres.stop()
    for number in range(50):
        peer.send("submit", {"id": number} | FAR)
    assert "store cannot be written" in peer.expect("status", state="offline")["reason"]
    eventually(lambda: "the database is not available: cannot connect" in daemon.get("/readyz")[1])
    assert (daemon.get("/readyz")[0], daemon.get("/healthz")[0]) == (503, 200)
    assert "taktd_store_writable 0.0" in daemon.get("/metrics")[1]
    assert web.post(daemon, "submit", {"id": "http"} | FAR).failure == (503, "store_unavailable")
    assert "store cannot be written" in rig.retained("taktd/status")["reason"]
    assert {m["id"] for m in peer.on("decision")} == {"before"}

    postgres.start()
    assert len(peer.ask("get", {})["tasks"]) == 51
    assert list(dict.fromkeys(m["id"] for m in peer.on("decision"))) == [
        "before",
        *map(str, range(50)),
    ]
    assert rig.retained("taktd/status") == {"state": "online"}
    assert web.post(daemon, "submit", {"id": "http"} | FAR).status == 200
    assert "no broker" not in daemon.log


@pytest.mark.parametrize("was_made", [True, False])
def test_a_commit_whose_answer_was_lost_counts_once(rig, postgres, was_made):
    """The report names no task, so a second effect would be an error."""
    oven = {"duration": "1h", "machines": ["m1"], "tracking": "reports"}
    pair = Pair(rig, postgres, "1s", lines={"oven": oven})
    (active, standby), peer = pair.start(), rig.peer()
    for name in "abc":
        peer.ask("submit", {"id": name, "deadline": "+9h"})
    peer.send("report/m1", {"event": "started", "task": "a"})
    peer.ask("get", {})
    active, standby = pair.settled()
    active.cables["database"].cut_at(b"in/report/m1", halfway=not was_made)
    peer.send("report/m1", {"event": "finished"})
    standby.ready()
    active.cables["database"].mend()
    pair.settled()
    assert [task["id"] for task in peer.ask("get", {})["tasks"]] == ["b", "c"]
    assert {m["id"] for m in peer.on("decision") if m["status"] == "done"} == {"a"}
    journal = "SELECT count(*) FROM taktd_group_1.journal WHERE kind = 'in/report/m1'"
    assert (pair.sql(journal), peer.on("error")) == ([(2,)], [])


def test_an_http_write_whose_commit_is_in_doubt_says_so_and_can_be_sent_again(rig, postgres):
    pair = Pair(rig, postgres, "1s", http={"write_token": web.WRITE})
    active, _ = pair.start()
    active.cables["database"].cut_at(b"in/submit")
    doubt = web.post(active, "submit", {"id": "a"} | FAR)
    assert (doubt.status, doubt.json["pending"]) == (503, True)
    active.cables["database"].mend()
    assert web.post(pair.settled()[0], "submit", {"id": "a"} | FAR).answer["duplicate"]
    assert "was destroyed" not in active.log


def test_a_daemon_that_wakes_up_says_nothing_and_disturbs_nobody(rig, postgres):
    pair = Pair(rig, postgres, "2s", broker={"keepalive": "60s"})
    (active, standby), peer = pair.start(), rig.peer()
    with fault("freeze", active):
        # These wait in the frozen daemon's socket.
        for number in range(10):
            peer.send("submit", {"id": number} | FAR)
        standby.ready()
        peer.ask("cancel", {"id": 0})
        heard = len(peer.messages)
        asking = web.connect(active, b"GET /readyz HTTP/1.1\r\nHost: localhost\r\n\r\n")
    with asking, suppress(ConnectionError):  # It may be changing to a standby's routes.
        assert web.reply_on(asking).status == 503
    assert pair.settled() == (standby, active)
    assert len(peer.ask("get", {})["tasks"]) == 9
    said = {topic for topic, _ in peer.messages[heard:]}
    assert said - {"taktd/oven/out/summary"} <= {
        "taktd/oven/out/plan",
        "taktd/oven/out/assignments/m1",
    }
    assert [task["id"] for task in peer.on("assignments/m1")[-1]["tasks"]] == list("123456789")
    assert "taktd_broker_connects_total 1.0" in standby.get("/metrics")[1]


def test_the_active_daemon_comes_back_from_a_stale_attempt_to_connect(rig, postgres):
    pair = Pair(rig, postgres, "30s")
    (old, new), peer = pair.start(), rig.peer()
    # It loses its connection, and the link fails in the middle of its next CONNECT.
    cable = old.cables["broker"]
    cable.cut_at(b"MQTT", halfway=True)
    cable.hang_up()
    eventually(lambda: cable.is_cut)
    old.kill()
    new.ready()
    peer.ask("submit", {"id": "a"} | FAR)
    heard = len(peer.on("status"))
    cable.mend()
    eventually(lambda: "taktd_broker_connects_total 2.0" in new.get("/metrics")[1])
    assert peer.ask("get", {"id": "a"})["status"] == "promised"
    states = [status["state"] for status in peer.on("status")[heard:]]
    assert "offline" in states
    assert states[-1] == "online"
    assert rig.retained("taktd/status") == {"state": "online"}


def test_a_broker_that_is_down_for_both_moves_no_lease(rig, postgres):
    pair = Pair(rig, postgres, "2s")
    active, standby = pair.start()
    term = pair.sql("SELECT term FROM taktd.groups")
    rig.broker.kill()
    eventually(lambda: standby.get("/readyz")[1].startswith("standby: "))
    eventually(lambda: active.get("/readyz")[0] == 503)
    time.sleep(1.5)
    assert pair.sql("SELECT term FROM taktd.groups") == term
    rig.broker.start()
    pair.settled()


def test_two_groups_share_a_database_and_a_broker_but_no_line(rig, postgres, url):
    line, store = {"duration": "5m", "machines": ["m1"]}, {"url": url, "takeover_after": "2s"}
    oven, peer = rig.running(store=store)
    kiln = rig.daemon("kiln", store=store, lines={"kiln": line}).start().ready()
    greedy = rig.daemon("greedy", store=store, lines={"oven": line, "saw": line}).start()
    for name in ("oven", "kiln"):
        assert "duplicate" not in peer.ask("submit", {"id": "a"} | FAR, name)
    assert greedy.process.wait(40) == 2
    assert "claims oven" in greedy.log
    for daemon, name in [(oven, "oven"), (kiln, "kiln")]:
        assert "taktd_broker_connects_total 1.0" in daemon.get("/metrics")[1]
        exported = map(json.loads, daemon.run("export").stdout.splitlines())
        assert {record["topic"].split("/")[1] for record in exported} == {name}


def test_the_password_comes_from_a_file_and_is_never_shown(rig, postgres):
    url, file = (
        postgres.url(postgres.new_database("guarded"), user="guarded"),
        rig.folder / "secret",
    )
    file.write_text("wr0ng-w0rd")
    rig.start_broker()
    daemon = rig.daemon(store={"url": url, "password_file": str(file)}).start()
    eventually(lambda: "password authentication failed" in daemon.get("/readyz")[1])
    shown = [daemon.get("/readyz")[1], daemon.run("check").stdout, daemon.run("export").stderr]
    assert all("password authentication failed" in text for text in shown)
    file.write_bytes(b"\xef\xbb\xbf" + PASSWORD.encode() + b"\r\n")
    daemon.ready()
    shown += [daemon.run("check").stdout, daemon.run("backup", rig.folder / "copy").stdout]
    assert not any(word in "".join([*shown, daemon.log]) for word in ("wr0ng", "s3cret"))


@pytest.mark.sqlite_only
@pytest.mark.parametrize(
    "login",
    [
        "u:s3cret@{}/d",
        "u:s3@cret@{}/d",
        "u:s3/cret@{}/d",
        "u:s3%cret@{}/d",
        "u@{}/d?password=s3cret&x=1",
    ],
)
def test_no_mistake_in_the_url_shows_its_password(rig, login):
    url = "postgresql://" + login.format(f"127.0.0.1:{free_port()}")
    daemon = rig.daemon(port=free_port(), store={"url": url})
    result = daemon.run("export")
    assert result.returncode in (1, 2)
    assert result.stderr.startswith("taktd: ")
    assert "cret" not in result.stderr


@pytest.mark.sqlite_only
def test_a_daemon_that_waits_for_its_database_stops_cleanly(rig):
    url = f"postgresql://plant@127.0.0.1:{free_port()}/plant"
    daemon = rig.daemon(port=free_port(), store={"url": url}).start()
    daemon.logs("cannot connect to")
    assert daemon.stop(signal.SIGINT) == 0
    assert "Traceback" not in daemon.log
