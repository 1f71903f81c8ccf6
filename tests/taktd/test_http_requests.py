"""The HTTP API as a client meets it. One daemon serves all of these, so ids are not shared."""

import csv
import gzip
import io
import json
import re
import socket
import sqlite3
import struct
import subprocess
import time
import zlib
from contextlib import closing
from pathlib import Path
from urllib.parse import quote

import pytest

from support.processes import require
from support.rig import Rig
from support.web import (
    OVEN,
    READ,
    REPORT,
    TOKENS,
    WRITE,
    call,
    connect,
    get,
    post,
    raw_post,
    reply_on,
)

DOCS = Path(__file__).parents[2] / "docs"
FAR = {"release": "+1d", "deadline": "+30d"}
LIMIT = 100_000
KILN = "/api/v1/lines/" + quote("Öfen {2}")
PRESS, SAW = "/api/v1/lines/press", "/api/v1/lines/saw"
REPORTED = {"duration": "1h", "machines": ["m1"], "tracking": "reports"}
LINES = {
    "oven": {"duration": "5m", "machines": ["m1", "m2"]},
    '"Öfen {2}"': REPORTED | {"machines": ["=Maß 1"], "capacity": 10, "timezone": "Asia/Tokyo"},
    "press": REPORTED,
    "saw": REPORTED,
}
REPORTS = """
line = "oven"
request = "report"
when = "state"
fields = { machine = "machine", event = "state" }
"""
HOOKS = f"""
[[inputs]]
hook = "tablet"{REPORTS}
[[inputs]]
hook = "erp"{REPORTS}
[[inputs]]
hook = "erp"
line = "oven"
request = "put"
when = "order"
fields = {{ id = "order", deadline = "due" }}
"""


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    with Rig(tmp_path_factory.mktemp("http")) as rig:
        rig.start_broker()
        daemon = rig.daemon(http=TOKENS, lines=LINES, limits={"payload_bytes": LIMIT})
        daemon.config.write_text(daemon.config.read_text() + HOOKS)
        yield daemon.start().ready(), rig.peer()


@pytest.fixture
def daemon(running):
    return running[0]


@pytest.fixture
def peer(running):
    return running[1]


def journal(daemon):
    with closing(sqlite3.connect(daemon.store)) as store:
        return store.execute("SELECT kind, payload FROM journal ORDER BY n").fetchall()


def test_an_order_is_on_disk_when_it_is_answered_and_the_bus_is_told(daemon, peer):
    body = b'{"id": "a", "deadline": "+1h"}'
    answer = post(daemon, "submit", body).answer
    assert journal(daemon)[-1] == ("in/submit", body)
    assert peer.expect("decision", id="a", status="promised") == answer


def test_the_status_says_whether_all_was_refused(daemon, peer):
    mixed = post(daemon, "submit", [{"id": "b"} | FAR, {"id": "c"}])
    assert mixed.status == 200
    assert [a.get("code") for a in mixed.json["answers"]] == ["bad_request", None]
    for kind, body, failure in [
        ("submit", [{"id": "d"}, {"id": "e"}], (400, "bad_request")),
        ("submit", b"{", (400, "bad_json")),
        ("submit", {"id": "b", "deadline": "+9d"}, (409, "duplicate_id")),
        ("submit", b" " * (LIMIT + 1), (413, "too_large")),
        ("submit", b" " * 40 * LIMIT, (413, "too_large")),
        ("cancel", {"id": "nobody"}, (404, "unknown_task")),
        ("report/m9", {"event": "up"}, (404, "unknown_machine")),
    ]:
        reply = post(daemon, kind, body)
        assert reply.failure == failure
        assert reply.json == peer.expect("error", **reply.json["answers"][0]) | {
            "answers": reply.json["answers"]
        }
    assert call(daemon, "PUT", f"{OVEN}/submit").headers["Allow"] == "POST"
    assert get(daemon, "/api/v2").failure == (404, "unknown_path")


