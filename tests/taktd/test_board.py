"""The plan on the board and in reports, and who may see what, in real Chromium."""

import json
import re
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import pytest
from playwright.sync_api import expect

from support.browser import HOSTILE, PHONE, TABLET, WIDE, open_board, overflows, wait_until
from support.processes import taktd
from support.rig import Rig
from support.web import READ, REPORT, TOKENS, WRITE, get, post

LONG = "FA-2027-000123456789-Position-0040-Nacharbeit-Härterei" * 2
OPENS = datetime.now(ZoneInfo("Europe/Berlin")) + timedelta(days=3)
LINES = {
    "oven": {"duration": "90m", "machines": [f"m{n}" for n in range(1, 31)], "capacity": 100},
    "night": {
        "duration": "1h",
        "machines": ["m1", "m2"],
        "timezone": "Europe/Berlin",
        "shifts": [f"{OPENS:%a} 06:00-14:00"],
        "machine_shifts": {"m2": ["06:00-10:00"]},
        "capacity": 100,
    },
    "quiet": {"duration": "1s", "machines": ["m1"], "tracking": "reports"},
}
HOOK = """
[[inputs]]
hook = "erp"
line = "quiet"
request = "submit"
fields = { id = "order", deadline = "due" }
"""


@pytest.fixture(scope="module")
def plant(tmp_path_factory):
    with Rig(tmp_path_factory.mktemp("board")) as rig:
        rig.start_broker()
        rig.running_daemon = daemon = rig.daemon(lines=LINES, http=TOKENS)
        daemon.config.write_text(daemon.config.read_text() + HOOK)
        daemon.start().ready()
        yield rig


@pytest.fixture
def daemon(plant):
    return plant.running_daemon


def tile(page, title, count):
    return page.locator(".tile", has_text=re.compile(f"^{title}{count}\\b"))


def test_the_report_token_sees_machines_and_no_more(daemon):
    for path, statuses in [
        ("/", [401, 200, 200]),
        ("/board/status", [401, 200, 200]),
        ("/board/machine?line=oven&machine=m1", [401, 200, 200]),
        *(
            (f"/board/{name}?line=oven", [401, 403, 200])
            for name in ("chart", "orders", "orders.csv", "named", "refused")
        ),
    ]:
        assert [get(daemon, path, token=one).status for one in (None, REPORT, READ)] == statuses
    status = get(daemon, "/board/status", token=REPORT).json
    assert not status["line"].keys() & {"latest", "refused"}
    assert "Set-Cookie" not in get(daemon, f"/?token={REPORT}", token=None).headers
    cookie = get(daemon, "/board/status", token=None, Cookie=f"taktd_token={WRITE}").json
    assert [cookie["rights"][key] for key in ("read", "report", "plan")] == [True, False, False]


def test_thirty_machines_and_thousands_of_orders(daemon, new_page):
    post(daemon, "submit", [{"id": f"bulk-{n}", "deadline": "+99d"} for n in range(1750)])
    post(daemon, "submit", [{"id": f"late-{n}", "deadline": "+1m"} for n in range(248)])
    post(daemon, "submit", {"id": LONG, "deadline": "+1m", "data": {"Müller": LONG}})
    post(daemon, "submit", {"id": HOSTILE, "deadline": "+1m", "data": HOSTILE})
    post(daemon, "report/m30", {"event": "paused", "reason": HOSTILE, "until": "+1h"})
    page = new_page(TABLET)
    page.goto(f"http://{daemon.http}/?token={READ}")
    expect(tile(page, "Open orders", "2,000")).to_be_visible()
    assert page.url == f"http://{daemon.http}/"
    expect(page.locator("#machines a", has_text="m30")).to_be_in_viewport(ratio=1)
    states = "[0, 29].map(row => stateOf(gantt.chart.rows[row][0], gantt.chart, now()))"
    assert page.evaluate(states) == ["running", "paused"]

    page.locator("#gantt").press("ArrowDown")
    expect(page.locator("#details")).to_be_in_viewport()
    expect(page.locator("#details h2")).to_contain_text("bulk-")
    span, box = page.evaluate("gantt.span"), page.locator("#gantt").bounding_box()
    page.click("#out")
    assert page.evaluate("gantt.span") > span
    page.mouse.move(box["x"] + 200, box["y"] + 30)
    page.mouse.down()
    page.mouse.move(box["x"] + 50, box["y"] + 30)
    page.mouse.up()
    expect(page.locator("#follow")).to_have_attribute("aria-pressed", "false")
    page.fill("#wanted", "</script>")
    expect(page.locator("#details .fields")).to_contain_text(HOSTILE)
    expect(page.locator("#details .reason > p")).to_contain_text("late")
    assert not re.search(r"\d:\d\d:\d\d|deferred", page.inner_text("body"), re.IGNORECASE)

    tile(page, "Late", 250).click()
    page.get_by_role("button", name="Show all 250").click()
    expect(page.locator("#orders tbody tr")).to_have_count(250)
    expect(page.get_by_role("button", name="New order")).to_have_count(0)
    page.get_by_label("Search ids and data").fill("härterei")
    page.get_by_role("button", name=LONG).click()
    expect(page.locator("#orders tbody tr")).to_have_count(1)
    for width, height in (PHONE, TABLET[::-1], WIDE):
        page.set_viewport_size({"width": width, "height": height})
        expect(page.locator("#details h2")).to_be_in_viewport()
        assert not overflows(page)
    assert page.locator("img").count() == 0
    assert all(url.startswith(f"http://{daemon.http}/") for url in page.requested)


