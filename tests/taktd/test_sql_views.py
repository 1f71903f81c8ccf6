"""The public views. Their names, columns and meanings are a promise."""

import re
import time
from datetime import UTC, datetime
from pathlib import Path

import psycopg
import pytest

from support.floor import HOUR
from support.postgres_store import join
from support.processes import eventually
from support.stored_floor import StoredFloor
from taktd.adapters.postgres import groups, schema
from taktd.adapters.sql import tables
from taktd.runtime.batch import Batch

PAGE = Path(__file__).parents[2] / "docs" / "sql-views.md"
ODD = "o'Brien \\ Müller"


@pytest.fixture
def shift(cleanup, url, tmp_path):
    """Return a way to ask about a shift that began three hours ago. Times come in minutes."""
    origin = int(time.time()) * 1000 - 3 * HOUR
    floor = StoredFloor(tmp_path, origin=origin, machines=["m1", "m2", "m3"], tracking="reports")
    floor.tell(0, "m2", "down", reason=ODD + "\0")
    floor.tell(0, "m3", "down", until=600)
    floor.submit(ODD, 20, data={"customer": "Müller", "odd": "\0"})
    floor.ask("submit", {"id": "lot", "deadline": "asap", "quantity": 2, "priority": 3})
    floor.submit("gone", 500)
    floor.submit("open", 900, release=800)
    floor.ask("cancel", {"id": "gone"})
    for start, end, task in [(0, 10, ODD), (10, 25, "lot"), (25, 29, "lot")]:
        floor.tell(start, "m1", "started", task=task)
        floor.tell(end, "m1", "finished", task=task)
    floor.tell(30, "m1", "failed", task="lot", part=2)
    floor.tell(30, "m1", "started", task="lot")
    floor.tell(35, "m1", "finished", task="lot", request_id=1)
    floor.tell(40, "m1", "paused", reason="lunch")
    floor.tell(70, "m1", "resumed")
    join(cleanup, url, "kiln")
    join(cleanup, url)[1].store.commit(Batch([(outcome, []) for outcome in floor.unstored]))
    connection = cleanup.enter_context(psycopg.connect(url, autocommit=True))

    def minutes(value):
        if isinstance(value, datetime):
            return (value - datetime.fromtimestamp(origin / 1000, UTC)).total_seconds() / 60
        return value

    def ask(query):
        cursor = connection.execute(query)
        names = [column.name for column in cursor.description]
        return [dict(zip(names, map(minutes, row), strict=True)) for row in cursor]

    return ask


def test_finished_orders(shift):
    gone, plain, lot = shift("SELECT * FROM taktd.finished_orders ORDER BY ended_at")
    assert plain == {
        "line": "oven",
        "id": ODD,
        "status": "done",
        "arrived_at": 0,
        "ended_at": 10,
        "machine": "m1",
        "deadline": 20,
        "first_promised": 20,
        "promised": 20,
        "on_time": True,
        "first_promise_kept": True,
        "date_chosen_by": "customer",
        "quantity": None,
        "parts": 1,
        "priority": 0,
        "data": {"customer": "Müller", "odd": "\ufffd"},
        "amount": None,
        "recipe": None,
    }
    wanted = {"ended_at": 35, "deadline": 30, "on_time": False, "first_promise_kept": False}
    wanted |= {"date_chosen_by": "taktd", "quantity": 2, "parts": 2, "priority": 3, "data": None}
    assert lot | wanted == lot
    assert gone | {"id": "gone", "status": "cancelled", "on_time": None, "machine": None} == gone


def test_cycles_and_stops(shift):
    assert [
        tuple(row.values()) for row in shift("SELECT * FROM taktd.cycles ORDER BY ended_at")
    ] == [
        ("oven", "m1", ODD, 1, 0, 10, "made", None, None, None, None, None),
        ("oven", "m1", "lot", 1, 10, 25, "made", 1, 1, None, None, 1),
        ("oven", "m1", "lot", 2, 25, 30, "failed", None, None, None, None, None),
        ("oven", "m1", "lot", 2, 30, 35, "made", 1, 1, None, None, 1),
    ]
    lasting = pytest.approx(3 * 3600, abs=120)
    assert [tuple(row.values()) for row in shift("SELECT * FROM taktd.stops ORDER BY machine")] == [
        ("oven", "m1", "paused", "lunch", 40, 70, None, 1800),
        ("oven", "m2", "down", ODD, 0, None, None, lasting),
        ("oven", "m3", "down", None, 0, None, 600, lasting),
    ]


def test_the_page_names_every_column_and_its_queries_run(shift):
    page = PAGE.read_text()
    for view in ("finished_orders", "cycles", "loads", "stops"):
        section = page.partition(f"## `taktd.{view}`")[2].partition("\n## ")[0]
        first_cells = "".join(re.findall(r"^\|([^|]*)\|", section, re.MULTILINE))
        assert re.findall(r"`(\w+)`", first_cells) == list(shift(f"SELECT * FROM taktd.{view}")[0])
    queries = re.findall(r"```sql\n(SELECT.*?)```", page, re.DOTALL)
    assert len(queries) >= 2
    assert all(map(shift, queries))


def test_a_group_of_format_4_is_upgraded_beside_one_that_is_not(
    cleanup, url, tmp_path, monkeypatch
):
    with monkeypatch.context() as older:
        for module in (tables, schema, groups):
            older.setattr(module, "FORMAT_VERSION", 4)
        join(cleanup, url, "kiln")
        member, lease = join(cleanup, url)
        with lease.store.database.transaction() as db:
            db.run("INSERT INTO runs VALUES ('oven', 2000, 'm1', 'old', 1, 1000, 'made', 7)")
        member.leave()
    floor = StoredFloor(tmp_path, share=True, capacity=10, unit="kg")
    for name, quantity in [("a", 2.5), ("b", 5)]:
        floor.submit(name, 60, quantity=quantity, recipe="deep")
    name = floor.lists["m1"]["tasks"][0]["id"]
    floor.wait_until(10)
    member, lease = join(cleanup, url)
    store = (lease or eventually(lambda: member.try_lease(reaches_broker=True), "the lease")).store
    store.commit(Batch([(outcome, []) for outcome in floor.unstored]))
    ask = cleanup.enter_context(psycopg.connect(url, autocommit=True)).execute
    assert ask("SELECT id, load, amount FROM taktd.cycles ORDER BY id").fetchall() == [
        ("a", name, 2.5),
        ("b", name, 5),
        ("old", None, 7),
    ]
    query = "SELECT recipe, orders, fill FROM taktd.loads WHERE load IS NOT NULL"
    assert ask(query).fetchall() == [("deep", 2, 0.75)]
