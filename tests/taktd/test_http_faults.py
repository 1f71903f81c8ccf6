"""HTTP without the broker or the store, and under load. The daemon runs in the test's process."""

import asyncio
import json
import threading
from contextlib import ExitStack

import pytest
from structlog.testing import capture_logs

from support.processes import eventually, free_port
from support.web import (
    OVEN,
    READ,
    REPORT,
    TOKENS,
    WRITE,
    connect,
    get,
    post,
    raw_post,
    reply_on,
)
from taktd.adapters.http.pacing import Pace
from taktd.commands.daemon import daemon as assemble
from taktd.config.load import load_config
from taktd.core.handlers import HANDLERS, Stage
from taktd.core.requests import Cancel
from taktd.errors import InputError
from taktd.runtime.store import StoreError

pytestmark = pytest.mark.sqlite_only

HTTP = "taktd.adapters.http"
FAR = {"release": "+1d", "deadline": "+30d"}


@pytest.fixture
def serve(rig):
    def start(daemon=None, *, broker=True, **sections):
        port = None if daemon else rig.start_broker().port if broker else free_port()
        daemon = daemon or rig.daemon(port=port, **{"http": TOKENS} | sections)
        listening = threading.Event()

        async def run():
            async with assemble(load_config(daemon.config)) as daemon.service:
                daemon.loop = asyncio.get_running_loop()
                listening.set()
                await daemon.service.run()

        def halt():
            if thread.is_alive():
                daemon.loop.call_soon_threadsafe(daemon.service.stop)
                thread.join()

        thread, daemon.halt = threading.Thread(target=asyncio.run, args=[run()]), halt
        thread.start()
        assert listening.wait(30)
        rig.callback(halt)
        eventually(lambda: not broker or not daemon.service.problem)
        return daemon

    return start


@pytest.fixture
def long_search(monkeypatch):
    """A cancel keeps its line at work until the second event is set."""
    began, may_end = threading.Event(), threading.Event()
    search = lambda *_: (began.set(), may_end.wait(30))  # noqa: E731
    monkeypatch.setitem(HANDLERS, Cancel, (Stage.ORDERS, search))
    return began, may_end


def order(name):
    return raw_post(f"{OVEN}/submit", json.dumps({"id": name} | FAR).encode())


def dropped(daemon, cause):
    series = f'taktd_http_dropped_total{{cause="{cause}"}} '
    return float(get(daemon, "/metrics").body.decode().partition(series)[2].split()[0])


@pytest.mark.parametrize(
    ("keys", "mistake"),
    [
        ({"write_token": ""}, "http.write_token is empty"),
        ({"report_token_file": "/dev/null"}, "http.report_token_file: /dev/null is empty"),
        ({"write_token_file": "absent"}, "http.write_token_file: cannot read"),
        ({"write_token": WRITE, "write_token_file": "absent"}, "not both"),
        ({"write_token": f"{WRITE} "}, "one word"),
        ({"write_token": READ, "token": READ}, "http.token and http.write_token are the same"),
        ({"write_token": WRITE, "report_token": WRITE}, "are the same"),
    ],
)
async def test_a_bad_token_is_a_mistake_at_start(rig, keys, mistake):
    with pytest.raises(InputError, match=mistake) as error:
        await assemble(load_config(rig.daemon(port=free_port(), http=keys).config)).__aenter__()
    assert "5ecret" not in str(error.value)


def test_writing_is_off_by_default(serve):
    daemon = serve(broker=False, http={})
    for path in ("submit", "report/m1", "/hooks/erp"):
        reply = post(daemon, path, {})
        assert reply.failure == (403, "writing_off")
        assert "http.write_token" in reply.json["message"]
    assert get(daemon, "/api/v1/lines", token=None).json["lines"][0]["counts"] == {}


def test_without_the_broker_nothing_is_taken(serve):
    daemon = serve(broker=False, http={"report_token": REPORT})
    reply = post(daemon, "report/m1", {"event": "down"}, token=REPORT)
    assert (*reply.failure, reply.json.get("pending")) == (503, "broker_unavailable", None)
    assert not daemon.service.plant.queues["oven"].requests
    assert get(daemon, "plan").failure == (503, "broker_unavailable")
    assert post(daemon, "submit", {}, token=REPORT).failure == (403, "writing_off")