def test_sending_again_changes_nothing(daemon):
    entry = {"id": "e", "kind": "closed", "from": "+2d", "to": "+3d"}
    for kind, body in [
        ("submit", {"id": "f"} | FAR),
        ("put", {"id": "g", "deadline": "+1d", "quantity": 3}),
        ("amend", {"id": "f", "deadline": "+2d", "request_id": 1}),
        ("calendar", entry | {"request_id": 2}),
        ("calendar", {"id": "e", "remove": True, "request_id": 3}),
        ("report/m1", {"event": "started", "task": "f"}),
        ("report/m1", {"event": "finished", "task": "f"}),
        ("report/m1", {"event": "started", "request_id": 4}),
        ("report/m1", {"event": "finished", "request_id": 5}),
        ("report/m1", {"event": "down"}),
        ("report/m1", {"event": "up"}),
        ("cancel", {"id": "g", "force": True}),
    ]:
        plans = []
        for _ in range(2):
            assert post(daemon, f"{PRESS}/{kind}", body).status == 200, body
            plan = get(daemon, f"{PRESS}/plan").json["tasks"]
            plans.append([(t["id"], t.get("deadline"), t.get("parts_done")) for t in plan])
        assert plans[0] == plans[1], body
    assert post(daemon, f"{PRESS}/get", {"id": "g"}).answer["parts_done"] == 1


def test_a_report_is_answered_though_the_bus_would_not(daemon):
    assert post(daemon, "report/m2", {"event": "up"}, token=REPORT).json == {"answers": []}
    assert journal(daemon)[-1][0] == "in/report/m2"


def test_the_repeat_of_a_refused_report_is_a_200_that_holds_the_error(daemon):
    report = {"event": "failed", "task": "nobody", "request_id": "tap-1"}
    first, again = (post(daemon, "report/m2", report, token=REPORT) for _ in range(2))
    assert (first.status, again.status) == (404, 200)
    assert [(a["code"], a["duplicate"]) for a in again.json["answers"]] == [("unknown_task", True)]


