"""What the board's counts, lists and downloads hold, with no browser."""

import csv
import json
from datetime import datetime

import pytest

from support.floor import MINUTE, Floor
from taktd.adapters.board import listing
from taktd.adapters.board.fields import editable, labelled, shortened
from taktd.adapters.board.listing import Query, SearchIndex
from taktd.adapters.board.orders import Orders
from taktd.adapters.board.refused import Refused
from taktd.formats.durations import DAY


def ids(floor, index=None, **query):
    found = listing.select(Orders(floor.line), Query(**query), index or SearchIndex())
    return [judged.order.id for judged in found]


def table(floor, **query):
    orders = Orders(floor.line)
    body = listing.as_csv(orders, listing.select(orders, Query(**query), SearchIndex()))
    return list(csv.DictReader(body.decode("utf-8-sig").splitlines(keepends=True)))


def test_a_delay_puts_orders_at_risk_before_it_changes_their_dates():
    floor = Floor(duration="10m", machines=["m1"], tracking="reports", margin="5m")
    for name, deadline in [("A", 15), ("B", 25), ("far", 900), ("never", 1)]:
        floor.submit(name, deadline)
    floor.report("m1", "started", "A")

    def lists():
        return [ids(floor, list=name) for name in ("late", "at-risk", "changed")]

    assert lists() == [["never"], [], []]
    assert Orders(floor.line).by_id["far"].margin_left == 5 * MINUTE
    floor.report("m1", "paused", until=2.5)
    assert lists() == [["never"], [], []]
    floor.report("m1", "paused", until=3)
    assert lists() == [["never"], ["never", "A", "B"], []]
    assert Orders(floor.line).by_id["B"].margin_left == 2 * MINUTE
    floor.report("m1", "paused", until=60)
    assert lists() == [["never", "A", "B"], [], ["never", "A", "B"]]
    floor.report("m1", "down")
    assert lists() == [[], [], ["never", "A", "B", "far"]]
    assert Orders(floor.line).counts["waiting"] == floor.summary["counts"]["waiting"] == 4


@pytest.mark.parametrize(("delay", "changed"), [(0.5, []), (1, ["A"])])
def test_a_date_has_changed_only_if_it_reads_differently(delay, changed):
    floor = Floor(duration="10m")
    floor.wait_until(0.25)
    floor.submit("A", 1)
    floor.report("m1", "down", until=0.25 + delay)
    assert floor.standing("A")[1] == 10.25 + delay
    assert ids(floor, list="changed") == changed


def test_an_order_counts_once_and_a_cancelled_one_not_at_all():
    floor = Floor(duration="10m", machines=["m1", "m2"], capacity=10)
    floor.submit("gone", 100, quantity=50)
    floor.wait_until(1)
    floor.submit("large", 15, quantity=70)
    floor.send("cancel", {"id": "gone"})
    counts = Orders(floor.line).counts
    assert (counts["open"], counts["late"]) == (1, 1)
    assert ids(floor, list="ended") == ["gone"]


def test_search_and_sort():
    floor = Floor(duration="10m", machines=["m1"])
    floor.submit("WO-10", 100, data={"pad": "x" * 5000, "customer": {"name": "Müller"}})
    floor.submit("wo-9", 200, data=["Straße", 7], quantity=1)
    floor.submit("WO-100", 50, quantity=2)
    for search, found in [
        ("MÜLLER", ["WO-10"]),
        ("muller wo-1", ["WO-10"]),
        ("strasse", ["wo-9"]),
        ("u00fc", []),
        (".*", []),
    ]:
        assert ids(floor, search=search) == found
    index = SearchIndex()
    assert ids(floor, index, search="müller") == ["WO-10"]
    floor.send("amend", {"id": "WO-100", "data": "Müller too"})
    assert ids(floor, index, search="müller") == ["WO-100", "WO-10"]
    assert ids(floor, sort="id") == ["wo-9", "WO-10", "WO-100"]
    assert ids(floor, sort="quantity") == ["wo-9", "WO-100", "WO-10"]
    assert ids(floor, sort="quantity", descending=True) == ["WO-100", "wo-9", "WO-10"]
    for sort in listing.SORTS:
        assert len(ids(floor, sort=sort)) == 3


def test_the_csv_is_the_list_and_runs_nothing_in_a_spreadsheet():
    floor = Floor(duration="90m", machines=["@m1"], timezone="Asia/Kolkata")
    data = {"=label": "+1", "id": "own", "two\nlines": 'a "b",\nc'}
    floor.submit("=cmd()", 30.5, data=data | {f"k{n}": "-x" for n in range(110)})
    floor.submit("on-time", 900)
    (row,) = table(floor, list="late")
    texts = [row[key] for key in ("id", "status", "machine", "'=label", "data.id", "two\nlines")]
    assert texts == ["'=cmd()", "late", "'@m1", "'+1", "own", data["two\nlines"]]
    assert row["other data"].endswith("k109: -x")
    assert row["reason"] == floor.decisions["=cmd()"]["reason"]["message"]
    deadline = datetime.fromisoformat(f"{row['deadline']}+05:30")
    assert (deadline.timestamp() * 1000, len(row["deadline"])) == (floor.at(31), 16)
    assert [row["id"] for row in table(floor, sort="id", descending=True)] == ["on-time", "'=cmd()"]


@pytest.mark.parametrize(
    ("data", "fields"),
    [
        ({"2": "Müller", "1": 10**20}, [("2", "Müller"), ("1", "1" + "0" * 20)]),
        ({"a": {"b": [1, "x"]}, "c": None}, [("a.b", "1, x"), ("c", "")]),
        ([{"a": True}, 2.5], [("1.a", "true"), ("2", "2.5")]),
        ("just text", [("data", "just text")]),
        ({"\ud800": "\udfff"}, [("\\ud800", "\\udfff")]),
    ],
)
def test_data_is_shown_as_labelled_fields(data, fields):
    assert labelled(json.dumps(data)) == fields
    if entries := editable(json.dumps(data)):
        assert {key: json.loads(value) for key, value in entries} == data


def test_long_data_is_cut_visibly():
    assert shortened([("a", "xx"), ("b", "yyyy"), ("c", "z")], 6) == [("a", "xx"), ("b", "yy…")]


def test_a_broken_sender_does_not_hide_other_refusals():
    refused = Refused()
    refused.note(1, "/hooks/erp", "unmapped", "no deadline", "A")
    for at in range(2, 1002):
        refused.note(at, "taktd/oven/in/report/m1", "bad_json", "not JSON")
    assert [(row["id"], row["times"]) for row in refused.rows(2000)] == [(None, 1000), ("A", 1)]
    assert len(refused.rows(DAY + 500)) == 1