def test_a_store_that_fails_under_a_request(serve, monkeypatch):
    monkeypatch.setattr("taktd.runtime.service._RETRY_SECONDS", 0.02)
    daemon, full = serve(), True
    commit = daemon.service.plant.store.commit

    def commit_unless_full(batch):
        if full and (batch.outcomes or batch.parked):
            raise StoreError("disk full")
        commit(batch)

    daemon.service.plant.store.commit = commit_unless_full
    caught, refused = (post(daemon, "submit", {"id": name} | FAR) for name in "ab")
    assert caught.failure == refused.failure == get(daemon, "plan").failure
    assert (*caught.failure, caught.json["pending"]) == (503, "store_unavailable", True)
    assert "pending" not in refused.json
    full = False
    eventually(lambda: not daemon.service.problem)
    assert post(daemon, "submit", {"id": "a"} | FAR).answer["duplicate"]
    assert [task["id"] for task in get(daemon, "plan").json["tasks"]] == ["a"]


def test_a_broker_that_goes_under_a_request_and_a_restart(serve, rig, long_search):
    daemon, (began, may_end) = serve(), long_search
    post(daemon, "submit", {"id": "made", "deadline": "+1h"})
    with connect(daemon, raw_post(f"{OVEN}/cancel", b'{"id": 1}')):
        began.wait(30)
        with connect(daemon, order("a")) as client:
            eventually(lambda: len(daemon.service.plant.queues["oven"].requests) == 2)
            rig.broker.kill()
            reply = reply_on(client)
    assert (*reply.failure, reply.json["pending"]) == (503, "broker_unavailable", True)
    may_end.set()
    daemon.halt()
    rig.broker.start()
    assert post(serve(daemon), "get", {"id": "a"}).answer["status"] == "promised"


def test_stats_outlast_a_restart(serve, rig):
    daemon = serve(lines={"oven": {"duration": "1h", "machines": ["m1"], "tracking": "reports"}})
    post(daemon, "submit", {"id": "a", "deadline": "+2h"})
    post(daemon, "report/m1", {"event": "finished", "task": "a"})
    daemon.halt()
    rig.broker.kill()
    assert get(serve(daemon, broker=False), "stats").json["first_promise_kept"] == 1


def test_a_busy_line_refuses_at_once_or_not_at_all(serve, long_search, monkeypatch):
    monkeypatch.setattr(f"{HTTP}.writes._MOST_TAKEN", 21)
    monkeypatch.setattr(f"{HTTP}.writes._ANSWER_SECONDS", 0)
    line = {"duration": "5m", "machines": ["m1"]}
    daemon, (_, may_end) = serve(lines={"oven": line, "kiln": line}), long_search
    assert get(daemon, "plan").json["tasks"] == []
    waiting = post(daemon, "cancel", {"id": 1})
    assert (*waiting.failure, waiting.json["pending"]) == (503, "no_answer_yet", True)
    monkeypatch.setattr(f"{HTTP}.writes._ANSWER_SECONDS", 30)
    for number in range(20):
        connect(daemon, order(number)).close()
    assert post(daemon, "/api/v1/lines/kiln/submit", {"id": "k"} | FAR).status == 200
    assert post(daemon, "submit", {"id": "more"} | FAR).failure == (429, "busy")
    assert len(daemon.service.plant.queues["oven"].requests) == 8
    assert get(daemon, "plan").json["tasks"] == []
    may_end.set()
    eventually(lambda: len(get(daemon, "plan").json["tasks"]) == 20)
    tasks = daemon.service.plant.store.state("oven").orders
    assert [task.id for task in tasks] == list(map(str, range(20)))


def test_slow_clients_are_cut_off(serve, monkeypatch):
    monkeypatch.setattr(f"{HTTP}.connection._HEAD_SECONDS", 0.3)
    monkeypatch.setattr(f"{HTTP}.bodies._BODY_SECONDS", 0.3)
    daemon, health = serve(), b"GET /healthz HTTP/1.1\r\nHost: localhost\r\n\r\n"
    with (
        connect(daemon, health) as kept,
        connect(daemon) as silent,
        connect(daemon, b"GET / HTTP/1.1\r\nHo") as halting,
        connect(daemon, raw_post(f"{OVEN}/get", b"{}", length=3)) as unfinished,
    ):
        assert reply_on(kept).status == 200
        assert reply_on(unfinished).failure == (408, "too_slow")
        assert silent.recv(1) == halting.recv(1) == b""
        kept.sendall(health)
        assert reply_on(kept).status == 200
    assert dropped(daemon, "slow_headers") == 2


