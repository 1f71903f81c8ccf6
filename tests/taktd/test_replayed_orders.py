"""Orders with parts and calendar entries, in replays, exports and charts."""

import json
import re

import pytest
from typer.testing import CliRunner

from support.floor import MINUTE, T0, Floor, ms
from support.processes import eventually, to_toml
from taktd.adapters.board.chart import line_chart
from taktd.adapters.board.past import Past
from taktd.commands.main import app
from taktd.core.requests import Resume
from taktd.errors import InputError
from taktd.runtime import codec

LINE = {
    "duration": "10m",
    "machines": ["m1", "m2"],
    "capacity": 100,
    "rush": True,
    "shifts": ["08:00-09:00"],
    "machine_shifts": {"m2": ["08:00-08:40"]},
}


def at(minute):
    return T0 + minute * MINUTE


def message(minute, kind, /, **payload):
    return {"at": at(minute), "topic": f"taktd/oven/{kind}", "payload": payload}


def entry(minute, name, kind, first, last, **fields):
    span = {"from": at(first), "to": at(last)}
    return message(minute, "in/calendar", id=name, kind=kind, **span, **fields)


# Ten cycles fit into the first shift. Maintenance takes one of them, and overtime adds three.
DAY = [
    message(0, "in/submit", id="A", quantity=950, deadline=at(60)),
    entry(1, "overtime", "open", 60, 90, machine="m1"),
    entry(2, "service", "closed", 20, 30, machine="m1", note="burner"),
    message(3, "in/submit", id="B", deadline=at(80), dry_run=True),
    message(4, "in/put", id="B", deadline=at(90)),
    message(5, "in/submit", id="R", deadline=at(20), priority=1, rush=True),
]


@pytest.fixture
def replay(tmp_path):
    def replay(messages, *arguments, status=0):
        (tmp_path / "taktd.toml").write_text(to_toml({"lines": {"oven": LINE}}))
        (tmp_path / "stream").write_text("".join(json.dumps(one) + "\n" for one in messages))
        words = ["replay", tmp_path / "stream", "--config", tmp_path / "taktd.toml", *arguments]
        result = CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result.stdout

    return replay


def rows(text):
    return dict(re.findall(r"^  (.+?)  +(.+)$", text, re.MULTILINE))


def published(text, *kinds):
    messages = map(json.loads, text.splitlines())
    return [one["payload"] for one in messages if one["topic"].endswith(kinds)]


@pytest.mark.parametrize(
    "flags",
    [
        [],
        ["--simulate", "--scatter", "0"],
        ["--simulate", "--scatter", "0", "--set", "lines.oven.tracking=finishes"],
    ],
    ids=["clock", "reports", "finishes"],
)
def test_the_summary_counts_orders_once_and_machines_by_the_part(replay, flags):
    summary = rows(replay(DAY, *flags))
    assert summary["Submitted"] == "3: 3 promised, 0 late, 0 rejected"
    assert summary["Parts made"] == "10, with 950 pieces"
    assert summary["Promises"].startswith("2 broken (1 by rush orders, 1 by the calendar)")
    assert summary["Done"].startswith("3: ")
    assert (summary["Use of m1"], summary["Use of m2"]) == (
        "100% busy, 8 cycles",
        "100% busy, 4 cycles",
    )


@pytest.mark.parametrize("seed", range(4))
def test_rough_machines_make_each_part_once(replay, seed):
    more = [
        message(25, "in/amend", id="A", quantity=2050),
        message(26, "in/submit", id="C", quantity=500, release=at(9000), deadline=at(20000)),
        message(27, "in/cancel", id="C"),
    ]
    rough = "--simulate", "--scatter", "30%", "--breakdown-every", "2h", "--seed", seed
    summary = rows(replay(DAY + more, *rough))
    assert summary["Parts made"] == "21, with 2,050 pieces"
    assert not summary.keys() & {"Errors", "Still open"}


def test_expect_names_the_entry_that_differs(replay, tmp_path):
    replay(DAY, "--out", tmp_path / "old")
    assert "messages equal" in replay(DAY, "--expect", tmp_path / "old")
    other = json.loads(json.dumps(DAY).replace("burner", "door"))
    assert "entries[0]: expected" in replay(other, "--expect", tmp_path / "old", status=1)