SPELLINGS = {
    "bom": (lambda text: text.encode("utf-8-sig"), {"Content_Type": "text/plain"}),
    "utf-16": (lambda text: text.encode("utf-16"), {"Content_Type": "multipart/form-data"}),
    "chunked": (lambda text: (bytes([byte]) for byte in text.encode()), {}),
    "gzip": (lambda text: gzip.compress(text.encode()), {"Content_Encoding": "gzip"}),
    "gzip members": (
        lambda text: gzip.compress(text[:5].encode()) + gzip.compress(text[5:].encode()),
        {"Content_Encoding": "gzip"},
    ),
    "deflate": (lambda text: zlib.compress(text.encode()), {"Content_Encoding": "deflate"}),
    "longest": (lambda text: text.encode().ljust(LIMIT), {"Expect": "100-continue"}),
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_any_spelling_of_a_body_is_the_same_order_as_on_the_bus(daemon, peer, name):
    spell, headers = SPELLINGS[name]
    order = {"id": f"ü {name}"} | FAR
    reply = post(daemon, "submit", spell(json.dumps(order, ensure_ascii=False)), **headers)
    assert reply.answer["status"] == "promised"
    assert peer.ask("submit", order)["duplicate"]


def test_bad_compression_is_refused(daemon):
    for body, encoding, failure in [
        (gzip.compress(b" " * 200 * LIMIT), "gzip", (413, "too_large")),
        (gzip.compress(b"{}")[:-3], "gzip", (400, "bad_request")),
        (b"{}", "gzip", (400, "bad_request")),
        (b"{}", "br", (415, "bad_encoding")),
    ]:
        assert post(daemon, "get", body, Content_Encoding=encoding).failure == failure


@pytest.mark.parametrize("how", ["closes", "resets", "closes its half"])
def test_a_client_that_hangs_up_at_once_loses_nothing(daemon, peer, how):
    for size in (0, 60_000 * (how != "resets")):
        order = {"id": f"{how} {size}", "data": "x" * size} | FAR
        with connect(daemon, raw_post(f"{OVEN}/submit", json.dumps(order).encode())) as client:
            if how == "resets":
                client.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
            if how == "closes its half":
                client.shutdown(socket.SHUT_WR)
                assert reply_on(client).status == 200
        peer.expect("decision", id=order["id"])


def test_a_path_reaches_no_other_topic(daemon):
    before = journal(daemon)
    for rest in [
        "probe", "report", "report/", "report/m1/x", "report%2Fm1", "report/m1%00", "submit/",
        "report/%23", "report/+", "report/../submit", "../oven/submit", "..%2Fout%2Fdecision",
        "submit%00", "report/m1%0A", "%2e%2e/submit", "report/" + "m" * 300,
    ]:  # fmt: skip
        assert post(daemon, rest, {"event": "up"}).status == 404, rest
    for line in ("..", "kiln", "oven%2Fin", "%2B", "oven%00", "%ff"):
        assert post(daemon, f"/api/v1/lines/{line}/get", {}).failure == (404, "unknown_line")
    assert journal(daemon) == before


def test_who_may_do_what(daemon):
    tokens = (None, "wrong", "wröng", READ, REPORT, WRITE)
    for method, path, statuses in [
        ("POST", f"{OVEN}/get", [401, 401, 401, 403, 403, 200]),
        ("POST", f"{OVEN}/report/m2", [401, 401, 401, 403, 200, 200]),
        ("POST", "/api/v1/lines/unknown/get", [401, 401, 401, 403, 403, 404]),
        ("POST", "/hooks/unknown", [401, 401, 401, 403, 403, 404]),
        ("POST", "/hooks/erp", [401, 401, 401, 403, 403, 200]),
        ("POST", "/hooks/tablet", [401, 401, 401, 403, 200, 200]),
        ("GET", f"{OVEN}/plan", [401, 401, 401, 200, 403, 200]),
        ("GET", "/metrics", [401, 401, 401, 200, 403, 200]),
        ("GET", "/healthz", [200] * 6),
    ]:
        body = {"event": "up"} if "report" in path else {}
        assert [call(daemon, method, path, body, t).status for t in tokens] == statuses, path
    assert post(daemon, f"{OVEN}/get?token={WRITE}", {}, token=None).status == 401
    for spelt in (WRITE, quote(WRITE)):
        assert (
            post(daemon, f"/hooks/x?token={spelt}", {}, token=None).json["code"] == "unknown_hook"
        )


def test_a_hook_answers_as_a_request_does(daemon):
    hook = f"/hooks/erp?token={WRITE}"
    answer = post(daemon, hook, {"order": "S1", "due": "+9d"}, token=None).answer
    assert (answer["id"], answer["status"]) == ("S1", "promised")
    assert post(daemon, hook, {"invoice": 1}, token=None).json == {"answers": []}
    assert post(daemon, hook, {"order": "S2", "due": "soon"}, token=None).status == 422


def test_a_page_of_another_site_cannot_write(daemon):
    cookie = get(daemon, f"/?token={quote(WRITE)}", token=None).headers["Set-Cookie"]
    assert cookie.startswith(f"taktd_token={READ};")
    assert post(daemon, "get", {}, token=None, Cookie=f"taktd_token={WRITE}").status == 401
    for headers in [
        {"Origin": "http://other.example"},
        {"Origin": "null"},
        {"Sec_Fetch_Site": "same-site"},
        {"Host": "other.example"},
    ]:
        assert post(daemon, "get", {}, **headers).failure == (403, "forbidden")
    assert post(daemon, "get", {}, Origin=f"http://{daemon.http}").status == 200
    preflight = call(daemon, "OPTIONS", f"{OVEN}/get", Access_Control_Request_Method="POST")
    assert not [name for name in preflight.headers if name.startswith("Access-Control")]


def test_no_token_is_logged_or_sent_back(daemon):
    for request in [
        f"POST /hooks/x?token={WRITE} and more HTTP/1.1\r\n\r\n",
        f"POST /hooks/x?token={WRITE}{'x' * 9000} HTTP/1.1\r\n\r\n",
        f"GET / HTTP/1.1\r\nHost: localhost\r\nAuthorization Bearer {WRITE}\r\n\r\n",
        f"GET / HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer {WRITE}\0\r\n\r\n",
        f"GET http://[/?token={WRITE} HTTP/1.1\r\nHost: localhost\r\n\r\n",
        f"GET http://localhost:x/?token={WRITE} HTTP/1.1\r\nHost: localhost\r\n\r\n",
        f"GET /{WRITE} HTTP/1.1\r\nHost: localhost\r\nCookie: a,b={WRITE}; ]={READ}\r\n\r\n",
        f"{WRITE} / HTTP/1.1\r\n\r\n",
    ]:
        with connect(daemon, request.encode()) as client:
            reply = reply_on(client)
        assert reply.status in (400, 401)
        assert b"5ecret" not in reply.body
    assert "5ecret" not in daemon.log + get(daemon, "/metrics").body.decode()
    assert '"error"' not in daemon.log


def test_the_plan_is_that_of_the_bus_and_leaves_no_trace(daemon):
    post(daemon, "submit", {"id": "h"} | FAR)
    tasks, before = post(daemon, "get", b"").answer["tasks"], journal(daemon)
    assert get(daemon, "plan").json["tasks"] == tasks
    assert [get(daemon, view).status for view in ("plan.csv", "stats")] == [200, 200]
    oven, kiln, *_ = get(daemon, "/api/v1/lines").json["lines"]
    assert (oven["counts"]["promised"], oven["duration"]) == (len(tasks), 300_000)
    assert (kiln["name"], kiln["machines"]) == ("Öfen {2}", ["=Maß 1"])
    assert journal(daemon) == before


def test_the_plan_as_a_table(daemon):
    def rows():
        text = get(daemon, f"{KILN}/plan.csv").body.decode("utf-8-sig")
        return list(csv.DictReader(io.StringIO(text)))

    times = {"release": "2099-03-01 08:00", "deadline": "2099-03-01 09:00"}
    post(daemon, f"{KILN}/submit", {"id": '=1,"2"', "quantity": 15} | times)
    first, second = rows()
    assert list(first.values()) == [
        "'=1,\"2\"", "'=Maß 1", "2099-03-01T08:00:00.000+09:00", first["deadline"], "true",
        first["start"], "2099-03-01T09:00:00.000+09:00", "1", "2", "10", "0", "deferred",
        second["end"],
    ]  # fmt: skip
    assert (second["part"], second["quantity"]) == ("2", "5")
    assert post(daemon, f"{KILN}/report/{quote('=Maß 1')}", {"event": "down"}).status == 200
    assert [(r["status"], r["start"], r["quantity"]) for r in rows()] == [("waiting", "", "15")]


def test_stats_count_each_ended_order_once(daemon):
    def counts(query=""):
        stats = get(daemon, f"{SAW}/stats?{query}").json
        return [stats[key] for key in ("done", "on_time", "first_promise_kept", "cancelled")]

    def report(event, task):
        assert post(daemon, f"{SAW}/report/m1", {"event": event, "task": task}).status == 200

    deadlines = {"early": "+1d", "late": "+1ms", "failed": "+1d", "withdrawn": "+1d"}
    post(daemon, f"{SAW}/submit", [{"id": k, "deadline": v} for k, v in deadlines.items()])
    post(daemon, f"{SAW}/submit", {"id": "lot", "deadline": "+1d", "quantity": 2})
    report("finished", "early")
    time.sleep(0.01)
    report("finished", "late")
    report("finished", "failed")
    report("finished", "lot")
    post(daemon, f"{SAW}/cancel", {"id": "withdrawn", "force": True})
    assert counts() == counts("from=0&to=+1h") == [3, 2, 3, 1]
    report("failed", "failed")
    assert counts() == [2, 1, 2, 1]
    end = post(daemon, f"{SAW}/get", {"id": "late"}).answer["end"]
    assert counts(f"to={end}") == [1, 1, 1, 0]
    assert counts(f"from={end}") == counts(f"from={end[:-1]}+00:00") == [1, 0, 1, 1]
    for query in ("from=soon", "from=2030-01-02&to=2030-01-01", "to=2030-01-01&to=2031-01-01"):
        assert get(daemon, f"{SAW}/stats?{query}").failure == (400, "bad_request")


def test_requests_are_counted_by_outcome(daemon):
    def count():
        text = get(daemon, "/metrics").body.decode()
        return float(re.search(r'http_requests_total{kind="write",status="401"} (.*)', text)[1])

    before = count()
    post(daemon, "get", {}, token="wrong")
    assert count() == before + 1


def test_the_commands_in_the_manual(daemon, tmp_path):
    blocks = re.findall(r"```sh\n(.*?)```", (DOCS / "http.md").read_text(), re.DOTALL)
    (tmp_path / "write.token").write_text(WRITE)
    script = "".join(blocks[1:]).replace("127.0.0.1:8080", daemon.http)
    environment = {"PATH": f"{Path(require('curl')).parent}:/bin", "HOME": tmp_path}
    output = subprocess.check_output(
        ["sh", "-ec", script], cwd=tmp_path, env=environment, text=True
    )
    assert '{"answers":[{"id":"WO-17","cause":"submit","status":"promised"' in output
    assert '"code"' not in output
    assert '"first_promise_kept"' in output
    assert "WO-17" in (tmp_path / "plan.csv").read_text()


def check_against_the_description(daemon, examples):
    import schemathesis
    from hypothesis import HealthCheck, Phase, given, settings, strategies
    from schemathesis.specs.openapi import checks

    served = get(daemon, "/api/v1/openapi.json").json
    assert served == json.loads((DOCS / "api" / "openapi.json").read_text())
    schema, statuses = schemathesis.openapi.from_dict(served), set()
    held = [
        schemathesis.checks.not_a_server_error,
        checks.status_code_conformance,
        checks.content_type_conformance,
        checks.response_schema_conformance,
    ]
    usable = {"id": f"fuzzed {examples}", "kind": "open", "from": "+1d", "to": "+2d"} | FAR

    def check(case):
        headers = {"Authorization": f"Bearer {WRITE}"}
        options = {"base_url": f"http://{daemon.http}", "proxies": {"http": ""}}
        response = case.call_and_validate(headers=headers, checks=held, **options)
        statuses.add((case.operation.label, response.status_code))

    for operation in (result.ok() for result in schema.get_all_operations()):
        names = {"line": "oven", "machine": "m2", "name": "erp"}
        names = {key: name for key, name in names.items() if f"{{{key}}}" in operation.path}
        # Few random bodies get past the checks, so each request is also sent in a form that does.
        keys = {"calendar": ["id", "kind", "from", "to"], "cancel": ["id"], "get": []}
        body = {k: usable[k] for k in keys.get(operation.path.split("/")[-1], ["id", *FAR])}
        body = {"body": {"event": "up"} if "machine" in names else body}
        check(operation.Case(path_parameters=names, **(body if operation.method == "post" else {})))
        assert (operation.label, 200) in statuses

        modes = list(schemathesis.GenerationMode) if operation.body else [None]
        cases = [
            operation.as_strategy(path_parameters=names, **({"generation_mode": m} if m else {}))
            for m in modes
        ]
        options = settings(
            max_examples=examples,
            derandomize=True,
            deadline=None,
            phases=[Phase.generate],
            suppress_health_check=list(HealthCheck),
        )
        options(given(strategies.one_of(cases))(check))()


def test_the_server_keeps_to_its_description(daemon):
    check_against_the_description(daemon, examples=3)


@pytest.mark.soak
def test_the_server_keeps_to_its_description_at_length(daemon):
    import schemathesis

    schemathesis.openapi.from_path(DOCS / "api" / "openapi.json").validate()
    check_against_the_description(daemon, examples=200)