def test_a_crowd_gives_way_to_a_writer(serve, monkeypatch):
    monkeypatch.setattr(f"{HTTP}.connection._MOST_CONNECTIONS", 10)
    monkeypatch.setattr(f"{HTTP}.bodies._LARGEST_BODIES_HELD", 2)
    daemon, large = serve(limits={"payload_bytes": 50_000}), b"{}".ljust(45_000)
    with ExitStack() as crowd:
        for sending in [b"", b"GET /", raw_post(f"{OVEN}/get", b"{", length=2)] * 10:
            crowd.enter_context(connect(daemon, sending))
        assert get(daemon, "/healthz").status == post(daemon, "get", large).status == 200
        assert dropped(daemon, "crowded") >= 21
        for _ in range(2):
            crowd.enter_context(connect(daemon, raw_post(f"{OVEN}/get", large, length=45_001)))
        eventually(lambda: post(daemon, "get", large).status == 429)
        assert post(daemon, "submit", {"id": "small"} | FAR).status == 200
    eventually(lambda: post(daemon, "get", large).status == 200, patience=5)


def test_readers_share_one_plan_and_slow_ones_are_bounded(serve, monkeypatch):
    monkeypatch.setattr(f"{HTTP}.connection._MOST_UNSENT_BYTES", 1)
    daemon, built = serve(), []
    monkeypatch.setattr(f"{HTTP}.reads.line_as_csv", lambda line: built.append(1) or b"x" * 2**22)
    request = f"GET {OVEN}/plan.csv?token={READ} HTTP/1.1\r\nHost: localhost\r\n\r\n".encode()
    with ExitStack() as crowd:
        for _ in range(4):
            crowd.enter_context(connect(daemon, request))
        eventually(lambda: dropped(daemon, "slow_reader") == 3)
        assert len(get(daemon, "plan.csv").body) == 2**22
    assert built == [1]


def test_a_failing_handler_logs_no_token(serve, monkeypatch):
    def fail(self, request):
        raise ValueError(str(request.url))

    monkeypatch.setattr(f"{HTTP}.access.Access.remember_reader", lambda s, r, _: fail(s, r))
    with capture_logs() as logs:
        assert get(serve(broker=False), f"/?token={READ}").status == 500
    assert "ValueError" in str(logs)
    assert "5ecret" not in str(logs)


async def test_a_pace_keeps_the_order_and_refuses_those_who_cannot_wait(monkeypatch):
    monkeypatch.setattr(f"{HTTP}.pacing._MOST_WAITING", 4)
    pace, served = Pace(share=0.5, burst=0.001), []

    async def ask(name, patience=None):
        async with pace.turn(patience):
            served.append(name)

    pace.charge(0.05)
    results = await asyncio.gather(
        ask("a"), ask("hasty", 0.001), ask("b"), ask("c"), ask("extra"), return_exceptions=True
    )
    assert served == ["a", "b", "c"]
    assert [result and result.code for result in results] == [None, "busy", None, None, "busy"]


def test_a_request_that_waits_is_told_that_taktd_stops(serve, long_search):
    daemon, (began, may_end) = serve(), long_search
    with connect(daemon, raw_post(f"{OVEN}/cancel", b'{"id": 1}')) as client:
        began.wait(30)
        daemon.loop.call_soon_threadsafe(daemon.service.stop)
        reply = reply_on(client)
    may_end.set()
    assert (*reply.failure, reply.json["pending"]) == (503, "stopping", True)


def test_a_full_outbox_only_makes_a_request_wait(serve, monkeypatch):
    daemon = serve()
    with monkeypatch.context() as patch:
        patch.setattr(type(daemon.service.plant.outbox), "full", True)
        client = connect(daemon, order("a"))
        eventually(lambda: daemon.service.plant.queues["oven"].requests, patience=5)
    with client:
        assert reply_on(client).answer["status"] == "promised"