def test_the_report_has_each_part_and_each_entry(replay, tmp_path):
    replay(DAY, "--report", tmp_path / "r.html")
    data = re.search('application/json">(.*?)</script>', (tmp_path / "r.html").read_text())[1]
    (chart,) = json.loads(data)["lines"]
    parts = [bar[-1] for bar in chart["tasks"] if bar[0] == "A"]
    assert sorted(part["part"] for part in parts) == [*range(1, 11)]
    assert sum(part["pieces"] for part in parts) == 950
    assert [(one["machine"], one["note"]) for one in chart["entries"]] == [
        ("m1", "burner"),
        ("m1", None),
    ]
    assert [1, at(40), at(90)] in chart["off"]


def test_a_part_that_failed_after_all_is_drawn_once(monkeypatch):
    floor, past = Floor(capacity=1), Past(100)
    note = floor._note
    monkeypatch.setattr(floor, "_note", lambda outcome: past.add(outcome) or note(outcome))

    def bars():
        return sorted(
            (bar[-1]["part"], bar[4]) for bar in line_chart("", floor.line, past)["tasks"]
        )

    floor.submit("A", 100, quantity=3)
    floor.wait_until(15)
    assert bars() == [(1, "done"), (2, "promised"), (3, "promised")]
    floor.send("report/m1", {"event": "failed", "task": "A", "part": 1})
    assert bars() == [(1, "promised"), (2, "promised"), (3, "promised")]
    floor.send("cancel", {"id": "A"})
    assert bars() == [(2, "cancelled")]


def pruned_export():
    floor = Floor(**LINE)
    floor.send("calendar", DAY[2]["payload"])
    floor.submit("A", 60, quantity=450)
    floor.wait_until(11)
    floor.submit("C", 50, quantity=200)
    floor.send("cancel", {"id": "A"})
    state = codec.dump_state(floor.line.state())
    made = codec.dump_history_entry(floor.endpoint.history.recall("part:A"))
    messages = [
        message(11, "journal/resume", **codec.dump_resume(Resume()), state=state),
        message(11, "journal/recall", **made),
    ]
    return json.loads(json.dumps(messages))


def test_an_export_can_start_in_the_middle_of_an_order(replay):
    out = replay(pruned_export(), "--out", "-")
    assert published(out, "calendar")[0]["entries"][0]["id"] == "service"
    done = published(out, "decision")[-1]
    assert (done["id"], done["status"], ms(done["end"])) == ("C", "done", at(40))


@pytest.mark.parametrize(
    "parts", [[[2, 1, 5]], [[1, 2, 0]], [[1, 2, 5], [2, 3, 5]], [[1, 10**9, 1]], []]
)
def test_impossible_parts_are_named(replay, parts):
    messages = pruned_export()
    messages[0]["payload"]["state"]["tasks"][1]["lot"]["open"] = parts
    with pytest.raises(InputError, match=r"line 1.*'C'"):
        replay(messages)


def test_an_export_has_the_new_requests(rig):
    line = {"duration": "1h", "machines": ["m1", "m2"], "capacity": 100}
    daemon, peer = rig.running(lines={"oven": line})
    peer.ask("put", {"id": "A", "quantity": 450, "deadline": "+3h1m"})
    booking = {"id": "service", "kind": "closed", "machine": "m1", "from": "+90m", "to": "+9h"}
    peer.ask("calendar", booking | {"dry_run": True})
    peer.ask("calendar", booking)
    eventually(lambda: peer.on("decision")[-1]["cause"] == "calendar")
    daemon.stop()
    daemon.start().ready()
    peer.ask("put", {"id": "A", "quantity": 200, "deadline": "+3h"})
    daemon.run("export", "--out", rig.folder / "export")
    out = daemon.run("replay", rig.folder / "export", "--out", "-").stdout
    for kind in ("decision", "preview", "calendar"):
        assert published(out, kind)[: len(peer.on(kind))] == peer.on(kind) != []