def test_a_closed_line_opens_on_its_next_shift(daemon, page):
    entry = {"id": "service", "kind": "closed", "machine": "m1", "note": HOSTILE}
    hours = {"from": f"{OPENS:%F} 08:00", "to": f"{OPENS:%F} 11:00"}
    post(daemon, "/api/v1/lines/night/calendar", entry | hours)
    order = {"id": "A", "deadline": "+9d", "quantity": 450, "priority": 2}
    post(daemon, "/api/v1/lines/night/submit", order)
    open_board(page, daemon, "line=night", READ)
    expect(page.locator("#closed")).to_contain_text(re.compile(f"Opens {OPENS:%a} .* 06:00"))
    assert page.evaluate("gantt.drawn") == 5
    assert page.evaluate("[...new Set(gantt.chart.off.map(span => span[0]))]") == [0, 1]
    page.locator(".decision").click()
    for words in ("450 pieces in 5 parts", "Part 1 of 5, 100 pieces", "Priority"):
        expect(page.locator("#details")).to_contain_text(words)
    page.evaluate("gantt.frame(gantt.chart.entries[0].from, 3 * HOUR)")
    page.locator("#gantt").click(position={"x": 200, "y": 30})
    expect(page.locator("#details")).to_contain_text(HOSTILE)
    page.locator("#machines a", has_text="m1").click()
    expect(page.locator("#post .note")).to_contain_text(["Closed now", "Maintenance"])

    # A task that waits for the next shift is not drawn as if it were worked on meanwhile.
    post(
        daemon,
        "/api/v1/lines/night/submit",
        {"id": "B", "deadline": "+99d", "release": f"{OPENS:%F} 13:30"},
    )
    open_board(page, daemon, "line=night&order=B")
    wait_until(page, "gantt.chart.orders.has('B')")
    colour_after = """minutes => {
      const [{start, row}] = gantt.chart.orders.get("B"), {canvas, rowHeight} = gantt;
      gantt.frame(start + (minutes - 20) * MINUTE, 40 * MINUTE);
      const at = [canvas.width / 2 + 20, (row + .5) * rowHeight, 1, 1];
      return [...canvas.getContext("2d").getImageData(...at).data];
    }"""
    working, waiting = (page.evaluate(colour_after, minutes) for minutes in (15, 90))
    assert working != waiting

    # The hours that a change of the clocks repeats or skips are never guessed at.
    typed = "['2027-03-28', '2027-10-31'].map(day => board.times.fromInput(`${day}T02:30`))"
    skipped, repeated = page.evaluate(typed)
    assert skipped == []
    shown = page.evaluate("times => times.map(time => board.times.clock(time))", repeated)
    assert shown == ["02:30 CEST", "02:30 CET"]
    page.goto(page.url.replace("night", "gone"))
    expect(page.locator("main")).to_contain_text("There is no line gone")


def test_trouble_is_visible(plant, daemon, page):
    """It ends the module's daemon."""
    post(daemon, "/api/v1/lines/quiet/submit", {"id": "A", "deadline": "+1h"})
    plant.peer().send("submit", b"{", "quiet")
    post(daemon, "/hooks/erp", {"order": "S1", "due": "soon"})
    post(daemon, f"/hooks/{WRITE}", {}, token=None)
    open_board(page, daemon, "line=quiet", READ)
    tile(page, "Refused", 3).click()
    assert sorted(page.locator("#refused .source").nth(n).inner_text() for n in range(3)) == [
        "/hooks/erp",
        "/hooks/…",
        "taktd/quiet/in/submit",
    ]
    page.go_back()
    tile(page, "Silent", 1).click()
    expect(page.locator(".machine")).to_have_text([re.compile("^m1Silent")])

    plant.broker.kill()
    expect(page.locator("#alarm")).to_contain_text("broker")
    daemon.kill()
    expect(page.locator("#alarm")).to_contain_text("taktd does not answer")
    expect(page.locator("main")).to_have_class("stale")


def test_reports_stand_alone(tmp_path, page):
    (tmp_path / "tasks.json").write_text(
        json.dumps([{"id": n, "deadline": 5} for n in ("a", HOSTILE)])
    )
    (tmp_path / "taktd.toml").write_text(
        '[lines.oven]\nduration = "1h"\nmachines = ["m1"]\nshifts = ["06:00-14:00"]'
    )
    task = {"id": HOSTILE, "deadline": "+2h"}
    message = {"at": "2027-03-01T13:30:00Z", "topic": "taktd/oven/in/submit", "payload": task}
    (tmp_path / "stream").write_text(json.dumps(message))
    for command, summary, details in [
        (["solve", "tasks.json", "--duration", "2.5"], "all on time", "Deadline5"),
        (["replay", "stream"], "1 late", "The line is closed"),
    ]:
        assert taktd(*command, "--report", "r.html", cwd=tmp_path).returncode == 0
        page.goto((tmp_path / "r.html").as_uri())
        expect(page.locator("#summary")).to_contain_text(summary)
        page.fill("#wanted", "<img")
        expect(page.locator("#details h2")).to_have_text(HOSTILE)
        expect(page.locator("#details")).to_contain_text(details)
    assert all(url.endswith("r.html") for url in page.requested)
